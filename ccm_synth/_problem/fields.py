"""Typed reading of a document's values, with errors that name the place."""

import math
from collections.abc import Mapping, Sequence
from graphlib import CycleError, TopologicalSorter
from typing import Any

from ccm_runtime._base.document import Source
from ccm_runtime._base.errors import suggest
from ccm_runtime._symbolic.checked import constant_value
from ccm_runtime._symbolic.expression import Expr, variable, variables
from ccm_runtime._symbolic.parser import parse_as_written
from ccm_runtime._symbolic.tokens import canonical_name, is_name

from .precision import accurate, range_end

MAX_CONSTANTS = 1000
Range = tuple[float, float]
EVERYWHERE = (-math.inf, math.inf)
_COMMA_HINT = "decimals take a point, and values are separated by commas"


def is_empty(value: Any) -> bool:
    return value in ("", "~", "null", "Null", "NULL", [], {})


class Fields:
    """Holds the names declared so far and the constants' values."""

    def __init__(self, source: Source) -> None:
        self.source = source
        self.constants: dict[str, Expr] = {}
        self._sections: dict[str, str] = {}

    def block(self, value: Any, known: Sequence[str] | None, *key: str) -> dict[str, Any]:
        """A mapping. Where its keys are fixed, they are checked, and empty ones count as left out."""
        if is_empty(value):
            return {}
        if not isinstance(value, dict):
            raise self.source.error("expected `key: value` lines here, with a space after each colon", *key)
        if known is None:
            return value
        for name in value:
            if name not in known:
                raise self.source.error(f"unknown key '{name}'; {suggest(name, known)}", *key, name)
        return {name: item for name, item in value.items() if item == [] or not is_empty(item)}

    def text(self, value: Any, *key: str | int) -> str:
        if not isinstance(value, str):
            raise self.source.error("expected a single value here, not a list or a mapping", *key)
        return value

    def choice(self, value: Any, choices: Sequence[str], *key: str) -> str:
        word = self.text(value, *key).strip()
        if word.lower() not in choices:
            raise self.source.error(f"unknown value '{word}'; {suggest(word, choices)}", *key)
        return word.lower()

    def boolean(self, value: Any, *key: str) -> bool:
        return self.choice(value, ("true", "false", "yes", "no", "on", "off"), *key) in ("true", "yes", "on")

    def written(self, value: Any, names: Mapping[str, Expr], *key: str | int) -> Expr:
        """With its constants still as they are written."""
        text = self.text(value, *key)
        with self.source.at(*key):
            return parse_as_written(text, {**self.constants, **names})

    def expression(self, value: Any, names: Mapping[str, Expr], *key: str | int) -> Expr:
        expression = self.written(value, names, *key)
        with self.source.at(*key):
            return accurate(expression)

    def number(self, value: Any, *key: str | int) -> float:
        expression = self.expression(value, {}, *key)
        with self.source.at(*key):
            return constant_value(expression)

    def numbers(self, value: Any, *key: str) -> list[float]:
        if isinstance(value, dict):
            raise self.source.error("write a list, such as [1, 0], in the order of the names' declaration", *key)
        return [self.number(item, *key, index) for index, item in enumerate(listed(value))]

    def member(self, name: Any, choices: Sequence[str], what: str, *key: str | int) -> str:
        """The declared spelling of `name`, which must be one of `choices`."""
        spellings = {canonical_name(choice): choice for choice in choices}
        if canonical_name(self.text(name, *key)) not in spellings:
            raise self.source.error(f"'{name}' is not {what}; {suggest(name, choices)}", *key)
        return spellings[canonical_name(name)]

    def declare(self, name: Any, section: str, position: str | int) -> str:
        if not is_name(self.text(name, section, position)):
            message = f"{name!r} is not a name; use up to 100 letters, digits and _, and start with a letter"
            raise self.source.error(message, section, position)
        if earlier := self._sections.get(canonical_name(name)):
            raise self.source.error(f"'{name}' is already a name in {earlier}; rename one", section, position)
        self._sections[canonical_name(name)] = section
        return str(name)

    def unused(self, name: str) -> str:
        """A name of our own making, kept apart from the user's."""
        while canonical_name(name) in self._sections:
            name += "_"
        self._sections[canonical_name(name)] = "parameters"
        return name

    def read_constants(self, value: Any) -> dict[str, Expr]:
        self.constants = self.definitions(value, "constants", {})
        values = {name: self.expression(name, {}, "constants", name) for name in self.constants}
        for name, constant in values.items():
            with self.source.at("constants", name):
                constant_value(constant)
        return values

    def definitions(self, value: Any, section: str, names: Mapping[str, Expr]) -> dict[str, Expr]:
        """Named expressions, which may use each other in any order."""
        texts = self.block(value, None, section)
        if len(texts) > MAX_CONSTANTS:
            raise self.source.error(f"over the limit of {MAX_CONSTANTS} {section}", section)
        symbols = {**names, **{self.declare(name, section, name): variable(name) for name in texts}}
        uses = {
            name: sorted(variables([self.written(text, symbols, section, name)]) & texts.keys())
            for name, text in texts.items()
        }
        try:
            order = list(TopologicalSorter(uses).static_order())
        except CycleError as error:
            cycle = error.args[1][::-1]
            message = f"defined by itself, in the circular chain {' → '.join(cycle)}"
            raise self.source.error(message, section, cycle[0]) from None
        for name in order:
            symbols[name] = self.written(texts[name], symbols, section, name)
        return {name: symbols[name] for name in order}

    def ranges(self, value: Any, section: str, *, required: bool) -> dict[str, Range]:
        """Declare the variables of a section, given as `name: range` or as a list of names."""
        if isinstance(value, dict):
            entries: list[tuple[str | int, Any, Any]] = [(name, name, ends) for name, ends in value.items()]
        else:
            entries = [(index, name, "") for index, name in enumerate([] if is_empty(value) else listed(value))]
        result = {}
        for position, name, ends in entries:
            self.declare(name, section, position)
            result[name] = self.interval(ends, section, position)
            if required and result[name] == EVERYWHERE:
                raise self.source.error(f"the range is missing; write {name}: [low, high]", section, position)
        return result

    def interval(self, value: Any, *key: str | int) -> Range:
        if is_empty(value):
            return EVERYWHERE
        if not isinstance(value, list) or len(value) != 2:
            hint = "a known value goes in `constants`" if isinstance(value, str) and "," not in value else _COMMA_HINT
            raise self.source.error(f"a range is two values, [low, high]; {hint}", *key)
        words = [self.text(end, *key).lower().replace(".", "").lstrip("+") for end in value]
        if words == ["-inf", "inf"]:
            return EVERYWHERE
        if {"-inf", "inf"} & set(words) and "inf" not in self.constants:
            raise self.source.error("a range needs two finite ends; leave it empty for every real value", *key)
        low, high = (self.number(end, *key) for end in value)
        if low > high:
            raise self.source.error(f"the range is reversed; write [{value[1]}, {value[0]}]", *key)
        if high - low <= 1e-12 * max(abs(low), abs(high)):
            raise self.source.error("the range has no width; widen it, or make this a constant", *key)
        ends = [self.written(end, {}, *key) for end in value]
        with self.source.at(*key):
            return range_end(ends[0], -1), range_end(ends[1], 1)


def listed(value: Any) -> list[Any]:
    """A list, where one value may stand without brackets."""
    return value if isinstance(value, list) else [value]
