"""The stations of a simulation with `sync`: the blocks that steer them, and what those say."""

import math
import warnings
from dataclasses import replace
from fractions import Fraction
from typing import Any

from ..blocks.clock_sync import ReceivingSide, SendingSide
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


class Steering:
    """Make it under the flowgraph's supervisor.

    Attributes:
        scene: For the channel. Station 0's signal repeats, so of a clock's offset only the part
            within one period can be heard, and that is left. The whole periods are what a host's
            clock tells, which is taken to be right.
        extra: Samples by which the slowest station's last interval ends later than station 0's.
    """

    def __init__(self, experiment: Experiment, design: Design) -> None:
        scene, spec = experiment.scene, design.spec
        common = scene.positions, scene.samp_rate, scene.center_freq, experiment.settings.symbols
        self._setups = [ClockSetup(design, k, *common) for k in range(len(scene.stations))]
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
        self.extra = 2 * self._setups[0].cycle + 2048 + round(2 * spread * length)
        self._changes: list[list[Change]] = [[] for _ in self._setups]
        self._receiving: list[ReceivingSide] = []
        self._told = -math.inf  # the sample before which all changes have been told
        self._doubts = [
            f"station {station} has no direct path from station 0, or one far weaker than a "
            "reflection, so it may lock to an echo and give wrong ranges; move it, or let a "
            "station that all can see be station 0"
            for station in out_of_sight(scene)
        ]
        for doubt in self._doubts:
            warnings.warn(doubt, SetupWarning, stacklevel=2)

    def sides(self, station: int) -> tuple[list[Any], list[Any]]:
        """The blocks after a station's transmitter, and those before its receiver."""
        setup, start = self._setups[station], Fraction(0)
        schedule = Schedule(setup, self._lag)
        receiving = ReceivingSide(setup, schedule, start, self._changes[station].append)
        self._receiving.append(receiving)
        return [SendingSide(setup, schedule, start)] if station else [], [receiving]

    def tell(self, on_note: OnNote | None, ended: bool = False) -> None:
        """Say what has happened since the last call, in order. What is amiss is a warning."""
        since = self._told
        self._told = math.inf if ended else min(side.told_until for side in self._receiving)
        news = [c for changes in self._changes for c in changes if since <= c.sample < self._told]
        for change in sorted(news, key=lambda change: change.sample):
            text = f"at {change.sample / self.scene.samp_rate:.3f} s, {change.text}"
            if change.state in ("searching", "misplaced"):
                warnings.warn(text, SetupWarning, stacklevel=2)
            elif on_note:
                on_note(text)

    def close(self, on_note: OnNote | None) -> None:
        """At the end of the run."""
        self.tell(on_note, ended=True)
        for station in range(1, len(self._changes)):
            if not self._changes[station]:
                message = f"station {station} is not locked: the run ended first; make it longer"
                warnings.warn(message, SetupWarning, stacklevel=2)

    def noted(self, interval: Interval) -> Interval:
        """With a note on each station that is not locked, holds over or is misplaced."""
        end, notes = (interval.time_s + interval.duration_s) * self.scene.samp_rate, []
        for station, changes in enumerate(self._changes):
            latest = {change.station: change for change in changes if change.sample <= end}
            amiss = [c.text for c in latest.values() if c.state not in ("locked", "placed")]
            if station and not amiss and station not in interval.stations:
                amiss = [f"station {station} is not locked yet"]
            notes += amiss
        return replace(interval, notes=(*interval.notes, *notes, *self._doubts))
