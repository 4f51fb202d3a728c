"""Error correction: gr-fec's convolutional code, punctured and interleaved.

The code is that of IEEE 802.11a, and gr-fec both encodes and decodes it. This file only says which
coded bit goes where in a packet, and it loads gr-fec only when a code is asked for.
"""

import re

import numpy as np

from ..support.arrays import Array
from ..support.errors import InputError, MissingDependencyError
from ..support.values import shown
from .compiled import require_link
from .sequences import random_bits, random_words

# Which of the encoder's bits are sent, again and again.
CODES = {"1/2": (1, 1), "3/4": (1, 1, 1, 0, 0, 1)}
_TAIL = 6  # bits that end a frame
_GOLDEN = 0x9E3779B9  # 0.618 of 2**32: no other step keeps its multiples as far apart


def code_name(given: object) -> str | None:
    """A key of `CODES`, or None for no code, however it was spelt."""
    text = re.sub(r"\s|^rate", "", str(given).strip().lower()).replace(":", "/")
    if text in ("none", "", "off", "no", "false", "uncoded"):
        return None
    for name, pattern in CODES.items():
        if text in (name, str(rate := len(pattern) / 2 / sum(pattern)), str(rate)[1:]):
            return name
    raise InputError(f"unknown code {shown(given)}; choose from none, {', '.join(CODES)}")


def sent_bits(code: str, size: int) -> Array:
    """The numbers of the encoder's bits that are sent, for a frame of `size` bytes."""
    return np.flatnonzero(np.resize(CODES[code], 2 * (8 * size + _TAIL)))


class Coder:
    """Spreads a frame of `size` bytes over a packet's slots, each of which is one bit of a point.

    A Viterbi decoder fails where weak bits come in a row, and a slot is as good as its place in the
    Gray label and its carrier allow. So the slots are ranked by those two, and the coded bits step
    through the ranks by the golden ratio. Equal slots are in random order, which spreads a burst of
    noise. Slots that are left over repeat some of the bits.

    Args:
        code: A key of `CODES`.
        size: Of a frame.
        columns: The carrier of each point, counted from 0.
        scrambler: (points, bits of a point) ones where a slot is inverted.
        unit: Half the distance between neighbouring points of the constellation.
    """

    def __init__(self, code: str, size: int, columns: Array, scrambler: Array, unit: float) -> None:
        self._code = require_link().convolutional_code(size)
        self._bits, self._coded_bits, self._columns = 8 * size, 2 * (8 * size + _TAIL), columns
        (points, bits), count = scrambler.shape, scrambler.size
        places = np.tile(np.arange(bits) % ((bits + 1) // 2), points)
        ranked = np.lexsort((random_words("interleaver", count), columns.repeat(bits), places))
        sent, steps = sent_bits(code, size), np.arange(count, dtype=np.int64)
        self._sources = np.empty(count, np.intp)
        self._sources[ranked] = sent[np.argsort(steps * _GOLDEN % 2**32) * len(sent) // count]
        self._soft_decisions = require_link().soft_decisions(
            bits, unit, self._sources.tolist(), scrambler.ravel().tolist(), self._coded_bits
        )
        self._check()

    def encode(self, bits: Array) -> Array:
        """The bit for each slot, before the scrambler."""
        return self._encoded(bits)[self._sources]

    def decode(self, points: Array, trust: Array) -> Array:
        """The likeliest frame, from equalised points and each carrier's SNR at any scale."""
        soft = np.empty(self._coded_bits, np.uint8)
        weights = trust.astype(np.float32)[self._columns]
        self._soft_decisions(np.ascontiguousarray(points, np.complex64), weights, soft)
        return self._viterbi(soft)

    def _encoded(self, bits: Array) -> Array:
        coded = np.empty(self._coded_bits, np.uint8)
        self._code.encode(bits, coded)
        return coded

    def _viterbi(self, soft: Array) -> Array:
        bits = np.empty(self._bits, np.uint8)
        self._code.decode(soft, bits)
        return bits

    def _check(self) -> None:
        """The decoder's kernel is VOLK's choice for this machine, so it has to prove itself."""
        bits = random_bits("check", self._bits)
        coded = self._encoded(bits)
        coded[11::23] ^= 1
        if not np.array_equal(self._viterbi(64 + 128 * coded), bits):
            raise MissingDependencyError(
                "gr-fec's Viterbi decoder gives wrong bits here: choose another kernel for "
                "volk_8u_x4_conv_k7_r2_8u in ~/.volk/volk_config, or set VOLK_GENERIC=1"
            )
