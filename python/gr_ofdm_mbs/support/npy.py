"""NumPy files from strangers: no pickles, and no allocation on a header's word alone."""

import io
import math
import zipfile
from collections.abc import Collection
from pathlib import Path

import numpy as np

from . import limits
from .arrays import Array
from .errors import InputError
from .files import read_bytes
from .values import shown


def parse_npy(data: bytes) -> Array:
    """The array in the bytes of a .npy file."""
    stream = io.BytesIO(data)
    try:
        old = np.lib.format.read_magic(stream) == (1, 0)
        read = np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0
        shape, fortran, dtype = read(stream)
    except Exception:  # NumPy's header parser has no one kind of error
        raise InputError("not a NumPy array, or a damaged one") from None
    if dtype.hasobject:
        raise InputError("it holds pickled Python objects, which are never loaded")
    if dtype.kind not in "biufcSU" or not dtype.itemsize:
        raise InputError("it holds neither numbers nor text")
    count = math.prod(shape)
    if count * dtype.itemsize > len(data) - stream.tell():
        raise InputError(f"an array of shape {shown(shape)} is cut short")
    try:
        values = np.frombuffer(data, dtype, max(count, 0), stream.tell())
        return values.reshape(shape, order="F" if fortran else "C")
    except (ValueError, TypeError, OverflowError):
        raise InputError(f"{shown(shape)} is not the shape of an array") from None


def read_npz(path: Path, names: Collection[str]) -> dict[str, Array]:
    """Those of the named arrays that an .npz file holds."""
    data = read_bytes(path, limits.ARRAY_FILE_BYTES)
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            members = [m for m in archive.infolist() if m.filename.removesuffix(".npy") in names]
            if sum(member.file_size for member in members) > limits.ARRAY_FILE_BYTES:
                raise InputError(f"it unpacks to over {limits.ARRAY_FILE_BYTES >> 20} MiB")
            return {
                m.filename.removesuffix(".npy"): parse_npy(archive.open(m).read(m.file_size))
                for m in members
            }
    except InputError:
        raise
    except Exception:  # zipfile and its decompressors have no one kind of error
        raise InputError("not an .npz file, or a damaged one") from None
