"""Symbols from a table in text.

A carrier is known by its place, so a row or a column that is passed over would shift all that
follow. Whatever might have been a carrier or a station is therefore refused, with its line.
"""

import cmath
import re
from collections import Counter
from itertools import pairwise

import numpy as np

from ..support import limits
from ..support.arrays import Array
from ..support.errors import InputError
from ..support.values import shown
from .table_cells import Row, is_failed, is_word, split_rows

_PART = re.compile(r"(?<![a-z])(?:(re(?:al)?|i)|(im(?:ag(?:inary)?)?|q))(?![a-z])")
_INDEX = re.compile(r"((sub)?carrier|bin|index|idx|k|n|sc)s?([ _](index|idx|number|no))?")
_POLAR = re.compile(r"(?<![a-z])(mag(nitude)?|abs|amp(litude)?|phase|angle|arg)(?![a-z])")
_REMARKS = re.compile(r"((note|remark|comment|label|description)s?|unnamed.*)?")
_TOTAL = re.compile(r"(?i)((grand )?total|sum|mean|average)s?:?")
_CURE = "write 0 for a carrier that is not used"


def read_table(text: str) -> Array:
    """Symbols, with the carriers along the longer axis."""
    above, rows, between, below = _sections(split_rows(text, 4 * limits.FFT_LEN))
    columns = _columns(rows)
    header = _header(above, columns)
    names = [header.cell(i).lower() for i in columns] if header else []
    table = np.array([[row.numbers[i] for i in columns] for row in rows])
    if "tap" in names:
        raise InputError("this is a table of filter taps, not of symbols")
    if any(_POLAR.search(name) for name in names):
        raise InputError("magnitudes and phases are not read; give real and imaginary parts")
    index = [i for i, name in enumerate(names) if _INDEX.fullmatch(name)]
    if len(names) > 1 and not names[0] and all(names[1:]):  # as pandas and R leave the corner
        index.insert(0, 0)

    if len(table) <= table.shape[1] and not any(_PART.search(name) for name in names):
        # A row for each station.
        for row in between:
            if row.cells:
                raise _blank(row)
        _check_station_rows(rows, columns)
        table, names = np.delete(table, index, axis=1).T, []
        lines = [rows[0].line] * len(table)
        index = _unnamed_index(table)
    else:
        lines = [row.line for row in rows]
        index = index or _unnamed_index(table)
        _check_carrier_columns(rows, columns, header, np.delete(table, index, axis=1))
        _check_between(between, lines, table[:, index[-1]].real if index else None)
        edges = [row for row in above if not header or row.line > header.line] + below
        _check_edges(edges, len(rows), bool(index))
    if index:
        table = np.delete(table[np.argsort(_bins(table[:, index[-1]], lines))], index, axis=1)
        names = [name for i, name in enumerate(names) if i not in index]
    return _stations(table, names)


def _blank(row: Row) -> InputError:
    what = f"holds no symbols, but {shown(row.cells)}" if any(row.cells) else "is blank"
    return InputError(f"line {row.line} {what}; delete it, or {_CURE}")


def _no_number(row: Row, column: int) -> InputError:
    if cell := row.cell(column):
        return InputError(f"line {row.line}: {shown(cell)} is not a finite number")
    return InputError(f"line {row.line}: cell {column + 1} is empty; write 0 if that is meant")


def _starts_data(row: Row) -> bool:
    """Whether a line is of numbers, even if damaged, and so no title or header."""
    if row.comment:
        return False
    if not row.words:
        if row.cells == ["", *map(str, range(len(row.cells) - 1))]:  # as pandas heads columns
            return False
        return bool(row.numbers) or any(is_failed(c) or re.search(r"\d", c) for c in row.cells)
    numbers = [row.numbers[i] for i in row.numbers if row.cells[i] not in row.words]
    if len(row.numbers) == len([*filter(None, row.cells)]):
        return True
    return 2 * len(numbers) >= len([*filter(None, row.cells)]) or any(n.imag for n in numbers)


