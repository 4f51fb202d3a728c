"""Pseudo-random sequences that no library's version can change."""

import hashlib

import numpy as np

from ..support.arrays import Array


def random_bits(label: str, count: int) -> Array:
    """The first `count` bits of the sequence of this name."""
    stream = hashlib.shake_128(label.encode()).digest((count + 7) // 8)
    return np.unpackbits(np.frombuffer(stream, np.uint8), count=count)


def random_words(label: str, count: int) -> Array:
    """The same sequence, as numbers of 32 bits."""
    return np.frombuffer(hashlib.shake_128(label.encode()).digest(4 * count), "<u4")
