"""The one schedule of time and phase that a station's sending and receiving both follow.

The radio's samples are cut into legs, each with a straight line for the delay and for the phase.
A leg is fixed when either side first needs it, and never changes. What is sent and what is received
are thus steered exactly alike, and the station's own leak stays still.
"""

import bisect
import math
import threading
from dataclasses import dataclass, replace

from .setup import ClockSetup

_PULL = 8  # legs in which an error of the delay falls to 1 / e
_KEPT = 4096  # legs; far more than lie between what is sent and what is received
_MARGIN = 1024  # samples; more than any resampler reaches


@dataclass(frozen=True)
class Aim:
    """Where station 0's clock is thought to be, at one of the radio's samples.

    Attributes:
        attempt: Counts the sightings of station 0. 0: there is none to follow.
        delay: The radio's sample n is sample n - delay of station 0's grid.
        drift: The growth of `delay` in each sample.
        frequency: Station 0's carrier against the radio's, in cycles a sample.
        send: Whether the station may be on the air.
    """

    attempt: int = 0
    sample: int = 0
    delay: float = 0.0
    drift: float = 0.0
    frequency: float = 0.0
    send: bool = False

    def delay_at(self, sample: int) -> float:
        """Along the straight line."""
        return self.delay + self.drift * (sample - self.sample)


@dataclass(frozen=True)
class Leg(Aim):
    """The steering from `sample` on. The grid's samples from `first` to `last` are sent."""

    turns: float = 0.0
    first: int | None = None
    last: float = math.inf

    def turns_at(self, sample: int) -> float:
        """The phase."""
        return self.turns + self.frequency * (sample - self.sample)

    def grid_after(self, sample: int) -> int:
        """The first sample of the grid that is not before one of the radio's."""
        return sample + math.ceil(-self.delay_at(sample))


class Schedule:
    """Shared between the threads of the two sides.

    Args:
        setup: Gives the length of a leg.
        lag: With None, a leg follows the latest aim, and nothing waits. Otherwise results do not
            depend on the threads' speeds: a leg follows what was received up to `lag[0]` samples
            before it, and `lag[1]` more for each sample so far.
    """

    def __init__(self, setup: ClockSetup, lag: tuple[int, float] | None = None) -> None:
        self._setup, self._length, self._lag = setup, setup.look, lag
        self._legs, self._aim, self._known = [Leg()], Aim(), -1
        self._changed = threading.Condition()
        if lag:
            self.aim(Aim(), 0)

    def aim(self, aim: Aim, received: int) -> None:
        """Take what the samples before number `received` have shown."""
        with self._changed:
            self._aim = aim
            if self._lag:
                self._extend((received + self._lag[0] + int(self._lag[1] * received)), every=True)
                self._changed.notify_all()

    def rewind(self) -> None:
        """Forget the legs, so that a recording's earlier samples follow the latest aim."""
        with self._changed:
            self._legs, self._known = [Leg()], -1

    def release(self) -> None:
        """Nothing more will be received, so no leg may wait for that."""
        with self._changed:
            self._lag = None

    def leg(self, sample: int, patience: float = 0.0) -> Leg | None:
        """That of a sample. None if it is still not known after `patience` seconds."""
        with self._changed:
            if not self._lag:
                self._extend(sample, every=False)
            elif not self._changed.wait_for(lambda: sample < self._known, patience):
                return None
            after = bisect.bisect_right(self._legs, sample, key=lambda leg: leg.sample)
            return self._legs[after - 1] if after else Leg()

    def _extend(self, sample: int, every: bool) -> None:
        """Fix the legs up to that of a sample. One that is skipped carries on the one before."""
        while sample >= self._known:
            start = max(self._known, 0) if every else sample - sample % self._length
            self._legs.append(self._next(self._legs[-1], start))
            self._known = start + self._length
        if len(self._legs) > 2 * _KEPT:
            del self._legs[:_KEPT]

    def _next(self, before: Leg, start: int) -> Leg:
        aim, turns = self._aim, before.turns_at(start) % 1
        leg = replace(before, sample=start, delay=before.delay_at(start), turns=turns)
        if leg.first is None or leg.grid_after(start) > leg.last + _MARGIN:
            # Off the air, the steering may jump.
            steering = aim.delay_at(start), aim.drift, aim.frequency
            leg = Leg(aim.attempt, start, *steering, aim.send, turns)
            return replace(leg, first=self._boundary(leg)) if aim.send else leg
        if aim.attempt != leg.attempt or not aim.send:
            return replace(leg, last=min(leg.last, self._boundary(leg)))
        pull = max(_PULL * self._length, 2 * self._setup.period)  # one leg may last a whole pause
        drift = aim.drift + (aim.delay_at(start) - leg.delay) / pull
        return replace(leg, drift=drift, frequency=aim.frequency)

    def _boundary(self, leg: Leg) -> int:
        """Where the next interval begins. A pulse that comes or goes within one leaves ghosts."""
        return self._setup.boundary(leg.grid_after(leg.sample) + _MARGIN)
