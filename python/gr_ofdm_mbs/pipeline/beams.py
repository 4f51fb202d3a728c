"""Finds echoes on all of a station's antennas together.

Echoes are measured at the antenna that hears most of them. For those too weak to show there, the
antennas are mixed into as many orthogonal beams, by a DFT over the channels. That needs no
calibration, and gathers most of an echo's energy in one beam. A strong echo is not taken from the
beams, since each weighs the parts of a body or a blend differently, and so gives another range.
"""

from dataclasses import replace

import numpy as np
from scipy import fft

from ..detection.bearings import BearingMeter
from ..detection.doppler_transform import DopplerSpectrum
from ..detection.echo_gains import cell_noise
from ..detection.range_doppler import RangeDopplerMap
from ..detection.spectrum_detector import SpectrumDetector
from ..frontend.repair.findings import Findings
from ..results.reports import Detection, Report
from ..support import limits
from ..support.arrays import abs2, to_db

_SAME_BINS = 1.0  # Doppler bins within which two beams see one target
_SIGMAS = 3.0  # stated errors by which they may differ beyond that
_PLAIN_DB = 22.0  # of SNR, at which one antenna misses no echo


def _beams(spectra: list[DopplerSpectrum]) -> list[DopplerSpectrum]:
    """With the first antenna's noise in each, and whatever was found at any antenna."""
    noise = np.array([cell_noise(each.rows) for each in spectra]) + 1e-36
    scales = np.sqrt(noise[0] / noise).astype(np.float32)
    rows = fft.fft(
        [each.rows * scale for each, scale in zip(spectra, scales, strict=True)],
        axis=0,
        norm="ortho",
    )
    found = [each.findings for each in spectra if each.findings]
    joined = Findings.joined(found) if found else None
    return [replace(spectra[0], rows=beam, findings=joined) for beam in rows]


def _liveliest(spectra: list[DopplerSpectrum]) -> DopplerSpectrum:
    """The first whose moving echoes stand over the noise within 3 dB as well as any other's."""
    levels = []
    for each in spectra:
        power = abs2(each.rows).mean(axis=1).reshape(each.groups, -1)
        levels.append(np.delete(power, power.shape[1] // 2, 1).max() / (np.median(power) + 1e-36))
    return spectra[int(np.argmax(np.array(levels) >= max(levels) / 2))]


def _merged(reports: list[Report], size_m: float) -> tuple[Detection, ...]:
    """Each target as the first report or else its strongest has it, less its echo in each other."""
    found = sorted(
        ((d, b) for b, r in enumerate(reports) for d in r.detections),
        key=lambda each: (each[1] > 0, -each[0].snr_db),
    )
    rows = [
        (b, d.tx, d.range_m, d.velocity_mps, d.range_std_m, d.velocity_std_mps) for d, b in found
    ]
    beam, tx, ranges, speeds, range_std, speed_std = np.reshape(rows, (-1, 6)).T
    timing, left, kept = reports[0].timing, np.ones(len(found), bool), list[Detection]()
    length = max(size_m, timing.range_bin_m / 4) + _SIGMAS * range_std
    width = _SAME_BINS * timing.velocity_bin_mps + _SIGMAS * speed_std
    for k, (echo, own) in enumerate(found):
        if left[k] and len(kept) < limits.DETECTIONS:
            kept.append(echo)
            left[k] = False
            apart = np.hypot((ranges - ranges[k]) / length, (speeds - speeds[k]) / width)
            near = np.flatnonzero(left & (tx == tx[k]) & (beam != own) & (apart < 1))
            near = near[np.argsort(apart[near])]
            left[near[np.unique(beam[near], return_index=True)[1]]] = False
    return tuple(sorted(kept, key=lambda echo: -echo.snr_db))


def on_all_antennas(
    detector: SpectrumDetector,
    meter: BearingMeter,
    spectra: list[DopplerSpectrum],
    apart: list[int],
    rx: int,
    transmitters: int,
    mapped: bool,
) -> tuple[Report, RangeDopplerMap | None, list[str]]:
    """The report with bearings, and the map of the first antenna that works.

    Warnings are in the report's health; if it has none, they are returned.
    """
    working, said = meter.working(spectra, rx, apart)
    first = spectra[working[0]]
    if len(working) == 1:
        report, maps = detector(first, rx, transmitters, mapped)
    else:
        used = [spectra[k] for k in working]
        beams, most = _beams(used), _PLAIN_DB + to_db(len(used))
        reports = [detector.echoes(_liveliest(used), rx, transmitters)]
        for beam in beams:
            found = detector.echoes(beam, rx, transmitters)
            weak = tuple(echo for echo in found.detections if echo.snr_db < most)
            reports.append(replace(found, detections=weak))
        report = replace(
            reports[0],
            detections=_merged(reports, detector.settings.target_size),
            fit_limited=any(each.fit_limited for each in reports),
        )
        report, more, array = meter(report, spectra, working, detector.settings.matched)
        report, said = detector.completed(report, beams[0]), said + more
        report = replace(report, cells=detector.cells(report, used, transmitters, *array))
        maps = detector.map(first, transmitters) if mapped else None
    if not report.health:
        return report, maps, said
    health = replace(report.health, warnings=(*said, *report.health.warnings))
    return replace(report, health=health), maps, []
