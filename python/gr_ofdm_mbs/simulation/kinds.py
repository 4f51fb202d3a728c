"""What cars, people and drones are made of.

The mean cross-sections and their spreads are those of 3GPP TR 38.901, clause 7.9.2. The shapes are
ours. One part gives most of an echo, and the others make it fade as the target moves; a log-normal
factor supplies the rest of the spread.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..support.arrays import abs2, from_db, to_db

STRIDE = 1.4  # metres walked in two steps
ROTOR_HZ = (85.0, 115.0)  # each rotor's turns a second are drawn from these


@dataclass(frozen=True)
class Part:
    """A point that reflects.

    Attributes:
        offset: Ahead of the target's centre, to its left, and above it, in metres.
        swing: How far it swings ahead and back with each stride.
        blade: Its radius about the offset, if it turns with a rotor. Negative: the opposite blade.
    """

    offset: tuple[float, float, float] = (0.0, 0.0, 0.0)
    swing: float = 0.0
    blade: float = 0.0


@dataclass(frozen=True)
class Kind:
    """A kind of target.

    Attributes:
        rcs: The mean cross-section in square metres.
        spread_db: The standard deviation of an echo's level.
        main_share: Of the echo's power, from the main part. The others share the rest evenly.
        faceted: The main part is the one nearest to a pair of stations. Otherwise it is the first.
    """

    rcs: float
    spread_db: float = 0.0
    parts: tuple[Part, ...] = (Part(),)
    main_share: float = 1.0
    faceted: bool = False

    @property
    def minor_share(self) -> float:
        """Of the echo's power, from each of the other parts."""
        return (1 - self.main_share) / max(len(self.parts) - 1, 1)

    @cached_property
    def drawn_spread_db(self) -> float:
        """What is left of the spread, after the fading of parts in random phases."""
        turns = np.random.default_rng(0).random((20_000, len(self.parts) - 1))
        others = math.sqrt(self.minor_share) * np.exp(2j * np.pi * turns).sum(axis=1)
        fading = np.var(to_db(abs2(math.sqrt(self.main_share) + others)))
        return math.sqrt(self.spread_db**2 - fading)


_SIDES = (-1, 1)
_CAR = tuple(Part((x, 0.9 * y, 0.4 * (x == 0))) for x in (-2.2, 0, 2.2) for y in _SIDES)
# At this swing a leg stands still once in each stride, and is twice as fast as the body once.
_LEGS = (Part((0, 0.1 * y, -0.5), swing=y * STRIDE / (2 * math.pi)) for y in _SIDES)
_ARMS = (Part((0, 0.25 * y, 0.15), swing=-0.13 * y) for y in _SIDES)
_BLADES = (
    Part((0.14 * x, 0.14 * y, 0.03), blade=0.08 * end)
    for x in _SIDES
    for y in _SIDES
    for end in _SIDES
)

KINDS = {
    "point": Kind(1.0),
    "car": Kind(from_db(11.25), 3.41, _CAR, 0.84, faceted=True),
    "person": Kind(from_db(-1.37), 3.94, (Part(), *_LEGS, *_ARMS), 0.85),
    "drone": Kind(from_db(-12.81), 3.74, (Part(), *_BLADES), 0.9),
}
