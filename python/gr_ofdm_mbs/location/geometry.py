"""Bistatic ranges and their rates, and the positions that fit them.

A state is a position followed by a velocity. `ends` is (..., 2, dimensions): the places of each
measurement's receiver and transmitter.
"""

import numpy as np

from ..support.arrays import Array

# Weak priors, which keep a singular geometry's covariance finite and plainly large.
_PRIOR_M, _PRIOR_MPS = 1e4, 1e3


def _sight_lines(positions: Array, ends: Array) -> tuple[Array, Array]:
    lines = positions[..., None, None, :] - ends
    lengths = np.sqrt((lines * lines).sum(axis=-1, keepdims=True)) + 1e-9
    return lengths, lines / lengths


def predict(states: Array, ends: Array) -> tuple[Array, Array]:
    """The (..., n, 2) range and rate of each measurement, and their (..., n, 2, state) Jacobian."""
    dimensions = ends.shape[-1]
    velocity = states[..., None, None, dimensions:]
    lengths, units = _sight_lines(states[..., :dimensions], ends)
    radial = (units * velocity).sum(axis=-1, keepdims=True)
    jacobian = np.zeros((*lengths.shape[:-1], 2 * dimensions))
    jacobian[..., 0, :dimensions] = jacobian[..., 1, dimensions:] = units.sum(axis=-2) / 2
    jacobian[..., 1, :dimensions] = ((velocity - radial * units) / lengths).sum(axis=-2) / 2
    return np.concatenate([lengths, radial], axis=-1).sum(axis=-2) / 2, jacobian


def starting_points(ends: Array, radius: Array) -> Array:
    """(..., 2 x dimensions, dimensions) points around the stations, `radius` from their middle."""
    points = ends.reshape(*ends.shape[:-3], -1, ends.shape[-1])
    middle = points.mean(axis=-2, keepdims=True)
    centred = points - middle
    axes = np.swapaxes(np.linalg.eigh(np.swapaxes(centred, -1, -2) @ centred)[1], -1, -2)
    # On a line or plane of stations nothing pulls to either side, so every start leans off it.
    directions = axes + 0.3 * axes[..., :1, :]
    return middle + 0.8 * radius[..., None, None] * np.concatenate([directions, -directions], -2)


def intersect(starts: Array, ends: Array, measured: Array) -> Array:
    """States that fit (..., n, 2) `measured`: the ranges by damped Gauss-Newton, then the rates."""
    positions, eye = starts, np.eye(ends.shape[-1])
    for damping in (0.1, 0.03, 0.01, 3e-3, 1e-3, 1e-4, 1e-5, 1e-6, 1e-6):
        lengths, units = _sight_lines(positions, ends)
        slopes = np.swapaxes(units.sum(axis=-2) / 2, -1, -2)
        normal = slopes @ np.swapaxes(slopes, -1, -2) + damping * eye
        errors = measured[..., :1] - lengths.sum(axis=-2) / 2
        positions = positions + np.linalg.solve(normal, slopes @ errors)[..., 0]
    velocities = np.linalg.solve(normal, slopes @ measured[..., 1:])[..., 0]
    return np.concatenate([positions, velocities], axis=-1)


def linearise(
    states: Array, ends: Array, measured: Array, std: Array
) -> tuple[Array, Array, Array]:
    """The chi-square of each state, its covariance, and the Gauss-Newton step from it."""
    expected, jacobian = predict(states, ends)
    lead, size = states.shape[:-1], states.shape[-1]
    errors = ((measured - expected) / std).reshape(*lead, -1, 1)
    slopes = np.swapaxes((jacobian / std[..., None]).reshape(*lead, -1, size), -1, -2)
    information = slopes @ np.swapaxes(slopes, -1, -2)
    prior = np.repeat([_PRIOR_M, _PRIOR_MPS], size // 2) ** -2.0
    covariance = np.linalg.inv(information * (1 + 1e-12 * np.eye(size)) + np.diag(prior))
    return (errors**2).sum(axis=(-2, -1)), covariance, (covariance @ (slopes @ errors))[..., 0]


def refine(states: Array, ends: Array, measured: Array, std: Array) -> tuple[Array, Array, Array]:
    """Weighted least squares from each of (k, state) starts: states, chi-squares, covariances."""
    misfit, covariance, step = linearise(states, ends, measured, std)
    for _ in range(12):
        trial = linearise(states + step, ends, measured, std)
        gain = misfit - trial[0]
        better = gain > 0
        states = np.where(better[:, None], states + step, states)
        misfit = np.where(better, trial[0], misfit)
        covariance = np.where(better[:, None, None], trial[1], covariance)
        step = np.where(better[:, None], trial[2], step / 4)
        if (np.abs(gain) < 1e-2 * (1 + 0.1 * misfit)).all():
            break
    return states, misfit, covariance
