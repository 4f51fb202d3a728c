"""Figures of merit. Every level is relative to the filter's own peak, `|r_kk(0)|^2`."""

from collections.abc import Iterator, Sequence

import numpy as np

from ..support.arrays import Array, abs2, to_db
from .correlation import Correlator, deskew_gain, papr, peaks, snr_loss
from .design import Design, require_design

OFF_GRID_STEPS = 8


def relative_power(design: Design, correlator: Correlator, pulses: Array) -> Iterator[Array]:
    """For each filter in turn, its (M, delays) output power for each pulse, over its peak."""
    spectra = correlator.spectra(pulses)
    gains = abs2(peaks(design.pulses, design.filters))
    for taps, gain in zip(design.filters, gains, strict=True):
        yield abs2(correlator.lags(spectra * correlator.spectra(taps).conj())) / gain


def figures_of_merit(design: Design) -> dict[str, float]:
    """Sidelobe levels and SNR loss in dB, PAPR as a ratio, and the mainlobe width in samples.

    With groups they are those of one group, since other groups' echoes lie at other Doppler shifts.
    """
    design = require_design(design).per_group
    spec = design.spec
    correlator = Correlator(spec, OFF_GRID_STEPS, spec.zone)
    whole = correlator.delays % 1 == 0
    side = np.abs(correlator.delays) >= spec.mainlobe + 1
    auto, cross, off_grid, overshoot = [], [], 0.0, 0.0
    for k, power in enumerate(relative_power(design, correlator, design.pulses)):
        overshoot = max(overshoot, power[k, ~side].max())
        power[k, ~side] = 0
        off_grid = max(off_grid, power.max())
        own, others = power[k, whole], np.delete(power, k, axis=0)[:, whole]
        auto.append((own.sum(), own.max()))
        cross.append((others.sum(), others.max(initial=0)))
    auto_isl, cross_isl = np.mean(auto, axis=0)[0], np.mean(cross, axis=0)[0]
    auto_psl, cross_psl = np.max(auto, axis=0)[1], np.max(cross, axis=0)[1]
    figures = {
        "isl_db": to_db(auto_isl + cross_isl),
        "auto_isl_db": to_db(auto_isl),
        "cross_isl_db": to_db(cross_isl),
        "psl_db": to_db(max(auto_psl, cross_psl)),
        "auto_psl_db": to_db(auto_psl),
        "cross_psl_db": to_db(cross_psl),
        "offgrid_psl_db": to_db(off_grid),
        "mainlobe_overshoot_db": to_db(overshoot),
        "snr_loss_db": to_db(snr_loss(design.pulses, design.filters).max()),
        "papr": papr(design.symbols, 1).max(),
        "papr_4x": papr(design.symbols, 4).max(),
        "spectrum_error": np.abs(np.abs(design.symbols) - design.sensing_mask).max(),
        "mainlobe_width": _mainlobe_width(design),
        "papr_with_comm": _papr_with_comm(design),
    }
    return {key: float(value) for key, value in figures.items()}


def _mainlobe_width(design: Design) -> float:
    """The widest station's width at half power, in samples."""
    correlator = Correlator(design.spec, OFF_GRID_STEPS, 0)
    middle, widths = int(np.argmin(np.abs(correlator.delays))), []
    for pulse, taps in zip(design.pulses, design.filters, strict=True):
        level = np.abs(correlator.correlate(pulse[None], taps[None])[0, 0])
        half, width = level[middle] / np.sqrt(2), np.zeros(())
        for flank in (level[middle:], level[middle::-1]):
            below = int(np.argmax(flank < half))
            width += np.interp(half, flank[[below, below - 1]], [below, below - 1]) if below else 0
        widths.append(float(width) / OFF_GRID_STEPS)
    return max(widths)


def _papr_with_comm(design: Design) -> float:
    """At 4x, with unit-power QPSK on the comm carriers: what one symbol in a hundred exceeds."""
    spec, rng = design.spec, np.random.default_rng(0)
    count = max(spec.stations, min(1000, 2**19 // spec.fft_len))
    symbols = design.symbols[np.arange(count) % spec.stations]
    symbols[:, spec.comm_mask] = 1j ** (rng.integers(4, size=(count, len(spec.comm))) + 0.5)
    return float(np.quantile(papr(symbols, 4), 0.99))


def doppler_sidelobes(design: Design, dopplers: Sequence[float], deskew: bool = True) -> Array:
    """The off-grid PSL in dB at each Doppler shift, given in carrier spacings."""
    design = require_design(design).per_group
    spec = design.spec
    correlator = Correlator(spec, OFF_GRID_STEPS, spec.zone)
    side = np.abs(correlator.delays) >= spec.mainlobe + 1
    levels = np.zeros(len(dopplers))
    for i, doppler in enumerate(dopplers):
        pulses = design.pulses * deskew_gain(spec, doppler, deskew, spec.fft_len)
        for k, power in enumerate(relative_power(design, correlator, pulses)):
            power[k, ~side] = 0
            levels[i] = max(levels[i], power.max())
    return to_db(levels)
