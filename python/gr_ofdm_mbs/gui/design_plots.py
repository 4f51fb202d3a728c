"""Pictures of designs."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ..support.arrays import Array, abs2, signed_carriers, to_db
from ..waveform.correlation import Correlator, deskew_gain, oversampled, peaks
from ..waveform.design import Design
from ..waveform.merit import doppler_sidelobes, relative_power
from ..waveform.spec import Spec
from ..waveform.units import Units, doppler_limit
from .figures import confine, new_figure


def _correlator(spec: Spec) -> Correlator:
    """Over the zone and a little beyond, or over all lags."""
    return Correlator(spec, 8 if spec.zone else spec.oversampling, round(1.25 * spec.zone))


def _correlations(design: Design) -> tuple[Array, Array, Array | None]:
    """Delays, and at each the highest autocorrelation and cross-correlation in dB."""
    design = design.per_group
    correlator = _correlator(design.spec)
    auto = cross = np.zeros(len(correlator.delays))
    for k, power in enumerate(relative_power(design, correlator, design.pulses)):
        auto = np.maximum(auto, power[k])
        cross = np.maximum(cross, np.delete(power, k, axis=0).max(axis=0, initial=0))
    return correlator.delays, to_db(auto), to_db(cross) if design.spec.stations > 1 else None


def _lag_axes(axes: Any, title: str, spec: Spec, units: Units, floor: float) -> None:
    axes.set(title=title, xlabel=units.delay_label, ylabel="dB against the peak", ylim=(floor, 3))
    axes.margins(x=0)
    axes.grid(alpha=0.3)
    if spec.zone:
        edges = np.array([-spec.zone, spec.zone]) * units.per_sample
        axes.vlines(edges, floor, 3, "0.4", ":", label="edges of the zone")


def _depths(spec: Spec, delays: Array, auto: Array, cross: Array | None) -> list[float]:
    """The highest sidelobe of each kind, in dB."""
    zone = np.abs(delays) <= (spec.zone or np.inf)
    kinds = auto[zone & (np.abs(delays) >= spec.mainlobe + 1)], () if cross is None else cross[zone]
    return [float(np.max(levels)) for levels in kinds if len(levels)] or [0.0]


def _floor(depths: list[float]) -> float:
    """Well under the deepest. The tails of all lags' correlations lie far below their highest."""
    return max(10 * np.floor(min(*depths, -25) / 10) - 15, -200)


def _draw_spectrum(axes: Any, design: Design) -> None:
    spec = design.spec
    carriers = np.fft.fftshift(signed_carriers(spec.fft_len))
    for name, values in (("symbol", design.symbols[0]), ("filter", np.fft.fft(design.filters[0]))):
        power = np.fft.fftshift(abs2(values))
        axes.plot(
            carriers, to_db(power / power.max()), linewidth=1, label=name, drawstyle="steps-mid"
        )
    if spec.comm:
        comm = np.fft.fftshift(spec.comm_mask)
        axes.fill_between(carriers, -60, 3, comm, step="mid", color="C2", alpha=0.2, label="data")
    axes.set(title="Spectrum, station 0", xlabel="carrier", ylabel="dB", ylim=(-60, 3))
    axes.legend(loc="lower center", ncol=3)


def _draw_envelope(axes: Any, design: Design) -> None:
    spec = design.spec
    power = abs2(oversampled(design.symbols[0], 4))
    power /= power.mean()
    axes.plot(np.arange(len(power)) / 4, power, linewidth=0.7, label="between the samples")
    if spec.oversampling == 1:
        axes.plot(power[::4], ".", markersize=3, label="at the samples")
    axes.axhline(spec.papr, color="C3", linestyle="--", label="PAPR limit")
    axes.set(title="Envelope, station 0", xlabel="sample", ylabel="power over its mean")
    axes.set_ylim(0, 1.25 * max(power.max(), spec.papr))
    axes.legend(loc="upper center", ncol=3)


