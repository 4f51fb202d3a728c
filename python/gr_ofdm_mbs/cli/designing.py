"""The commands design, report and export."""

import json
import os
import time
from argparse import Namespace
from typing import Any

from ..designers.advice import advised_groups, shift_capacity
from ..designers.variable import as_design
from ..detection.settings import ReceiverSettings
from ..support.errors import InputError
from ..support.files import as_path, check_apart, read_toml, reading
from ..support.progress import ProgressLine
from ..support.values import positive, table
from ..waveform.design import Design
from ..waveform.merit import doppler_sidelobes, figures_of_merit
from ..waveform.presets import PRESETS
from ..waveform.spec import KEYS, Spec
from ..waveform.units import Units, doppler_limit
from .main import say

_LABEL = 20  # characters
_SHALLOW_DB = -55
_DOPPLERS = (0.0, 0.001, 0.01, 0.023, 0.05, 0.1)  # carrier spacings
_OTHER_FORMATS = (".toml", ".csv", ".mat", ".npy", ".sigmf", ".sigmf-meta", ".sigmf-data")


def _flags(options: Namespace) -> dict[str, Any]:
    given = {key: getattr(options, key, None) for key in (*KEYS, "preset")}
    named = {"preset": options.spec} if _names_preset(options.spec) else {}
    return named | {key: value for key, value in given.items() if value is not None}


def _names_preset(word: str | None) -> bool:
    return word is not None and word.lower() in PRESETS and not os.path.isfile(word)


def _spec_file(options: Namespace) -> str | None:
    return None if _names_preset(options.spec) else options.spec


def spec_from(options: Namespace) -> Spec:
    """The flags, over the file, over the preset."""
    flags = _flags(options)
    if (path := _spec_file(options)) is not None:
        return Spec.load(path, **flags)
    return Spec.preset(flags.pop("preset"), **flags) if "preset" in flags else Spec(**flags)


def design(options: Namespace) -> None:
    """Run a designer, and save its design."""
    if as_path(options.output).suffix.lower() in _OTHER_FORMATS:
        raise InputError(
            f"design writes an .npz file, not {options.output}; export makes other formats of it"
        )
    began = time.perf_counter()
    with ProgressLine("designing") as progress:
        if options.symbols is not None:
            from ..designers.given import design_filters
            from ..formats.symbol_files import read_symbols

            settings = {}
            if (path := _spec_file(options)) is not None:
                with reading(path) as source:
                    settings = table("the spec", read_toml(source), (*KEYS, "preset"))
            symbols = read_symbols(options.symbols)
            check_apart([options.output])
            result = design_filters(
                symbols, progress=progress.iteration, **settings | _flags(options)
            )
        else:
            from ..designers.run import design_waveforms

            spec = spec_from(options)
            check_apart([options.output])
            result = design_waveforms(spec, progress.iteration)
    result.save(options.output)
    seconds = time.perf_counter() - began
    say(f"saved {options.output} after {len(result.history)} iterations, {seconds:.1f} s")
    figures, spec = figures_of_merit(result), result.spec
    roomy = spec.zone and spec.pulse_count <= shift_capacity(spec)  # or a warning has said it
    shallow = spec.method == "lbfgs" and figures["offgrid_psl_db"] > _SHALLOW_DB
    if roomy and shallow and (groups := advised_groups(spec)) > spec.groups:
        say(f"so many stations cost depth; {groups} groups (--groups {groups}) would keep it")
    print(_summary(result, figures, Units()))


