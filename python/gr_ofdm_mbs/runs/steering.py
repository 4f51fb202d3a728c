"""The stations of a run with `sync`: the blocks that steer them, and what those say."""

import math
import warnings
from dataclasses import replace
from fractions import Fraction
from typing import Any

from ..blocks.clock_sync import ReceivingSide, SendingSide
from ..formats.recording import Recording
from ..frontend.steering.follower import Change
from ..frontend.steering.schedule import Schedule
from ..frontend.steering.setup import ClockSetup
from ..results.reports import Interval
from ..simulation.paths import receivers_of
from ..simulation.sight import out_of_sight
from ..support.errors import SetupWarning
from ..waveform.design import Design
from ..waveform.wrapping import wrapped
from .experiment import Experiment
from .radar import OnNote


class Locks:
    """Gathers what the stations' receiving sides say.

    Args:
        start_time: That of the intervals' times.
        first: The sample from which the times in sentences are counted.
    """

    def __init__(self, rate: float, start_time: float = 0.0, first: int = 0) -> None:
        self._rate, self._start_s, self._first = rate, start_time, first
        self._changes: dict[int, list[Change]] = {}
        self._receiving: list[ReceivingSide] = []
        self._told = -math.inf  # the sample before which all changes have been told
        self._doubts: list[str] = []

    def receiving(
        self,
        setup: ClockSetup,
        schedule: Schedule,
        start: Fraction,
        radio_start: Fraction | None = None,
    ) -> ReceivingSide:
        """The block before a station's receiver."""
        changes = self._changes[setup.station] = []
        self._receiving.append(ReceivingSide(setup, schedule, start, changes.append, radio_start))
        return self._receiving[-1]

    def tell(self, on_note: OnNote | None, ended: bool = False) -> None:
        """Say what has happened since the last call, in order. What is amiss is a warning."""
        since = self._told
        self._told = (
            math.inf if ended else min((side.told_until for side in self._receiving), default=since)
        )
        news = [
            c
            for changes in self._changes.values()
            for c in changes
            if since <= c.sample < self._told
        ]
        for change in sorted(news, key=lambda change: change.sample):
            text = f"at {(change.sample - self._first) / self._rate:.3f} s, {change.text}"
            if change.state in ("searching", "misplaced"):
                warnings.warn(text, SetupWarning, stacklevel=2)
            elif on_note:
                on_note(text)

    def close(self, on_note: OnNote | None) -> None:
        """At the end of the run."""
        self.tell(on_note, ended=True)
        for station, changes in self._changes.items():
            if station and not changes:
                message = f"station {station} is not locked: the run ended first; make it longer"
                warnings.warn(message, SetupWarning, stacklevel=2)

    def noted(self, interval: Interval) -> Interval:
        """With a note on each station that is not locked, holds over or is misplaced."""
        end, notes = (interval.time_s + interval.duration_s - self._start_s) * self._rate, []
        for station, changes in self._changes.items():
            latest = {change.station: change for change in changes if change.sample <= end}
            # A recording is steered from before its lock.
            well = ["locked", "placed", *["searching"] * (station in interval.stations)]
            amiss = [change.text for change in latest.values() if change.state not in well]
            if station and not amiss and station not in interval.stations:
                amiss = [f"station {station} is not locked yet"]
            notes += amiss
        return replace(interval, notes=(*interval.notes, *notes, *self._doubts))


class Steering(Locks):
    """Of a simulation. Make it under the flowgraph's supervisor.

    Attributes:
        scene: For the channel. Station 0's signal repeats, so of a clock's offset only the part
            within one period can be heard, and that is left. The whole periods are what a host's
            clock tells, which is taken to be right.
        extra: Samples by which the slowest station's last interval ends later than station 0's.
    """

    def __init__(self, experiment: Experiment, design: Design) -> None:
        scene, spec = experiment.scene, design.spec
        common = scene.positions, scene.samp_rate, scene.center_freq, experiment.settings.symbols
        super().__init__(scene.samp_rate)
        self._setups = [
            ClockSetup(design, k, *common, channels=count)
            for k, count in enumerate(scene._channels[: len(scene.stations)])
        ]
        steady = spec.continuous and not experiment.sends_data
        period = (spec.fft_len if steady else self._setups[0].cycle) / Fraction(scene.samp_rate)
        origin = Fraction(scene.stations[0].clock_offset)

        def reduced(radio: Any) -> Any:
            offset = wrapped(Fraction(radio.clock_offset) - origin, period)
            return replace(radio, clock_offset=float(offset))

        self.scene = replace(
            scene,
            stations=tuple(map(reduced, scene.stations)),
            users=tuple(map(reduced, scene.users)),
        )
        drifts = [1e-6 * radio.clock_drift_ppm for radio in receivers_of(scene)]
        spread = 1.01 * (max(drifts) - min(drifts))
        self._lag = experiment.sync_lag, spread
        length = experiment.count * experiment.interval_len
        self.extra = 2 * spec.groups * self._setups[0].cycle + 2048 + round(2 * spread * length)
        self._doubts = [
            f"station {station} has no direct path from station 0, or one far weaker than a "
            "reflection, so it may lock to an echo and give wrong ranges; move it, or let a "
            "station that all can see be station 0"
            for station in out_of_sight(scene)
        ]
        for doubt in self._doubts:
            warnings.warn(doubt, SetupWarning, stacklevel=2)

    def sides(self, station: int) -> tuple[list[Any], ReceivingSide]:
        """The blocks after a station's transmitter, and the one before its receiver."""
        setup, start = self._setups[station], Fraction(0)
        schedule = Schedule(setup, self._lag)
        sending = [SendingSide(setup, schedule, start)] if station else []
        return sending, self.receiving(setup, schedule, start)


class RecordedSteering(Locks):
    """Of recordings. Make it under the flowgraph's supervisor.

    Station 0's signal does not tell which symbol is which. The recordings' times do, if each has a
    start time. Otherwise they are taken to begin together.

    Args:
        recordings: Each station's first.
        find_grid: Station 0's symbols are numbered from its first sample.
    """

    def __init__(self, recordings: dict[int, Recording], rate: float, find_grid: bool) -> None:
        self._recordings, self._exact_rate = recordings, Fraction(rate)
        self.timed = all(each.run.start_time is not None for each in recordings.values())
        leader = recordings[min(recordings)]
        self._start, first = Fraction(0), 0
        self._radio_start: Fraction | None = None
        if self.timed and find_grid and 0 in recordings:
            self._radio_start = leader.captures[0].time or Fraction(0)
        elif self.timed:
            self._start = leader.run.start_time or Fraction(0)
            first = round(((leader.captures[0].time or 0) - self._start) * self._exact_rate)
        super().__init__(rate, float(self._start), first)

    @property
    def start_time(self) -> Fraction:
        """For the receivers."""
        return self._start

    def side(self, setup: ClockSetup) -> ReceivingSide:
        """The block before a station's receiver."""
        recording = self._recordings[setup.station]
        begins, start = recording.captures[0].time or Fraction(0), recording.run.start_time
        if start is None:
            start = begins
        elif not self.timed:  # its symbols keep their places, but are numbered from here
            step = (setup.period or setup.cycle) / self._exact_rate
            start += (begins - start) // step * step
        elif self._radio_start is not None:
            start = self._radio_start
        return self.receiving(setup, Schedule(setup), self._start, start)
