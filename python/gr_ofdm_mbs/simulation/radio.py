"""A radio's timeline: timed bursts go in, and samples come out with gaps and events."""

import math
from collections import deque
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
_PACKET = 2000  # samples
_CATCH_UP = 4  # a host that is behind hands over packets this much faster than they are due
_POLL_S = 0.1  # gr-uhd looks for events this often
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
    channel: int = 0


def _fault_length(rng: np.random.Generator) -> int:
    return int(math.exp(rng.uniform(0, math.log(5000))))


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
        return _fault_length(self._rng)


class Radio:
    """One or more channels on one clock. Time is counted in samples, and passes as they are sent.

    Without a scene, each channel's transmitter is cabled to its receiver, and has the figures
    of `hardware`. The rates are of faults per second; `late_rate` is per burst.

    A transmit fault is a host that stalls. In a timed burst each packet has its time, so, as in a
    USRP, the late ones are dropped and sending resumes on time. Untimed samples go out late.
    Events come out at the first poll after them, in the radio's time.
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
        air = self.air = Air(scene, BLOCK, BLOCK) if scene else None
        self._stages: list[LinearChannel] = [air] if air else []
        cabled = [hardware] * channels, samp_rate, whole("seed", seed), [_CABLE_DB] * channels
        self.stride = air.block if air else 4 * BLOCK
        self._radios = Radios.of(scene) if scene else Radios(*cabled)
        self.outputs = sum(scene._channels) if scene else channels
        self._stages.append(
            FrontEnd(self.outputs, loop_delay, ripple_db, dc_offset, gain, floor, noise)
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
        self._running = False
        self._due: int | None = None  # the time of the next sample to send, in a timed burst
        self._dropping = 0  # samples of late packets that are still to come
        self._events: deque[Event] = deque()
        self._poll, self._began = max(round(_POLL_S * samp_rate), 1), now
        self._losing = 0
        self._jump(now)
        self.retune()

    def retune(self) -> None:
        """Lock the oscillators again, each at a new phase."""
        turns = self._phase_rng.random((self._channels + self.outputs, 1))
        phases = np.exp(2j * np.pi * turns).astype(np.complex64)
        self._tx_phase, self._rx_phase = np.split(phases, [self._channels])
        self._tag_next = True

    def restart(self) -> None:
        """Stop and start streaming: what is on its way is lost."""
        self._running, self._due, self._dropping = False, None, 0
        self._jump(self.now)

    def _jump(self, index: int) -> None:
        self.now = self._received = index
        self._tag_next = True
        self._radios.restart(index)
        for stage in self._stages:
            stage.restart(index)

    def begin_burst(self, index: int, handed_over: int = 0) -> Iterator[Received | Event]:
        """Start a burst that is due at sample `index`, and reaches the radio at `handed_over`."""
        if self._rng.random() < self._late_rate:
            handed_over = max(handed_over, index + _fault_length(self._rng))
        yield from self._wait_until(max(index, handed_over))
        self._due, self._dropping = index, 0
        self.late_bursts += index < self.now

    def end_burst(self) -> None:
        """The burst is over. If its last packet went out, that is acknowledged."""
        if self._due in (None, self.now):
            self._events += [Event(self.now, "burst_ack", c) for c in range(self._channels)]
        self._due, self._dropping = None, 0

    def send(self, samples: Array) -> Iterator[Received | Event]:
        """Transmit (channels, n) samples."""
        while samples.shape[1]:
            if not self._dropping and self._due is not None:
                if self._due < self.now:
                    self._events.append(Event(self.now, "time_error"))
                    self._dropping = _PACKET
                    yield from self._wait_until(self.now + _PACKET // _CATCH_UP)
                else:
                    yield from self._wait_until(self._due)
            count = min(self._dropping or self.underflows.countdown, samples.shape[1])
            part, samples = np.hsplit(samples, [count])
            self._due = None if self._due is None else self._due + count
            if self._dropping:
                self._dropping -= count
                continue
            self.underflows.countdown -= count
            yield from self._radiate(quantised(part) * self._tx_phase)
            if not self.underflows.countdown:
                self._events.append(Event(self.now, "underflow"))
                yield from self._wait_until(self.now + self.underflows.strike())

    def finish(self) -> Iterator[Received | Event]:
        """Receive until all that was sent has come round the loop."""
        yield from self._radiate(np.zeros((self._channels, self._tail)), final=True)

    def events(self, until: float = math.inf) -> Iterator[Event]:
        """Those before sample `until` that have not come out yet."""
        while self._events and self._events[0].index < until:
            yield self._events.popleft()

    def _wait_until(self, index: int) -> Iterator[Received | Event]:
        if index - self.now > self._tail + _LONGEST_SILENCE:
            if self._running:
                yield from self.finish()
            self._jump(index - int(self._rng.integers(10, 4000)))
        if index > self.now:
            yield from self._radiate(np.zeros((self._channels, index - self.now), np.complex64))

    def _radiate(self, samples: Array, final: bool = False) -> Iterator[Received | Event]:
        self._running = True
        self.now += samples.shape[1]
        yield from self.events(self.now - (self.now - self._began) % self._poll)
        samples = np.array(self._radios.send(samples.astype(np.complex64)))
        for stage in self._stages:
            samples = stage.process(samples)
            samples = (np.hstack([samples, stage.flush()]) if final else samples)[: self.outputs]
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
