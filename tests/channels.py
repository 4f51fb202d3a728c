"""Sends tones through a scene, and says what a list of paths would make of them."""

import numpy as np

import gr_ofdm_mbs as mbs
from reference import CARRIER, RATE, C

QUIET = {"noise": False, "self_coupling": False, "direct_paths": False}
TONES = np.array([-0.45, -0.2, 0.01, 0.41])
WAVELENGTH = C / CARRIER
ECHO = 1e4 * WAVELENGTH / (4 * np.pi) ** 1.5  # of 1 square metre, over legs of 1 m, by default


def scene(stations, *targets, **keys):
    return mbs.Scene(keys.pop("rate", RATE), CARRIER, stations, targets, **QUIET | keys)


def own_crystals(scene, ppms, rng):
    """Its stations, each so many ppm fast, and started at any moment within a minute."""
    return [
        mbs.Station(
            place,
            clock_offset=rng.uniform(0, 60),
            clock_drift_ppm=ppm,
            freq_offset=1e-6 * ppm * scene.center_freq,
        )
        for place, ppm in zip(scene.positions, ppms, strict=True)
    ]


def through(scene, samples, **settings):
    channel = mbs.Propagation(scene, **settings)
    return np.hstack([channel.process(samples), channel.flush()])


def tones(times, rate=RATE):
    return np.exp(2j * np.pi * np.multiply.outer(times, TONES * rate)).sum(axis=-1)


def heard(scene, count=40_000, tx=0, rx=0, **settings):
    """The times, and what `rx` hears of the tones from `tx`, without the ends."""
    times = np.arange(count) / scene.samp_rate
    sent = np.zeros((len(scene.stations), count), complex)
    sent[tx] = tones(times, scene.samp_rate)
    return times[300:-300], through(scene, sent, **settings)[rx, 300:-300]


def ray(times, length, gain, rate=RATE):
    return gain * tones(times - length / C, rate) * np.exp(-2j * np.pi * length / WAVELENGTH)


def distance(a, b):
    return np.linalg.norm(np.subtract(a, b), axis=-1)


def error_db(found, expected):
    return 20 * np.log10(abs(found - expected).max() / abs(expected).max() + 1e-30)
