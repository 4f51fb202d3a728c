"""Symbols that users bring, as .npy, .mat or CSV."""

import cmath
import csv
import math
import re
import struct
import zlib
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np

from ..support import limits
from ..support.arrays import Array
from ..support.errors import InputError
from ..support.files import PathLike, read_bytes, read_text, reading
from ..support.npy import parse_npy, read_npz
from ..support.values import shown

_PART = re.compile(r"(?<![a-z])(?:(re(?:al)?|i)|(im(?:ag(?:inary)?)?|q))(?![a-z])")
_INDEX = re.compile(r"((sub)?carrier|bin|index|idx|k|n|sc)s?([ _](index|idx|number|no))?|")
_POLAR = re.compile(r"(?<![a-z])(mag(nitude)?|abs|amp(litude)?|phase|angle|arg)(?![a-z])")
# The numeric element types of a level 5 MAT-file.
_MAT_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8"}
_MAT_TYPES |= {12: "i8", 13: "u8"}
_MAT_MATRIX, _MAT_COMPRESSED = 14, 15
_OVER = f"over the limit of {limits.STATIONS} stations by {limits.FFT_LEN} carriers"
_Row = tuple[int, list[str]]  # a line's number and its cells


def read_symbols(path: PathLike) -> Array:
    """(M, N) complex symbols in FFT order. The longer axis of a table is the carriers'."""
    with reading(path) as source:
        kind = source.suffix.lower()
        if kind == ".npy":
            array = parse_npy(read_bytes(source, limits.ARRAY_FILE_BYTES))
        elif kind == ".npz":
            array = read_npz(source, ["symbols"]).get("symbols", np.zeros(0))
        elif kind == ".mat":
            array = _read_mat(source)
        elif kind in (".csv", ".tsv", ".txt"):
            array = _read_table(read_text(source))
        else:
            raise InputError("symbols must be a .npy, .mat or .csv file")
        if array.dtype.kind not in "iufc" or not 1 <= array.ndim <= 2 or not array.size:
            raise InputError("expected an array 'symbols' of numbers, stations by carriers")
        array = np.atleast_2d(array)
        array = array.T if len(array) > array.shape[1] else array
        if len(array) > limits.STATIONS or array.shape[1] > limits.FFT_LEN:
            raise InputError(f"an array of shape {array.shape} is {_OVER}")
        if not np.isfinite(array).all():
            raise InputError("the symbols hold NaN or infinite values")
        return array.astype(complex)


def _read_mat(path: Path) -> Array:
    """SciPy's loadmat is not used: one damaged byte can make it crash the interpreter."""
    data = memoryview(read_bytes(path, limits.ARRAY_FILE_BYTES))
    order = {b"\0\1IM": "<", b"\1\0MI": ">"}.get(bytes(data[124:128]))
    if order is None:
        raise InputError("not a .mat file of version 6 or 7 (v7.3 is not read); save it with -v7")
    try:
        arrays = dict(_mat_arrays(data[128:], order))
    except InputError:
        raise
    except (ValueError, KeyError, struct.error, zlib.error):
        raise InputError("the .mat file is damaged") from None
    names = [name for name in arrays if name.lower() == "symbols"] or list(arrays)
    if len(names) != 1:
        raise InputError(f"name the array of symbols 'symbols'; the file holds {shown(names)}")
    real, *imaginary = arrays[names[0]]
    if real.size > limits.STATIONS * limits.FFT_LEN:
        raise InputError(f"an array of shape {real.shape} is {_OVER}")
    values = real.astype(complex)
    values.imag = imaginary[0] if imaginary else 0
    return values


def _mat_elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    """The type and the content of each element."""
    while data:
        kind, size = struct.unpack_from(f"{order}II", data)
        if kind >> 16:  # a small element shares 8 bytes with its tag
            kind, size, start, end = kind & 0xFFFF, kind >> 16, 4, 8
        else:
            start, end = 8, 8 + size + (0 if kind == _MAT_COMPRESSED else -size % 8)
        if not kind or start + size > len(data):
            raise ValueError
        yield kind, data[start : start + size]
        data = data[end:]


