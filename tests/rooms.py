"""Spectra of walkers in a rectangular room, by the image method and the Dirichlet kernel."""

import functools
import itertools
from dataclasses import replace

import numpy as np

import gr_ofdm_mbs as mbs
from reference import CARRIER, C

WAVE, WALL = C / CARRIER, -0.45


def images(point, size):
    """With up to one bounce along each axis, and their gains."""
    along = [((x, 1), (-x, WALL), (2 * a - x, WALL)) for x, a in zip(point, size, strict=True)]
    return [((x, y), gx * gy) for (x, gx), (y, gy) in itertools.product(*along)]


def spectrum(design, blank, paths, rng):
    """`paths` are (tx, amplitude over the noise, metres, metres a second)."""
    timing, (tx, amplitudes, lengths, rates) = blank.timing, np.transpose(paths)
    pulses = np.fft.fft(design.pulses)
    used = (abs(np.fft.fft([design.pulses, design.filters])) > 1e-6).any(axis=(0, 1))
    ramps = np.outer(lengths / C * timing.samp_rate, np.fft.fftfreq(len(used))[used])
    across = pulses[tx.astype(int)][:, used] * np.exp(-2j * np.pi * ramps)
    across /= np.linalg.norm(across, axis=1, keepdims=True)
    rows = np.arange(len(blank.rows)) - len(blank.rows) // 2
    bins = -rates / WAVE * timing.duration_s - rows[:, None]
    along = np.sinc(bins) * np.exp(1j * np.pi * bins - 2j * np.pi * lengths / WAVE) * amplitudes
    noise = rng.standard_normal((len(rows), 2 * used.sum())).view(complex) / np.sqrt(2)
    return replace(blank, rows=(along @ across + noise).astype(np.complex64))


@functools.cache
def reports(design, size, stations, walks, rate=20e6, symbols=4096, count=14, loudness=1e4):
    """Each interval's reports, a fifth of a second apart, with the walkers' places then."""
    transform = mbs.DopplerTransform(
        design, rate, CARRIER, symbols, max_speed=5 * 4096 / symbols * rate / 20e6
    )
    blank, rng = transform(np.zeros(symbols * design.spec.symbol_len)), np.random.default_rng(0)
    fit, step = mbs.EchoFit(design, remove_clutter=True), round(0.2 / blank.timing.duration_s)
    anchors = [images(s, size) if size else [(s, 1)] for s in stations]
    found = []
    for number in range(count):
        timing = replace(blank.timing, first_symbol=number * step * symbols)
        places = np.array(
            [np.add(p, np.multiply(v, timing.time_s + timing.duration_s / 2)) for p, v in walks]
        )
        each = []
        for rx in range(len(stations)):
            paths = []
            for tx, (place, (_, velocity)) in itertools.product(
                range(len(stations)), zip(places, walks, strict=True)
            ):
                for (a, ga), (b, gb) in itertools.product(anchors[tx], anchors[rx]):
                    lines = place - np.array([a, b])
                    legs = np.linalg.norm(lines, axis=1)
                    paths.append(
                        (
                            tx,
                            loudness * ga * gb / legs.prod(),
                            legs.sum(),
                            (lines @ velocity / legs).sum(),
                        )
                    )
            each.append(fit(spectrum(design, replace(blank, timing=timing), paths, rng), rx))
        found.append((places, each))
    return found


def site(size, stations, out_by=0.0):
    corners = np.array([(0, 0), (size[0], 0), size, (0, size[1]), (0, 0)], float)
    walls = [(corners + np.array([out_by, -out_by])).tolist()]
    return mbs.Scene(20e6, CARRIER, stations, walls=walls, area=corners[:4].tolist())


def tracked(design, site, found, sent=lambda report: report.to_json()):
    """The places and the interval, through the reports' and the intervals' JSON."""
    fusion, tracker = mbs.Fusion(design, site, None), mbs.Tracker(site)
    for places, each in found:
        (interval,) = itertools.chain(*(fusion.add(sent(report)) for report in each))
        yield places, tracker(mbs.Interval.from_json(interval.to_json()))
