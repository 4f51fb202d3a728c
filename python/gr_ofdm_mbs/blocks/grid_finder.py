"""The symbol grid for a radio without time tags."""

from typing import Any

import numpy as np
import pmt

from ..designers.variable import as_design
from ..frontend.pulse_finder import PulseFinder
from ..frontend.symbol_edges import better_start
from ..support.arrays import Array
from ..support.values import whole
from ..waveform.wrapping import wrapped
from .messages import to_dict
from .stream_block import StreamBlock

_MOVED = 0.5  # samples; a pulse that moves further shows lost samples
_BATCH = 1 << 18  # samples; looking at many blocks in one go is what keeps up with a radio


class grid_finder(StreamBlock):
    """Goes before a receiver, and finds the symbol grid from the station's own pulse.

    The strongest copy of that pulse, usually the self-coupling, is put at a delay of 0. Samples
    pass while it stays in place. Where it moves or fades, they are dropped until it is steady
    again; a `grid_position` tag then tells the filter. `status` counts the locks.

    With a `continuous` design, the data on the comm carriers tells where the symbols begin.
    With groups, only the own group is listened to.

    Args:
        design: What the station sends.
        station: Whose pulse to look for.
        symbols: Averaged for each look.
    """

    def __init__(self, design: Any, station: int, symbols: int = 32) -> None:
        self._finder = PulseFinder(as_design(design), station)
        self._length, spec = self._finder.period, self._finder.spec
        self._step = self._finder.step
        self._cycle = spec.cycle * spec.symbol_len  # samples after which the grid is the same
        size = (
            -(-whole("symbols", symbols, 2, 4096) * spec.symbol_len // self._length) * self._length
        )
        super().__init__("grid_finder", [np.complex64], [np.complex64], 8 * _BATCH)
        self._size = size  # of a block, which gets one look
        self._batch, self._filled = np.empty(max(_BATCH // size, 1) * size, np.complex64), 0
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
        count = min(len(inputs[0]), len(self._batch) - self._filled)
        self._batch[self._filled : self._filled + count] = inputs[0][:count]
        self._filled += count
        if self._filled == len(self._batch):
            self._examine(self._batch.reshape(-1, self._size))
            self._batch, self._filled = np.empty_like(self._batch), 0
        return count

    def _measure(self, blocks: Array) -> list[float | None]:
        """The pulse's delay in each of some blocks of whole periods, if it is there."""
        with np.errstate(all="ignore"):
            totals = blocks.reshape(len(blocks), -1, self._length).sum(axis=1)
            found = zip(self._finder.delays(totals), self._finder.strength(totals)[1], strict=True)
        return [float(delay) if present else None for delay, present in found]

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
            delay += better_start(self._finder.spec, block, start) - start
        return wrapped(delay, self._cycle)

    def _examine(self, blocks: Array) -> None:
        self._place(blocks, self._measure(blocks))

    def _place(self, blocks: Array, delays: list[float | None]) -> None:
        """Follow the blocks' pulses, with as few searches for continuous symbols as will do."""
        last, index = delays[-1], self._index + blocks.size - self._size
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
            tags = [("grid_position", pmt.from_double(self._index - len(block) - self._delay))]
            self.publish("status", to_dict({"locks": self._locks}), wait=False)
        self.emit(block[None], tags)

    def _finish(self) -> None:
        whole_blocks = self._filled // self._size * self._size
        if whole_blocks:
            self._examine(self._batch[:whole_blocks].reshape(-1, self._size))
        if self._held:
            rest = self._batch[whole_blocks : self._filled]
            end = np.concatenate([self._held[0], rest])[-2 * self._length :]
            if self._steady(self._measure(end[None])[0], self._step):
                self._release(self._held[0])
                self.emit(rest[None])
