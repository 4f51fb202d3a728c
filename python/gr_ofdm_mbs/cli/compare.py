"""The command compare."""

import json
import time
from argparse import Namespace
from typing import Any

from ..designers.bounds import lower_bounds
from ..designers.methods import for_method
from ..designers.run import design_waveforms
from ..support.errors import DesignError
from ..support.files import check_apart, make_folder
from ..support.progress import ProgressLine
from ..support.values import choice
from ..waveform.design import Design
from ..waveform.merit import figures_of_merit
from ..waveform.presets import METHODS
from ..waveform.spec import Spec
from .designing import spec_from
from .main import say

_COLUMNS = {
    "isl_db": "ISL dB",
    "auto_psl_db": "auto PSL",
    "cross_psl_db": "cross PSL",
    "offgrid_psl_db": "off-grid PSL",
    "snr_loss_db": "loss dB",
    "papr": "PAPR",
    "papr_4x": "PAPR 4x",
    "seconds": "time s",
}
_PAPER_METHODS = ("random", "bcd", "nonlinear-admm", "ao")


def _design(spec: Spec) -> Design:
    with ProgressLine(spec.method) as progress:
        return design_waveforms(spec, progress.iteration)


def _row(name: str, objective: str, values: dict[str, Any]) -> str:
    cells = (
        f"{round(values[key], 2) + 0:{len(label) + 3}.2f}"
        if values.get(key, -300) > -299
        else f"{'-':>{len(label) + 3}}"
        for key, label in _COLUMNS.items()
    )
    return f"{name:16}{objective:9}" + (
        f"   {values['error']}" if "error" in values else "".join(cells)
    )


def compare(options: Namespace) -> None:
    """Run several methods on one spec."""
    if options.paper_figures and not (options.preset or options.spec):
        options.preset = "paper"
    spec = spec_from(options)
    named = " ".join(options.methods or (_PAPER_METHODS if options.paper_figures else METHODS))
    methods = dict.fromkeys(
        choice("method", name, METHODS) for name in named.replace(",", " ").split()
    )
    pictures = [options.plot] if options.plot else []
    last = None
    if options.paper_figures:
        folder = make_folder(options.paper_figures)
        pictures.append(folder / "correlation_by_method.png")
        last = folder / "autocorrelation_by_unavailable_carriers.png"
    if pictures:
        from ..gui.design_plots import comparison_figure
        from ..gui.figures import picture_format, save_figure

        check_apart([*pictures, last])
        picture_format(pictures[0])

    designs: dict[str, Design] = {}
    rows: dict[str, dict[str, Any]] = {}
    for method in methods:
        own, began = for_method(spec, method), time.perf_counter()
        rows[method] = {"objective": "-" if method in ("gs", "random") else own.objective}
        try:
            designs[method] = _design(own)
            rows[method] |= {"seconds": time.perf_counter() - began} | figures_of_merit(
                designs[method]
            )
        except DesignError as error:
            rows[method]["error"] = str(error)
    if not designs:
        raise DesignError(next(iter(rows.values()))["error"])

    bounds = lower_bounds(spec)
    if options.json:
        print(
            json.dumps({"spec": spec.to_dict(), "methods": rows, "lower_bounds": bounds}, indent=2)
        )
    else:
        print(f"{'method':16}objective" + "".join(f"   {label}" for label in _COLUMNS.values()))
        for method, values in rows.items():
            print(_row(method, values["objective"], values))
        print(_row("lower bound", "", bounds))
    for picture in pictures:
        save_figure(
            comparison_figure(designs, "Methods on one spec; highest of the stations"), picture
        )
        say(f"saved {picture}")
    if last:
        title = "Alternating optimisation, by number of unavailable carriers"
        save_figure(comparison_figure(_by_unavailable(spec), title, cross=False), last)
        say(f"saved {last}")


def _by_unavailable(spec: Spec) -> dict[str, Design]:
    """AO designs whose unavailable carriers lie around the band edge, as in the paper."""
    n, designs = spec.fft_len, {}
    for count in (round(n * share / 256) for share in (9, 29, 59, 89)):
        first = n // 2 - (count + 1) // 2
        edge = for_method(spec, "ao").replace(null="none", comm=range(first, first + count))
        designs[f"{count} unavailable"] = _design(edge)
    return designs
