"""The cells of one look, on one grid, with each link's snapshots side by side."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from ..results.cells import Cells, response
from ..support.arrays import Array
from .paths import Network

_LOADING = 0.1  # of the floor is white; the rest has come through the window
_TAIL = 3.0  # the floor's smoothing falls off as the distance to twice this power
_FIRST, _LOUDER = 0.05, 2.0  # the share of glints with nothing before them; how loud that mostly is
_QUIET = 3  # cells behind the own pulse, where the floor is read


@lru_cache(64)
def _apart(count: int) -> Array:
    return np.abs(np.arange(count)[:, None] - np.arange(count))


@lru_cache(64)
def _whitener(count: int) -> Array:
    apart = _apart(count)
    sizes, shapes = np.linalg.eigh((apart == 0) * (1 + _LOADING) + (apart == 1) / 2)
    return (shapes / np.sqrt(sizes) @ shapes.T).astype(np.float32)


@lru_cache(256)
def _smoother(count: int, width: float) -> Array:
    weights = (1 + (_apart(count) / width) ** 2 / (2 * _TAIL)) ** -_TAIL
    return (weights / weights.sum(axis=1, keepdims=True)).astype(np.float32)


def extent(cells: Sequence[Cells]) -> tuple[Array, Array]:
    """The first cell and the shape of the rectangle that holds them all."""
    boxes = [np.cumsum([c.first, c.shape[2:]], axis=0) for c in cells if all(c.shape)]
    corners = np.vstack(boxes) if boxes else np.array([[0, 0], [1, 1]])
    return corners.min(axis=0), np.ptp(corners, axis=0)


class Snapshots:
    """A snapshot is one antenna, one direction and one interval. Cells that were not sent are 0.

    Snapshots see the same paths, so they are averaged and count as one.

    Attributes:
        first: The numbers of the first cell's rate and range; and `shape` how many there are.
        steps: A cell's range and rate.
        parts: (links, parts, rates, ranges): the real parts of the snapshots, then the imaginary.
            The window is taken out, so that the cells' noise is nearly white.
        shares: (links, parts): their weights in a mean.
        given: (links, intervals, ends, antennas): which snapshots there are.
        antennas: As `given`, their [x, y] offsets in wavelengths; 0 if the phases are unknown.
        heard: Which links someone listened to.
        energy: (links, rates, ranges): the mean power.
        beamed: (links, ends): where the antennas' phases are known.
    """

    def __init__(self, network: Network, intervals: Sequence[Sequence[Cells]]) -> None:
        every, count = [cells for each in intervals for cells in each], len(network.stations)
        self.first, self.shape = extent(every)
        self.steps = np.array(every[0].steps[::-1])
        slots = len(network.links), len(intervals), 2, max(cells.shape[1] for cells in every)
        values = np.zeros((*slots, *self.shape), np.complex64)
        self.given, self.antennas = np.zeros(slots), np.zeros((*slots, 2))
        for number, interval in enumerate(intervals):
            for cells in interval:
                tx = np.arange(min(cells.shape[0], count))
                at = (
                    network.link_of[cells.rx, tx],
                    number,
                    1 * (cells.rx > tx),
                    slice(cells.shape[1]),
                )
                self.given[at], self.antennas[at] = 1, cells.antennas or 0
                if all(cells.shape):
                    low = cells.first - self.first
                    down, across = map(slice, low, low + cells.shape[2:])
                    values[..., down, across][at] = cells.values[:count]
        given, values = self.given.reshape(slots[0], -1), values.reshape(slots[0], -1, *self.shape)
        self.heard, self.beamed = given.any(axis=1), self.antennas.any(axis=(1, 3, 4))
        self.shares = np.tile(given / np.maximum(given.sum(axis=1, keepdims=True), 1), 2).astype(
            "f4"
        )
        rows, columns = map(_whitener, self.shape.tolist())
        self.parts = rows @ np.concatenate([values.real, values.imag], axis=1) @ columns
        self._quieted(network.link_of.diagonal())
        self.energy = self.power(self.parts)
        self._profile = np.cumsum(self.energy.sum(axis=1), axis=1, dtype=float)

    def _quieted(self, links: Array) -> None:
        """A radio's unsteadiness spreads its own pulse over all rates. Whiten that, at range 0."""
        pulse = self.response(1, np.zeros(1))[0][0]
        self._coupling = pulse / (np.linalg.norm(pulse) + 1e-9)
        self._cuts = np.zeros(len(self.parts), np.float32)
        if not 0 < -self.first[1] < self.shape[1] - _QUIET:
            return
        read = self.parts[links] @ self._coupling
        level = np.median((self.shares[links, None] @ read**2)[:, 0], axis=1)
        usual = np.median(self.power(self.parts)[links, :, _QUIET - self.first[1]], axis=1)
        self._cuts[links] = 1 - np.sqrt(np.minimum((usual + 1) / (level + 1), 1))
        self.parts[links] -= (read * self._cuts[links, None, None])[..., None] * self._coupling

    def quiet(self, responses: Array, links: Array) -> Array:
        """(n, ranges) responses, as those links have them."""
        return (
            responses - (responses @ self._coupling * self._cuts[links])[..., None] * self._coupling
        )

    def lateness(self, ranges: Array, powers: Array) -> Array:
        """(n, links): the share of glints that can be at these ranges, and have these powers.

        An echo by way of a wall comes after a stronger one, so the first of a link is rarely one.
        """
        edge = np.clip(ranges / self.steps[0] - self.first[1] + 0.5, 0, self.shape[1] - 1).astype(
            int
        )
        others = np.maximum(self._profile[np.arange(ranges.shape[1]), edge] - powers, 0) ** 2
        return _FIRST + others / (others + (_LOUDER * powers.astype(float)) ** 2 + 1)

    def response(self, axis: int, places: Array) -> tuple[Array, Array]:
        """(..., cells): that of echoes at these rates (axis 0) or ranges, and its slope."""
        count = int(self.shape[axis])
        values, slopes = response(places, self.first[axis], count, not axis)
        return values.astype(np.float32) @ _whitener(count), slopes.astype(np.float32) @ _whitener(
            count
        )

    def power(self, parts: Array) -> Array:
        """The mean over a link's snapshots, of (links, parts, ...) values."""
        squares = (parts * parts).reshape(*parts.shape[:2], -1)
        return (self.shares[:, None] @ squares).reshape(len(parts), *parts.shape[2:])

    def smoothed(self, power: Array, width: float) -> Array:
        """Over so many cells each way."""
        return _smoother(self.shape[0], width) @ power @ _smoother(self.shape[1], width).T

    def joined(self, parts: Array) -> Array:
        """(..., links, intervals, ends, antennas) complex values, from (..., links, parts)."""
        real, imaginary = np.split(parts, 2, axis=-1)
        return (real + 1j * imaginary).reshape(*parts.shape[:-2], *self.given.shape)

    def phases(self, ways: Array) -> Array:
        """(n, links, intervals, ends, antennas), of waves from (n, links, ends, 2) directions."""
        x, y = (ways[:, :, None, :, None, k] * self.antennas[..., k] for k in (0, 1))
        return 2 * np.pi * (x + y)
