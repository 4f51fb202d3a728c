"""What the localizer and the tracker believe of targets before they look. docs/tracks.md has more."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..support.arrays import Array
from .echoes import Echoes

# That a link sees a target which both of its stations can see; and that, if so, only one way.
DETECTED, ONE_WAY = 0.85, 0.2
BLOCKED = 0.15  # that a station cannot see a target at all
SPEED_MPS = 15.0  # the scale of speeds, which have a long tail
OUTSIDE = 0.005  # targets outside the area, against those inside
EDGE_M = 0.5  # how soft the bounds on the height are
_SURVEY_BINS = 0.02  # of error that the stations' survey and calibration add to the stated ones


class Size(NamedTuple):
    """How far each echo's point lies from the target's middle, and how fast it moves about it."""

    share: float
    radius_m: float
    swing_mps: float


POINT, CAR, TURNING_CAR = Size(0.5, 0.0, 0.0), Size(0.4, 1.5, 0.1), Size(0.1, 1.5, 0.7)
SIZES = POINT, CAR, TURNING_CAR


@dataclass(frozen=True)
class Level:
    """Where in height some targets are, and how fast they climb: means and standard deviations."""

    share: float
    height_m: float
    spread_m: float
    climb_mps: float
    on_ground: bool = False


def levels_of(stations: Array, heights: tuple[float, float] | None) -> list[Level]:
    """Most targets move along the bottom of `heights`, if that is below the stations."""
    if stations.shape[1] == 2:
        return [Level(1, 0, 0, 0)]
    if heights is None:
        return [Level(1, float(stations[:, 2].mean()), 200, SPEED_MPS)]
    low, span = heights[0], heights[1] - heights[0]
    ground = low + min(span / 2, 1), min(span / 3, 1) + 0.05, 0.2
    if span <= 4:
        return [Level(1, *ground, True)]
    air = low + span / 2, 0.4 * span, 3
    return [Level(0.8, *ground, True), Level(0.2, *air)] if low < stations[:, 2].min() else [Level(1, *air)]


def blur(echoes: Echoes, states: Array, legs: Array, radius_m: Array, swing_mps: Array) -> Array:
    """(states, links, 2): the variances that a target's size adds to its echoes' own.

    A point that is off the middle is seen at another angle, and so at another rate.
    """
    size = states.shape[1] // 2
    speeds = np.einsum("kd,kd->k", states[:, size:], states[:, size:])[:, None]
    radius = radius_m[:, None] ** 2
    turned = (speeds - legs[..., 1] ** 2 / 2) * radius / (legs[..., 0] ** 2 + 4 * radius + 1e-9)
    result = np.empty((len(states), len(echoes.links), 2))
    result[..., 0] = radius
    result[..., 1] = turned.take(echoes.links, axis=1).sum(axis=2) / 2 + swing_mps[:, None] ** 2
    return result + (_SURVEY_BINS * echoes.bins) ** 2


def log_ratios(echoes: Echoes) -> Array:
    """For each echo: the log of its chance to be a target's, less its own Gaussian, over clutter's density."""
    shares = np.where(echoes.pairs > 1, 1 - ONE_WAY, ONE_WAY)
    shares[~echoes.two_way] = 1
    return np.where(echoes.real, np.log(DETECTED * shares / (2 * np.pi)) - echoes.log_density, -np.inf)


def matches(echoes: Echoes, ratios: Array, expected: Array, spread: Array) -> Array:
    """(states, links, places): the log-likelihood ratio of each echo being a state's, against none.

    `expected` and `spread` are (states, links, 2) means and variances.
    """
    ranges, rates = (spread[..., k, None] + echoes.variances[..., k] for k in (0, 1))
    misfit = (echoes.values[..., 0] - expected[..., :1]) ** 2 / ranges
    misfit += (echoes.values[..., 1] - expected[..., 1:]) ** 2 / rates
    return ratios - np.log(1 - DETECTED) - (misfit + np.log(ranges * rates)) / 2
