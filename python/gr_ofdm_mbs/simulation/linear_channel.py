"""A streaming channel that works in fixed blocks, so that its output is the same for any cuts."""

import numpy as np
from scipy import fft

from ..support.arrays import Array

BLOCK = 16_384


class LinearChannel:
    """Sample n of the output belongs to the same instant as sample n of the input.

    Interpolation looks ahead, so the output trails the input until `flush`. A subclass gives
    `_lags` and `_render`.
    """

    def __init__(self, inputs: int, outputs: int) -> None:
        self.inputs, self.outputs = inputs, outputs
        self._memory = 0
        self.restart(0)

    def restart(self, index: int) -> None:
        """Forget the past; the next input is sample `index`."""
        self.index = self._end = index  # of the next output, and of the next input
        self._chunks: list[Array] = [np.zeros((self.inputs, 0), np.complex64)]

    def _lags(self) -> tuple[int, int]:
        """The least and the greatest lag that the block at `index` reads."""
        raise NotImplementedError

    def _render(self) -> Array:
        """Up to BLOCK samples of each output, from `index` on. `_lags` is called first."""
        raise NotImplementedError

    def _span(self, channel: int, start: int, stop: int) -> Array:
        """Input samples, with zeros where there are none."""
        held = self._chunks[0][channel]
        first = self._end - len(held)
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
        blocks: list[Array] = [np.zeros((self.outputs, 0), np.complex64)]
        while self._end - self.index >= (1 if final else BLOCK):
            least, greatest = self._lags()
            self._memory = max(self._memory, greatest)
            if not final and self._end < self.index + BLOCK - least:
                break
            held = self._chunks[0] if len(self._chunks) == 1 else np.hstack(self._chunks)
            self._chunks = [held[:, -(self._end - self.index + self._memory + BLOCK) :]]
            with np.errstate(all="ignore"):
                blocks.append(self._render()[:, : self._end - self.index])
            self.index += blocks[-1].shape[1]
        return np.hstack(blocks)

    def process(self, samples: Array) -> Array:
        """Keep (inputs, n) complex64 samples. Returns the (outputs, m) that are now known."""
        self._chunks.append(samples)
        self._end += samples.shape[1]
        return self._drain(final=False)

    def flush(self) -> Array:
        """The rest of the output, as if silence followed."""
        return self._drain(final=True)


def white_noise(rng: np.random.Generator, channels: int, power: float, count: int = BLOCK) -> Array:
    """(channels, count) complex Gaussian noise."""
    if not power:
        return np.zeros((channels, count), np.complex64)
    noise = rng.standard_normal((channels, 2 * count), np.float32)
    noise *= np.float32(np.sqrt(power / 2))
    return noise.view(np.complex64)
