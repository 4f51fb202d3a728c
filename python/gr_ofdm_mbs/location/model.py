"""What the localizer and the tracker believe of targets before they look."""

from dataclasses import dataclass
from typing import NamedTuple

from scipy import special

from ..support.arrays import Array

# That a link sees a target which both of its stations can see; and that, if so, only one way.
DETECTED, ONE_WAY = 0.85, 0.2
BLOCKED = 0.15  # that a station cannot see a target at all
SPEED_MPS = 15.0  # the scale of speeds, which have a long tail
BLIND_BINS = 0.5  # of speed, within which an echo may be lost in what stands still
OUTSIDE = 0.005  # targets outside the area, against those inside
EDGE_M = 0.5  # how soft the bounds on the height are
DOUBT, SIGMAS = 0.02, 2.4  # the chance of being wrong from which a result is ambiguous; as an error
WRONG_M = 5.0  # in the plan, or twice this in height; at low rates two thirds of a range bin
SURVEY_BINS = 0.02  # of error that the stations' survey and calibration add to the stated ones
MAY_FLY = 20.0  # undoes most of the odds for the ground, for a point that could be a drone


def chance_seen(log_ratios: Array) -> Array:
    """That a link has seen a target, from the likelihood ratio of its echo."""
    return special.expit(log_ratios + special.logit(DETECTED))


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
    return (
        [Level(0.8, *ground, True), Level(0.2, *air)]
        if low < stations[:, 2].min()
        else [Level(1, *air)]
    )