def _mat_arrays(data: memoryview, order: str) -> Iterator[tuple[str, list[Array]]]:
    """The name and the real and imaginary parts of each numeric variable that is no scalar."""
    room = limits.ARRAY_FILE_BYTES
    for kind, content in _mat_elements(data, order):
        if kind == _MAT_COMPRESSED:
            unpacker = zlib.decompressobj()
            unpacked = unpacker.decompress(content, room)
            if (room := room - len(unpacked)) <= 0:
                raise InputError(f"it unpacks to over {limits.ARRAY_FILE_BYTES >> 20} MiB")
            if not unpacker.eof:
                raise ValueError
            ((kind, content),) = _mat_elements(memoryview(unpacked), order)
        if kind != _MAT_MATRIX:
            raise ValueError
        (flags,) = struct.unpack_from(f"{order}I", content, 8)
        if not 6 <= flags & 0xFF <= 15 or flags & 0x200:  # cells, structs, text, logicals
            continue
        _, (_, sizes), (_, name), *parts = _mat_elements(content, order)
        if len(parts) != (2 if flags & 0x800 else 1):
            raise ValueError
        shape = [int(size) for size in np.frombuffer(sizes, f"{order}u4")]
        arrays = [np.frombuffer(part, order + _MAT_TYPES[kind]) for kind, part in parts]
        if name and math.prod(shape[:32]) > 1:
            yield bytes(name).decode(), [array.reshape(shape, order="F") for array in arrays]


def _number(cell: str, decimal_comma: bool) -> complex | None:
    with suppress(ValueError):
        return complex(cell)
    text = re.sub(r"[\s*']", "", cell.lower()).replace("+-", "-")
    try:
        return complex(re.sub(r"i(?=\)?$)", "j", text.replace(",", ".") if decimal_comma else text))
    except ValueError:
        return None


