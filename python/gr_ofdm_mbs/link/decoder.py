"""From received samples to packets."""

import numpy as np
from scipy import fft

from ..support.arrays import Array, abs2, to_db
from ..support.values import real
from .acquisition import Acquisition
from .packets import Packet, PacketFormat

_TRACKING_POINTS = 200  # that one symbol's phase is averaged over
_SETTLED = 1e-3  # carrier spacings of offset that leave under -50 dB between carriers
_SLIP_DB = 1.0  # of SNR, from which timing and frequency are measured again
_PILOT_MATCH = 0.35  # the pilots' correlation below which there is no packet


class PacketDecoder:
    """Acquires, equalises and checks packets. Each is decoded on its own.

    Args:
        packets: The sender's format.
        max_offset: The largest frequency offset that is searched, in carrier spacings.

    Attributes:
        points: The equalised data points of the latest packet, good or bad.
    """

    def __init__(self, packets: PacketFormat, max_offset: float = 2.0) -> None:
        self._format = packets
        self.points: Array = np.zeros(0, complex)
        spec = self._spec = packets.spec
        self._acquisition = Acquisition(packets, real("max_offset", max_offset, 0, 32))
        self._length = packets.symbols * spec.symbol_len
        self._margin = spec.symbol_len  # kept on each side, since timing moves
        self._held: Array = np.zeros(self._margin, np.complex64)
        self._last_offset: float | None = None  # set if a packet ended where the search stands

        # Channels whose delays fit the guard span few dimensions; the rest of an estimate is noise.
        reach = spec.guard_len / 2 + 1
        span = np.ptp(packets.carriers) + 1
        delays = np.linspace(-reach, reach, int(4 * reach * span / spec.fft_len) + 8)
        steering = np.exp(-2j * np.pi * np.outer(packets.carriers, delays) / spec.fft_len)
        vectors, strengths, _ = np.linalg.svd(steering, full_matrices=False)
        self._subspace = vectors[:, strengths > 3e-3 * strengths[0]]
        self._pilot_weights = packets.known.conj() / abs2(packets.known).sum(axis=0)
        self._known, self._good_snr_db = np.flatnonzero(~packets.is_data), np.inf
        width = _TRACKING_POINTS // len(packets.carriers) // 2
        rows = np.arange(packets.symbols)
        self._tilt = np.outer(rows - rows.mean(), packets.carriers - packets.carriers.mean())
        self._fine_size = fft.next_fast_len(32 * packets.symbols)
        bins = np.rint(fft.fftfreq(self._fine_size) * self._fine_size).astype(int)
        self._fine_bins = bins[np.abs(bins) <= 0.6 * self._fine_size / packets.training]
        self._lags = np.arange(-(spec.fft_len // 8) - 1, spec.fft_len // 8 + 2)
        self._preference = np.sqrt(1 - 0.1 * (self._lags / len(self._lags)) ** 2)
        self._window = np.maximum(rows - width, 0), np.minimum(rows + width + 1, len(rows))

    def process(self, samples: Array) -> list[Packet]:
        """Take samples in any cuts. Returns the packets that they complete."""
        self._held = np.concatenate([self._held, np.asarray(samples, np.complex64)])
        found = []
        while len(self._held) >= self._acquisition.size + self._length + 3 * self._margin:
            with np.errstate(all="ignore"):
                packet, used = self._next()
            self._held = self._held[used:]
            found += [packet] if packet else []
        return found

    def flush(self) -> list[Packet]:
        """The packets that are still held at the end of a stream."""
        return self.process(np.zeros(self._acquisition.size + 3 * self._margin, np.complex64))

    def _next(self) -> tuple[Packet | None, int]:
        """A packet if one starts soon, and how many samples are done with."""
        offset, self._last_offset = self._last_offset, None
        if offset is not None and (result := self._decode(self._margin, offset, True)):
            return result
        start = self._margin // 2
        found = self._acquisition.search(self._held[start : start + self._acquisition.size])
        if found is None:
            return None, self._acquisition.step
        return self._decode(start + found[0], found[1]) or (None, found[0] + self._margin // 4)

    def _carriers(self, start: int, offset: float) -> Array:
        """(symbols, carriers) of a packet at `start`, with the frequency offset taken out."""
        spec, packets, n = self._spec, self._format, self._spec.fft_len
        early = spec.guard_len // 2  # the window leaves room for paths on both sides
        first = max(start - early, 0)
        rows: Array = self._held[first : first + self._length].reshape(packets.symbols, -1)
        turn = -2j * np.pi * offset / n
        ramp = np.exp(turn * np.arange(spec.symbol_len)).astype(np.complex64)
        if spec.frame == "cp":
            body = rows[:, spec.guard_len :] * ramp[spec.guard_len :]
        else:
            body = rows[:, :n] * ramp[:n]
            body[:, : spec.guard_len] += rows[:, n:] * ramp[n:]
        by_symbol = np.exp(turn * spec.symbol_len * np.arange(packets.symbols))
        by_carrier = np.exp(2j * np.pi * packets.carriers * (start - first) / n)
        return fft.fft(body, overwrite_x=True)[:, packets.carriers] * np.outer(
            by_symbol, by_carrier
        )

    def _channel(self, received: Array, sent: Array) -> Array:
        return self._smoothed((received * sent.conj()).sum(axis=0) / abs2(sent).sum(axis=0))

    def _smoothed(self, raw: Array) -> Array:
        return self._subspace @ (self._subspace.conj().T @ raw)

    def _synchronise(self, received: Array) -> tuple[int, float] | None:
        """What is left of the timing error, in samples, and of the frequency offset."""
        spec, packets = self._spec, self._format
        training = slice(packets.training)
        channel = self._channel(received[training], packets.known[training])
        agreement = (received * (packets.known * channel).conj()).sum(axis=1)
        scale = np.sqrt(abs2(received[training]).sum() * abs2(channel).sum() * packets.training)
        if not abs(agreement[training].sum()) > 0.5 * scale:
            return None
        level = np.abs(fft.fft(agreement, self._fine_size)[self._fine_bins])
        impulse = np.zeros(spec.fft_len, complex)
        impulse[packets.carriers] = channel
        power = np.abs(fft.ifft(impulse)[self._lags]) * self._preference
        turns = self._fine_bins[level.argmax()] / self._fine_size
        return int(self._lags[power.argmax()]), turns * spec.fft_len / spec.symbol_len

    def _tracked(self, received: Array, expected: Array) -> Array:
        """`received` without its phase wander, and without the slope that clock drift builds up."""
        products = received * expected.conj()
        running = np.append(0, np.cumsum(products.sum(axis=1)))
        common = np.exp(-1j * np.angle(running[self._window[1]] - running[self._window[0]]))[
            :, None
        ]
        tilt = self._tilt
        slope = (tilt * (products * common).imag).sum() / (tilt**2 * abs2(expected)).sum()
        return received * common * np.exp(-1j * slope * tilt)

    def _as_before(self, received: Array, offset: float) -> Packet | None:
        """A packet that follows a good one, if it is as good without a new search or tracking."""
        packets = self._format
        channel = self._smoothed((received * self._pilot_weights).sum(axis=0))
        errors: Array = (received - packets.known * channel).ravel()[self._known]
        snr_db = float(to_db(abs2(channel).mean() / (abs2(errors).mean() + 1e-30)))
        if not snr_db > self._good_snr_db - _SLIP_DB:
            return None
        points = (received / channel)[packets.is_data]
        payload, sequence, ok = packets.parse(packets.decide(points))
        if not ok:
            return None
        self.points = points
        return Packet(payload, sequence, ok, snr_db, float(offset))

    def _decode(
        self, start: int, offset: float, in_step: bool = False
    ) -> tuple[Packet, int] | None:
        packets = self._format
        received, sent = self._carriers(start, offset), packets.known.copy()
        if in_step and (packet := self._as_before(received, offset)):
            self._last_offset = offset
            return packet, start + self._length - self._margin
        errors = self._synchronise(received)
        if errors is None:
            return None
        start, offset = start + errors[0], offset + errors[1]
        if errors[0] or abs(errors[1]) > _SETTLED:
            received = self._carriers(start, offset)
        else:
            turn = errors[1] * self._spec.symbol_len / self._spec.fft_len
            received *= np.exp(-2j * np.pi * turn * np.arange(packets.symbols))[:, None]
        channel = self._channel(received, sent)
        known = ~packets.is_data
        pilots, expected = received[known], (sent * channel)[known]
        match = abs(np.vdot(expected, pilots)) ** 2
        if not match > _PILOT_MATCH * abs2(pilots).sum() * abs2(expected).sum():
            return None
        decisions = packets.decide((received / channel)[packets.is_data])
        for _ in range(2):  # the decisions then serve as training
            sent[packets.is_data] = packets.table[decisions]
            received = self._tracked(received, sent * channel)
            channel = self._channel(received, sent)
            self.points = (received / channel)[packets.is_data]
            earlier, decisions = decisions, packets.decide(self.points)
            if np.array_equal(earlier, decisions):
                break
        snr = abs2(channel).mean() / (abs2((received - sent * channel)[known]).mean() + 1e-30)
        self._last_offset = offset
        packet = Packet(*packets.parse(decisions), float(to_db(snr)), float(offset))
        self._good_snr_db = packet.snr_db if packet.ok else np.inf
        return packet, start + self._length - self._margin
