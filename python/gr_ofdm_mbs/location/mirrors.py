"""The ways from a station to a point: straight, by one or two walls, and by the ground as well.

Each way is a straight line from a mirror image of the station. Walls are upright and the field is
vertically polarised, so a wall reflects by Fresnel's TE coefficient and the ground by the TM one.
A ray fades in and out over 0.6 of its first Fresnel zone on either side of a wall's edge, as it
does at a knife edge. Nothing else is diffracted, and nothing passes through a wall.
"""

import itertools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..support.arrays import Array
from .geometry import in_3d, smooth_step

MOST_BOUNCES = 2  # off walls, on a whole path
_EDGE = 0.6  # Fresnel radii
_TOUCH_M = 1e-6  # a point this near to a wall is on it, and on neither side
_NUDGE = 1e-4 * np.exp(0.321j)  # metres; it moves a ray off the very corner of two faces
_CELLS = 1 << 18  # of the arrays that are worked on at once


class _Rays(NamedTuple):
    """Unfolded rays, from an image to a point."""

    start_z: Array
    end_z: Array
    length: Array

    def of(self, index: Array) -> "_Rays":
        return _Rays(*(values[index] for values in self))


class Mirrors:
    """Walls and the ground, and the images of the stations in them.

    Plan positions are complex numbers here.

    Args:
        walls: A scene's.
        ground: Its permittivity, if it reflects.
        twice: Whether a way may meet two walls.

    Attributes:
        station: Whose each image is.
        images: (images, 3) positions.
        bounces: Off walls, on the way from each image.
        grounded: Whether that way has a bounce off the ground.
    """

    def __init__(
        self,
        positions: Array,
        walls: Sequence[Any],
        wavelength: float,
        ground: float | None = None,
        twice: bool = True,
    ) -> None:
        self._wavelength, self._ground_permittivity, self._twice = wavelength, ground or 1, twice
        faces = [
            (
                *a,
                *b,
                np.inf if wall.height is None else wall.height,
                wall.permittivity,
                wall.loss_db,
            )
            for wall in walls
            for a, b in itertools.pairwise(wall.points)
            if a != b
        ]
        x0, y0, x1, y1, self._heights, self._permittivities, loss = np.reshape(faces, (-1, 7)).T
        self._kept, self._origins = 10 ** (-loss / 20), x0 + 1j * y0
        spans = x1 + 1j * y1 - self._origins
        self._widths = np.abs(spans)
        self._along = spans / self._widths

        stations = in_3d(positions)
        plans = stations[:, :2] @ [1, 1j]
        ways = [self._ways(plan) for plan in plans]
        twins = 1 + (ground is not None)
        self.station = np.tile(np.repeat(np.arange(len(ways)), [len(w) for w in ways]), twins)
        self._faces = np.tile(np.vstack(ways), (twins, 1))  # first and last; -1 for none
        self.bounces = (self._faces >= 0).sum(axis=1)
        self.grounded = np.arange(len(self.station)) >= len(self.station) // twins
        # Where a ray's two faces meet in a corner, neither has an edge to fade at.
        self._ends = np.zeros((len(self.station), 2, 2))  # of each face met, along it
        if faces:
            tips = np.c_[self._origins, x1 + 1j * y1][self._faces]
            joined = (tips[..., None] == tips[:, ::-1, None]).any(axis=3) & (self.bounces == 2)[
                :, None, None
            ]
            self._ends = np.where(
                joined, [-np.inf, np.inf], self._widths[self._faces, None] * [0, 1]
            )
        self._plans = np.repeat(plans[self.station, None], 3, axis=1)  # after 0, 1 and 2 faces
        for step, faces_met in enumerate(self._faces.T):
            met = faces_met >= 0
            self._plans[met, step + 1 :] = self._mirrored(self._plans[met, step], faces_met[met])[
                :, None
            ]
        heights = np.where(self.grounded, -1, 1) * stations[self.station, 2]
        self.images = np.c_[self._plans[:, 2].real, self._plans[:, 2].imag, heights]

    def _local(self, plans: Array, faces: Array) -> Array:
        """Along a face from its origin, and, as the imaginary part, off it."""
        return (plans - self._origins[faces]) * self._along[faces].conj()

    def _mirrored(self, plans: Array, faces: Array) -> Array:
        return self._origins[faces] + self._local(plans, faces).conj() * self._along[faces]

    def leaving(self, image: Array, ways: Array) -> Array:
        """(rays, times) directions from images, as the rays leave the stations themselves."""
        for faces in self._faces[image].T[::-1]:
            met = faces >= 0
            ways[met] = ways[met].conj() * self._along[faces[met], None] ** 2
        return ways

    def _ways(self, plan: Array) -> Array:
        """(ways, 2): the faces that a ray from a station can meet, in order."""
        faces = np.arange(len(self._origins))
        sides = self._local(plan, faces).imag
        first = faces[np.abs(sides) > _TOUCH_M]
        ends = np.array([self._origins, self._origins + self._widths * self._along])
        ends = ends if self._twice else ends[:, :0]
        ahead = self._local(ends[..., None], first).imag * np.sign(sides[first]) > _TOUCH_M
        second, before = np.nonzero(ahead.any(axis=0))
        return np.vstack([[-1, -1], np.c_[first, 0 * first - 1], np.c_[first[before], second]])

    def gains(self, points: Array) -> Array:
        """(images, points): the share of the free-space field that arrives by each way."""
        count = len(self.images) * len(points)
        gains = np.empty(count)
        for start in range(0, count, _CELLS):
            image, point = np.divmod(np.arange(start, min(start + _CELLS, count)), len(points))
            gains[start : start + _CELLS] = self._gains(image, points[point])
        return gains.reshape(len(self.images), len(points))

    def clear(self, points: Array) -> Array:
        """(stations, points): the same for the lines of sight alone."""
        straight = np.flatnonzero((self.bounces == 0) & ~self.grounded)
        gains = [self._gains(np.full(len(points), image), points) for image in straight]
        return np.array(gains)

    def _gains(self, image: Array, points: Array) -> Array:
        lengths = np.linalg.norm(points - self.images[image], axis=1)
        rays = _Rays(self.images[image, 2], points[:, 2], np.maximum(lengths, _TOUCH_M))
        steepness = np.abs(rays.end_z - rays.start_z) / rays.length
        ground = _fresnel(steepness, self._ground_permittivity, self._ground_permittivity)
        gains = np.where(self.grounded[image], ground, 1.0)
        if not len(self._origins):
            return gains

        # The corners of each ray, found from its end, and their shares of the way.
        corners = np.repeat((points[:, :2] @ [1, 1j])[:, None], 4, axis=1)
        corners[:, 0], shares = self._plans[image, 0], np.tile([0.0, 1, 1, 1], (len(image), 1))
        for step in (2, 1):
            live = np.flatnonzero((self._faces[image, step - 1] >= 0) & (gains != 0))
            faces, reach = self._faces[image[live], step - 1], shares[live, step + 1]
            ends = self._plans[image[live], step], corners[live, step + 1] + _NUDGE * (step == 2)
            edges = self._ends[image[live], step - 1].T
            cover, part, cosine = self._meet(faces, edges, *ends, 0 * reach, reach, rays.of(live))
            gains[live] *= cover * self._kept[faces] * _fresnel(cosine, self._permittivities[faces])
            corners[live, step] = ends[0] + part * (ends[1] - ends[0])
            shares[live, step] = part * reach

        live, faces = np.flatnonzero(gains), np.arange(len(self._origins))
        for some in np.array_split(live, len(live) * len(faces) // _CELLS + 1):
            sides = self._local(corners[some, :, None], faces).imag
            ray, leg, face = np.nonzero(_crosses(sides[:, :-1], sides[:, 1:]))
            at = some[ray]
            ends = corners[at, leg], corners[at, leg + 1]
            edges = np.outer([0, 1], self._widths[face])
            cover = self._meet(
                face, edges, *ends, shares[at, leg], shares[at, leg + 1], rays.of(at)
            )[0]
            # Covers add up, so that nothing leaks through the joint of two faces.
            blocked = np.bincount(ray, cover, len(some))
            gains[some] *= np.where(blocked > 1 - 1e-9, 0, 1 - blocked)
        return gains

    def _meet(
        self,
        faces: Array,
        edges: Array,
        start: Array,
        end: Array,
        early: Array,
        late: Array,
        rays: _Rays,
    ) -> tuple[Array, Array, Array]:
        """Where the stretch of each ray from the share `early` of its way to `late` meets a face.

        Returns how much of the ray the face covers, the share of the stretch up to it, and the
        cosine of the angle of incidence.
        """
        a, b = self._local(start, faces), self._local(end, faces)
        crosses = _crosses(a.imag, b.imag)
        across = np.where(crosses, a.imag - b.imag, 1)
        part = np.where(crosses, a.imag / across, 0.5)
        share = early + part * (late - early)
        radius = _EDGE * np.sqrt(self._wavelength * rays.length * share * (1 - share)) + _TOUCH_M
        squint = np.abs(across) / (np.abs(b - a) + _TOUCH_M) / radius
        place = (a + part * (b - a)).real
        cover = smooth_step((place - edges[0]) * squint) - smooth_step((place - edges[1]) * squint)
        height = np.abs(rays.start_z + share * (rays.end_z - rays.start_z))
        cover *= crosses * smooth_step((self._heights[faces] - height) / radius)
        cosine = np.abs(across) / (rays.length * (late - early) + _TOUCH_M)
        return cover, part, np.minimum(cosine, 1)


def _crosses(before: Array, after: Array) -> Array:
    return (before * after < 0) & (np.minimum(np.abs(before), np.abs(after)) > _TOUCH_M)


def _fresnel(cosine: Array, permittivity: Array | float, weight: float = 1.0) -> Array:
    """The TE reflection coefficient; with the permittivity as `weight`, the TM one."""
    root = np.sqrt(permittivity - 1 + cosine**2)
    return (weight * cosine - root) / (weight * cosine + root + 1e-300)
