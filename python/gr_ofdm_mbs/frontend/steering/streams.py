"""A station's two streams, carried between the radio's clock and station 0's grid.

Samples are numbered from the start time: the radio's by its own clock, the grid's by station 0's.
Both sides work in whole legs, so their output is the same however their input is cut.
"""

from collections.abc import Iterator

import numpy as np

from ...support.arrays import Array
from .follower import Follower
from .image import SteeredImage
from .leader import Leader
from .resampler import Resampler, shifted
from .schedule import Leg, Schedule
from .setup import ClockSetup


class _Held:
    """Samples from number `start` up to `stop`."""

    def __init__(self) -> None:
        self._room = np.empty(0, np.complex64)
        self.restart(0)

    def restart(self, start: int) -> None:
        self.start = self.stop = self._origin = start

    def add(self, samples: Array) -> None:
        if self.stop - self._origin + len(samples) > len(self._room):
            kept = self.span(self.start, self.stop)
            if len(self._room) < len(kept) + len(samples):
                self._room = np.empty(3 * (len(kept) + len(samples)), np.complex64)
            self._room[: len(kept)], self._origin = kept, self.start
        self._room[self.stop - self._origin :][: len(samples)] = samples
        self.stop += len(samples)

    def span(self, start: int, stop: int) -> Array:
        return self._room[start - self._origin : stop - self._origin]

    def drop(self, before: int) -> None:
        self.start = min(max(self.start, before), self.stop)


