"""A radio's timeline: timed bursts go in, and samples come out with gaps and events."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..support.arrays import Array, from_db
from ..support.values import real, whole
from .air import Air
from .front_end import FrontEnd, quantised
from .hardware import Hardware
from .impairments import Radios
from .linear_channel import BLOCK, LinearChannel
from .scene import Scene

_LONGEST_SILENCE = 1 << 15  # samples; a longer one is skipped, as by a timed receive command
_CABLE_DB, _CABLE_NOISE_DB = -20, -60


@dataclass(frozen=True)
class Received:
    """(channels, n) samples from device sample `index` on; `tagged` if gr-uhd would tag them."""

    index: int
    samples: Array
    tagged: bool


@dataclass(frozen=True)
class Event:
    """One of gr-uhd's transmit event codes, at a device sample."""

    index: int
    code: str


class _Faults:
    """Faults at random samples, `rate` a sample on average, each of a random length."""

    def __init__(self, rate: float, rng: np.random.Generator) -> None:
        self._rate, self._rng = rate, rng
        self.count = 0
        self.countdown = self._draw()

    def _draw(self) -> int:
        return 1 + int(min(self._rng.exponential(1 / self._rate), 1e18)) if self._rate else 2**62

    def strike(self) -> int:
        """Count a fault, and plan the next. Returns its length in samples."""
        self.count += 1
        self.countdown = self._draw()
        return int(math.exp(self._rng.uniform(0, math.log(5000))))


class Radio:
    """One or more channels on one clock. Time is counted in samples, and passes as they are sent.

    Without a scene, each channel's transmitter is cabled to its receiver, and has the figures
    of `hardware`. The rates are of faults per second; `late_rate` is per burst.
    """

    def __init__(
        self,
        channels: int,
        samp_rate: float,
        scene: Scene | None,
        *,
        hardware: Hardware,
        loop_delay: float,
        ripple_db: float,
        dc_offset: float,
        overflow_rate: float,
        underflow_rate: float,
        late_rate: float,
        now: int,
        seed: int,
    ) -> None:
        seeds = np.random.SeedSequence(whole("seed", seed)).spawn(5)
        noise, overflows, underflows, self._rng, self._phase_rng = map(np.random.default_rng, seeds)
        gain, floor = (1.0, 0.0) if scene else (from_db(_CABLE_DB / 2), from_db(_CABLE_NOISE_DB))
        air = Air(scene, BLOCK, BLOCK, now) if scene else None
        self._stages: list[LinearChannel] = [air] if air else []
        cabled = [hardware] * channels, samp_rate, whole("seed", seed), [_CABLE_DB] * channels
        self.stride = air.block if air else 4 * BLOCK
        self._radios = Radios.of(scene) if scene else Radios(*cabled)
        self._stages.append(
            FrontEnd(channels, loop_delay, ripple_db, dc_offset, gain, floor, noise)
        )
        self._tail = int(float(loop_delay)) + 1
        most = samp_rate / 100
        self.overflows = _Faults(
            real("overflow_rate", overflow_rate, 0, most) / samp_rate, overflows
        )
        self.underflows = _Faults(
            real("underflow_rate", underflow_rate, 0, most) / samp_rate, underflows
        )
        self._late_rate = real("late_rate", late_rate, 0, 1)
        self.late_bursts = 0
        self._channels = channels
        self._running = self._discarding = False
        self._losing = 0
        self._jump(now)
        self.retune()

    def retune(self) -> None:
        """Lock the oscillators again, each at a new phase."""
        turns = self._phase_rng.random((2, self._channels, 1))
        self._tx_phase, self._rx_phase = np.exp(2j * np.pi * turns).astype(np.complex64)
        self._tag_next = True

    def restart(self) -> None:
        """Stop and start streaming: what is on its way is lost."""
        self._running = self._discarding = False
        self._jump(self.now)

    def _jump(self, index: int) -> None:
        self.now = self._received = index
        self._tag_next = True
        self._radios.restart(index)
        for stage in self._stages:
            stage.restart(index)

    def begin_burst(self, index: int, missed: bool = False) -> Iterator[Received | Event]:
        """Wait until sample `index`. A burst that is late is dropped up to its end."""
        self._discarding = index < self.now or missed or self._rng.random() < self._late_rate
        if self._discarding:
            self.late_bursts += 1
            yield Event(max(self.now, index + 1), "time_error")
            return
        if index - self.now > self._tail + _LONGEST_SILENCE:
            if self._running:
                yield from self.finish()
            self._jump(index - int(self._rng.integers(10, 4000)))
        yield from self._radiate(np.zeros((self._channels, index - self.now), np.complex64))

    def end_burst(self) -> None:
        """The burst is over."""
        self._discarding = False

    def send(self, samples: Array) -> Iterator[Received | Event]:
        """Transmit (channels, n) samples. After an underflow the rest are late: the worst case."""
        while samples.shape[1] and not self._discarding:
            part, samples = np.hsplit(samples, [min(self.underflows.countdown, samples.shape[1])])
            self.underflows.countdown -= part.shape[1]
            yield from self._radiate(quantised(part) * self._tx_phase)
            if not self.underflows.countdown:
                yield Event(self.now, "underflow")
                yield from self._radiate(np.zeros((self._channels, self.underflows.strike())))

    def finish(self) -> Iterator[Received]:
        """Receive until all that was sent has come round the loop."""
        yield from self._radiate(np.zeros((self._channels, self._tail)), final=True)

    def _radiate(self, samples: Array, final: bool = False) -> Iterator[Received]:
        self._running = True
        self.now += samples.shape[1]
        samples = np.array(self._radios.send(samples.astype(np.complex64)))
        for stage in self._stages:
            samples = stage.process(samples)
            samples = (np.hstack([samples, stage.flush()]) if final else samples)[: self._channels]
        samples = quantised(self._radios.receive(samples * self._rx_phase))
        while samples.shape[1]:
            count = min(self._losing or self.overflows.countdown, samples.shape[1])
            if self._losing:
                self._losing -= count
            else:
                yield Received(self._received, samples[:, :count], self._tag_next)
                self.overflows.countdown -= count
                self._tag_next = not self.overflows.countdown
                self._losing = self.overflows.strike() if self._tag_next else 0
            self._received += count
            samples = samples[:, count:]
