"""YAML as plain text, lists and dicts, with the line of every key.

Scalars stay text, so `on` and `no` are names and `1e-3` is read exactly.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import yaml

from .errors import InputError

MAX_DEPTH = 10
MAX_VALUES = 20_000

Key = tuple[str | int, ...]


@dataclass(frozen=True)
class Source:
    """Where a problem or a task came from."""

    label: str
    text: str
    lines: dict[Key, int] = field(default_factory=dict)
    # Where something is written, if not under its usual key.
    aliases: dict[Key, Key] = field(default_factory=dict)

    def place(self, *key: str | int) -> str:
        key = self.aliases.get(key, key)
        line = next((self.lines[key[:end]] for end in range(len(key), -1, -1) if key[:end] in self.lines), None)
        path = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in key).lstrip(".")
        return self.label + (f", line {line}" if line else "") + (f": {path}" if path else "")

    def error(self, message: str, *key: str | int) -> InputError:
        return InputError(f"{self.place(*key)}: {message}")

    @contextmanager
    def at(self, *key: str | int) -> Iterator[None]:
        """Add the place to any InputError raised inside."""
        try:
            yield
        except InputError as error:
            raise self.error(str(error), *key) from None


def read_yaml(text: str, label: str, needs: str = "a problem needs states, dynamics and metric") -> tuple[Any, Source]:
    source = Source(label, text)
    # Text pasted from a web page is often indented with no-break spaces.
    events = yaml.parse(text.translate({0xA0: " ", 0x202F: " ", 0x2009: " ", 0x3000: " "}), Loader=yaml.BaseLoader)
    builder = _Builder(events, source)
    documents = []
    try:
        for event in events:
            if isinstance(event, yaml.DocumentStartEvent) and (document := builder.build(next(events), ())):
                documents.append(document)
            if len(documents) > 1:
                raise builder.error(event, "a second YAML document starts here; keep one in a file")
    except yaml.MarkedYAMLError as error:
        raise InputError(_explain(error, label)) from None
    except yaml.reader.ReaderError as error:
        line = text.count("\n", 0, error.position) + 1
        raise InputError(f"{label}, line {line}: remove the control character U+{error.character:04X}") from None
    if not documents:
        raise InputError(f"{label}: the file is empty; {needs}")
    return documents[0], source


def _explain(error: yaml.MarkedYAMLError, label: str) -> str:
    line = error.problem_mark.line + 1 if error.problem_mark else 1
    message = f"{label}, line {line}: this is not valid YAML: {error.problem}"
    if error.context_mark and error.context_mark.line + 1 != line:
        message += f" ({error.context} from line {error.context_mark.line + 1})"
    return message + ("; use spaces, not tabs" if "\\t" in str(error.problem) else "; check brackets and indentation")


class _Builder:
    def __init__(self, events: Iterator[Any], source: Source) -> None:
        self.events = events
        self.source = source
        self.count = 0
        self.anchors: dict[str, tuple[Any, int]] = {}

    def error(self, event: Any, message: str) -> InputError:
        return InputError(f"{self.source.label}, line {event.start_mark.line + 1}: {message}")

    def build(self, event: Any, key: Key) -> Any:
        if len(key) > MAX_DEPTH:
            raise self.error(event, f"values are nested deeper than the limit of {MAX_DEPTH}")
        before = self.count
        is_alias = isinstance(event, yaml.AliasEvent)
        if is_alias and event.anchor not in self.anchors:
            raise self.error(event, f"the alias *{event.anchor} has no finished anchor before it")
        self.count += self.anchors[event.anchor][1] if is_alias else 1
        if self.count > MAX_VALUES:
            raise self.error(event, f"with aliases written out, the file is over the limit of {MAX_VALUES} values")
        if is_alias:
            return self.anchors[event.anchor][0]
        if event.tag and event.tag.removeprefix("tag:yaml.org,2002:") not in ("str", "int", "float", "seq", "map"):
            raise self.error(event, f"the YAML tag {event.tag!r} is not supported; remove it")
        self.source.lines.setdefault(key, event.start_mark.line + 1)
        if isinstance(event, yaml.SequenceStartEvent):
            value: Any = [self.build(item, (*key, index)) for index, item in enumerate(self.children())]
        elif isinstance(event, yaml.MappingStartEvent):
            value = self.mapping(key)
        else:
            value = event.value
        if event.anchor:
            self.anchors[event.anchor] = value, self.count - before
        return value

    def children(self) -> Iterator[Any]:
        while not isinstance(event := next(self.events), yaml.CollectionEndEvent):
            yield event

    def mapping(self, key: Key) -> dict[str, Any]:
        result: dict[str, Any] = {}
        for event in self.children():
            line = event.start_mark.line + 1
            if not isinstance(event, yaml.ScalarEvent):
                raise self.error(event, "a key must be a plain name")
            name = event.value
            if name in result:
                first = self.source.lines[(*key, name)]
                raise self.error(event, f"duplicate key '{name}', first given on line {first}; remove one of them")
            self.source.lines[(*key, name)] = line
            result[name] = self.build(next(self.events), (*key, name))
        return result
