"""A streaming channel that works in fixed blocks, so that its output is the same for any cuts."""

from collections.abc import Sequence

import numpy as np
from scipy import fft

from ..support.arrays import Array

BLOCK = 16_384


class LinearChannel:
    """Sample n of the output belongs to the same instant as sample n of the input.

    Interpolation looks ahead, so the output trails the input until `flush`. A subclass gives
    `_lags` and `_render`.
    """

    def __init__(self, inputs: int, outputs: int, block: int = BLOCK) -> None:
        self.inputs, self.outputs, self.block = inputs, outputs, block
        self._memory = 0
        self.restart(0)

    def restart(self, index: int) -> None:
        """Forget the past; the next input is sample `index`."""
        self.index = self._end = index  # of the next output, and of the next input
        self._held, self._oldest = np.zeros((self.inputs, 0), np.complex64), index

    def _lags(self) -> tuple[int, int]:
        """The least and the greatest lag that the block at `index` reads."""
        raise NotImplementedError

    def _render(self) -> Array:
        """Up to `block` samples of each output, from `index` on. `_lags` is called first."""
        raise NotImplementedError

    def _span(self, channel: int, start: int, stop: int) -> Array:
        """Input samples, with zeros where there are none."""
        held, first = self._held[channel], self._oldest
        if first <= start and stop <= self._end:
            return held[start - first : stop - first]
        span = np.zeros(stop - start, np.complex64)
        low, high = max(start, first), min(stop, self._end)
        if low < high:
            span[low - start : high - start] = held[low - first : high - first]
        return span

    def _convolved(self, channel: int, first: int, taps: Array) -> Array:
        """One block of an input through a filter whose first tap is at lag `first`."""
        span = self._span(channel, self.index - first - len(taps) + 1, self.index - first + BLOCK)
        size = fft.next_fast_len(len(span))
        spectrum = fft.fft(span, size) * fft.fft(taps.astype(np.complex64), size)
        return fft.ifft(spectrum, overwrite_x=True)[len(taps) - 1 : len(span)]

    def _drain(self, final: bool) -> Array:
        blocks: list[Array] = []
        while self._end - self.index >= (1 if final else self.block):
            least, greatest = self._lags()
            self._memory = max(self._memory, greatest)
            if not final and self._end < self.index + self.block - least:
                break
            with np.errstate(all="ignore"):
                blocks.append(self._render()[:, : self._end - self.index])
            self.index += blocks[-1].shape[1]
        if len(blocks) == 1:
            return blocks[0]
        return np.hstack([np.zeros((self.outputs, 0), np.complex64), *blocks])

    def _make_room(self, count: int) -> None:
        """For more input, at the cost of what is too old to be read again."""
        if self._end + count - self._oldest <= self._held.shape[1]:
            return
        first = max(self.index - self._memory - BLOCK, self._oldest)
        kept = self._held[:, first - self._oldest : self._end - self._oldest]
        if self._held.shape[1] < 2 * kept.shape[1] + count:
            self._held = np.empty(
                (self.inputs, 2 * kept.shape[1] + count + 6 * self.block), np.complex64
            )
        self._held[:, : kept.shape[1]], self._oldest = kept, first

    def process(self, samples: Sequence[Array] | Array) -> Array:
        """Take a row of n samples for each input. Returns the (outputs, m) that are now known."""
        count = len(samples[0])
        self._make_room(count)
        for held, row in zip(self._held[:, self._end - self._oldest :], samples, strict=True):
            held[:count] = row
        self._end += count
        return self._drain(final=False)

    def flush(self) -> Array:
        """The rest of the output, as if silence followed."""
        return self._drain(final=True)
