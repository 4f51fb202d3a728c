"""A channel of many moving paths, at the cost of a few convolutions.

Over a span of samples, each path's gain and delay follow a polynomial through a few instants, the
nodes. So the paths of a pair are summed into one impulse response at each node, and

    y[n] = sum over the nodes q of blend[q, n] (taps[q] * x)[n],

where `blend` holds Lagrange's polynomials. Where `_core` is compiled it does this work, and
convolves in short frames, each of which needs only three or four nodes of its own.
"""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev
from scipy import fft

from ..support.arrays import Array
from ..support.installation import optional_core
from .interpolation import HALF, delay_taps

_TOLERANCE = 2e-5  # of a path's amplitude, between the nodes
_FRAME_TOLERANCE = 1e-4  # and between those of a frame
_WINDOW = 128  # samples of delay that one impulse response covers, unless there would be many
_WINDOWS = 16  # for one pair, at most
_STEPS = 256  # of the table of fractional delays; between them the error is 2e-5


@functools.cache
def _delay_table() -> Array:
    return np.repeat(delay_taps(np.arange(_STEPS + 1) / _STEPS), 2, axis=1).astype(np.float32)


def nodes_needed(turns: float, tolerance: float = _TOLERANCE) -> int:
    """For a phasor that makes so many turns in a span: Chebyshev's bound on the error."""
    count, error = 1, math.pi * turns
    while error > tolerance:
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

    def absorb(self, still: "Responses") -> "Responses | None":
        """Add the links of one-node responses that fit into ours. Returns the others."""
        ours = {(*self.inputs[row].tolist(), rx): k for k, (row, rx) in enumerate(self.links)}
        length, left = self.taps.shape[2], []
        for k, (row, rx) in enumerate(still.links):
            link = ours.get((*still.inputs[row].tolist(), rx))
            if link is None or still.taps[0, k, length:].any():
                left.append(k)
            else:
                self.taps[:, link, : still.taps.shape[2]] += still.taps[0, k, :length]
        if not left:
            return None
        rows, outputs = np.transpose([still.links[k] for k in left])
        used, rows = np.unique(rows, return_inverse=True)
        links = list(zip(rows.tolist(), outputs.tolist(), strict=True))
        return Responses(still.inputs[used], links, np.ascontiguousarray(still.taps[:, left]))


def _add_paths(taps: Array, links: Array, delays: Array, gains: Array) -> None:
    if core := optional_core():
        core.add_paths(taps, _delay_table(), links, np.ascontiguousarray(delays), gains)
        return
    for node, delay, gain in zip(taps, delays.T, gains.T, strict=True):
        places = delay.astype(int)[:, None] + np.arange(2 * HALF)
        np.add.at(node, (links[:, None], places), gain[:, None] * delay_taps(delay % 1))


def _node_places(nodes: int, length: int) -> Array:
    """Chebyshev's points among the samples 0 to `length` - 1."""
    return ((chebyshev.chebpts1(nodes) + 1) * length - 1) / 2


def _lagrange(nodes: int, length: int, places: Array) -> Array:
    """(nodes, places): the weight of each of those points."""
    known, wanted = (
        chebyshev.chebvander((2 * at + 1) / length - 1, nodes - 1).T
        for at in (_node_places(nodes, length), places)
    )
    return np.linalg.solve(known, wanted)


class VaryingFilter:
    """Applies responses whose paths make at most `turning` turns in a sample.

    Attributes:
        places: Of the nodes in each `span` of samples.
    """

    def __init__(self, span: int, turning: float) -> None:
        self.span, self.nodes, self._turning = span, nodes_needed(turning * span), turning
        self.places = _node_places(self.nodes, span)
        self._core = optional_core()
        self._kernels: dict[tuple[int, int], Any] = {}

    @functools.cached_property
    def _blend(self) -> Array:
        return _lagrange(self.nodes, self.span, np.arange(self.span)).astype(np.float32)

    def _kernel(self, lead: int) -> Any:
        size = 1 << (min(max(1024, 4 * lead), self.span + lead) - 1).bit_length()
        frames = math.ceil(self.span / (size - lead))
        if (size, frames) not in self._kernels:
            hop = math.ceil(self.span / frames)
            local = min(nodes_needed(self._turning * hop, _FRAME_TOLERANCE), self.nodes)
            places = hop * np.arange(frames)[:, None] + _node_places(local, hop)
            to_local = _lagrange(self.nodes, self.span, places.ravel()).T.ravel().tolist()
            to_samples = _lagrange(local, hop, np.arange(hop)).repeat(2).tolist()
            shape = self._core.blending(
                size, self.span, hop, self.nodes, local, to_local, to_samples
            )
            self._kernels[size, frames] = self._core.varying_filter(shape)
        return self._kernels[size, frames]

    def add(
        self, received: Array, inputs: Sequence[Array], links: list[tuple[int, int]], taps: Array
    ) -> None:
        """Add whole spans to `received`. Each input starts earlier, by the taps' length less 1."""
        lead = taps.shape[2] - 1
        if self._core:
            self._kernel(lead)(received, inputs, links, taps)
            return
        size = fft.next_fast_len(self.span + lead)
        for link, (row, rx) in enumerate(links):
            spans = np.lib.stride_tricks.sliding_window_view(inputs[row], self.span + lead)
            responses = fft.fft(taps[:, link].reshape(-1, self.nodes, lead + 1), size)
            echoes = fft.ifft(fft.fft(spans[:: self.span, None], size) * responses)
            received[rx] += (echoes[..., lead : lead + self.span] * self._blend).sum(1).ravel()
