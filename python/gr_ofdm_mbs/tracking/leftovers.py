"""Maps of what the targets leave in a look's cells, on which further echoes are looked up."""

from functools import lru_cache

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.linalg import lapack

from ..support.arrays import Array, abs2
from .paths import Network
from .snapshots import Snapshots

_READ, _FINE = 3, np.array([6, 12])  # points in a cell: that are read, and that are looked up
_SLOW = 5.0  # the log-likelihood ratio from which a strong echo counts for less
_FAINTEST = 8.0  # SNR, of a target's strongest echo


@lru_cache(64)
def _filler(count: int, points: int) -> Array:
    """What fills in between the points that are read, along one axis."""
    read, fine = (np.arange(n * count + 1) / n for n in (_READ, points))
    return CubicSpline(read, np.eye(len(read)))(fine).astype(np.float32)


def factored(columns: Array, weights: Array) -> tuple[Array, Array]:
    """The Cholesky factor of I + A'WA for rows of A', and A'W."""
    roots = np.sqrt(weights, dtype=float)
    white = columns * roots
    gram = white @ white.T
    gram.flat[:: len(gram) + 1] = gram.diagonal() * (1 + 1e-12) + 1
    return lapack.dpotrf(gram.T, lower=True, overwrite_a=True)[0], white * roots


def log_ratios(found: Array, floor: Array, powers: Array) -> Array:
    """Of an echo of some mean power with a Gaussian gain, against the floor alone."""
    return found / floor * powers / (powers + floor) - np.log1p(powers / floor)


class Leftovers:
    """From the targets' `columns`, the `links` that those belong to, and the `floor`.

    `late_s` is how long after the look's middle the trial states are meant.
    """

    def __init__(
        self,
        network: Network,
        cells: Snapshots,
        columns: Array,
        links: Array,
        floor: Array,
        late_s: float,
    ) -> None:
        self._network, self.cells, self._late_s = network, cells, late_s
        along, across = (
            cells.response(axis, first + np.arange(_READ * count + 1) / _READ)[0]
            for axis, (first, count) in enumerate(zip(cells.first, cells.shape, strict=True))
        )
        weights, left = 1 / floor, cells.parts / floor[:, None]
        across = cells.quiet(across, np.arange(len(floor))[:, None]).swapaxes(1, 2)
        sharpness = along**2 @ weights @ across**2
        least = 1e-4 * sharpness + 1e-20
        for link in np.unique(links).tolist():
            root, weighted = factored(own := columns[links == link], weights[link].ravel())
            basis = (lapack.dtrtri(root, lower=True)[0] @ weighted).astype(np.float32)
            left[link] -= (cells.parts[link].reshape(-1, own.shape[1]) @ basis.T @ basis).reshape(
                left.shape[1:]
            )
            shapes = along @ basis.reshape(-1, *cells.shape) @ across[link]
            sharpness[link] -= np.einsum("nrc,nrc->rc", shapes, shapes)
        self._read, self._noise = along @ left @ across[:, None], 1 / np.maximum(sharpness, least)
        down, side = map(_filler, cells.shape.tolist(), _FINE.tolist())
        self._snr = down @ (cells.power(self._read) * self._noise) @ side.T

    def _places(self, values: Array, links: Array) -> tuple[tuple[Array, ...], Array, Array]:
        """Where (..., 2) echoes are in the coarse maps, their SNR, and whether they are in them."""
        cells = self.cells
        places = (
            values[..., 1] / cells.steps[1],
            (values[..., 0] - self._late_s * values[..., 1]) / cells.steps[0],
        )
        within, coarse, fine = True, [links], [links]
        for place, first, count, points in zip(
            places, cells.first, cells.shape, _FINE, strict=True
        ):
            inner = np.minimum(np.maximum(place - first, 0), count)
            within = within & (inner == place - first)
            coarse.append((inner * _READ + 0.5).astype(int))
            fine.append((inner * points + 0.5).astype(int))
        return tuple(coarse), self._snr[tuple(fine)] * within, np.asarray(within)

    def probe(self, values: Array, links: Array, powers: Array) -> Array:
        """The log-likelihood ratios of further echoes of these powers, at (..., 2) places."""
        at, snr, within = self._places(values, links)
        floor = np.where(within, self._noise[at], 1)
        return log_ratios(snr * self._noise[at], floor, powers) * self.cells.heard[links]

    def echoes(self, states: Array, values: Array) -> tuple[Array, Array]:
        """(n, links): the power at some trial targets' straight echoes, and the floor under it."""
        at, snr, within = self._places(values, np.arange(values.shape[1]))
        if self.cells.beamed.any():
            ways = self._network.directions(states)[0]
            gains = self.cells.joined(self._read[at[0], :, at[1], at[2]])
            each = abs2(gains).sum(axis=4)
            beams = abs2((gains * np.exp(-1j * self.cells.phases(ways))).sum(axis=4))
            beams = np.where(
                self.cells.beamed[:, None],
                beams / np.maximum(self.cells.given.sum(axis=3), 1),
                each,
            )
            snr = snr * beams.sum(axis=(2, 3)) / (each.sum(axis=(2, 3)) + 1e-30)
        floor = np.where(within, self._noise[at], 1)
        return snr * floor, floor

    def peaks(self, ranges: Array, fastest: float, rng: np.random.Generator) -> tuple[Array, Array]:
        """At (n, links) ranges: the highest SNR at any rate, and a likely rate for an echo."""
        cells, snr = self.cells, self._snr[..., :: _FINE[1] // _READ]
        rates = (cells.first[0] + np.arange(snr.shape[1]) / _FINE[0]) * cells.steps[1]
        snr = snr * (np.abs(rates) < fastest)[:, None]
        columns = np.rint((ranges / cells.steps[0] - cells.first[1]) * _READ).astype(int)
        at = np.arange(len(snr)), np.clip(columns, 0, snr.shape[2] - 1)
        noise = np.log(rng.random(snr.shape, np.float32) + 1e-9)
        rows = (noise / np.maximum(snr, 0.1) ** 3).argmax(axis=1)[at]  # in proportion to that cube
        return snr.max(axis=1)[at] * (at[1] == columns), rates[rows]


def scores(network: Network, looks: list[Leftovers], states: Array) -> tuple[Array, Array]:
    """Of trial targets: their (n, links) mean log-likelihood ratios, and their log gains."""
    values, losses = network.straight(states)
    found, floor = np.swapaxes([look.echoes(states, values) for look in looks], 0, 1)
    heard = np.array([look.cells.heard for look in looks])
    each = (np.maximum(found - floor, floor / 4).mean(axis=0) / losses)[:, heard.any(axis=0)]
    gains = np.maximum(np.sort(each)[:, each.shape[1] // 2], _FAINTEST / losses.max(axis=1))
    ratios = log_ratios(found, floor, gains[:, None] * losses)
    late = looks[0].cells.lateness(values[..., 0], found[0])
    # Its growth is slowed, but not ended, so that a search still finds the top.
    present = np.maximum(ratios, 0)
    ratios += (
        _SLOW * np.log1p(present / _SLOW) - present - np.log(late) * present / (present + _SLOW / 2)
    )
    return (ratios * heard[:, None]).mean(axis=0), np.log(gains)
