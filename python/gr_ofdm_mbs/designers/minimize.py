"""Unconstrained L-BFGS.

SciPy's L-BFGS-B spends more time on an iteration than our objectives do. This one keeps its memory
in two matrices, so that the two-loop recursion is four matrix-vector products.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.linalg.blas import dtrsv

from ..support.arrays import Array

Objective = Callable[[Array], tuple[float, Array]]
_PATIENCE = 50  # iterations over which progress is judged


class _Memory:
    """The inverse Hessian in the compact form of Byrd, Nocedal and Schnabel (1994)."""

    def __init__(self, size: int, depth: int, dtype: Any) -> None:
        self.steps = np.zeros((depth, size), dtype)
        self.changes = np.zeros((depth, size), dtype)
        self.upper = np.eye(depth, order="F")  # steps[i] . changes[j], oldest first
        self.order = np.arange(depth)  # the row of each age
        self.scale = 0.0

    def add(self, step: Array, change: Array) -> None:
        curvature, energy = step @ change, change @ change
        if not curvature > 1e-10 * np.sqrt(energy * (step @ step)):
            return
        row = self.order[0]
        self.order = (self.order + 1) % len(self.order)
        self.steps[row], self.changes[row] = step, change
        self.upper[:-1, :-1] = self.upper[1:, 1:]
        self.upper[:, -1] = (self.steps @ change)[self.order]
        self.scale = float(curvature / energy)

    def direction(self, gradient: Array) -> Array:
        by_row = np.empty(len(self.order), gradient.dtype)
        first = dtrsv(self.upper, (self.steps @ gradient)[self.order])
        by_row[self.order] = first
        middle = self.scale * (gradient - by_row @ self.changes)
        right = self.upper.diagonal() * first - (self.changes @ middle)[self.order]
        by_row[self.order] = dtrsv(self.upper, right, trans=1)
        return -(middle + by_row @ self.steps)


def rescaled(objective: Objective, scales: Array) -> Objective:
    """The same objective, of variables that are in units of `scales`."""

    def scaled(point: Array) -> tuple[float, Array]:
        value, gradient = objective(point * scales)
        return value, gradient * scales

    return scaled


def minimize(
    objective: Objective,
    start: Array,
    iterations: int,
    tolerance: float = 0.0,
    on_step: Callable[[], None] | None = None,
    depth: int = 16,
) -> Array:
    """Descend until the value falls by less than `tolerance` in 50 iterations.

    `objective` returns a value and its gradient. When `on_step` is called, the latest evaluation
    was at the accepted point. The memory has the gradient's precision.
    """
    point = start
    value, gradient = objective(point)
    memory = _Memory(point.size, depth, gradient.dtype)
    values = [value]
    for _ in range(iterations):
        if not gradient.any():
            break
        if memory.scale:
            direction = memory.direction(gradient)
        else:
            direction = gradient * (-0.01 / np.linalg.norm(gradient))
        slope, length = float(gradient @ direction), 1.0
        if not slope < 0:
            break
        for _ in range(30):
            trial = point + length * direction
            trial_value, trial_gradient = objective(trial)
            if trial_value <= value + 1e-4 * length * slope:
                break
            parabola = -0.5 * slope * length / (trial_value - value - slope * length)
            length *= min(max(0.1, parabola), 0.5)
        else:
            break
        memory.add((trial - point).astype(gradient.dtype, copy=False), trial_gradient - gradient)
        point, value, gradient = trial, trial_value, trial_gradient
        values.append(value)
        if on_step:
            on_step()
        if len(values) > _PATIENCE and values[-1 - _PATIENCE] - value < tolerance:
            break
    return point
