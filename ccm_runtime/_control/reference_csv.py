"""A sampled reference from a CSV file, as spreadsheets and loggers save it."""

import csv
import io
import logging
import math
import re
from array import array
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import islice

import numpy as np

from .._base.errors import InputError, suggest
from .._base.files import PathLike
from .._base.numbers import Array
from .._base.text import own_column, read_text
from .._symbolic.tokens import canonical_name

MAX_BYTES = 200 * 2**20
_HEADER_WITHIN = 100
_DELIMITERS = ",;\t| "
_MINUS = str.maketrans(dict.fromkeys("−–‐‑‒－", "-"))
_NUMBER = re.compile(r"[-+]?([0-9]+[.,]?[0-9]*|[.,][0-9]+)([eE][-+]?[0-9]+)?")
_GROUPED = re.compile(r"[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_UNIT = re.compile(r"(.+?)\s*[(\[](.*)[)\]]")
_SECONDS = ("s", "sec", "secs", "second", "seconds")
_OTHER_TIME_UNIT = re.compile(r"(m|milli|[uµμ]|micro|n|nano)(s|secs?|seconds?)|min(ute)?s?|h|hr|hours?")
# A spreadsheet's errors, such as #N/A, are not comments.
_COMMENT = re.compile(r"(?m)^([#%]+( .*)?|```\w*)$")
_log = logging.getLogger("ccm_runtime")
Row = tuple[int, list[str]]


def read_samples(path: PathLike, states: list[str]) -> tuple[Array, Array]:
    """The times, and a row of states for each."""
    text = read_text(path, MAX_BYTES)
    names = [own_column("t", states), *states]
    try:
        delimiter, (header_line, header) = _header(text, names)
        columns = _columns(header_line, header, names)
        rows = ((line, cells) for line, cells in _rows(_COMMENT.sub("", text), delimiter) if line > header_line)
        table = _numbers(_below_units(rows, columns, names), columns, names, len(header))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    if unused := [cell for index, cell in enumerate(header) if cell and index not in columns]:
        _log.warning("%s: only the time and the states are read, not %s", path, ", ".join(unused)[:200])
    return table[:, 0], table[:, 1:]


def _rows(text: str, delimiter: str) -> Iterator[Row]:
    """The rows that are not empty, with their line numbers."""
    lines = (line.strip() + "\n" if delimiter == " " else line for line in io.StringIO(text))
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    try:
        for row in reader:
            if any(cells := [cell.strip().strip("\u200b\ufeff") for cell in row]):
                yield reader.line_num, cells
    except csv.Error as error:
        raise InputError(f"line {reader.line_num}: {error}; is a quote left open?") from None


def _header(text: str, names: list[str]) -> tuple[str, Row]:
    """The delimiter and the row that name the most columns. Titles above it are passed over."""
    top = "\n".join(text[:1_000_000].split("\n")[:_HEADER_WITHIN])
    # NumPy and MATLAB write the header as a comment.
    top = re.sub(r"(?m)^[#%] *", "", top)
    candidates = [(delimiter, row) for delimiter in _DELIMITERS for row in _rows(top, delimiter)]

    def score(candidate: tuple[str, Row]) -> tuple[int, bool]:
        delimiter, (_, cells) = candidate
        return sum(bool(_matches(name, cells, names)) for name in names), delimiter != " "

    if not candidates or score(best := max(candidates, key=score))[0] == 0:
        raise InputError(f"no header was found; the first row should be {','.join(names)}")
    return best


def _matches(name: str, cells: list[str], names: list[str]) -> list[int]:
    """The columns headed by this name: exactly if any is, else in another case or with a unit."""
    headings = [canonical_name(cell) for cell in cells]
    wanted = canonical_name(name)
    if wanted in headings:
        return [index for index, heading in enumerate(headings) if heading == wanted]
    bare = [match[1] if (match := _UNIT.fullmatch(heading[:300])) else heading for heading in headings]
    spellings = {wanted.casefold(), "time"} if name == names[0] else {wanted.casefold()}
    others = set(map(canonical_name, names)) - {wanted}
    return [index for index, heading in enumerate(bare) if heading.casefold() in spellings and heading not in others]


def _columns(line: int, header: list[str], names: list[str]) -> list[int]:
    found = [_matches(name, header, names) for name in names]
    taken = [index for columns in found for index in columns]
    for name, columns in zip(names, found, strict=True):
        if not columns:
            spare = [cell for index, cell in enumerate(header) if cell and index not in taken]
            hint = suggest(name, spare)
            hint = f" ({hint})" if hint.startswith("did") else ""
            raise InputError(f"line {line}: no column is headed '{name}'{hint}; the header needs {', '.join(names)}")
        if len(columns) > 1 or taken.count(columns[0]) > 1:
            raise InputError(f"line {line}: it is not clear which column is '{name}'; head exactly one with that name")
    _check_units(line, [match[2] if (match := _UNIT.fullmatch(header[k][:300])) else "" for k in taken], names)
    return taken


def _below_units(rows: Iterator[Row], columns: list[int], names: list[str]) -> Iterator[Row]:
    """The rows, less a first one that gives the columns' units."""
    for line, cells in islice(rows, 1):
        time, *others = (cells[k].strip("#%[]() ") if k < len(cells) else "" for k in columns)
        timed = time.casefold() in _SECONDS or _OTHER_TIME_UNIT.fullmatch(time.casefold())
        if timed or (time in ("", "-") and not any(_NUMBER.fullmatch(unit.translate(_MINUS)) for unit in others)):
            _check_units(line, [time.strip("-"), *others], names)
        else:
            yield line, cells
    yield from rows


def _check_units(line: int, units: list[str], names: list[str]) -> None:
    if units[0] and units[0].casefold() not in _SECONDS:
        raise InputError(
            f"line {line}: the time is in {units[0]}; put it in the dynamics' unit, and head it {names[0]}"
        )
    if stated := [f"{name} ({unit[:20]})" for name, unit in zip(names[1:], units[1:], strict=True) if unit]:
        _log.warning("%s: read in the problem file's units, with no conversion", ", ".join(stated))


def _numbers(rows: Iterator[Row], columns: list[int], names: list[str], width: int) -> Array:
    values, last_time = array("d"), -math.inf
    # For each decimal mark: the first number that has it, and whether any such number cannot be 1,234 or 1.234.
    marks: dict[str, tuple[str, bool]] = {}
    for line, cells in rows:
        if any(cells[width:]):
            raise InputError(
                f"line {line}: more values than headings; with decimal commas, separate them by semicolons"
            )
        for column, name in zip(columns, names, strict=True):
            cell = cells[column].translate(_MINUS) if column < len(cells) else ""
            if not _NUMBER.fullmatch(cell) or not math.isfinite(value := float(cell.replace(",", "."))):
                found = f"{cell[:40]!r}, not a plain finite number" if cell else "empty"
                raise InputError(f"line {line}: {name} is {found}")
            values.append(value)
            mark = "," if "," in cell else "." if "." in cell else ""
            if mark and not marks.get(mark, ("", False))[1]:
                marks[mark] = (f"{cell} on line {line}", not _GROUPED.fullmatch(cell))
        if values[-len(columns)] <= last_time and not _repeats(values, len(columns)):
            raise InputError(f"line {line}: {names[0]} must increase, but {cells[columns[0]]} follows {last_time:g}")
        last_time = values[-len(columns)]
    if not values:
        raise InputError("there are no rows below the header")
    if len(marks) == 2:
        raise InputError(
            f"decimal marks are mixed: {marks['.'][0]} and {marks[','][0]}; use one, with no thousands marks"
        )
    if "," in marks and not marks[","][1]:
        raise InputError(f"the comma in {marks[','][0]} may mark decimals or thousands; write it with a point or none")
    return np.array(values).reshape(-1, len(columns))


def _repeats(values: Sequence[float], width: int) -> bool:
    """Whether the last row is the one before it again, as where two moves are joined, but for rounding."""
    row, before = values[-width:], values[-2 * width : -width]
    return row[0] == before[0] and all(map(partial(math.isclose, rel_tol=1e-2, abs_tol=1e-2), row, before))
