"""A channel of many moving paths, at the cost of a few convolutions.

Over a span of samples, each path's gain and delay follow a polynomial through a few instants, the
nodes. So the paths of a pair are summed into one impulse response at each node, and

    y[n] = sum over the nodes q of blend[q, n] (taps[q] * x)[n],

where `blend` holds Lagrange's polynomials. The two loops run in `_core` where that is compiled.
"""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import fft

from ..support.arrays import Array
from ..support.errors import MissingDependencyError
from ..support.installation import require_core
from .interpolation import HALF, delay_taps

_TOLERANCE = 2e-5  # of a path's amplitude, between the nodes
_WINDOW = 128  # samples of delay that one impulse response covers, unless there would be many
_WINDOWS = 16  # for one pair, at most
_STEPS = 256  # of the table of fractional delays; between them the error is 2e-5


def _compiled() -> Any:
    try:
        return require_core()
    except MissingDependencyError:
        return None


@functools.cache
def _delay_table() -> Array:
    return np.repeat(delay_taps(np.arange(_STEPS + 1) / _STEPS), 2, axis=1).astype(np.float32)


def nodes_needed(turns: float) -> int:
    """For a phasor that makes so many turns in a span: Chebyshev's bound on the error."""
    count, error = 1, math.pi * turns
    while error > _TOLERANCE:
        count += 1
        error *= math.pi * turns / (2 * count)
    return count


@dataclass(frozen=True)
class Responses:
    """Impulse responses at the nodes of some spans.

    Attributes:
        inputs: (inputs, 2): a transmitter, and the lag of the first tap that reads it.
        links: An index into `inputs`, and a receiver; in the order of the receivers.
        taps: (nodes, links, length).
    """

    inputs: Array
    links: list[tuple[int, int]]
    taps: Array

    @classmethod
    def of(cls, rx: Array, tx: Array, delays: Array, gains: Array) -> "Responses":
        """Sum paths whose (paths, nodes) delays are in samples."""
        senders, earliest = int(tx.max()) + 1, delays.min(axis=1)
        pair = rx * senders + tx
        start = np.full(pair.max() + 1, np.inf)
        np.minimum.at(start, pair, earliest)
        # Pairs whose responses start together share the transform of what was sent.
        start = (start[pair] // (_WINDOW // 4) * (_WINDOW // 4)).astype(int)
        width = max(_WINDOW, int((earliest - start).max()) // _WINDOWS + 1)
        window = (earliest - start).astype(int) // width
        first = start + window * width
        _, each, link = np.unique(pair * _WINDOWS + window, True, True)
        inputs, index = np.unique(np.c_[tx[each], first[each] + 1 - HALF], False, True, axis=0)
        delays = delays - first[:, None]
        taps = np.zeros((delays.shape[1], len(each), int(delays.max()) + 2 * HALF), np.complex64)
        _add_paths(taps, link.astype(np.int32), delays, np.ascontiguousarray(gains, np.complex64))
        return cls(inputs, list(zip(index.ravel().tolist(), rx[each].tolist(), strict=True)), taps)


def _add_paths(taps: Array, links: Array, delays: Array, gains: Array) -> None:
    if core := _compiled():
        core.add_paths(taps, _delay_table(), links, np.ascontiguousarray(delays), gains)
        return
    for node, delay, gain in zip(taps, delays.T, gains.T, strict=True):
        places = delay.astype(int)[:, None] + np.arange(2 * HALF)
        np.add.at(node, (links[:, None], places), gain[:, None] * delay_taps(delay % 1))


class VaryingFilter:
    """Applies responses that have `nodes` in each `span` of samples.

    Attributes:
        places: Of the nodes in a span, in samples.
    """

    def __init__(self, span: int, nodes: int) -> None:
        self.span, self.nodes = span, nodes
        roots = np.polynomial.chebyshev.chebpts1(nodes)
        self.places = ((roots + 1) * span - 1) / 2
        basis = functools.partial(np.polynomial.chebyshev.chebvander, deg=nodes - 1)
        blend = np.linalg.solve(basis(roots).T, basis((2 * np.arange(span) + 1) / span - 1).T)
        self._blend = np.repeat(blend, 2, axis=1).astype(np.float32, order="C")
        self._core = _compiled()
        self._kernels: dict[int, Any] = {}

    def add(
        self, received: Array, inputs: Sequence[Array], links: list[tuple[int, int]], taps: Array
    ) -> None:
        """Add whole spans to `received`. Each input starts earlier, by the taps' length less 1."""
        lead = taps.shape[2] - 1
        if self._core:
            size = 1 << (min(max(1024, 4 * lead), self.span + lead) - 1).bit_length()
            if size not in self._kernels:
                self._kernels[size] = self._core.varying_filter(size)
            self._kernels[size](received, inputs, links, taps, self._blend)
            return
        size = fft.next_fast_len(self.span + lead)
        for link, (row, rx) in enumerate(links):
            spans = np.lib.stride_tricks.sliding_window_view(inputs[row], self.span + lead)
            responses = fft.fft(taps[:, link].reshape(-1, self.nodes, lead + 1), size)
            echoes = fft.ifft(fft.fft(spans[:: self.span, None], size) * responses)
            received[rx] += (
                (echoes[..., lead : lead + self.span] * self._blend[:, ::2]).sum(1).ravel()
            )