def _summary(design: Design, figures: dict[str, float], units: Units) -> str:
    spec = design.spec

    def level(kind: str) -> str:
        text = f"{figures[f'{kind}_db']:.2f} dB"
        parts = f" (auto {figures[f'auto_{kind}_db']:.2f}, cross {figures[f'cross_{kind}_db']:.2f})"
        return text + parts * (spec.pulse_count > 1)

    zone = f"up to {spec.zone * units.per_sample:.4g} {units.delay}" if spec.zone else "at all lags"
    rows = {
        "design": f"{spec.method}, {spec._crowd}, {spec.frame} frame, "
        f"{'continuous, ' * spec.continuous}identity {design.identity}",
        "carriers": f"{spec.fft_len}: {spec.sensing_count} sensing, {len(spec.comm)} comm, "
        f"{len(spec.null)} null",
        "reach": f"{spec.guard_len * units.per_sample:.4g} {units.delay}; sidelobes count {zone}",
        "ISL": level("isl"),
        "PSL": level("psl"),
        "off-grid PSL": f"{figures['offgrid_psl_db']:.2f} dB",
        "SNR loss": f"{abs(figures['snr_loss_db']):.2f} dB (limit {spec.max_loss_db:g})",
        "mainlobe": f"{figures['mainlobe_width'] * units.per_sample:.3g} {units.delay} "
        "wide at -3 dB",
        "PAPR": f"{figures['papr']:.3f} at the samples, {figures['papr_4x']:.3f} at 4x "
        f"(limit {spec.papr:g} at {spec.oversampling}x)",
        "PAPR with comm": f"{figures['papr_with_comm']:.2f} at 4x, exceeded by 1 symbol in 100",
    }
    return "\n".join(f"{name:{_LABEL}}{text}" for name, text in rows.items())


def report(options: Namespace) -> None:
    """Print a design's figures, and draw it."""
    design = as_design(options.design)
    spec, units = design.spec, Units.of(design.spec, options.samp_rate, options.center_freq)
    if options.plot:
        from ..gui.design_plots import report_figure
        from ..gui.figures import picture_format, save_figure

        picture_format(options.plot)
        save_figure(report_figure(design, units), options.plot)
    figures = figures_of_merit(design)
    limit = doppler_limit(spec)
    dopplers = list(dict.fromkeys(min(doppler, limit) for doppler in _DOPPLERS))
    plain, deskewed = (doppler_sidelobes(design, dopplers, on).tolist() for on in (False, True))
    shifts = [doppler * units.per_spacing for doppler in dopplers]
    fastest, symbols = units.per_spacing * limit, ReceiverSettings(options.symbols).symbols
    finest = units.per_spacing * spec.fft_len / (spec.symbol_len * symbols)
    interval_s = options.samp_rate and symbols * spec.symbol_len / positive(
        "samp_rate", options.samp_rate
    )
    if options.json:
        doppler = {"spacings": dopplers, "offgrid_psl_db": plain, "deskewed_psl_db": deskewed}
        extra: dict[str, Any] = {"identity": design.identity, "spec": spec.to_dict()}
        extra["max_doppler_spacings"] = limit
        if units.delay == "m":
            extra["mainlobe_width_m"] = figures["mainlobe_width"] * units.per_sample
            extra["max_range_m"] = spec.guard_len * units.per_sample
            extra["symbols"], extra["interval_s"] = symbols, interval_s
        if units.doppler == "m/s":
            extra["max_speed_mps"], doppler["speed_mps"] = fastest, shifts
            extra["speed_resolution_mps"] = finest
        print(json.dumps(figures | extra | {"doppler": doppler}, indent=2))
        return
    print(_summary(design, figures, units))
    kind = "speed" if units.doppler == "m/s" else "Doppler"
    lasting = f", which last {1e3 * interval_s:.3g} ms" if interval_s else ""
    left = f", which is what {spec.groups} groups leave" * (spec.groups > 1)
    resolution = f"{finest:.3g} {units.doppler} over {symbols} symbols{lasting}"
    print(f"{kind + ' resolution':{_LABEL}}{resolution}")
    print(f"{kind + ' limit':{_LABEL}}+/- {fastest:.4g} {units.doppler}{left}")
    print(f"\n{units.doppler_label:>28}  off-grid PSL  with de-skew")
    for row in zip(shifts, plain, deskewed, strict=True):
        print("{:28.4g}  {:9.1f} dB  {:9.1f} dB".format(*row))
    if spec.groups > 1:
        print("That de-skew is mismatched_filter's. A receiver's is exact up to the speed limit.")


def export(options: Namespace) -> None:
    """Write a design for another tool."""
    from ..formats.export import export_design

    design = as_design(options.design)
    names = export_design(
        design, options.output, options.format, options.samp_rate, options.center_freq
    )
    print("\n".join(names))
