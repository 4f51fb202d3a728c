"""The symbol grid for a radio without time tags."""

from typing import Any

import numpy as np
import pmt

from ..designers.variable import as_design
from ..frontend.pulse_finder import PulseFinder
from ..frontend.symbol_edges import better_start
from ..support import limits
from ..support.arrays import Array
from ..support.values import whole
from ..waveform.wrapping import wrapped
from .messages import to_dict
from .stream_block import StreamBlock

_MOVED = 0.5  # samples; a pulse that moves further shows lost samples
_WEAK = 0.1  # of the loudest channel's amplitude; one that hears less may hear only crosstalk
_BATCH = 1 << 18  # samples; looking at many blocks in one go is what keeps up with a radio


class grid_finder(StreamBlock):
    """Goes before a receiver, and finds the symbol grid from the station's own pulse.

    The strongest copy of that pulse, usually the self-coupling, is put at a delay of 0. Samples
    pass while it stays in place. Where it moves or fades, they are dropped until it is steady
    again; a `grid_position` tag then tells the filter. `status` counts the locks.

    With a `continuous` design, the data on the comm carriers tells where the symbols begin.
    With groups, only the own group is listened to.

    A station's antennas share one grid. It is found on one that hears the pulse, and all channels
    pass with the same drops and tags.

    Args:
        design: What the station sends.
        station: Whose pulse to look for.
        symbols: Averaged for each look.
        channels: The station's antennas. There is an input and an output for each.
    """

    def __init__(self, design: Any, station: int, symbols: int = 32, channels: int = 1) -> None:
        self._finder = PulseFinder(as_design(design), station)
        self._length, spec = self._finder.period, self._finder.spec
        self._step = self._finder.step
        self._cycle = spec.cycle * spec.symbol_len  # samples after which the grid is the same
        size = (
            -(-whole("symbols", symbols, 2, 4096) * spec.symbol_len // self._length) * self._length
        )
        ports = [np.complex64] * whole("channels", channels, 1, limits.ANTENNAS)
        super().__init__("grid_finder", ports, ports, 8 * _BATCH)
        self._size = size  # of a block, which gets one look
        self._batch, self._filled = (
            np.empty((len(ports), max(_BATCH // size, 1) * size), np.complex64),
            0,
        )
        self._channel = 0  # that is listened to
        self._index = 0  # of the first sample of the next block
        self._delay: float | None = None  # of symbol 0, up to whole cycles
        self._held: list[Array] = []  # blocks at that delay that were not passed on
        self._locked, self._locks = False, 0
        self.offer("status")

    def locks(self) -> int:
        """How often the grid was found."""
        return self._locks

    def _restart(self) -> None:
        self._filled, self._delay = 0, None

    def _take(self, inputs: list[Array]) -> int:
        count = min(len(inputs[0]), self._batch.shape[1] - self._filled)
        for room, samples in zip(self._batch, inputs, strict=True):
            room[self._filled : self._filled + count] = samples[:count]
        self._filled += count
        if self._filled == self._batch.shape[1]:
            self._examine(self._batch)
            self._batch, self._filled = np.empty_like(self._batch), 0
        return count

    def _measure(self, blocks: Array) -> tuple[list[float | None], float]:
        """The pulse's delay in each block of whole periods that has it, and its summed gain."""
        with np.errstate(all="ignore"):
            totals = blocks.reshape(len(blocks), -1, self._length).sum(axis=1)
            amplitudes, present = self._finder.strength(totals)
            found = zip(self._finder.delays(totals), present, strict=True)
        return [float(d) if there else None for d, there in found], float(amplitudes[present].sum())

    def _off_by(self, delay: float, period: int) -> float:
        return wrapped(delay - (self._delay or 0), period)

    def _steady(self, delay: float | None, period: int) -> bool:
        return (
            delay is not None
            and self._delay is not None
            and abs(self._off_by(delay, period)) < _MOVED
        )

    def _nearest(self, delay: float) -> float:
        """`delay`, moved by whole periods to where the pulse was before."""
        return (self._delay or 0) + self._off_by(delay, self._step)

    def _on_symbols(self, block: Array, index: int, delay: float) -> float:
        """Of the delays that a continuous pulse allows, the one at which the symbols begin."""
        if self._steady(delay, self._step):
            delay = self._nearest(delay)
        start = round(delay) - index
        with np.errstate(all="ignore"):
            delay += better_start(self._finder.spec, block[self._channel], start) - start
        return wrapped(delay, self._cycle)

    def _examine(self, channels: Array) -> None:
        """Stay on a channel while it holds the lock. Otherwise take the first that hears well."""
        blocks = channels.reshape(len(channels), -1, self._size)
        delays, _ = kept = self._measure(blocks[self._channel])
        if not self._locked or None in delays:
            found = [kept if k == self._channel else self._measure(x) for k, x in enumerate(blocks)]
            loudest = max(amplitude for _, amplitude in found)
            ranks = [(each.count(None), amplitude < _WEAK * loudest) for each, amplitude in found]
            self._channel = ranks.index(min(ranks))
            delays = found[self._channel][0]
        self._place(blocks.swapaxes(0, 1), delays)

    def _place(self, blocks: Array, delays: list[float | None]) -> None:
        """Follow (blocks, channels, samples), with few searches for continuous symbols."""
        last, index = delays[-1], self._index + (len(blocks) - 1) * self._size
        if self._cycle == self._step or delays.count(None) == len(delays):
            pass
        elif len(blocks) == 1 and last is not None:
            delays = [self._on_symbols(blocks[0], index, last)]
        elif (
            last is not None
            and all(self._steady(delay, self._step) for delay in delays)
            # A loss of whole periods moves the symbols for good, so the last block shows it.
            and self._steady(self._on_symbols(blocks[-1], index, last), self._cycle)
        ):
            delays = [self._nearest(delay or 0) for delay in delays]
        else:
            half = len(blocks) // 2
            self._place(blocks[:half], delays[:half])
            self._place(blocks[half:], delays[half:])
            return
        for block, delay in zip(blocks, delays, strict=True):
            self._follow(block, delay)
            self._index += self._size

    def _follow(self, block: Array, delay: float | None) -> None:
        # A loss may hide in the lesser part of a block, so one passes only between two that agree.
        if not self._steady(delay, self._cycle):
            self._delay, self._held, self._locked = delay, [], False
            return
        if self._held:
            self._release(self._held.pop())
        self._held.append(block)
        if not self._locked:
            self._delay = delay

    def _release(self, block: Array) -> None:
        tags = []
        if not self._locked and self._delay is not None:
            self._locked, self._locks = True, self._locks + 1
            tags = [("grid_position", pmt.from_double(self._index - self._size - self._delay))]
            self.publish("status", to_dict({"locks": self._locks}), wait=False)
        self.emit(block, tags)

    def _finish(self) -> None:
        whole_blocks = self._filled // self._size * self._size
        if whole_blocks:
            self._examine(self._batch[:, :whole_blocks])
        if self._held:
            rest = self._batch[:, whole_blocks : self._filled]
            end = np.hstack([self._held[0], rest])[self._channel, -2 * self._length :]
            if self._steady(self._measure(end[None])[0][0], self._step):
                self._release(self._held[0])
                self.emit(rest)
