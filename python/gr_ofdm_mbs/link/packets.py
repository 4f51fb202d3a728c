"""The data link's packet: training symbols, then scrambled QAM data with pilots and a CRC."""

import math
import struct
import zlib
from dataclasses import dataclass

import numpy as np

from ..support import limits
from ..support.arrays import Array
from ..support.errors import InputError
from ..support.values import choice, whole
from ..waveform.design import Design, require_design
from ..waveform.spec import station_index
from .coding import Coder, code_name, sent_bits
from .sequences import random_bits

MODULATIONS = {"bpsk": 1, "qpsk": 2, "16qam": 4, "64qam": 6}
_HEADER = struct.Struct(">HH")  # payload length, sequence number
# A packet that is part of a longer PDU has marks: 1 if it is not the first, and 2 if not the last.
# A full packet has them above its length, and any other in the last byte of its padding. A reader
# that knows of no marks thus still gets the right bytes.
_MARKS_SHIFT = 14
_TRAINING_POINTS = 128
_PILOT_SPACING = 8


@dataclass(frozen=True)
class Packet:
    """A received packet. If `ok` is false its CRC failed, and `payload` has the full length.

    `first` and `last` say whether it begins and ends a PDU. Most packets do both.
    """

    payload: bytes
    sequence: int
    ok: bool
    snr_db: float
    freq_offset: float  # in carrier spacings
    first: bool = True
    last: bool = True


def modulation_name(given: object) -> str:
    """A key of `MODULATIONS`, however it was spelt."""
    return choice("modulation", str(given).lower().replace("-", "").replace("_", ""), MODULATIONS)


