"""The Cramer-Rao bound on a simulated target's place and velocity.

The target is taken as a point of its mean cross-section, alone in thermal noise, and seen along the
lines of sight that no wall blocks. Each pair's echo has an unknown amplitude and phase. A station's
antennas each hear it, and their phases are known.
"""

import numpy as np

from ..location.geometry import in_3d, predict
from ..support.arrays import SPEED_OF_LIGHT, Array, abs2
from ..waveform.design import Design
from .air import noise_power, sent_levels
from .paths import antenna_gains, traced_rows
from .scene import Scene


def echo_powers(scene: Scene, time_s: float) -> Array:
    """(targets, rx, tx): each line-of-sight echo's power, over the power that was sent."""
    stations, wavelength = in_3d(scene.positions), SPEED_OF_LIGHT / scene.center_freq
    count, places = len(stations), scene._routes.states(time_s)[0]
    lengths = np.maximum(np.linalg.norm(stations[:, None] - places, axis=2), wavelength)
    legs = (scene._mirrors.clear(places) * antenna_gains(scene)[:count, None] / lengths).T ** 2
    sizes = np.array([target.rcs for target in scene.targets]) * wavelength**2 / (4 * np.pi) ** 3
    powers = sizes[:, None, None] * legs[:, None] * legs[..., None]
    if not scene.paths:
        return powers
    rows, traced = traced_rows(scene), np.zeros((len(scene.paths.kinds), count, count))
    rows = rows[
        np.isin(rows["snapshot"], (-1, scene.paths.instant(time_s))) & (rows["bounces"] <= 0)
    ]
    rows = rows[(rows["target"] >= 0) & (rows["target"] < len(traced))]
    np.add.at(traced, (rows["target"], rows["rx"], rows["tx"]), abs2(rows["gain"]))
    return np.concatenate([powers, traced])


def _of_bearings(scene: Scene, time_s: float, energies: Array) -> Array:
    """Fisher's information on each target's place, from its (targets, rx) energy an antenna."""
    lines, size = scene._states(time_s)[0][:, None] - scene.positions, scene.positions.shape[1]
    ranges = np.linalg.norm(lines, axis=2)[..., None, None] + 1e-9
    turns = (np.eye(size) - lines[..., None] * lines[..., None, :] / ranges**2) / ranges
    information = np.zeros((len(lines), size, size))
    for rx, station in enumerate(scene.stations):
        if len(station.antennas) > 1:
            offsets = np.array(station.antennas) - np.mean(station.antennas, axis=0)
            slopes = 2 * np.pi * scene.center_freq / SPEED_OF_LIGHT * offsets @ turns[:, rx, :2]
            information += 2 * energies[:, rx, None, None] * (slopes.swapaxes(1, 2) @ slopes)
    return information


def variance_bounds(
    scene: Scene, design: Design, gains: Array, symbols: int, time_s: float
) -> Array:
    """(targets, 2): the least mean square errors of the position and the velocity in the plan.

    `gains` are the transmitters'. A target that too few pairs see has no finite bound.
    """
    spec, stations = design.spec, scene.positions
    pulses, powers = design.pulses[: len(stations)], abs2(design.symbols[: len(stations)])
    energies = symbols * abs2(pulses).sum(axis=1) * (gains * sent_levels(scene)) ** 2
    weights = powers / powers.sum(axis=1, keepdims=True)
    frequencies = np.fft.fftfreq(spec.fft_len, 1 / scene.samp_rate)
    bandwidths = weights @ frequencies**2 - (weights @ frequencies) ** 2  # mean squares
    duration = (symbols**2 - 1) / 12 * (spec.symbol_len / scene.samp_rate) ** 2
    spreads = np.c_[bandwidths, np.full(len(bandwidths), duration * scene.center_freq**2)]
    # Fisher's information on each pair's half path and its rate, in noise of power 1.
    sharpness = 32 * np.pi**2 / SPEED_OF_LIGHT**2 * energies[:, None] * spreads
    heard = echo_powers(scene, time_s)
    measured = (heard * np.array(scene._channels)[:, None])[..., None] * sharpness
    turned = _of_bearings(scene, time_s, heard @ energies)

    pairs = np.array(list(np.ndindex(len(stations), len(stations))))
    slopes = predict(np.hstack(list(scene._states(time_s))), stations, pairs)[1]
    bounds = np.full((len(slopes), 2), np.inf)
    for bound, slope, weight, more in zip(bounds, slopes, measured, turned, strict=True):
        information = np.einsum("pk,pki,pkj->ij", weight.reshape(-1, 2), slope, slope)
        information[: len(more), : len(more)] += more
        # In the stations' plane the height has no slope, which leaves the plan's bound finite.
        inverse = np.linalg.pinv(information, 1e-13, hermitian=True)
        plan = np.add.outer([0, stations.shape[1]], [0, 1])
        if np.allclose((inverse @ information).diagonal()[plan], 1, atol=1e-3):
            bound[:] = noise_power(scene) * inverse.diagonal()[plan].sum(axis=1)
    return bounds
