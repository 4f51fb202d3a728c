"""What radios do to the samples that they send and receive. docs/radios.md has the model."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from ..support.arrays import Array
from ..support.errors import InputError
from .front_end import quantised
from .hardware import Hardware
from .interpolation import Tone, phasors
from .linear_channel import BLOCK
from .noise import white_noise
from .packets import Packets
from .paths import coupling_db
from .scene import Scene

_SEED_OF_RADIOS = 2
_SMOOTHNESS = 2  # in Rapp's model; 2 to 3 is usual for a solid-state amplifier


class _Ahead:
    """Serves rows that are made a block at a time, so that they are the same for any cuts."""

    def __init__(self, make: Callable[[int], Array]) -> None:
        self._make = make
        self.restart(0)

    def restart(self, index: int) -> None:
        self._next, self._held = index, [np.zeros(0, np.complex64)]

    def take(self, count: int) -> Array:
        while sum(map(len, self._held)) < count:
            self._held = [*filter(len, self._held), self._make(self._next)]
            self._next += BLOCK
        held = self._held[0] if len(self._held) == 1 else np.concatenate(self._held)
        self._held = [held[count:]]
        return held[:count]


class _Synthesiser:
    """An offset, noise that is flat within the loop's bandwidth, and a random walk of the phase."""

    def __init__(
        self, radio: Hardware, rate: float, offset: float, rng: np.random.Generator
    ) -> None:
        density = 0 if radio.phase_noise_dbc is None else 10 ** (radio.phase_noise_dbc / 10)
        self._spread = math.sqrt(math.pi * density * radio.loop_bandwidth)  # in radians
        self._pole = math.exp(-2 * math.pi * radio.loop_bandwidth / rate)
        self._step = radio.phase_wander / math.sqrt(rate)
        self._tone, self._rng = Tone(offset / rate), rng
        self._state, self._wandered = self._pole * self._spread * rng.standard_normal(1), 0.0
        self.ideal = not (self._spread or self._step or offset)

    def block(self, index: int) -> Array:
        """BLOCK phasors."""
        phases = np.zeros(BLOCK)
        if self._step:
            phases = self._wandered + self._step * np.cumsum(self._draws(), dtype=float)
            self._wandered = phases[-1]
        if self._spread:
            from scipy.signal import lfilter  # which is slow to import

            drive = [self._spread * math.sqrt(1 - self._pole**2)]
            noise, self._state = lfilter(drive, [1, -self._pole], self._draws(), zi=self._state)
            phases += noise
        return phasors(phases / (2 * np.pi)) * self._tone.at(index, BLOCK)

    def _draws(self) -> Array:
        return white_noise(self._rng, 1, BLOCK // 2, 2)[0].view(np.float32)


class _Events:
    """Moments that come at random, `rate` in a sample on average."""

    def __init__(self, rate: float, rng: np.random.Generator) -> None:
        self._rate, self._rng = min(rate, 1), rng

    def block(self) -> Array:
        """Their places in the next block."""
        return self._rng.integers(BLOCK, size=self._rng.poisson(self._rate * BLOCK))


class _Mixer:
    """An image and a DC offset, each at a phase of its own."""

    def __init__(
        self, image_db: float | None, dc_dbfs: float | None, rng: np.random.Generator
    ) -> None:
        levels = [0 if level is None else 10 ** (level / 20) for level in (image_db, dc_dbfs)]
        self._image, self._dc = (np.exp(2j * np.pi * rng.random(2)) * levels).astype(np.complex64)

    def __call__(self, samples: Array) -> Array:
        samples = samples + self._image * samples.conj() if self._image else samples
        return samples + self._dc if self._dc else samples


class _Filter:
    """One pole and at most one zero, on each channel. A restart leaves it as it has settled."""

    def __init__(self, numerator: Sequence[float], pole: float) -> None:
        self._numerator, self._denominator = numerator, [1, -pole]
        self._state: Array | None = None

    @classmethod
    def low_pass(cls, droop_db: float) -> "_Filter":
        """With a gain of 1 at DC, and `droop_db` less at half the sample rate."""
        ratio = 10 ** (droop_db / 20)
        pole = (ratio - 1) / (ratio + 1)
        return cls([1 - pole], pole)

    @classmethod
    def dc_blocker(cls, corner: float, rate: float) -> "_Filter":
        """The bilinear transform of a first-order high-pass that is 3 dB down at `corner` Hz."""
        if corner >= rate / 2:
            raise InputError(
                f"dc_block_hz must be below half of samp_rate, {rate / 2:g}, not {corner:g}"
            )
        warped = math.tan(math.pi * corner / rate)
        return cls([1 / (1 + warped), -1 / (1 + warped)], (1 - warped) / (1 + warped))

    def __call__(self, samples: Array) -> Array:
        from scipy.signal import lfilter  # which is slow to import

        if not samples.size:
            return samples
        if self._state is None:
            self._state = np.zeros((len(samples), 1), complex)
        finite = np.isfinite(samples)  # any other sample would stay in the state for ever
        filtered, self._state = lfilter(
            self._numerator, self._denominator, np.where(finite, samples, 0), zi=self._state
        )
        return np.where(finite, filtered.astype(np.complex64), samples)


def _compressed(samples: Array, compression_db: float, smoothness: float) -> Array:
    """Rapp's AM/AM curve, with a gain of 1 for small samples and `compression_db` less at 1."""
    order = 2 * smoothness
    drive = (10 ** (order * compression_db / 20) - 1) * np.abs(samples.astype(complex)) ** order
    return samples * ((1 + drive) ** (-1 / order)).astype(np.float32)


class _Transceiver:
    """One radio. Each fault has draws of its own, and stays as it is when another is changed."""

    def __init__(self, radio: Hardware, rate: float, gain: float, seed: Sequence[int]) -> None:
        rngs = map(np.random.default_rng, np.random.SeedSequence(seed).spawn(9))
        self._radio, self._gain = radio, np.float32(gain)
        self._tx_mixer = _Mixer(radio.tx_iq_image_db, radio.tx_dc_dbfs, next(rngs))
        self._rx_mixer = _Mixer(radio.iq_image_db, radio.dc_dbfs, next(rngs))
        self._tx_lo = _Synthesiser(radio, rate, radio.synth_offset, next(rngs))
        self._rx_lo = _Synthesiser(radio, rate, -radio.rx_offset, next(rngs))
        self._steps, self._stepped = _Events(radio.gain_step_rate / rate, next(rngs)), False
        self._bursts, self._burst_left = _Events(radio.burst_rate / rate, next(rngs)), 0
        self._burst_len, self._burst_rng = round(radio.burst_s * rate), next(rngs)
        turns = np.exp(2j * np.pi * next(rngs).random(len(radio.spurs)))
        # One that lies outside the sampled band is taken to be filtered away.
        self._spurs = [
            (Tone(offset / rate), np.complex64(10 ** (level / 20) * turn))
            for (offset, level), turn in zip(radio.spurs, turns, strict=True)
            if abs(offset) <= rate / 2
        ]
        makers = self._tx_lo.block, self._rx_block, self._interference, self._spur_block
        self._rows = [_Ahead(make) for make in makers]
        if radio.packet_share:
            packets = Packets(radio.packet_share, radio.packet_dbfs, next(rngs))
            self._rows.append(_Ahead(packets.block))
        self._filters = []
        if radio.droop_db:
            self._filters.append(_Filter.low_pass(radio.droop_db))
        if radio.dc_block_hz:
            self._filters.append(_Filter.dc_blocker(radio.dc_block_hz, rate))

    def restart(self, index: int) -> None:
        for row in self._rows:
            row.restart(index)

    def _rx_block(self, index: int) -> Array:
        """The receiver's oscillator and gain. The gain moves up a step and back down in turn."""
        factors = self._gain * self._rx_lo.block(index)
        if len(places := self._steps.block()) or self._stepped:
            raised = (self._stepped + np.cumsum(np.bincount(places, minlength=BLOCK))) % 2 == 1
            factors[raised] *= 10 ** (self._radio.gain_step_db / 20)
            self._stepped = bool(raised[-1])
        return factors

    def _interference(self, index: int) -> Array:
        if not len(starts := self._bursts.block()) and self._burst_left <= 0:
            return np.zeros(BLOCK, np.complex64)
        ends = np.full(BLOCK, self._burst_left)
        ends[starts] = starts + self._burst_len
        ends = np.maximum.accumulate(ends)
        self._burst_left = int(ends[-1]) - BLOCK
        noise = white_noise(self._burst_rng, 1, BLOCK, 10 ** (self._radio.burst_dbfs / 10))[0]
        return noise * (np.arange(BLOCK) < ends)

    def _spur_block(self, index: int) -> Array:
        return np.sum([level * tone.at(index, BLOCK) for tone, level in self._spurs], axis=0)

    def _converted(self, samples: Array) -> Array:
        return quantised(samples, self._radio.bits) if self._radio.bits else samples

    def send(self, samples: Array) -> Array:
        samples = self._tx_mixer(self._converted(samples))
        if not self._tx_lo.ideal:
            samples = samples * self._rows[0].take(len(samples))
        if self._radio.compression_db:
            samples = _compressed(samples, self._radio.compression_db, _SMOOTHNESS)
        return samples

    def receive(self, samples: Array) -> Array:
        """(channels, n) samples, which share the oscillator and the faults."""
        (_, factors, bursts, spurs, *packets), count = self._rows, samples.shape[1]
        if self._rx_lo.ideal and not self._radio.gain_step_rate:
            samples = samples * self._gain
        else:
            samples = samples * factors.take(count)
        if self._radio.burst_rate:
            samples += bursts.take(count)
        if self._spurs:
            samples += spurs.take(count)
        for row in packets:
            samples += row.take(count)
        samples = self._rx_mixer(samples)
        for stage in self._filters:
            samples = stage(samples)
        return self._converted(samples)


class Radios:
    """The radios of some stations, as two streams: one out to the antennas, and one in from them.

    Args:
        radios: The figures of each.
        rate: Samples a second.
        seed: Of all that is random in them.
        leaks_db: The level at which each hears its own sample of 1, before `leak_dbfs` sets a gain.
        clips: The magnitude at which each amplifier clips.
        channels: How many each receives, if not one.
    """

    def __init__(
        self,
        radios: Sequence[Hardware],
        rate: float,
        seed: int,
        leaks_db: Sequence[float],
        clips: Sequence[float | None] = (),
        channels: Sequence[int] = (),
    ) -> None:
        self._firsts = np.cumsum([0, *(channels or [1] * len(radios))]).tolist()
        self._clips = {k: np.float32(clip) for k, clip in enumerate(clips) if clip}
        self._radios = {}
        for number, (radio, leak) in enumerate(zip(radios, leaks_db, strict=True)):
            if radio != Hardware():
                gain_db = 0 if radio.leak_dbfs is None else min(radio.leak_dbfs - leak, 0)
                seeds = [seed, _SEED_OF_RADIOS, number]
                self._radios[number] = _Transceiver(radio, rate, 10 ** (gain_db / 20), seeds)

    @classmethod
    def of(cls, scene: Scene) -> "Radios":
        """A scene's stations."""
        powers = np.array([station.tx_power_dbm for station in scene.stations])
        leaks = (powers + coupling_db(scene) - scene.rx_full_scale_dbm).tolist()
        clips = [station.clip for station in scene.stations]
        return cls(scene._radios, scene.samp_rate, scene.seed, leaks, clips, scene._channels)

    def restart(self, index: int) -> None:
        """The next sample of both streams is `index`."""
        for radio in self._radios.values():
            radio.restart(index)

    def send(self, samples: Sequence[Array] | Array) -> list[Array]:
        """What is radiated, from each station's row of samples."""
        rows = list(samples)
        with np.errstate(all="ignore"):
            for number, radio in self._radios.items():
                rows[number] = radio.send(rows[number])
            for number, clip in self._clips.items():
                rows[number] = rows[number] * np.minimum(1, clip / (np.abs(rows[number]) + 1e-30))
        return rows

    def receive(self, samples: Array) -> Array:
        """Change samples at the antennas into the converters', in place. Users' rows may follow."""
        with np.errstate(all="ignore"):
            for number, radio in self._radios.items():
                rows = slice(*self._firsts[number : number + 2])
                samples[rows] = radio.receive(samples[rows])
        return samples
