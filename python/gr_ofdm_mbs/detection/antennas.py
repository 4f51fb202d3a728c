"""A station's receive antennas, and the directions that the phases at them allow.

Plan vectors are complex numbers here. A wave from the unit vector u leads by 2 pi (u . offset) over
the wavelength. Antennas on a line see only u's part along it, and others both level parts.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage

from ..support import limits
from ..support.arrays import SPEED_OF_LIGHT, Array, abs2
from ..support.errors import InputError
from ..support.values import is_list, real, shown
from ..waveform.wrapping import wrapped

_OFF_LINE = 0.02  # wavelengths within which antennas are on one line
_WIDEST = 64, 8  # wavelengths across a line of antennas, and across any other layout
_STEPS = 8  # of the first search, for each turn across the antennas
_RIVAL = 12.0  # chi-square within which another direction fits as well
_VAGUE = 0.35  # radians; a bearing with a larger error is not given
_CLEAR_DEG = 70  # spacing that leaves this much on each side unambiguous is not remarked on
_ACROSS = math.sin(math.radians(_CLEAR_DEG))

Points = tuple[tuple[float, ...], ...]


def checked_antennas(antennas: Any, facing: Any) -> tuple[Points, tuple[float, ...] | None]:
    """The keys `antennas` and `facing`, each as [x, y]. No antennas are an empty tuple."""
    antennas = () if antennas is None else antennas
    if not is_list(antennas) or not all(is_list(a) and len(a) in (2, 3) for a in antennas):
        raise InputError(
            "antennas must be offsets in metres, such as [[0, -0.013], [0, 0.013]], not "
            f"{shown(antennas)}"
        )
    if len(antennas) > limits.ANTENNAS:
        raise InputError(f"{len(antennas)} antennas are over the limit of {limits.ANTENNAS}")
    points = [tuple(real("an antenna's offset", part, -1e9, 1e9) for part in a) for a in antennas]
    if (furthest := max((math.hypot(*p) for p in points), default=0)) > limits.ANTENNA_OFFSET_M:
        raise InputError(
            f"an antenna is {furthest:.3g} m from its station, over the limit of "
            f"{limits.ANTENNA_OFFSET_M} m; give offsets from the station's position, in metres"
        )
    if len({(*point, 0.0)[2] for point in points}) > 1:
        raise InputError("antennas must be at one height; only bearings in the plan are measured")
    if len({point[:2] for point in points}) < len(points):
        raise InputError("two antennas are at one place")
    if facing is None or (is_list(facing) and not len(facing)):
        return tuple(point[:2] for point in points), None
    if not is_list(facing) or len(facing) not in (2, 3):
        raise InputError(f"facing must be a direction, such as [1, 0], not {shown(facing)}")
    front = tuple(real("facing", part, -1e9, 1e9) for part in facing)[:2]
    if not any(front):
        raise InputError("facing must be a direction in the plan, not [0, 0]")
    if not points:
        raise InputError("facing needs antennas")
    return tuple(point[:2] for point in points), front


class Bearing(NamedTuple):
    """In radians from the x axis: the likeliest first, then those that fit as well."""

    angles: tuple[float, ...]
    std: float


class Antennas:
    """Two or more, at one carrier frequency.

    Attributes:
        offsets: From the station.
        baseline: The angle of their line, if they are on one.
    """

    def __init__(self, offsets: Points, facing: tuple[float, ...] | None, carrier: float) -> None:
        self.offsets = np.array(offsets) @ [1, 1j]
        self._facing = None if facing is None else complex(*facing) / math.hypot(*facing)
        self._wavelength = SPEED_OF_LIGHT / carrier
        places = (self.offsets - self.offsets.mean()) / self._wavelength
        self._axis = np.exp(0.5j * np.angle(np.sum(places**2)))
        places /= self._axis
        on_line = np.abs(places.imag).max() < _OFF_LINE
        self.baseline = float(np.angle(self._axis)) if on_line else None
        self._slopes = 2 * np.pi * np.array([places.real, places.imag][: 2 - on_line])
        width, widest = float(np.ptp(places.real)), _WIDEST[not on_line]
        if not 0.05 <= width <= widest:
            raise InputError(
                f"the antennas span {width:.3g} wavelengths of {100 * self._wavelength:.3g} cm, "
                f"but 0.05 to {widest} are needed; give their offsets in metres"
            )
        steps = np.linspace(-1.25, 1.25, 2 * math.ceil(1.25 * _STEPS * max(width, 1)) + 1)
        self._grid = np.stack(np.meshgrid(*[steps] * len(self._slopes)), axis=-1)
        self._steering = np.exp(-1j * self._grid @ self._slopes).astype(np.complex64)

    def bearings(
        self, gains: Array, noise: Array, ranges: Array, blur: Any = 0
    ) -> list[Bearing | None]:
        """Of each echo, from its (echoes, antennas) gains and their variances.

        `blur` is a further variance of the phases.
        """
        weights = 2 * abs2(gains) / np.maximum(noise, 1e-300)  # one over each phase's variance
        heard = np.flatnonzero((weights > 8).sum(axis=1) > len(self._slopes))
        result: list[Bearing | None] = [None] * len(gains)
        if not len(heard):
            return result
        phasors = np.exp(1j * np.angle(gains[heard]))
        weights = 1 / (1 / np.clip(weights, 1e-6, 1e9) + blur)[heard]
        echo, directions = self._peaks(phasors * weights / weights.sum(axis=1, keepdims=True))
        directions, spreads, misfits = self._refined(directions, phasors[echo], weights[echo])
        for k, number in enumerate(heard.tolist()):
            own = echo == k
            result[number] = self._chosen(
                directions[own], spreads[own], misfits[own], ranges[number]
            )
        return result

    def misfits(self, gains: Array, noise: Array, blur: Any) -> tuple[Array, Array]:
        """Of each echo's best direction: the chi-square, and the phases' RMS error in radians.

        The arguments are those of `bearings`. Both are 0 if any phases would fit some direction.
        """
        if len(self.offsets) - 1 <= len(self._slopes):
            return np.zeros(len(gains)), np.zeros(len(gains))
        phasors = np.exp(1j * np.angle(gains))
        weights = 1 / (np.clip(noise / (2 * abs2(gains) + 1e-300), 1e-9, 1e6) + blur)
        beams = abs2(self._steering.reshape(-1, len(self.offsets)) @ (phasors * weights).T)
        starts = self._grid.reshape(-1, len(self._slopes))[beams.argmax(axis=0)]
        misfits = self._refined(starts, phasors, weights, False)[2]
        return misfits, np.sqrt(misfits / weights.sum(axis=1))

    def _peaks(self, weighted: Array) -> tuple[Array, Array]:
        """Whose each high lobe of the beam is, and its direction."""
        power = abs2(np.einsum("...a,ea->e...", self._steering, weighted.astype(np.complex64)))
        around = ndimage.maximum_filter(power, (1, 3, 3)[: power.ndim], mode="nearest")
        echo, *cell = np.nonzero((power >= around) & (power > 0.5))
        return echo, self._grid[tuple(cell)]

    def _refined(
        self, directions: Array, phasors: Array, weights: Array, real: bool = True
    ) -> tuple[Array, ...]:
        """By least squares on the phases: the directions, their covariances and chi-squares.

        If they must be `real`, one beyond the unit circle fits worse.
        """
        shares = weights / weights.sum(axis=1, keepdims=True)
        slopes = self._slopes - np.einsum("da,na->nd", self._slopes, shares)[..., None]
        information = np.einsum("nda,na,nea->nde", slopes, weights, slopes)
        spreads = np.linalg.pinv(information + 1e-3 * np.eye(len(self._slopes)), hermitian=True)
        for _ in range(3):
            left = phasors * np.exp(-1j * np.einsum("nd,da->na", directions, self._slopes))
            errors = np.angle(left * (left * shares).sum(axis=1, keepdims=True).conj())
            pull = np.einsum("nda,na->nd", slopes, weights * errors)
            directions = directions + np.einsum("nde,ne->nd", spreads, pull)
        errors -= (errors * shares).sum(axis=1, keepdims=True)
        sizes = np.linalg.norm(directions, axis=1) + 1e-12
        outward = np.einsum("nd,nde,ne->n", directions, spreads, directions) / sizes**2
        # No wave comes from beyond the unit circle, but the survey has its own error.
        beyond = np.maximum(sizes - 1, 0) ** 2 / (outward + 0.01**2)
        return directions, spreads, (weights * errors**2).sum(axis=1) + beyond * real

    def _chosen(
        self, directions: Array, spreads: Array, misfits: Array, range_m: float
    ) -> Bearing | None:
        if not len(misfits):
            return None
        # Errors that the phases' own misfit shows to be larger are widened.
        spare = len(self.offsets) - 1 - len(self._slopes)
        widening = max(misfits.min() / (spare + 3), 1)
        rivals = np.flatnonzero(misfits < misfits.min() + _RIVAL * widening).tolist()
        if len(rivals) > 4 * limits.BEARINGS:  # too many, even if most are behind or alike
            return None
        found: list[tuple[bool, float, float, float]] = []
        for k in rivals:
            for local, error in self._plan_directions(directions[k], spreads[k] * widening):
                way = local * self._axis
                ahead = (way / self._facing).real if self._facing else way.imag
                # From the antennas' middle to the station's own position.
                angle = float(np.angle(way * max(range_m, 5) + self.offsets.mean()))
                behind = bool(self._facing and ahead < -error)
                found.append((behind, round(misfits[k] / widening / 4) - ahead / 4, angle, error))
        found.sort()
        angles: list[float] = []
        for behind, _, angle, error in found:
            if behind == found[0][0] and all(abs(wrapped(angle - a)) > 2 * error for a in angles):
                angles.append(angle)
        if len(angles) > limits.BEARINGS or found[0][3] > _VAGUE:
            return None
        return Bearing(tuple(angles), found[0][3])

    def _plan_directions(self, direction: Array, spread: Array) -> list[tuple[complex, float]]:
        """Unit vectors against the antennas' axis, and their errors. A line has two sides."""
        if self.baseline is None:
            way = complex(*direction) + 1e-12
            across = np.array([-way.imag, way.real]) / abs(way) ** 2
            return [(way / abs(way), math.sqrt(across @ spread @ across))]
        along, error = min(max(float(direction[0]), -1), 1), math.sqrt(spread[0, 0])
        aside = math.sqrt(1 - along**2)
        error /= max(aside, math.sqrt(error / 2))
        return [(complex(along, side * aside), error) for side in (1, -1)]

    def doubt(self) -> str:
        """A sentence on the bearings that these antennas leave ambiguous; empty if they are few."""
        if self.baseline is not None and not (
            self._facing and abs((self._facing / self._axis).imag) > _ACROSS
        ):
            cure = "let them face across their line" if self._facing else "give facing"
            return f"antennas on a line cannot tell its two sides apart; {cure}"
        front = self._facing or 1
        if self.baseline is not None:
            front = 1j * self._axis * np.sign((front / self._axis).imag)
        degrees = np.arange(_CLEAR_DEG if self._facing else 181).repeat(2)
        ways = front * np.exp(1j * np.radians(degrees * np.resize([1, -1], len(degrees))))
        gains = self.gains(ways)
        found = self.bearings(gains, np.full(gains.shape, 1e-4), np.full(len(ways), 1e6))
        open_ = [d for d, b in zip(degrees, found, strict=True) if not b or len(b.angles) > 1]
        if not open_:
            return ""
        apart = np.abs(self.offsets[:, None] - self.offsets) / self._wavelength
        which = f"from {open_[0]} degrees off straight ahead" if open_[0] else "in most directions"
        return (
            f"the antennas are {apart[apart > 0].min():.2f} wavelengths apart or more, which "
            f"leaves bearings ambiguous {which}; put two {50 * self._wavelength:.3g} cm apart"
        )

    def gains(self, ways: Array) -> Array:
        """(ways, antennas): of waves whose unit vectors have these level parts."""
        return np.exp(2j * np.pi * np.outer(ways.conj(), self.offsets).real / self._wavelength)
