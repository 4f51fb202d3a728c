"""Symbols that users bring, as .npy, .mat or CSV."""

import csv
import io
import math
import re
from pathlib import Path

import numpy as np

from ..support import limits
from ..support.arrays import Array
from ..support.errors import InputError
from ..support.files import PathLike, read_bytes, read_text, reading
from ..support.npy import parse_npy, read_npz
from ..support.values import shown

_PART = re.compile(r"(?<![a-z])(?:(re(?:al)?|i)|(im(?:ag(?:inary)?)?|q))(?![a-z])")
_INDEX_NAMES = ("carrier", "subcarrier", "bin", "index", "k", "n", "")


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
        array = np.atleast_2d(array).astype(complex)
        return array.T if len(array) > array.shape[1] else array


def _read_mat(path: Path) -> Array:
    from scipy.io import loadmat, whosmat

    data = read_bytes(path, limits.ARRAY_FILE_BYTES)
    try:
        shapes = {
            name: shape
            for name, shape, kind in whosmat(io.BytesIO(data))
            if re.match("double|single|u?int", kind) and math.prod(shape) > 1
        }
        names = [name for name in shapes if name.lower() == "symbols"] or list(shapes)
        if len(names) != 1:
            raise InputError(f"name the array of symbols 'symbols'; the file holds {shown(names)}")
        if math.prod(shapes[names[0]]) > limits.STATIONS * limits.FFT_LEN:
            raise InputError(f"an array of shape {shapes[names[0]]} is over the limits")
        return loadmat(io.BytesIO(data), variable_names=names)[names[0]]
    except InputError:
        raise
    except NotImplementedError:
        raise InputError("MATLAB's v7.3 format is not read; save it with -v7") from None
    except Exception:  # SciPy's reader has no one kind of error
        raise InputError("not a .mat file, or a damaged one") from None


def _number(cell: str, decimal_comma: bool) -> complex | None:
    text = re.sub(r"[\s*']", "", cell.lower()).replace("+-", "-")
    try:
        return complex(re.sub(r"i(?=\)?$)", "j", text.replace(",", ".") if decimal_comma else text))
    except ValueError:
        return None


def _split(text: str) -> tuple[list[tuple[int, list[str]]], bool]:
    """The numbered rows of cells that are not empty, and whether a comma may be a decimal one."""
    lines = [(n, line) for n, line in enumerate(text.split("\n"), 1) if line.strip(' \t,;|"')]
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
        while cells and not cells[-1].strip():
            cells.pop()
        # A comment counts only if it names columns, as NumPy's savetxt writes a header.
        if cells and (not comment or all(_PART.search(cell.lower()) for cell in cells[-2:])):
            rows.append((n, [cell.strip() for cell in cells]))
    return rows, mark != "," or '"' in text


def _read_table(text: str) -> Array:
    rows, decimal_comma = _split(text)
    names: list[str] = []
    values: list[list[complex]] = []
    for line, cells in rows:
        numbers = [_number(cell, decimal_comma) for cell in cells]
        if (
            not values
            and (numbers[0] is None or numbers[-1] is None)
            and not _is_data(numbers, cells)
        ):
            names = [cell.lower() for cell in cells]  # the last of any title and header lines
        elif [cell.lower() for cell in cells] == names:
            continue
        elif None in numbers:
            raise InputError(f"line {line}: {shown(cells[numbers.index(None)])} is not a number")
        elif values and len(numbers) != len(values[0]):
            raise InputError(f"line {line} has {len(numbers)} values, not {len(values[0])}")
        else:
            values.append([number for number in numbers if number is not None])
    if not values:
        raise InputError("the file holds no numbers")
    table = np.array(values)
    return _by_columns(table, names if len(names) == table.shape[1] else [])


def _is_data(numbers: list[complex | None], cells: list[str]) -> bool:
    """Whether a first line with a bad cell is mostly numbers, and so no header."""
    parsed = sum(
        n is not None and c.lower() not in "ij" for n, c in zip(numbers, cells, strict=True)
    )
    return bool(cells[0]) and 2 * parsed >= len(cells)


def _by_columns(table: Array, names: list[str]) -> Array:
    """Symbols from a table that may have a column of carriers, and real and imaginary columns."""
    index = [i for i, name in enumerate(names) if name in _INDEX_NAMES]
    count = len(table)
    if not names and count > table.shape[1] > 1 and (np.diff(table[:, 0]) == 1).all():
        index = [0]
    if index and count > table.shape[1]:
        carriers = table[:, index[-1]].real
        carriers = carriers - 1 if carriers.min() == 1 else carriers  # counted from 1
        if not np.array_equal(np.sort(carriers % count), np.arange(count)):
            raise InputError(f"the carrier column must list each of {count} carriers once")
        table = table[np.argsort(carriers % count)]
    table = np.delete(table, index, axis=1)
    parts = [_PART.search(name) for i, name in enumerate(names) if i not in index]
    real = [i for i, part in enumerate(parts) if part and part[1]]
    imaginary = [i for i, part in enumerate(parts) if part and part[2]]
    if imaginary:
        if not len(real) == len(imaginary) == len(parts) / 2:
            raise InputError(f"the columns {shown(names)} are not real and imaginary pairs")
        return table[:, real] + 1j * table[:, imaginary]
    table = table if count > table.shape[1] else table.T
    if table.imag.any() or table.shape[1] % 2:
        return table

    def flat(values: Array) -> bool:
        moduli = np.abs(values[np.abs(values) > 1e-6])
        return bool(moduli.size and np.ptp(moduli) < 0.02 * moduli.max())

    paired = table[:, ::2] + 1j * table[:, 1::2]
    if flat(paired) and not flat(table):
        return paired
    if names:
        return table
    raise InputError(
        f"{table.shape[1]} real columns could be stations, or real and imaginary parts; add a "
        "header such as 're,im' or 'station0,station1'"
    )
