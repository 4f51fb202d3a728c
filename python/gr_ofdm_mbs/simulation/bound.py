"""The Cramer-Rao bound on a simulated target's place and velocity.

The target is taken as a point of its mean cross-section, alone in thermal noise, and seen along the
lines of sight that no wall blocks. Each pair's echo has an unknown amplitude and phase.
"""

import numpy as np

from ..location.geometry import predict
from ..support.arrays import SPEED_OF_LIGHT, Array, abs2
from ..waveform.design import Design
from .air import noise_power, sent_levels
from .mirrors import Mirrors
from .paths import antenna_gains, traced_rows
from .routes import in_3d
from .scene import Scene


def echo_powers(scene: Scene, time_s: float) -> Array:
    """(targets, rx, tx): each line-of-sight echo's power, over the power that was sent."""
    stations, wavelength = in_3d(scene.positions), SPEED_OF_LIGHT / scene.center_freq
    count, places = len(stations), scene._routes.states(time_s)[0]
    lengths = np.maximum(np.linalg.norm(stations[:, None] - places, axis=2), wavelength)
    legs = (Mirrors(scene).clear(places) * antenna_gains(scene)[:count, None] / lengths).T ** 2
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
    measured = echo_powers(scene, time_s)[..., None] * sharpness

    pairs = np.array(list(np.ndindex(len(stations), len(stations))))
    slopes = predict(np.hstack(list(scene._states(time_s))), stations, pairs)[1]
    bounds = np.full((len(slopes), 2), np.inf)
    for bound, slope, weight in zip(bounds, slopes, measured, strict=True):
        information = np.einsum("pk,pki,pkj->ij", weight.reshape(-1, 2), slope, slope)
        # In the stations' plane the height has no slope, which leaves the plan's bound finite.
        inverse = np.linalg.pinv(information, 1e-13, hermitian=True)
        plan = np.add.outer([0, stations.shape[1]], [0, 1])
        if np.allclose((inverse @ information).diagonal()[plan], 1, atol=1e-3):
            bound[:] = noise_power(scene) * inverse.diagonal()[plan].sum(axis=1)
    return bounds
