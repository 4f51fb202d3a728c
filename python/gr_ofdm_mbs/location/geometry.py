"""Legs from the stations to a target, and the echoes that two legs make.

A state is a position followed by a velocity. A leg, like an echo, is a range and its rate. An echo
is the mean of its two legs, so M stations measure M legs, however many pairs they form.
"""

from collections.abc import Sequence

import numpy as np

from ..support.arrays import Array


def in_3d(points: Sequence[Sequence[float]] | Array) -> Array:
    """(points, 3), with a height of 0 for those in 2D."""
    return np.array([(*point, 0.0)[:3] for point in points], float).reshape(-1, 3)


def smooth_step(values: Array) -> Array:
    """0 up to -1, a half at 0, and 1 from 1 on, with no kink."""
    values = np.clip(values, -1, 1)
    return 0.5 + values * (3 - values * values) / 4


def legs_of(states: Array, stations: Array) -> tuple[Array, Array]:
    """The (states, stations, 2) legs, and their (states, stations, 2, state) Jacobian."""
    size = stations.shape[1]
    lines, velocities = states[:, None, :size] - stations, states[:, None, size:]
    legs = np.empty((*lines.shape[:2], 2))
    legs[..., 0] = np.sqrt(np.einsum("ksd,ksd->ks", lines, lines)) + 1e-9
    units = lines / legs[..., :1]
    legs[..., 1] = np.einsum("ksd,ksd->ks", units, velocities)
    slopes = np.zeros((*legs.shape, 2 * size))
    slopes[..., 0, :size] = slopes[..., 1, size:] = units
    slopes[..., 1, :size] = (velocities - legs[..., 1:] * units) / np.maximum(legs[..., :1], 1)
    return legs, slopes


def mixed(of_legs: Array, pairs: Array) -> Array:
    """From (states, stations, ...) to (states, pairs, ...), for (pairs, 2) stations."""
    return (of_legs.take(pairs[:, 0], axis=1) + of_legs.take(pairs[:, 1], axis=1)) / 2


def predict(states: Array, stations: Array, pairs: Array) -> tuple[Array, Array]:
    """The (states, pairs, 2) echoes, and their Jacobian."""
    legs, slopes = legs_of(states, stations)
    return mixed(legs, pairs), mixed(slopes, pairs)


def crossings(ends: Array, ranges: Array, heights: Array | None) -> Array:
    """(n, heights, 2 sides, dimensions): the places at (n, 2) ranges from two stations.

    `heights` is (n, heights) in 3D. Circles that do not meet give two places close to their line.
    """
    squares = ranges[:, None] ** 2
    if heights is not None:
        squares = np.maximum(squares - (heights[..., None] - ends[:, 2]) ** 2, 0)
    start, end = ends[:, :2] @ [1, 1j]
    apart = max(abs(end - start), 1e-3)
    reach = np.sqrt(squares[..., 0])
    along = np.clip((squares[..., 0] - squares[..., 1] + apart**2) / (2 * apart), -reach, reach)
    aside = np.sqrt(np.maximum(reach**2 - along**2, (0.02 * reach) ** 2))
    plan = start + (along[..., None] + aside[..., None] * [1j, -1j]) * np.exp(
        1j * np.angle(end - start)
    )
    if heights is None:
        return np.stack([plan.real, plan.imag], axis=-1)
    return np.stack([plan.real, plan.imag, np.broadcast_to(heights[..., None], plan.shape)], -1)


def inside(outline: Array, points: Array) -> Array:
    """Whether each point lies within a polygon: a ray from it crosses an odd number of sides."""
    (x0, y0), (x1, y1) = outline.T, np.roll(outline, 1, axis=0).T
    x, y = points[:, :1], points[:, 1:2]
    crossed = ((y0 > y) != (y1 > y)) & (((x - x0) * (y1 - y0) < (x1 - x0) * (y - y0)) == (y1 > y0))
    return crossed.sum(axis=1) % 2 == 1
