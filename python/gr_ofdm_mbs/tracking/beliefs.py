"""What the filter believes of each possible target."""

from dataclasses import dataclass

import numpy as np

from ..support.arrays import Array

# A state is a place, a velocity and half a length. In a 2D site the height stays 0.
PLACE, VELOCITY, SIZE, WIDTH = slice(0, 3), slice(3, 6), 6, 7
_FIRST_TAIL = 0.05


@dataclass
class Beliefs:
    """Bernoulli components with Gaussian states, a row each. One with an id is a track.

    Attributes:
        odds: The log odds that something is there.
        flies: Whether it is free in height.
        gains: (n, links): the log of its echoes' power over what their lengths leave.
        tails: The share of their power that follows them closely, by ways that are not known.
        scatters: In metres, by how much its detections' ranges err beyond what they state.
        held: (n, links): the chance that each link saw it at the last look.
        means: Over its last looks: each link's presence, each link's agreement, the log of the
            targets that are expected within its errors, and its log odds against being an image.
        placed_s: When it was last seen by enough links to fix its place.
        direct: The log odds that what is there is a target, and not an image, a part or clutter.
        merits: Those against clutter alone.
        stands: Whether it has stopped, and so has no moving echo.
        looks: How many independent ones have seen it.
        doubt: The recent chance that it is really at a mirror image of its place.
    """

    states: Array
    covariances: Array
    odds: Array
    flies: Array
    gains: Array
    tails: Array
    scatters: Array
    held: Array
    means: Array
    born_s: Array
    seen_s: Array
    placed_s: Array
    ids: Array
    direct: Array
    merits: Array
    stands: Array
    looks: Array
    doubt: Array

    @classmethod
    def born(
        cls, states: Array, covariances: Array, odds: Array, flies: Array, gains: Array, now: float
    ) -> "Beliefs":
        """Before any look."""
        count, links = gains.shape
        learnt = np.full(count, _FIRST_TAIL), states[:, SIZE] / 2
        history = *learnt, np.zeros((count, links)), np.zeros((count, 2 * links + 2))
        times = (np.full(count, now) for _ in range(3))
        blank = (np.zeros(count, kind) for kind in (int, float, float, bool, float, float))
        return cls(states, covariances, odds, flies, gains, *history, *times, *blank)

    @classmethod
    def none(cls, links: int) -> "Beliefs":
        """With no rows."""
        states, covariances = np.zeros((0, WIDTH)), np.zeros((0, WIDTH, WIDTH))
        return cls.born(
            states, covariances, np.zeros(0), np.zeros(0, bool), np.zeros((0, links)), 0.0
        )

    @property
    def speeds(self) -> Array:
        """In m/s."""
        return np.sqrt((self.states[:, VELOCITY] ** 2).sum(axis=1))

    def inherit(self, rows: Array, elders: "Beliefs") -> None:
        """Let some rows go on as those components."""
        for name in ("ids", "born_s", "direct", "doubt", "scatters"):
            getattr(self, name)[rows] = getattr(elders, name)
        self.odds[rows] = np.maximum(self.odds[rows], elders.odds)

    def __len__(self) -> int:
        return len(self.states)

    def __getitem__(self, rows: Array) -> "Beliefs":
        return Beliefs(*(values[rows] for values in vars(self).values()))

    def __add__(self, other: "Beliefs") -> "Beliefs":
        both = zip(vars(self).values(), vars(other).values(), strict=True)
        return Beliefs(*map(np.concatenate, both))
