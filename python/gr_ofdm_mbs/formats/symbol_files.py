"""Symbols that users bring, as .npy, .mat or CSV."""

import math
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ..support import limits
from ..support.arrays import Array
from ..support.errors import InputError
from ..support.files import PathLike, read_bytes, read_text, reading
from ..support.npy import parse_npy, read_npz
from ..support.values import shown
from .symbol_tables import read_table

# The numeric element types of a level 5 MAT-file.
_MAT_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8"}
_MAT_TYPES |= {12: "i8", 13: "u8"}
_MAT_MATRIX, _MAT_COMPRESSED = 14, 15
_OVER = f"over the limit of {limits.STATIONS} stations by {limits.FFT_LEN} carriers"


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
            array = read_table(read_text(source))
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
