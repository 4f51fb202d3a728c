"""Many stations in groups, by direct formulas. It shares no code with the product."""

import numpy as np
from scipy import fft

import reference
from radio_faults import NOISE, noise, turn, wave
from reference import RATE


def shared(design, stations, groups):
    """The design's pulses, for so many stations in groups."""
    spec = design.spec.replace(stations=stations, groups=groups)
    return type(design)(spec, design.symbols, design.filters)


def sent(design, station, count, points=None):
    """A station's samples: in symbol l its sensing carriers have turned by l m / G circles."""
    spec, grid = design.spec, reference.carriers(design, station, points, count)
    turns = np.exp(2j * np.pi * np.arange(count) * station / spec.groups)
    return reference.modulate(spec, np.where(spec.sensing_mask, grid * turns[:, None], grid))


def heard(design, symbols, paths, rng, data=True):
    """An interval of (station, delay, Doppler bins, SNR in dB) paths in noise of power 1."""
    spec = design.spec
    count = fft.next_fast_len(symbols + 4)
    total = noise(rng, symbols * spec.symbol_len).astype(complex)
    frequencies = fft.fftfreq(count * spec.symbol_len)
    for station in sorted({path[0] for path in paths}):
        points = reference.qpsk(rng, count, len(spec.comm)) if data else None
        spectrum = fft.fft(sent(design, station, count, points))
        for _, delay, bins, snr_db in (path for path in paths if path[0] == station):
            gain = np.sqrt(10 ** (snr_db / 10) / symbols) / np.linalg.norm(design.pulses[station])
            echo = fft.ifft(spectrum * np.exp(-2j * np.pi * frequencies * delay))
            echo = echo[2 * spec.symbol_len :][: len(total)] * gain * turn(rng)
            total += echo * wave(total, bins * RATE / len(total)) if bins else echo
    return total


def weak_under_strong(stations, rng, fastest, strong_db=80):
    """Each station has a direct path, a moving echo, and one of its speed that is 50 dB weaker."""
    paths = []
    for station in range(stations):
        delay, bins = rng.uniform(4, 16), rng.choice([-1, 1]) * rng.uniform(5, fastest)
        paths += [
            (station, rng.uniform(3, 28), 0, 90) if station else (0, 0.1, 0, 105),
            (station, delay, bins, strong_db),
            (station, delay + rng.uniform(8, 14), bins, strong_db - 50),
        ]
    return paths


def judged(report, paths, within=0.5):
    """The paths that were missed, and the detections that are none of them."""
    duration_s = report.timing.duration_s

    def alike(d, path):
        errors = d.delay_s * RATE - path[1], d.doppler_hz * duration_s - path[2]
        return d.tx == path[0] and np.abs(errors).max() < within

    missed = [path for path in paths if not any(alike(d, path) for d in report.detections)]
    return missed, [d for d in report.detections if not any(alike(d, path) for path in paths)]


def radio(design, symbols, rng, rx=0, data=True, offsets=None):
    """A radio's samples of self-coupling, direct paths, walls and a car, and those paths.

    `offsets` are those of the stations' clocks, in Doppler bins.
    """
    longer, paths = 10 * np.log10(symbols / 256), []
    for station in range(design.spec.stations):
        first = (0.1, rng.uniform(75, 103)) if station == rx else rng.uniform([3, 63], [12, 78])
        speed, offset = rng.uniform(2.5, 8) * symbols / 256, offsets[station] if offsets else 0
        paths += [
            (station, first[0], offset, first[1] + longer),
            (station, first[0] + rng.uniform(6, 15), offset, 60 + longer),
            (
                station,
                rng.uniform(8, 26),
                offset + rng.choice([-1, 1]) * speed,
                rng.uniform(38, 60),
            ),
        ]
    return (NOISE * heard(design, symbols, paths, rng, data)).astype(np.complex64), paths


def highest_sidelobe_db(maps, station, delay, bins, mainlobe):
    """Over all stations' maps of one echo, outside its mainlobes in range and in Doppler."""
    level = maps.power_db
    rows = np.abs(maps.doppler_hz * maps.timing.duration_s - bins) < 4
    lags = np.abs(np.arange(level.shape[2]) - delay) < mainlobe + 1
    peak = level[station].max()
    level[station][np.ix_(rows, lags)] = -300
    return level.max() - peak