class PacketFormat:
    """What both ends of a data link must agree on.

    Args:
        design: Gives the comm carriers.
        modulation: "bpsk", "qpsk", "16qam" or "64qam", Gray-coded, of unit mean power.
        packet_len: Payload bytes that a packet holds.
        station: The sender. Each has its own training sequence.
        split: Stations that share the comm carriers; each takes one adjacent part.
        code: The rate of the error-correcting code, "1/2" or "3/4", which needs GNU Radio's
            gr-fec. None: no code.

    Attributes:
        table: The constellation, then silence and the four known points. `indices` refers to it.
        known: (symbols, carriers) training and pilots, 0 where data goes.
    """

    def __init__(
        self,
        design: Design,
        modulation: str = "qpsk",
        packet_len: int = 256,
        station: int = 0,
        split: int = 1,
        code: str | None = None,
    ) -> None:
        spec = self.spec = require_design(design).spec
        self.bits = MODULATIONS[modulation_name(modulation)]
        self.code = code_name(code)
        self.packet_len = whole("packet_len", packet_len, 1, limits.PACKET_BYTES)
        station = station_index(spec, station)
        split = whole("split", split, 1, spec.stations)
        if len(spec.comm) < 2 * split:
            raise InputError(
                f"a data link needs 2 comm carriers a station; the design has {len(spec.comm)} "
                f"for {split}"
            )
        self._columns = np.array_split(np.arange(len(spec.comm)), split)[station % split]
        self.carriers = np.array(spec.comm)[self._columns]
        count = len(self.carriers)

        self._levels = 2 ** ((self.bits + 1) // 2)
        self._unit = math.sqrt(3 / (self._levels**2 - 1) / min(self.bits, 2))
        self._gray = np.arange(self._levels) ^ np.arange(self._levels) >> 1
        axis = ((2 * np.arange(self._levels) + 1 - self._levels) * self._unit)[
            np.argsort(self._gray)
        ]
        points = axis if self.bits == 1 else (axis[:, None] + 1j * axis).ravel()
        self.table = np.concatenate([points, [0], 1j ** (np.arange(4) + 0.5)]).astype(np.complex64)
        self.silence = len(points)

        self.training = max(2, math.ceil(_TRAINING_POINTS / count))
        self._bytes = _HEADER.size + self.packet_len + 4
        bits = len(sent_bits(self.code, self._bytes)) if self.code else 8 * self._bytes
        needed = math.ceil(bits / self.bits)
        rows, columns = np.ogrid[: self.training + 2 * needed // count + 8, :count]
        data = (rows >= self.training) & ((columns + 3 * rows) % _PILOT_SPACING != 0)
        self.symbols = int(np.searchsorted(np.cumsum(data.sum(axis=1)), needed)) + 1
        self.is_data: Array = data[: self.symbols]
        pairs = random_bits(f"known {station}", 2 * self.is_data.size).reshape(
            self.symbols, count, 2
        )
        self._template = (self.silence + 1 + pairs @ [2, 1]).astype(np.uint8)
        self.known: Array = np.where(self.is_data, 0, self.table[self._template])
        self._scrambler = random_bits(f"scrambler {station}", int(self.is_data.sum()) * self.bits)
        self._weights = 1 << np.arange(self.bits)[::-1]
        if self.code:
            columns, scrambler = np.nonzero(self.is_data)[1], self._scrambler.reshape(-1, self.bits)
            self._coder = Coder(self.code, self._bytes, columns, scrambler, self._unit)

    def indices(
        self, payload: bytes, sequence: int, first: bool = True, last: bool = True
    ) -> Array:
        """One packet as indices into `table`: one for each comm carrier of each symbol.

        `first` and `last` are as in `Packet`.
        """
        if len(payload) > self.packet_len:
            raise InputError(f"{len(payload)} bytes do not fit a packet_len of {self.packet_len}")
        length, marks = len(payload), (not first) + 2 * (not last)
        if length == self.packet_len:
            length |= marks << _MARKS_SHIFT
        else:
            payload = payload.ljust(self.packet_len - 1, b"\0") + bytes([marks])
        body = _HEADER.pack(length, sequence % 65536) + payload
        body += struct.pack("<I", zlib.crc32(body))
        own = self._template.copy()
        own[self.is_data] = self._labels(body)
        grid = np.full((self.symbols, len(self.spec.comm)), self.silence, np.uint8)
        grid[:, self._columns] = own
        return grid.ravel()

    def _labels(self, body: bytes) -> Array:
        """The index in `table` of each data point."""
        frame = np.frombuffer(body, np.uint8)
        if self.code:
            bits = self._coder.encode(np.unpackbits(frame))
        else:
            bits = np.unpackbits(frame, count=len(self._scrambler))
        return (bits ^ self._scrambler).reshape(-1, self.bits) @ self._weights

    def encode(self, payload: bytes, sequence: int = 0) -> Array:
        """One packet as points for a transmitter's comm input."""
        return self.table[self.indices(payload, sequence)]

    def decide(self, points: Array) -> Array:
        """The index in `table` of the constellation point nearest to each of `points`."""

        parts = np.ascontiguousarray(points, complex)[..., None].view(float)
        # These two take a NaN for the lowest level.
        levels = np.fmin(np.fmax(parts / (2 * self._unit) + self._levels / 2, 0), self._levels - 1)
        labels = self._gray[levels.astype(int)].reshape(*np.shape(points), 2)
        return labels[..., 0] if self.bits == 1 else labels[..., 0] * self._levels + labels[..., 1]

    def parse(self, decisions: Array) -> tuple[bytes, int, bool]:
        """The payload, the sequence number and whether the CRC holds, from the data's decisions."""
        body = self._body(self.table[decisions], np.ones(len(self.carriers)))
        packet = self._packet(body, 0.0, 0.0)
        return packet.payload, packet.sequence, packet.ok

    def _body(self, points: Array, trust: Array) -> bytes:
        """Header, payload and CRC, from equalised data points and each carrier's SNR."""
        if self.code:
            bits = self._coder.decode(points, trust)
        else:
            bits = (self.decide(points)[:, None] & self._weights > 0).ravel() ^ self._scrambler
        return np.packbits(bits[: 8 * self._bytes]).tobytes()

    def _packet(self, body: bytes, snr_db: float, offset: float) -> Packet:
        field, sequence = _HEADER.unpack_from(body)
        payload = body[_HEADER.size : -4]
        if struct.pack("<I", zlib.crc32(body[:-4])) != body[-4:]:
            return Packet(payload, sequence, False, snr_db, offset)
        marks, length = divmod(field, 1 << _MARKS_SHIFT)
        marks = payload[-1] if length < self.packet_len else marks
        return Packet(
            payload[:length], sequence, True, snr_db, offset, not marks & 1, not marks & 2
        )
