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
_JAMMED = 2.5  # times the median noise, from which a carrier counts for less in a code


class PacketDecoder:
    """Acquires, equalises and checks packets. Each is decoded on its own.

    Args:
        packets: The sender's format.
        max_offset: The largest frequency offset that is searched, in carrier spacings.

    Attributes:
        points: The equalised data points of the latest packet, good or bad.
        sightings: How often the sender's training was found, whatever came after it.
    """

    def __init__(self, packets: PacketFormat, max_offset: float = 2.0) -> None:
        self._format = packets
        self.points: Array = np.zeros(0, complex)
        self.sightings = 0
        spec = self._spec = packets.spec
        self._acquisition = Acquisition(packets, real("max_offset", max_offset, 0, 32))
        self._length = packets.symbols * spec.symbol_len
        self._margin = spec.symbol_len  # kept on each side, since timing moves
        self._held: Array = np.zeros(self._margin, np.complex64)
        self._in_step = False  # whether the latest packet came with no gap, as the next then may
        self._offset = 0.0  # of the latest packet
        self._turns_for: tuple[float, int] | None = None

        # Channels whose delays fit the guard span few dimensions; the rest of an estimate is noise.
        reach = spec.guard_len / 2 + 1
        span = np.ptp(packets.carriers) + 1
        delays = np.linspace(-reach, reach, int(4 * reach * span / spec.fft_len) + 8)
        steering = np.exp(-2j * np.pi * np.outer(packets.carriers, delays) / spec.fft_len)
        vectors, strengths, _ = np.linalg.svd(steering, full_matrices=False)
        self._subspace = vectors[:, strengths > 3e-3 * strengths[0]].astype(np.complex64)
        self._projection = np.ascontiguousarray(self._subspace.conj().T)
        self._pilot_weights = packets.known.conj() / abs2(packets.known).sum(axis=0)
        self._known, self._good_snr_db = np.flatnonzero(~packets.is_data), np.inf
        self._data = np.flatnonzero(packets.is_data)
        self._known_points = packets.known[~packets.is_data]
        self._known_columns = self._known % len(packets.carriers)
        self._pilots = np.count_nonzero(packets.known, axis=0)
        width = _TRACKING_POINTS // len(packets.carriers) // 2
        rows = np.arange(packets.symbols)
        tilt = np.outer(rows - rows.mean(), packets.carriers - packets.carriers.mean())
        self._tilt = tilt.astype(np.float32)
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
        in_step, self._in_step = self._in_step, False
        if in_step and (result := self._decode(self._margin, self._offset, True)):
            return result
        start = self._margin // 2
        found = self._acquisition.search(self._held[start : start + self._acquisition.size])
        if found is None:
            return None, self._acquisition.step
        lag, offset = found
        # The latest packet's offset is known better than a search can tell it.
        familiar = (
            self._good_snr_db < np.inf and abs(offset - self._offset) < self._acquisition.grain
        )
        result = self._decode(start + lag, self._offset if familiar else offset, familiar)
        return result or (None, lag + self._margin // 4)

    def _carriers(self, start: int, offset: float) -> Array:
        """(symbols, carriers) of a packet at `start`, with the frequency offset taken out."""
        spec, packets, n = self._spec, self._format, self._spec.fft_len
        early = spec.guard_len // 2  # the window leaves room for paths on both sides
        first = max(start - early, 0)
        rows: Array = self._held[first : first + self._length].reshape(packets.symbols, -1)
        ramp, turns = self._turns(offset, start - first)
        if spec.frame == "cp":
            body = rows[:, spec.guard_len :] * ramp[spec.guard_len :]
        else:
            body = rows[:, :n] * ramp[:n]
            body[:, : spec.guard_len] += rows[:, n:] * ramp[n:]
        return np.take(fft.fft(body, overwrite_x=True), packets.carriers, axis=1) * turns

    def _turns(self, offset: float, early: int) -> tuple[Array, Array]:
        """What takes out an offset: within a symbol, and then on (symbols, carriers)."""
        if self._turns_for != (offset, early):
            spec, packets = self._spec, self._format
            turn = -2j * np.pi * offset / spec.fft_len
            by_sample, by_symbol, by_carrier = (
                np.exp(angles).astype(np.complex64)
                for angles in (
                    turn * np.arange(spec.symbol_len),
                    turn * spec.symbol_len * np.arange(packets.symbols),
                    2j * np.pi * packets.carriers * early / spec.fft_len,
                )
            )
            self._turns_for = offset, early
            self._kept_turns = by_sample, np.outer(by_symbol, by_carrier)
        return self._kept_turns

    def _channel(self, received: Array, sent: Array) -> Array:
        return self._smoothed((received * sent.conj()).sum(axis=0) / abs2(sent).sum(axis=0))

    def _smoothed(self, raw: Array) -> Array:
        return self._subspace @ (self._projection @ raw)

    def _synchronise(self, received: Array) -> tuple[int, float] | None:
        """What is left of the timing error, in samples, and of the frequency offset."""
        spec, packets = self._spec, self._format
        training = slice(packets.training)
        channel = self._channel(received[training], packets.known[training])
        agreement = (received * (packets.known * channel).conj()).sum(axis=1)
        scale = np.sqrt(abs2(received[training]).sum() * abs2(channel).sum() * packets.training)
        if not abs(agreement[training].sum()) > 0.5 * scale:
            return None
        level = np.abs(fft.fft(agreement, self._fine_size))
        impulse = np.zeros(spec.fft_len, complex)
        impulse[packets.carriers] = channel
        power = np.abs(fft.ifft(impulse)[self._lags]) * self._preference
        peak = self._fine_bins[level[self._fine_bins].argmax()]
        below, top, above = level[peak + np.arange(-1, 2)]
        between = (above - below) / (2 * (2 * top - below - above))  # the top of their parabola
        turns = (peak + (between if abs(between) <= 0.5 else 0)) / self._fine_size
        return int(self._lags[power.argmax()]), turns * spec.fft_len / spec.symbol_len

    def _tracked(self, received: Array, expected: Array) -> Array:
        """`received` without its phase wander, and without the slope that clock drift builds up."""
        products = received * expected.conj()
        running = np.append(0, np.cumsum(products.sum(axis=1), dtype=complex))
        common = np.exp(-1j * np.angle(running[self._window[1]] - running[self._window[0]]))
        common = common.astype(np.complex64)[:, None]
        tilt = self._tilt
        slope = (tilt * (products * common).imag).sum() / (tilt**2 * abs2(expected)).sum()
        angles = np.float32(slope) * tilt
        return received * common * (np.cos(angles) - 1j * np.sin(angles))

    def _as_before(self, received: Array, offset: float) -> Packet | None:
        """A packet that follows a good one, if it is as good with no new estimates or tracking."""
        packets = self._format
        channel = self._smoothed((received * self._pilot_weights).sum(axis=0))
        snr_db = self._snr_db(received, channel)
        if not snr_db > self._good_snr_db - _SLIP_DB:
            return None
        points = self._equalised(received, channel)
        packet = packets._packet(packets._body(points, abs2(channel)), snr_db, float(offset))
        if not packet.ok:
            return None
        self.points = points
        return packet

    def _snr_db(self, received: Array, channel: Array) -> float:
        """Per carrier, from the training and the pilots."""
        errors = received.take(self._known) - self._known_points * channel[self._known_columns]
        noise = float(np.vdot(errors, errors).real) / len(errors)
        return float(to_db(float(np.vdot(channel, channel).real) / len(channel) / (noise + 1e-30)))

    def _equalised(self, received: Array, channel: Array) -> Array:
        """The data points."""
        return (received * (1 / channel)).take(self._data)

    def _uncoded(self, received: Array, channel: Array, offset: float) -> Packet:
        """Decides each point, and then lets the decisions serve as training."""
        packets, sent = self._format, self._format.known.copy()
        decisions = packets.decide(self._equalised(received, channel))
        for _ in range(2):
            sent[packets.is_data] = packets.table[decisions]
            received = self._tracked(received, sent * channel)
            channel = self._channel(received, sent)
            self.points = self._equalised(received, channel)
            earlier, decisions = decisions, packets.decide(self.points)
            if np.array_equal(earlier, decisions):
                break
        body = packets._body(self.points, abs2(channel))
        return packets._packet(body, self._snr_db(received, channel), offset)

    def _coded(self, received: Array, channel: Array, offset: float) -> Packet:
        """Where a code is needed, single points are too often wrong to serve as training.

        So the pilots come first. If the CRC fails, the decoded bits are still mostly right, and
        are encoded again to train a second try.
        """
        packets, sent = self._format, self._format.known.copy()
        for _ in range(2):
            tracked = self._tracked(received, sent * channel)
            channel = self._channel(tracked, sent)
            self.points = self._equalised(tracked, channel)
            errors = abs2(tracked - packets.known * channel) * ~packets.is_data
            noise = errors.sum(axis=0) / self._pilots
            # A carrier's few pilots tell its noise poorly, so only a clear excess is believed.
            excess = np.fmax(noise / (_JAMMED * np.median(noise)), 1)
            body = packets._body(self.points, abs2(channel) / excess**2)
            packet = packets._packet(body, self._snr_db(tracked, channel), offset)
            if packet.ok:
                break
            sent[packets.is_data] = packets.table[packets._labels(body)]
        return packet

    def _decode(self, start: int, offset: float, familiar: bool) -> tuple[Packet, int] | None:
        packets = self._format
        received, sent = self._carriers(start, offset), packets.known
        in_step = abs(start - self._margin) <= self._margin // 8
        if familiar and (packet := self._as_before(received, offset)):
            self._in_step = in_step
            return packet, start + self._length - self._margin
        errors = self._synchronise(received)
        if errors is None:
            return None
        self.sightings += 1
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
        self._in_step, self._offset = in_step, offset
        packet = (self._coded if packets.code else self._uncoded)(received, channel, float(offset))
        # A code has less time for tracking, and takes a wandering phase for noise until it fails.
        usual = self._snr_db(received, channel) if packets.code else packet.snr_db
        self._good_snr_db = usual if packet.ok else np.inf
        return packet, start + self._length - self._margin