def _draw_ambiguity(axes: Any, design: Design, units: Units, floor: float) -> None:
    spec = design.spec
    correlator, dopplers = _correlator(spec), np.linspace(-0.2, 0.2, 41)
    taps = design.filters[:1]
    rows = [
        correlator.correlate(design.pulses[:1] * deskew_gain(spec, f, False, spec.fft_len), taps)[
            0, 0
        ]
        for f in dopplers
    ]
    level = to_db(abs2(np.array(rows) / peaks(design.pulses[0], taps[0])))
    extent = (
        *correlator.delays[[0, -1]] * units.per_sample,
        *dopplers[[0, -1]] * units.per_spacing,
    )
    image = axes.imshow(
        level, origin="lower", aspect="auto", extent=extent, vmin=floor + 10, vmax=0
    )
    axes.figure.colorbar(image, ax=axes, label="dB")
    axes.set(
        title="Ambiguity of one symbol, station 0",
        xlabel=units.delay_label,
        ylabel=units.doppler_label,
    )


def report_figure(design: Design, units: Units) -> Figure:
    """Correlations, spectrum, envelope, ambiguity, Doppler tolerance and convergence."""
    spec = design.spec
    figure, axes = new_figure(2, 3, (15, 8))
    figure.suptitle(f"{spec.method}: {spec._crowd}, N = {spec.fft_len}, {spec.frame} frame")
    delays, auto, cross = _correlations(design)
    depths = _depths(spec, delays, auto, cross)
    floor = _floor(depths)
    lags, tolerance, convergence = axes[0, 0], axes[1, 1], axes[1, 2]
    lags.plot(
        delays * units.per_sample,
        _correlations(design.matched())[1],
        "0.75",
        linewidth=0.8,
        label="auto, matched filter",
    )
    if cross is not None:
        lags.plot(delays * units.per_sample, cross, "C1", linewidth=0.8, label="cross")
    lags.plot(delays * units.per_sample, auto, "C0", linewidth=1, label="auto")
    lags.axhline(
        max(depths),
        color="C3",
        linestyle="--",
        linewidth=0.8,
        zorder=1,
        label=f"PSL, {max(depths):.1f} dB",
    )
    _lag_axes(lags, "Correlations, highest of the stations", spec, units, floor)
    lags.legend(loc="upper left", fontsize="small")
    _draw_spectrum(axes[0, 1], design)
    _draw_envelope(axes[0, 2], design)
    _draw_ambiguity(axes[1, 0], design, units, floor)

    dopplers = np.geomspace(1e-4, min(0.2, doppler_limit(spec)), 14)
    for deskew, label in ((False, "without de-skew"), (True, "with de-skew")):
        levels = doppler_sidelobes(design, list(map(float, dopplers)), deskew)
        tolerance.semilogx(dopplers * units.per_spacing, levels, ".-", label=label)
    tolerance.set(
        title="Sidelobes against Doppler", xlabel=units.doppler_label, ylabel="off-grid PSL (dB)"
    )
    convergence.plot(
        np.arange(len(design.history)) + 1,
        design.history,
        ".-" if len(design.history) < 50 else "-",
        label="while designing",
    )
    convergence.set(
        title="Convergence", xlabel="iteration", ylabel=f"{spec.objective.upper()} (dB)"
    )
    for plot in (tolerance, convergence):
        plot.grid(alpha=0.3)
        plot.legend()
    return figure


def comparison_figure(designs: dict[str, Design], title: str, cross: bool = True) -> Figure:
    """Autocorrelations, and cross-correlations, of several designs: each at its own peak."""
    spec = next(iter(designs.values())).spec
    curves = {name: _correlations(design) for name, design in designs.items()}
    titles = [
        "Autocorrelation",
        "Cross-correlation" if cross and spec.pulse_count > 1 else "Mainlobe",
    ]
    figure, axes = new_figure(2, 1, (11, 8))
    figure.suptitle(title)
    floor = _floor(
        [d for name, curve in curves.items() for d in _depths(designs[name].spec, *curve)]
    )
    for name, (delays, auto, other) in curves.items():
        axes[0, 0].plot(delays, auto, linewidth=0.9, label=name)
        if titles[1] == "Mainlobe":
            design = designs[name].per_group
            fine = Correlator(design.spec, 16, min(3 * (spec.mainlobe + 1), spec.fft_len))
            delays, other = fine.delays, to_db(next(relative_power(design, fine, design.pulses))[0])
        axes[1, 0].plot(delays, other, linewidth=0.9, label=name)
    for plot, name in zip(axes[:, 0], titles, strict=True):
        _lag_axes(plot, name, spec, Units(), floor)
    figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="center right")
    confine(figure, (0, 0, 0.82, 1))
    return figure