class Sending:
    """Takes whole symbols, and gives what the radio must send: silence, unless it is locked.

    Attributes:
        sample: The radio's number for the next sample that is given.
    """

    def __init__(self, setup: ClockSetup, schedule: Schedule) -> None:
        self._setup, self._schedule, self._resampler = setup, schedule, Resampler(setup.edge)
        self._held = _Held()
        self.restart(0)

    def restart(self, sample: int) -> None:
        """The next input would have been sent at this sample, had the clocks been the same."""
        self.sample = sample
        self._held.restart(sample)
        self._slip: tuple[int, int] | None = None  # a leg's `first`, and the grid less the input

    def add(self, samples: Array) -> None:
        """More input."""
        self._held.add(samples)

    @property
    def waiting(self) -> int:
        """Samples of input that are held."""
        return self._held.stop - self._held.start

    def next(self, patience: float, final: bool = False) -> Array | None:
        """The samples up to the end of a leg, or if `final` up to that of the input.

        Empty if more input is needed first, and None if the leg is not known in time.
        """
        held, start, reach = self._held, self.sample, self._resampler.reach
        count = self._setup.look - start % self._setup.look
        if not (leg := self._schedule.leg(start, patience)):
            return None
        if leg.first is None or leg.grid_after(start + count) + reach < leg.first:
            count = min(count, self.waiting) if final or self.waiting >= count else 0
            held.drop(held.start + count)
            self.sample += count
            return np.zeros(count, np.complex64)
        low = leg.grid_after(start) - 1 - reach
        if self._slip is None or self._slip[0] != leg.first:
            # The sensing signal repeats, so any whole number of cycles may lie between the two.
            self._slip = leg.first, (low - held.start) // self._setup.cycle * self._setup.cycle
        slip = self._slip[1]
        lacking = leg.grid_after(start + count) + reach - slip - held.stop
        if lacking > 0:
            count = max(count - lacking - 1 - lacking // 1000, 0) if final else 0
        if not count:
            return np.zeros(0, np.complex64)
        high = leg.grid_after(start + count) + reach
        samples = held.span(low - slip, high - slip)
        samples[: max(leg.first - low, 0)] = 0
        samples[int(np.clip(leg.last - low, 0, len(samples))) :] = 0
        sent = self._resampler(samples, start - low - leg.delay_at(start), -leg.drift, count)
        self.sample += count
        held.drop(high - slip - 2 * reach - 2)
        return shifted(sent, leg.turns_at(start), leg.frequency)


class Receiving:
    """Takes the radio's samples, and gives those of the grid while the station is locked."""

    def __init__(self, setup: ClockSetup, schedule: Schedule) -> None:
        self._setup, self._schedule, self._resampler = setup, schedule, Resampler(setup.edge)
        self.watcher, self._held, self._image = Follower(setup), _Held(), SteeredImage(setup)
        self.restart(0)

    @property
    def sample(self) -> int:
        """The radio's number for the next sample that is taken."""
        return self._held.stop

    def restart(self, sample: int, fraction: float = 0.0) -> None:
        """Samples were lost. The next has this number, and was taken `fraction` of one later."""
        self._held.restart(sample)
        self._fraction = fraction
        self._done = sample + self._resampler.reach
        self._next: tuple[int | None, int] = None, 0  # a leg's `first`, and the grid's next sample

    def take(self, samples: Array, final: bool = False) -> Iterator[tuple[int, Array]]:
        """Gives runs of samples, each with the grid's number for its first."""
        self._held.add(samples)
        look, reach = self._setup.look, self._resampler.reach
        while True:
            start, known = self._done, self._held.stop - reach
            stop = start + look - start % look
            if (stop > known and not final) or (stop := min(stop, known)) <= start:
                return
            leg = self._schedule.leg(start) or Leg()
            with np.errstate(all="ignore"):
                run = self._work(leg, start, stop)
            self._schedule.aim(self.watcher.aim, stop)
            self._done = stop
            self._held.drop(stop - reach)
            if run and len(run[1]):
                yield run

    def _work(self, leg: Leg, start: int, stop: int) -> tuple[int, Array] | None:
        follower, reach = self.watcher, self._resampler.reach
        samples = self._held.span(start - reach, stop + reach)
        whole = stop - start >= self._setup.look - reach
        if follower.searching and whole and leg.first is None:
            follower.search(samples, start - reach, self._fraction)
        if follower.searching or leg.attempt != follower.aim.attempt:
            return None
        # Rounding must not lose or repeat a sample between two legs.
        low = self._next[1] if leg.send and self._next[0] == leg.first else leg.grid_after(start)
        high, pace = leg.grid_after(stop), 1 / (1 - leg.drift)
        self._next = leg.first, high
        turns, dc = leg.turns_at(start - reach), samples.mean()
        samples = shifted(samples, -turns, -leg.frequency)
        place = reach + (low - start + leg.delay_at(start) - self._fraction) * pace
        steered = self._resampler(samples, place, pace - 1, max(high - low, 0))
        self._image.remove(steered, low, turns + leg.frequency * place, leg.frequency * pace, dc)
        if whole:
            follower.follow(*self._setup.whole_symbols(steered, low), leg)
        if leg.first is None or not follower.aim.send:
            return None
        return max(low, leg.first), steered[max(leg.first - low, 0) :]


class Leading:
    """`Receiving` for station 0: every sample passes, and a look is checked now and then."""

    def __init__(self, setup: ClockSetup) -> None:
        self._setup, self.watcher, self._held = setup, Leader(setup), _Held()
        self.restart(0)

    def restart(self, sample: int, fraction: float = 0.0) -> None:
        """As in `Receiving`. The fraction stays in the samples, for the receiver to mend."""
        self._fraction = fraction
        self.sample, spacing = sample, max(self.watcher.spacing, self._setup.look)
        self._held.restart(sample + spacing - sample % spacing)

    def take(self, samples: Array, final: bool = False) -> Iterator[tuple[int, Array]]:
        """Gives the samples, with the number of their first."""
        held, first, look = self._held, self.sample, self._setup.look
        self.sample += len(samples)
        while held.stop < self.sample:
            held.add(samples[held.stop - first : held.start + look - first])
            if held.stop - held.start == look:
                checked = held.span(held.start, held.stop)
                self.watcher.check(*self._setup.whole_symbols(checked, held.start), self._fraction)
                held.restart(held.start + max(self.watcher.spacing, look))
        if len(samples):
            yield first, samples.copy()
