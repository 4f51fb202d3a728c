"""The command evaluate."""

import json
import math
import re
from argparse import Namespace
from contextlib import suppress
from typing import Any

from ..results.tables import format_sweep
from ..runs import evaluate as runs
from ..support.errors import InputError
from ..support.files import check_apart
from ..support.progress import ProgressLine
from ..support.typed_toml import tomllib
from ..support.values import plain_text, shown
from .flags import simulation_arguments
from .main import say


def _split(text: str) -> list[str]:
    """At the commas that are outside brackets and quotes."""
    words, depth = [""], 0
    for piece in re.findall(r"\"[^\"]*\"|'[^']*'|.", text, re.S):
        depth += (piece in "[({") - (piece in "])}")
        if piece == "," and not depth:
            words.append("")
        else:
            words[-1] += piece
    return [word.strip() for word in words if word.strip()]


def _value(word: str) -> Any:
    """A number, a list or a table as TOML has them. Other words stay text."""
    if word[0] not in "[({\"'":
        for kind in (int, float):
            with suppress(ValueError, OverflowError):
                return kind(word) if math.isfinite(kind(word)) else word
        return word
    try:
        typed = word.replace("(", "[").replace(")", "]") if word[0] in "[(" else word
        return tomllib.loads(f"value = {typed}")["value"]
    except (ValueError, RecursionError):
        raise InputError(f"--vary cannot read {shown(word)}; write a list as [10, 0.5]") from None


def _varied(flags: list[str]) -> dict[str, list[Any]]:
    vary: dict[str, list[Any]] = {}
    for text in flags:
        key, equals, values = map(str.strip, plain_text(text).partition("="))
        if not equals:
            raise InputError(f"--vary takes KEY=A,B, such as target.0.rcs=0.1,1, not {shown(text)}")
        if key in vary:
            raise InputError(f"cannot vary {key}: it is given twice")
        vary[key] = list(map(_value, _split(values)))
    return vary


def evaluate(options: Namespace) -> None:
    """Run a sweep, and print, save and draw its figures."""
    vary = _varied(options.vary or [])
    named = [word for values in vary.values() for word in values if isinstance(word, str)]
    check_apart([options.output, options.plot], [options.scene, options.design, *named])
    if options.plot:
        from ..gui.figures import picture_format

        picture_format(options.plot)
    plain = "trials", "within", "score", "workers", "scheduler", "output"
    with ProgressLine("evaluating") as progress:
        rows = runs.evaluate(
            options.scene,
            vary=vary,
            progress=progress.share,
            on_note=say,
            **{name: getattr(options, name) for name in plain},
            **simulation_arguments(options),
        )
    if options.plot:
        from ..gui.figures import save_figure
        from ..gui.sweep_plots import sweep_figure

        save_figure(sweep_figure(rows, list(vary)), options.plot, dpi=300)
    if options.json:
        for row in rows:  # JSON has no NaN
            print(json.dumps({k: None if v != v else v for k, v in row.items()}, default=str))
    else:
        print(format_sweep(rows, list(vary)))
    for path in filter(None, (options.output, options.plot)):
        say(f"saved {path}")
