"""A station's two streams, carried between the radio's clock and station 0's grid.

Samples are numbered from the start time: the radio's by its own clock, the grid's by station 0's.
Both sides work in whole legs, so their output is the same however their input is cut.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from ...support.arrays import Array
from .follower import Follower
from .image import SteeredImage
from .leader import Leader
from .resampler import Resampler, shifted
from .schedule import Leg, Schedule
from .setup import ClockSetup

Channels = Sequence[Array] | Array  # equally long
_REPLAYED = 1 << 24  # samples of a recording that wait for the lock, at most: 134 MB a channel


class _Held:
    """The channels' samples from number `start` up to `stop`."""

    def __init__(self, channels: int) -> None:
        self._room = np.empty((channels, 0), np.complex64)
        self.restart(0)

    def restart(self, start: int) -> None:
        self.start = self.stop = self._origin = start

    def add(self, channels: Channels) -> None:
        count = len(channels[0])
        if self.stop - self._origin + count > self._room.shape[1]:
            kept, size = self.span(self.start, self.stop), self.stop - self.start + count
            if self._room.shape[1] < 2 * size:
                self._room = np.empty((len(kept), 3 * size), np.complex64)
            self._room[:, : size - count], self._origin = kept, self.start
        for room, samples in zip(self.span(self.stop, self.stop + count), channels, strict=True):
            room[:] = samples
        self.stop += count

    def span(self, start: int, stop: int) -> Array:
        return self._room[:, start - self._origin : stop - self._origin]

    def drop(self, before: int) -> None:
        self.start = min(max(self.start, before), self.stop)


