"""Finds station 0's bursts, before its frequency is known.

Within a burst each sample equals the one a period before, but for a phase that is the same
throughout. The sum of their products over a burst's length peaks where the burst begins.
"""

import numpy as np

from ...support.arrays import Array
from .search import NotFoundError
from .setup import ClockSetup

_SURE = 6.0  # standard deviations by which the sum must fall within a period of its peak
_STEPS = 16  # sums that are kept for each period


class BurstScan:
    """Takes looks in a row, until they must hold a whole burst.

    Attributes:
        best: The look that is most periodic, and its first sample's number.
    """

    def __init__(self, setup: ClockSetup) -> None:
        self._setup, spec = setup, setup.spec
        self._period = spec.fft_len if spec.continuous else spec.symbol_len
        self._lag, self._step = spec.groups * self._period, max(self._period // _STEPS, 1)
        self._next: int | None = None  # the number of the sample that carries on the scan

    def add(self, samples: Array, start: int) -> bool:
        """Returns whether the scan is complete. Then, or after a gap, another begins."""
        if start != self._next:
            self._first, self._sums, self._peak = start, list[Array](), 0j
            self._rest, self.best = samples[:0], (samples.copy(), start)
        joined, lag = np.concatenate([self._rest, samples - samples.mean()]), self._lag
        count = (len(joined) - lag) // self._step * self._step
        products = joined[lag : lag + count] * joined[:count].conj()
        self._sums.append(products.reshape(-1, self._step).sum(axis=1))
        if abs(total := self._sums[-1].sum()) > abs(self._peak):
            self._peak, self.best = total, (samples.copy(), start)
        self._rest, stop = joined[count:], start + len(samples)
        complete = stop - self._first > self._setup.period + self._setup.burst + 4 * lag
        self._next = None if complete else stop
        return complete

    def edge(self) -> int:
        """The sample at which a burst of a complete scan begins, to within half a period."""
        sums = (np.concatenate(self._sums) * np.exp(-1j * np.angle(self._peak))).real
        length, apart = (self._setup.burst - self._lag) // self._step, self._period // self._step
        running = np.concatenate([[0], np.cumsum(sums, dtype=float)])
        scores = running[length:] - running[:-length]
        top = apart + int(scores[apart:-apart].argmax())
        fall = scores[top] - max(scores[top - apart], scores[top + apart])
        inside = sums[top : top + length // apart * apart].reshape(-1, apart).sum(axis=1)
        if not fall > max(_SURE * np.diff(inside).std(), inside.mean() / 4):
            raise NotFoundError(
                "station 0's bursts are too weak, or of another length; raise the gains, and give "
                "all stations one burst_symbols and burst_period"
            )
        return self._first + top * self._step
