"""The flags that make up a spec."""

import argparse
from typing import Any

from ..waveform.presets import METHODS

SPEC_FLAGS = {
    "stations": ("M", "the number of stations (default: 3)"),
    "groups": (
        "G",
        "let the stations share pulses in G groups, at a speed limit G times lower (default: 1)",
    ),
    "fft_len": ("N", "the number of subcarriers (default: 256)"),
    "null": ("CARRIERS", "the carriers that stay empty, or none (default: -128..-105,0,105..127)"),
    "comm": (
        "CARRIERS",
        "the carriers that hold data; ranges include both ends (default: 73..104)",
    ),
    "frame": ("cp|zp", "fill the guard with a cyclic prefix, or with zeros (default: cp)"),
    "guard_len": ("SAMPLES", "the guard's length, and so the longest delay measured (default: 32)"),
    "mainlobe": ("LAGS", "the lags on each side of the peak that are no sidelobes (default: 3)"),
    "zone": ("LAGS", "keep sidelobes low up to this lag, or with 0 at all lags (default: 32)"),
    "papr": (
        "RATIO",
        "the limit on the pulse's peak over its mean power, not in dB (default: 1.5)",
    ),
    "max_loss_db": ("DB", "the limit on the SNR that the filter loses (default: 2)"),
    "oversampling": ("FACTOR", "judge sidelobes and PAPR at so many points a sample (default: 4)"),
    "method": ("NAME", f"the designer: {', '.join(METHODS)} (default: lbfgs)"),
    "objective": (
        "isl|psl",
        "lower the sidelobes' energy, or the highest one (default: psl; isl "
        "for ao, bcd and nonlinear-admm)",
    ),
    "seed": ("N", "the seed of the designer's random start (default: 0)"),
    "cross_weight": ("W", "how much other stations' sidelobes weigh against the own (default: 1)"),
    "gamma": (
        "GAIN",
        "the filter's output at its peak (default: the share of carriers that sense)",
    ),
    "rho": (
        "RHO",
        "the penalty parameter of ao and nonlinear-admm (default: 30 for the paper's "
        "spec, and more for more stations)",
    ),
    "max_iterations": (
        "N",
        "stop the designer after so many iterations (default: the method's own limit)",
    ),
}


def add_spec_flags(command: Any, without: str = "") -> None:
    """Give a command a spec file, a preset and a flag for each key but `without`."""
    command.add_argument(
        "spec",
        nargs="?",
        metavar="SPEC.toml",
        help="a file with the spec, which flags override (default: none)",
    )
    group = command.add_argument_group(
        "the spec",
        "A preset or a file replaces these defaults. Without either, the carriers, the "
        "guard and the zone are scaled to --fft-len.",
    )
    group.add_argument(
        "--preset", metavar="NAME", help="start from paper, testbed or nr100 (default: none)"
    )
    for key, (metavar, text) in SPEC_FLAGS.items():
        if key != without:
            group.add_argument(f"--{key.replace('_', '-')}", metavar=metavar, help=text)
    group.add_argument(
        "--continuous",
        action=argparse.BooleanOptionalAction,
        help="send the sensing signal unbroken across symbols, in the cp frame (default: off)",
    )