def _sections(every: list[Row]) -> tuple[list[Row], list[Row], list[Row], list[Row]]:
    """What is above the numbers, their rows, and the blanks between and below them."""
    first = next((i for i, row in enumerate(every) if _starts_data(row)), len(every))
    filled = [row for row in every[first:] if any(row.cells) and not row.comment]
    width = len(filled[0].cells) if filled else 0
    if filled and filled[0].cells == [str(i) for i in range(width)]:
        # How pandas heads columns that have no names. 0,1 could also be a symbol.
        named = any(row.words and len(row.cells) == width for row in every[:first])
        first += not named and (len(filled) % 2 if width == 2 else len(filled) > width > 2)
    above = every[:first]
    heads = [[cell.lower() for cell in row.cells] for row in above if row.words]
    rows: list[Row] = []
    blanks: list[Row] = []
    for row in every[first:]:
        if row.words and (row.comment or [cell.lower() for cell in row.cells] in heads[-2:]):
            continue
        (blanks if row.comment or not any(row.cells) else rows).append(row)
    if not any(row.numbers for row in rows):
        raise InputError("the file holds no numbers")
    above += [row for row in blanks if row.line < rows[0].line]
    between = [row for row in blanks if rows[0].line < row.line < rows[-1].line]
    below = [row for row in blanks if row.line > rows[-1].line]
    # Python's csv module on Windows leaves an empty line after each row.
    if len(rows) > 2 and all(b.line - a.line == 2 for a, b in pairwise(rows)):
        above, between, below = ([r for r in some if r.cells] for some in (above, between, below))
    return above, rows, between, below


def _columns(rows: list[Row]) -> list[int]:
    """Those that have a number in any row, and so must have one in all."""
    counts = Counter(i for row in rows for i in row.numbers)
    for row in rows:
        rare = [i for i in row.numbers if len(rows) > 8 * counts[i]]
        if rare and len(rare) < len(row.numbers):
            raise InputError(
                f"line {row.line} has {shown(row.cells[rare[0]])} in cell {rare[0] + 1}, where "
                "most lines have no number"
            )
    columns = sorted(counts)
    for row in rows:
        for i in columns:
            if i >= len(row.cells):
                raise InputError(f"line {row.line} has {i} values, not {columns[-1] + 1}")
            if i not in row.numbers or not cmath.isfinite(row.numbers[i]):
                raise _no_number(row, i)
        if any(map(_TOTAL.fullmatch, row.words)):
            raise InputError(f"line {row.line} is a total, and no carrier; delete it")
    # Where numbers have decimal points, a comma groups thousands or parts two numbers.
    if any("." in row.cells[i] for row in rows for i in columns):
        for row, i in ((row, i) for row in rows for i in columns if "," in row.cells[i]):
            raise InputError(
                f"line {row.line}: {shown(row.cells[i])} has a comma, but other numbers have points"
            )
    return columns


def _header(above: list[Row], columns: list[int]) -> Row | None:
    """Of a title, a header and a row of units: the last that names parts, carriers or anything."""

    def names(row: Row) -> list[str]:
        return [cell.lower() for cell in row.cells]

    def of_parts(row: Row) -> bool:
        parts = [bool(_PART.search(name)) for name in names(row) if name]
        return len(parts) > 1 and all(parts[-2:])

    heads = [row for row in above if any(row.cells) and (not row.comment or of_parts(row))]
    whole = [row for row in heads if len(row.cells) > columns[-1] and (row.words or row.numbers)]
    known = [row for row in whole if any(map(_PART.search, names(row)))]
    if not known and (short := [row for row in heads if of_parts(row)]):
        if len(short[-1].cells) < columns[-1]:
            raise InputError(
                f"line {short[-1].line} names {len(short[-1].cells)} columns, but the rows have "
                f"{columns[-1] + 1}; are decimal commas read as separators?"
            )
        return Row(short[-1].line, ["", *short[-1].cells], False, False)  # R names no row names
    known = known or [row for row in whole if any(map(_INDEX.fullmatch, names(row)))]
    known = known or [row for row in whole if len(columns) == 1 or any(row.cells[1:])]  # no title
    return known[-1] if known else None


def _power_of_two(count: int) -> bool:
    return not count & (count - 1)


def _could_be_carriers(count: int, likely: int, unlikely: int) -> bool:
    """Whether blanks at the ends of `count` carriers may be more of them, and not just margins.

    Only the length can tell, since most FFTs are of a power of two.
    """
    if _power_of_two(count):
        return bool(likely) and _power_of_two(count + likely)
    return bool(likely) or any(_power_of_two(count + k + 1) for k in range(unlikely))


def _check_edges(edges: list[Row], count: int, indexed: bool) -> None:
    """Rows just above the first carrier and below the last."""
    edges = [row for row in edges if not (row.comment and row.words)]
    likely = [row for row in edges if row.cells and not (indexed or row.words or row.comment)]
    if _could_be_carriers(count, len(likely), len(edges)):
        raise _blank((likely or edges)[0])