class Sending:
    """Takes whole symbols, and gives what the radio must send: silence, unless it is locked.

    Attributes:
        sample: The radio's number for the next sample that is given.
    """

    def __init__(self, setup: ClockSetup, schedule: Schedule) -> None:
        self._setup, self._schedule, self._resampler = setup, schedule, Resampler(setup.edge)
        self._held = _Held(1)
        self._follows: int | None = None  # the input's next burst, if its last was on the air
        self.restart(0)

    def restart(self, sample: int) -> None:
        """The next input would have been sent at this sample, had the clocks been the same."""
        self.sample = sample
        self._held.restart(sample)
        self._slip: tuple[int | None, int] = None, 0  # a leg's `first`, and the grid less the input
        self._silent = False

    def begin_burst(self, sample: int) -> None:
        """As `restart`, but the input is one of many bursts, and moves onto the next of the grid's.

        The filter rings before and after it. Call `end_burst` before the final `next`.
        """
        setup, margin = self._setup, self._resampler.reach
        start = self.sample if sample == self._follows else max(sample, self.sample)
        leg = self._schedule.leg(start) or Leg()
        for _ in range(2):  # the leg that counts is that at the burst, and it may have jumped
            first = setup.boundary(leg.grid_after(start) + margin + 1)
            place = first + round(leg.delay_at(first + round(leg.delay))) - margin
            leg = self._schedule.leg(place) or Leg()
        self.restart(place)
        self._held.restart(first - 3 * margin)
        in_place = first - 2 * margin < leg.grid_after(place) < first
        self._silent = leg.first is None or not (in_place and leg.first <= first < leg.last)
        if not self._silent:
            self._slip = leg.first, 0
            self.add(np.zeros(3 * margin, np.complex64))
        self._follows = None if self._silent else sample + setup.period

    def end_burst(self) -> None:
        """Let the filter ring out."""
        self.add(np.zeros(0 if self._silent else 2 * self._resampler.reach, np.complex64))

    def add(self, samples: Array) -> None:
        """More input."""
        self._held.add([samples])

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
        if self._silent or leg.first is None or leg.grid_after(start + count) + reach < leg.first:
            count = min(count, self.waiting) if final or self.waiting >= count else 0
            held.drop(held.start + count)
            self.sample += count
            return np.zeros(count, np.complex64)
        low = leg.grid_after(start) - 1 - reach
        if self._slip[0] != leg.first:
            # The sensing signal repeats, so any whole number of cycles may lie between the two.
            cycle = self._setup.cycle * self._setup.spec.groups
            self._slip = leg.first, (low - held.start) // cycle * cycle
        slip = self._slip[1]
        lacking = leg.grid_after(start + count) + reach - slip - held.stop
        if lacking > 0:
            count = max(count - lacking - 1 - lacking // 1000, 0) if final else 0
        if not count:
            return np.zeros(0, np.complex64)
        high = leg.grid_after(start + count) + reach
        samples = held.span(low - slip, high - slip)[0]
        samples[: max(leg.first - low, 0)] = 0
        samples[int(np.clip(leg.last - low, 0, len(samples))) :] = 0
        sent = np.empty(count, np.complex64)
        self._resampler(samples, start - low - leg.delay_at(start), -leg.drift, sent)
        self.sample += count
        held.drop(high - slip - 2 * reach - 2)
        return shifted(sent, leg.turns_at(start), leg.frequency, sent)


class Receiving:
    """Takes the radio's samples, and gives those of the grid while the station is locked.

    All channels are steered alike, which keeps the phases between them. Of a recording, the samples
    from which the lock was made are steered too, once it is there.
    """

    def __init__(self, setup: ClockSetup, schedule: Schedule) -> None:
        self._setup, self._schedule, self._resampler = setup, schedule, Resampler(setup.edge)
        self.watcher, self._held = Follower(setup), _Held(setup.channels)
        self._turned = np.empty(setup.look + 2 * self._resampler.reach, np.complex64)
        self._images = [SteeredImage(setup) for _ in range(setup.channels)]
        self.restart(0)

    @property
    def sample(self) -> int:
        """The radio's number for the next sample that is taken."""
        return self._held.stop

    def restart(self, sample: int, fraction: float = 0.0) -> None:
        """Samples were lost. The next has this number, and was taken `fraction` of one later."""
        self._held.restart(sample)
        self._fraction = fraction
        self._done = self._followed = sample + self._resampler.reach
        self._next: tuple[int | None, int] = None, 0  # a leg's `first`, and the grid's next sample

    def take(self, channels: Channels, final: bool = False) -> Iterator[tuple[int, Array]]:
        """Gives runs of (channels, samples), each with the grid's number for its first."""
        self._held.add(channels)
        setup, follower, reach = self._setup, self.watcher, self._resampler.reach
        while True:
            start, known, locked = self._done, self._held.stop - reach, follower.aim.send
            stop, run = start + setup.look - start % setup.look, None
            if stop > known and not final:
                return
            with np.errstate(all="ignore"):
                if (stop := min(stop, known)) > start:
                    run = self._work(self._schedule.leg(start) or Leg(), start, stop)
                elif setup.recorded:
                    follower.conclude(start)
            self._schedule.aim(follower.aim, max(start, stop))
            if setup.recorded and follower.aim.send and not locked:
                self._schedule.rewind()
                self._done = self._held.start + reach
                continue
            if stop <= start:
                return
            waits = setup.recorded and follower.on_the_trail
            self._done = stop
            self._held.drop(stop - (_REPLAYED if waits else reach))
            if run and run[1].size:
                yield run

    def _work(self, leg: Leg, start: int, stop: int) -> tuple[int, Array] | None:
        setup, follower, reach = self._setup, self.watcher, self._resampler.reach
        channels = self._held.span(start - reach, stop + reach)
        fresh = (
            stop - start >= setup.look - min(reach, setup.spec.symbol_len) and stop > self._followed
        )
        self._followed = max(stop, self._followed)
        if follower.searching and fresh and leg.first is None:
            follower.search(channels[follower.antenna, reach:-reach], start, self._fraction)
        if follower.searching or leg.attempt != follower.aim.attempt:
            return None
        # Rounding must not lose or repeat a sample between two legs.
        low = self._next[1] if leg.send and self._next[0] == leg.first else leg.grid_after(start)
        high, pace = leg.grid_after(stop), 1 / (1 - leg.drift)
        self._next = leg.first, high
        turns = leg.turns_at(start - reach)
        place = reach + (low - start + leg.delay_at(start) - self._fraction) * pace
        steered = np.empty((len(channels), max(high - low, 0)), np.complex64)
        for raw, out, image in zip(channels, steered, self._images, strict=True):
            turned = shifted(raw, -turns, -leg.frequency, self._turned[: len(raw)])
            self._resampler(turned, place, pace - 1, out)
            if leg.first is None or high <= leg.first:
                image.restart()
            else:
                image.remove(out, low, turns + leg.frequency * place, leg.frequency * pace, raw)
        if fresh:
            follower.follow(*setup.whole_symbols(steered[follower.antenna], low), leg, stop)
        if leg.first is None or not follower.aim.send:
            return None
        return max(low, leg.first), steered[:, max(leg.first - low, 0) :]


class Leading:
    """`Receiving` for station 0: every sample passes, and a look is checked now and then."""

    def __init__(self, setup: ClockSetup) -> None:
        self._setup, self.watcher, self._held = setup, Leader(setup), _Held(setup.channels)
        self.restart(0)

    def restart(self, sample: int, fraction: float = 0.0) -> None:
        """As in `Receiving`. The fraction stays in the samples, for the receiver to mend."""
        self._fraction = fraction
        self.sample, spacing, late = sample, self.watcher.spacing, round(self._setup.delay)
        self._held.restart(sample + spacing - (sample - late) % spacing)

    def take(self, channels: Channels, final: bool = False) -> Iterator[tuple[int, Array]]:
        """Gives the (channels, samples), with the number of their first."""
        held, first, look = self._held, self.sample, self._setup.look
        self.sample += len(channels[0])
        while held.stop < self.sample:
            held.add([each[held.stop - first : held.start + look - first] for each in channels])
            if held.stop - held.start == look:
                # An antenna may be dead.
                loudest = max(
                    held.span(held.start, held.stop), key=lambda x: np.nan_to_num(x.var())
                )
                self.watcher.check(*self._setup.whole_symbols(loudest, held.start), self._fraction)
                held.restart(held.start + self.watcher.spacing)
        if len(channels[0]):
            yield first, np.array(channels)
