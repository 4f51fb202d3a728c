"""Decides where station 0's clock is, and whether that can be trusted.

The model: the rate of one crystal against another is a random walk. A Kalman filter on the delay
and its drift then says how well the delay is known, also while station 0 is not heard. The station
locks when that is good, and holds over until it is poor. The frequency is that of the latest
window; the phase does not matter to a radar.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...support.arrays import Array, to_db
from ...waveform.wrapping import wrapped
from .bursts import BurstScan
from .meter import ClockMeter
from .paths import FAINT, MISPLACED, STRONG, WELL_AHEAD, Heard
from .schedule import Aim, Leg
from .search import OWN_CLOCK, ClockSearch, NotFoundError
from .setup import LOST_STD, PARTS, STRIDE, ClockSetup
from .window import Aligned, Line, Window

_LOCKED_STD = 0.1  # samples; under LOST_STD, so that a lock is not lost at once
_READING_STD = 0.005  # samples by which slow echoes pull at a reading, however strong it is
_GATE = 4.0  # standard deviations
_RETRY_S, SURVEY_S = 0.1, 0.25  # from one search or survey to the next, for a small share of a core


@dataclass(frozen=True)
class Change:
    """What holds for a station from one of the radio's samples on, with a sentence on it.

    Its own state is "searching", "locked" or "holdover"; to station 0, "misplaced" or "placed".
    """

    sample: int
    station: int
    state: str
    text: str


class _DelayFilter:
    """The delay and its drift, from a first window's line and its variance. Time is in windows.

    The first drift is from two readings, each of twice that variance, `apart` samples apart.
    """

    def __init__(self, setup: ClockSetup, aim: Aim, variance: float, apart: float) -> None:
        self._unit, self.sample = setup.window * setup.look, aim.sample
        self._noise = (1e-9 * setup.wander_ppb * self._unit) ** 2 * self._unit / setup.rate
        self._state = np.array([aim.delay, aim.drift * self._unit])
        self._covariance = variance * np.diag([1.0, 4 * (self._unit / apart) ** 2])

    def line_at(self, sample: int) -> tuple[float, float]:
        """The delay, and its growth in each sample."""
        drift = float(self._state[1]) / self._unit
        return float(self._state[0]) + drift * (sample - self.sample), drift

    @property
    def std(self) -> float:
        """Of the delay."""
        return math.sqrt(self._covariance[0, 0])

    def predict(self, sample: int) -> None:
        t, self.sample = (sample - self.sample) / self._unit, sample
        step, walk = np.array([[1, t], [0, 1]]), np.array([[t**3 / 3, t**2 / 2], [t**2 / 2, t]])
        self._state = step @ self._state
        self._covariance = step @ self._covariance @ step.T + self._noise * walk

    def fits(self, delay: float, variance: float) -> bool:
        """Whether a reading can be of the path that is followed."""
        spread = math.sqrt(self._covariance[0, 0] + variance)
        return bool(abs(delay - self._state[0]) < _GATE * spread + LOST_STD)

    def update(self, delay: float, variance: float) -> None:
        spread = self._covariance[0, 0] + variance
        gain = self._covariance[0] / spread
        self._state += gain * (delay - self._state[0])
        self._covariance -= np.outer(gain, gain) * spread


@dataclass
class _Lock:
    """What was learnt at a lock.

    Attributes:
        lean: Samples from the direct path to the peak, which reflections move.
        heard: The radio's sample at which the peak was last where it should be.
    """

    delay: _DelayFilter
    lean: float
    power: float
    heard: int


class Follower:
    """Takes raw looks while `searching`, and steered symbols otherwise.

    Attributes:
        aim: For the schedule.
        antenna: The one that is followed. After each failure the next is tried, as one may be dead.
        changes: What has happened; whoever tells of one removes it.
    """

    def __init__(self, setup: ClockSetup) -> None:
        self._setup, self._search, self._meter = setup, ClockSearch(setup), ClockMeter(setup)
        self.aim, self.state = Aim(), "searching"
        self.changes: list[Change] = []
        self._trusted = self.aim  # a sighting that comes to nothing must not move the count
        self._window = Window(setup, self._meter)
        self._lock: _Lock | None = None
        self._attempts = self._locks = self._looks = 0
        self._due: float = -math.inf  # the sample of the next search or survey
        self._glimpse: Aim | None = None  # a first sighting, which a second must follow
        self._scan = BurstScan(setup) if setup.period else None
        self._burst: int | None = None  # the number of the one that is in the window
        self.antenna = self._failures = 0
        self._said, self._power, self._level = set[str](), 0.0, 0.0

    @property
    def searching(self) -> bool:
        """Whether there is no sighting to follow."""
        return not self.aim.attempt

    @property
    def on_the_trail(self) -> bool:
        """Whether station 0 has been seen, but there is no lock yet."""
        return self._glimpse is not None and not self._lock

    def status(self) -> dict[str, Any]:
        """Numbers for the status port."""
        return {
            "locked": int(self.state != "searching"),
            "holdover": int(self.state == "holdover"),
            "locks": self._locks,
            "freq_offset": -self.aim.frequency * self._setup.rate,
            "clock_offset": self.aim.delay / self._setup.rate,
            "clock_drift_ppm": 1e6 * self.aim.drift,
            "clock_std": self._lock.delay.std / self._setup.rate if self._lock else math.inf,
            "level_db": float(to_db(self._level)),
        }

    def retuned(self, sample: int) -> None:
        """The radio's frequency or rate has changed."""
        self._power = 0.0
        if not self.searching:
            self._give_up(sample, "the radio was retuned")

    def search(self, samples: Array, start: int, fraction: float) -> None:
        """Look for station 0 in the radio's samples from `start + fraction` on, if it is due."""
        setup, scan, now = self._setup, self._scan, start + len(samples) // 2
        if start < self._due or (scan and not scan.add(samples, start)):
            return
        self._due = start + _RETRY_S * setup.rate
        try:
            found = self._sighting(*(scan.best if scan else (samples, start)), fraction)
            if scan and (before := self._glimpse):  # two bursts tell the drift far better than one
                apart = found.sample - before.sample
                late = wrapped(found.delay - before.delay_at(found.sample), setup.period)
                if abs(late) > setup.spec.fft_len / 2:
                    raise NotFoundError("station 0's bursts do not come at this burst_period")
                found = replace(found, drift=before.drift + late / apart)
        except NotFoundError as reason:
            self._give_up(now, str(reason))
            return
        if not self._glimpse:  # station 0 may have begun within this look, so the next counts
            self._glimpse, self._due = found, start
            return
        self._attempts += 1
        self.aim = replace(found, attempt=self._attempts)
        self._window, self._looks = Window(setup, self._meter), 0

    def _sighting(self, samples: Array, start: int, fraction: float) -> Aim:
        setup, found, middle = self._setup, self._search(samples), start + len(samples) // 2
        period, delay = found.period, fraction + found.delay - setup.flights[0] - setup.delay
        if self._scan:  # a burst's edge tells which of the symbols is its first
            edge: float = self._scan.edge() - start
            edge -= found.drift * (edge - len(samples) / 2)
            delay += round((edge - found.delay) / period) * period
            period = setup.period
        # Whole periods cannot be heard. They are counted by the radio's clock, or the last lock.
        expected = self.aim.delay_at(middle)
        delay = expected + wrapped(start % period + delay - expected, period)
        return Aim(0, middle, float(delay), found.drift, found.frequency)

    def follow(self, symbols: Array, first: int, leg: Leg, now: int) -> None:
        """Take a look's rows of symbols from number `first` on, steered by `leg` up to `now`."""
        setup = self._setup
        if setup.period:
            sent = len(symbols) >= setup.part
            burst = first * setup.spec.symbol_len // setup.period if sent else None
            if burst != self._burst:
                if self._burst is not None:
                    self._estimate(now)
                self._window, self._looks, self._burst = Window(setup, self._meter), 0, burst
            if not sent or self.searching:
                return
        self._window.add(symbols, first, leg)
        self._looks += 1
        early = self._looks < setup.window
        if setup.period:
            due = setup.burst > setup.window * setup.look and not (
                early or self._looks % setup.stride
            )
        elif self._lock:
            due = not self._looks % setup.stride
        else:  # the window doubles, so that an error of the drift stays small within it
            due = not early or (self._looks >= STRIDE and self._looks.bit_count() == 1)
        if due:
            self._estimate(now, last=not early)

    def conclude(self, now: int) -> None:
        """A recording ends or breaks, so lock on the looks that there are."""
        if not (self.searching or self._lock) and len(self._window) >= 2 * PARTS:
            self._estimate(now)

    def _estimate(self, now: int, last: bool = True) -> None:
        lock, in_bursts = self._lock, bool(self._setup.period)
        try:
            if len(self._window) < (PARTS if in_bursts else 2 * PARTS):
                if lock and in_bursts:  # the next burst may be whole
                    lock.delay.predict(now)
                if not in_bursts or (lock and lock.delay.std > LOST_STD):
                    raise NotFoundError("too many samples are lost, or not finite")
            elif lock:
                self._track(lock, self._window.along(self.aim), now)
            else:
                self._pull_in(now, last)
        except NotFoundError as reason:
            self._give_up(now, str(reason))

    def _pull_in(self, now: int, last: bool) -> None:
        """Aim anew from all looks so far. After the last of them, lock.

        The drift is from the window's halves, or with bursts from the way since the sighting.
        """
        aligned, aim, in_bursts = self._window.along(self.aim), self.aim, self._setup.period
        line, middle = aligned.earliest_line(), aligned.middle
        apart = middle - aim.sample if in_bursts else aligned.span / 2
        drift = aim.drift if in_bursts else aim.drift + aligned.drift(line.frequency)
        aim = Aim(aim.attempt, middle, aim.delay_at(middle), drift, aim.frequency + line.frequency)
        aligned = self._window.along(aim)
        line = aligned.line(line.delay, 0)
        heard = self._meter.survey(aligned.still(line.frequency), own=False)
        late = heard.direct[0].delay - self._setup.flights[0] if 0 in heard.direct else 0.0
        drift, frequency = (
            drift + (late / apart if in_bursts else 0),
            aim.frequency + line.frequency,
        )
        self.aim = Aim(aim.attempt, middle, aim.delay + late, drift, frequency)
        if not last:
            return
        if 0 not in heard.direct or not line.variance < _LOCKED_STD**2:
            raise NotFoundError("station 0's direct path is too weak or unsteady to follow")
        self._check(heard, late, heard.direct[0].power)
        aligned = self._window.along(self.aim)
        line = aligned.line(aligned.line(0, 0).delay, 0)  # a stronger reflection may hide the peak
        if line.power < STRONG * self._power:
            raise NotFoundError(
                f"station 0 is {to_db(self._power / line.power):.0f} dB weaker than at the last "
                "lock, so this may be a reflection; clear the line of sight, or start again"
            )
        delay = _DelayFilter(self._setup, self.aim, line.variance + _READING_STD**2, apart)
        self._lock = _Lock(delay, line.delay, line.power, now)
        self._said, self._failures = set(), 0
        self._locks, self._power, self._level = self._locks + 1, line.power, line.power
        self._trusted = self.aim = replace(self.aim, send=True)
        hz, ppm = round(-self.aim.frequency * self._setup.rate), round(1e8 * self.aim.drift) / 100
        self._change(now, "locked", f"is locked to station 0: {hz:+} Hz, {ppm:+.2f} ppm")

    def _track(self, lock: _Lock, aligned: Aligned, now: int) -> None:
        setup, middle, frequency = self._setup, aligned.middle, self.aim.frequency
        lock.delay.predict(middle)

        def reading(line: Line) -> float | None:
            """The delay that a line shows, if it can be the direct path."""
            delay = self.aim.delay_at(middle) + line.delay - lock.lean
            sure = line.power > STRONG * lock.power and line.variance < LOST_STD**2
            return delay if sure and lock.delay.fits(delay, line.variance) else None

        line = aligned.line(lock.lean, 0)
        if (delay := reading(line)) is not None:
            # A look counts in several windows.
            lock.delay.update(
                delay, (line.variance + _READING_STD**2) * setup.window / setup.stride
            )
            lock.heard, frequency = now, frequency + line.frequency
        elif reading(other := aligned.earliest_line()) and other.power > lock.power / 2:
            raise NotFoundError(
                f"the frequency has jumped by {other.frequency * setup.rate:+.0f} Hz"
            )
        self._level = line.power
        self._trusted = Aim(self.aim.attempt, now, *lock.delay.line_at(now), frequency, True)
        self.aim = self._trusted
        if now >= self._due:
            self._due = now + SURVEY_S * setup.rate
            self._check(self._meter.survey(aligned.still(0), own=True), 0.0, lock.power)
            first = aligned.earliest_line()
            moves = abs(first.frequency) * aligned.span > 1 and first.power > FAINT * lock.power
            if moves and first.delay < lock.lean - WELL_AHEAD:
                raise NotFoundError("the path that it followed is the echo of a moving thing")
        if delay is None and lock.delay.std > LOST_STD:
            gone_s = (now - lock.heard) / setup.rate
            raise NotFoundError(f"station 0's direct path has been gone for {gone_s:.1f} s")
        if delay is None and self.state == "locked":
            self._change(now, "holdover", "is in holdover: station 0's direct path is gone")
        elif delay is not None and self.state == "holdover":
            self._change(now, "locked", "is locked to station 0 again")

    def _check(self, heard: Heard, late: float, power: float) -> None:
        """No path can be early. If one seems so, the clock that is followed is late.

        Paths far weaker than station 0's `power` may be far echoes of another station.
        """
        for station, path in sorted(heard.direct.items()):
            early = self._setup.flights[station] + late - path.delay
            if path.power <= FAINT * power:
                continue
            if station == self._setup.station:
                if self._setup.recorded and abs(early) > 2 * MISPLACED:
                    raise NotFoundError(OWN_CLOCK)
            elif early > MISPLACED:
                raise NotFoundError(
                    f"station {station} is heard {early * self._setup.metres:.0f} m early, so the "
                    "path from station 0 is a reflection, or a position or a delay is wrong"
                )

    def _give_up(self, sample: int, reason: str) -> None:
        channels = self._setup.channels
        if channels > 1:
            reason += f" (antenna {self.antenna})"
        kind = "".join(filter(str.isalpha, reason))  # its figures change from one try to the next
        self._failures, self.antenna = self._failures + 1, (self.antenna + 1) % channels
        if self._lock or self._failures < channels:
            self._due = -math.inf
        if self._lock:
            result = "is left out" if self._setup.recorded else "falls silent"
            self._change(sample, "searching", f"has lost its lock, and {result}: {reason}")
            self._said.add(kind)
        elif self._failures >= channels and kind not in self._said:
            self._change(sample, "searching", f"is not locked: {reason}")
            self._said.add(kind)
        self._glimpse = self._burst = None
        self._lock, self.aim = None, replace(self._trusted, attempt=0, send=False)

    def _change(self, sample: int, state: str, text: str) -> None:
        self.state = state
        station = self._setup.station
        self.changes.append(Change(sample, station, state, f"station {station} {text}"))