def _check_between(blanks: list[Row], lines: list[int], carriers: Array | None) -> None:
    """A blank among the carriers is harmless only if their numbers run on across it."""
    for row in blanks:
        if carriers is None:
            raise _blank(row)
        after = int(np.searchsorted(lines, row.line))
        if carriers[after] not in (carriers[after - 1] + 1, -carriers[after - 1] - 1):
            raise _blank(row)


def _is_labels(rows: list[Row], column: int) -> bool:
    cells = [row.cell(column) for row in rows]
    return any(map(is_word, cells)) and not re.match(r"\W{0,3}\d", cells[0])


def _others(rows: list[Row], columns: list[int], width: int = 0) -> list[int]:
    """The columns that hold no number."""
    return sorted({*range(max(width, *(len(row.cells) for row in rows)))} - {*columns})


def _check_carrier_columns(
    rows: list[Row], columns: list[int], header: Row | None, values: Array
) -> None:
    """With a row for each carrier, a column without numbers must be remarks, or a margin."""
    for i in _others(rows, columns, len(header.cells) if header else 0):
        name = header.cell(i).lower() if header else ""
        if _PART.search(name) and i:
            raise _no_number(rows[0], i)
        if _is_labels(rows, i) and not _PART.search(name):
            continue
        if filled := [row for row in rows if row.cell(i)]:
            if name and _REMARKS.fullmatch(name):
                continue
            raise _no_number(filled[0], i)
        half = values.shape[1] % 2 and not values.imag.any() and not _flat(values)
        if not _REMARKS.fullmatch(name) or (not header and (i < columns[-1] or half)):
            raise _no_number(rows[0], i)


def _check_station_rows(rows: list[Row], columns: list[int]) -> None:
    """With a row for each station, only labels may stand beside the carriers."""
    others = _others(rows, columns)
    margins = []
    for i in others:
        if columns[0] < i < columns[-1]:
            raise _no_number(rows[0], i)
        if not any(row.cell(i) for row in rows):
            margins.append(i)
        elif not _is_labels(rows, i):
            raise _no_number(next(row for row in rows if row.cell(i)), i)
    likely = len(margins) * (margins != [columns[-1] + 1])  # one separator may end each line
    if _could_be_carriers(len(columns), likely, len(others)):
        raise _no_number(rows[0], (margins or others)[0])


def _unnamed_index(table: Array) -> list[int]:
    """[0] if the first column lists the carriers, or nearly does."""
    if table.shape[1] < 2 or len(table) < 7:
        return []
    values = np.unique(table[:, 0])
    return [0] if 2 * np.count_nonzero(np.diff(values) == 1) > len(table) else []


def _bins(column: Array, lines: list[int]) -> Array:
    """The FFT bins of a column that lists each carrier once: signed, from 0 or from 1."""
    carriers, count, seen = column - (column.real.min() == 1), len(column), set()
    for line, carrier, typed in zip(lines, carriers.tolist(), column.real, strict=True):
        place = carrier.real % count
        if carrier.imag or place % 1 or abs(carrier) >= count or place in seen:
            raise InputError(
                f"line {line}: carrier {typed:g} does not fit; the carrier column must list each "
                f"of {count} carriers once"
            )
        seen.add(place)
    return carriers.real % count


def _pairs(table: Array, names: list[str]) -> Array:
    """Stations from real and imaginary columns, in the order of the numbers in their names."""
    numbers = [int(found[0]) if (found := re.search(r"\d{1,9}", name)) else 0 for name in names]
    parts = [(i, _PART.search(names[i])) for i in np.argsort(numbers, kind="stable")]
    real = [i for i, part in parts if part and part[1]]
    imaginary = [i for i, part in parts if part and part[2]]
    if not len(real) == len(imaginary) == len(names) / 2:
        raise InputError(f"the columns {shown(names)} are not real and imaginary pairs")
    return table[:, real] + 1j * table[:, imaginary]


def _flat(values: Array) -> bool:
    moduli = np.abs(values[np.abs(values) > 1e-6])
    return bool(moduli.size and np.ptp(moduli) < 0.02 * moduli.max())


def _stations(table: Array, names: list[str]) -> Array:
    """A column for each, from columns that may be real and imaginary parts."""
    if any((part := _PART.search(name)) and part[2] for name in names):
        return _pairs(table, names)
    if table.imag.any() or table.shape[1] % 2 or not table.size:
        return table
    paired = table[:, ::2] + 1j * table[:, 1::2]
    if _flat(paired) and not _flat(table):
        return paired
    if any(re.search("[a-z]", name) for name in names):
        return table
    raise InputError(
        f"{table.shape[1]} real columns could be stations, or real and imaginary parts; head "
        "columns 're,im' or 'station0,station1'"
    )