def _split(text: str) -> tuple[list[_Row], bool]:
    """The numbered rows of cells that are not empty, and whether a comma may be a decimal one."""
    if text.count("\n") > 4 * limits.FFT_LEN:
        raise InputError(f"the table is {_OVER}")
    lines = [
        (n, line) for n, line in enumerate(text.split("\n"), 1) if line.strip().strip(' \t,;|"')
    ]
    lines = [(n, line) for n, line in lines if not line.lower().startswith("sep=")]
    data = [line for _, line in lines if line.lstrip()[0] not in "#%"]
    sample = re.sub(r'"[^"]*"', "0", data[len(data) // 2]) if data else ""
    mark = next((mark for mark in ";\t|," if mark in sample.strip()), " ")
    rows = []
    for n, line in lines:
        comment = line.lstrip()[0] in "#%"
        line = line.lstrip("#% ")
        if mark == " ":
            line = re.sub(r"(?<=\d) +([-+]) +(?=[\d.]\S*[ij])", r"\1", line.strip())
        try:
            cells = next(csv.reader([line], delimiter=mark, skipinitialspace=True), [])
        except csv.Error as error:
            raise InputError(f"line {n}: {error}") from None
        if len(cells) > 4 * limits.FFT_LEN:
            raise InputError(f"line {n} is {_OVER}")
        while cells and not cells[-1].strip():
            cells.pop()
        # A comment counts only if it names columns, as NumPy's savetxt writes a header.
        if cells and (not comment or all(_PART.search(cell.lower()) for cell in cells[-2:])):
            rows.append((n, [cell.strip() for cell in cells]))
    return rows, mark != "," or '"' in text


def _read_table(text: str) -> Array:
    rows, decimal_comma = _split(text)
    first = next((i for i, row in enumerate(rows) if _is_data(row[1], decimal_comma)), None)
    if first is None:
        raise InputError("the file holds no numbers")
    if rows[first][1] == ["0", "1"] and (len(rows) - first) % 2:
        first += 1  # how pandas heads two columns that have no names
    elif len(rows) > len(rows[first][1]) > 2:
        first += rows[first][1] == [str(i) for i in range(len(rows[first][1]))]
    heads = [[cell.lower() for cell in cells] for _, cells in rows[:first]]
    rows = [row for row in rows[first:] if [cell.lower() for cell in row[1]] not in heads[-2:]]
    if not rows:
        raise InputError("the file holds no numbers")
    table, columns = _numbers(rows, decimal_comma)
    # Of a title, a header and a row of units, the header is the last that has words for all.
    heads = [[head[i] for i in columns] for head in heads if len(head) > columns[-1]]
    known = [head for head in heads if any(_PART.search(name) for name in head)]
    known = known or [head for head in heads if any(n and _INDEX.fullmatch(n) for n in head)]
    return _by_columns(table, (known or heads or [[]])[-1])


def _is_data(cells: list[str], decimal_comma: bool) -> bool:
    """Whether a line is mostly numbers, and so no title or header."""
    cells = cells[:100]
    numbers = [_number(cell, decimal_comma) for cell in cells]
    parsed = sum(
        n is not None and c.lower() not in "ij" for n, c in zip(numbers, cells, strict=True)
    )
    return None not in numbers or (bool(cells[0]) and 2 * parsed >= len(cells))


def _numbers(rows: list[_Row], decimal_comma: bool) -> tuple[Array, list[int]]:
    """The table and the places of its columns. Labels and remarks, with no number, are left out."""
    parsed = [[_number(cell, decimal_comma) for cell in cells] for _, cells in rows]
    columns = sorted({i for row in parsed for i, number in enumerate(row) if number is not None})
    for (line, cells), numbers in zip(rows, parsed, strict=True):
        if len(cells) <= columns[-1]:
            raise InputError(f"line {line} has {len(cells)} values, not {columns[-1] + 1}")
        for i in columns:
            if (number := numbers[i]) is None or not cmath.isfinite(number):
                raise InputError(f"line {line}: {shown(cells[i])} is not a finite number")
    for i, cell in enumerate(rows[0][1]):
        if i not in columns and re.match(r"[-+(]?\.?\d", cell):
            raise InputError(f"line {rows[0][0]}: {shown(cell)} is not a finite number")
    return np.array([[numbers[i] for i in columns] for numbers in parsed]), columns


def _bins(column: Array) -> Array | None:
    """The FFT bins of a column that lists each carrier once: signed, from 0 or from 1."""
    carriers = column.real - (column.real.min() == 1)
    bins = carriers % len(column)
    return bins if np.array_equal(np.sort(bins), np.arange(len(column))) else None


def _pairs(table: Array, names: list[str]) -> Array:
    """Stations from real and imaginary columns, in the order of the numbers in their names."""
    numbers = [int(found[0]) if (found := re.search(r"\d{1,9}", name)) else 0 for name in names]
    parts = [(i, _PART.search(names[i])) for i in np.argsort(numbers, kind="stable")]
    real = [i for i, part in parts if part and part[1]]
    imaginary = [i for i, part in parts if part and part[2]]
    if not len(real) == len(imaginary) == len(names) / 2:
        raise InputError(f"the columns {shown(names)} are not real and imaginary pairs")
    return table[:, real] + 1j * table[:, imaginary]


def _by_columns(table: Array, names: list[str]) -> Array:
    """Symbols from a table that may have a column of carriers, and real and imaginary columns."""
    if "tap" in names:
        raise InputError("this is a table of filter taps, not of symbols")
    if any(_POLAR.search(name) for name in names):
        raise InputError("magnitudes and phases are not read; give real and imaginary parts")
    index = [i for i, name in enumerate(names) if _INDEX.fullmatch(name)]
    headed = any(_PART.search(name) for name in names)
    if len(table) <= table.shape[1] and not headed:  # a row for each station
        table, index, names = np.delete(table, index, axis=1).T, [], []
    if not index and table.shape[1] > 1 and len(table) >= 8 and _bins(table[:, 0]) is not None:
        index = [0]
    if index:
        if (bins := _bins(table[:, index[-1]])) is None:
            raise InputError(f"the carrier column must list each of {len(table)} carriers once")
        table = np.delete(table[np.argsort(bins)], index, axis=1)
        names = [name for i, name in enumerate(names) if i not in index]
    if any((part := _PART.search(name)) and part[2] for name in names):
        return _pairs(table, names)
    if table.imag.any() or table.shape[1] % 2 or not table.size:
        return table

    def flat(values: Array) -> bool:
        moduli = np.abs(values[np.abs(values) > 1e-6])
        return bool(moduli.size and np.ptp(moduli) < 0.02 * moduli.max())

    paired = table[:, ::2] + 1j * table[:, 1::2]
    if flat(paired) and not flat(table):
        return paired
    if any(re.search("[a-z]", name) for name in names):
        return table
    raise InputError(
        f"{table.shape[1]} real columns could be stations, or real and imaginary parts; head "
        "columns 're,im' or 'station0,station1'"
    )
