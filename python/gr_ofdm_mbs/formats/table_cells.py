"""The text of a table of numbers, as rows of cells. No line is dropped that could be a row."""

import csv
import re
from dataclasses import dataclass
from functools import cached_property

from ..support.errors import InputError

_MARKS = ";\t|,"
# What spreadsheets and data tools put in place of a number, such as #N/A, #DIV/0! and ####.
_FAILED = re.compile(r"#[^\sa-z]+|(?i:#?n[/.]?a\.?|#\w+[!?]|null|none|missing|err(or|:\d+)?)")
_WORD = re.compile(r"[^\W\d_]")
_LIKE_NUMBER = re.compile(r"\W{0,3}\d")


def is_failed(cell: str) -> bool:
    """Whether a cell says that its number is missing."""
    return bool(_FAILED.fullmatch(cell))


def is_word(cell: str) -> bool:
    """Whether a cell that is no number is a name or a remark, and no damaged number either."""
    return bool(_WORD.search(cell)) and not is_failed(cell) and not _LIKE_NUMBER.match(cell)


def _number(cell: str, decimal_comma: bool) -> complex | None:
    if re.fullmatch(r"\([^ijIJ]*\)", cell):
        # Accountants' brackets are a minus, but C++ writes a complex number as (1,0).
        inner = cell[1:-1].strip()
        return _number(f"-{inner}", False) if re.match(r"\.?\d", inner) else None
    if "_" in cell:
        return None
    try:
        return complex(cell)
    except ValueError:
        text = re.sub(r"\s*([-+()])\s*", r"\1", cell.lower().strip("' ")).replace("+-", "-")
    text = re.sub(r"[\s*]*[ij](?=\)?$)", "j", text)
    try:
        return complex(text.replace(",", ".") if decimal_comma else text)
    except ValueError:
        return None


@dataclass
class Row:
    """A line's cells. An empty line has none, and a spreadsheet's blank row has empty ones."""

    line: int
    cells: list[str]
    comment: bool
    decimal_comma: bool

    def cell(self, column: int) -> str:
        """Empty beyond the row's end."""
        return self.cells[column] if column < len(self.cells) else ""

    @cached_property
    def numbers(self) -> dict[int, complex]:
        """By column, of the cells that are numbers."""
        parsed = (_number(cell, self.decimal_comma) if cell else None for cell in self.cells)
        return {i: number for i, number in enumerate(parsed) if number is not None}

    @cached_property
    def words(self) -> list[str]:
        """The cells that are names or remarks. A lone i or j may be one, or be a number."""
        return [
            cell
            for i, cell in enumerate(self.cells)
            if (i not in self.numbers or cell in ("i", "I", "j", "J")) and is_word(cell)
        ]


def _separator(lines: list[str]) -> str:
    """The first that most lines have. Titles and damaged lines are outvoted."""
    lines = [re.sub(r'"[^"]*"', "0", line) for line in lines if line.lstrip()[:1] not in "#%"]
    lines = [line for line in lines if re.search(r"\d", line)] or lines
    for mark in _MARKS:
        if 2 * sum(mark in (line.strip() if mark == "\t" else line) for line in lines) > len(lines):
            return mark
    return "\t" if 2 * sum("\t" in line and " " not in line for line in lines) > len(lines) else " "


def split_rows(text: str, most: int) -> list[Row]:
    """A row for each line. There are at most `most` lines, and cells in a line."""
    lines = text.removesuffix("\n").split("\n")
    if len(lines) > most:
        raise InputError(f"the table is over the limit of {most} lines")
    mark = _separator(lines)
    rows = []
    for n, line in enumerate(lines, 1):
        if line.strip('" ').lower().startswith("sep="):
            continue
        first = re.split(f"[{mark}]", line.strip(), maxsplit=1)[0].strip()
        comment = first[:1] in ("#", "%") and not (is_failed(first) and first.strip("#"))
        if comment and not (is_failed(first) and mark != " " and mark in line):
            line = line.lstrip("#% \t")
        else:
            comment = False
        if mark == " ":
            line = re.sub(r"(?<=\d) +([-+]) +(?=[\d.]\S*[ij])", r"\1", " ".join(line.split()))
        try:
            cells = next(csv.reader([line.strip(" ")], delimiter=mark, skipinitialspace=True), [])
        except csv.Error as error:
            raise InputError(f"line {n}: {error}") from None
        if len(cells) > most:
            raise InputError(f"line {n} is over the limit of {most} cells")
        rows.append(Row(n, [cell.strip() for cell in cells], comment, mark != "," or '"' in line))
    return rows
