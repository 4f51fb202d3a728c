"""The flags that make up a spec."""

import argparse
from typing import Any

from ..waveform.presets import METHODS

SPEC_FLAGS = {
    "stations": ("M", "number of stations"),
    "groups": ("G", "stations share pulses, in G groups; the speed limit is G times lower (1)"),
    "fft_len": ("N", "number of subcarriers"),
    "null": ("CARRIERS", "empty carriers, such as -128..-105,0,105..127, or none"),
    "comm": ("CARRIERS", "data carriers, signed or as FFT bins; ranges include both ends"),
    "frame": ("cp|zp", "cyclic prefix or zero padding"),
    "guard_len": ("SAMPLES", "of prefix or padding: the longest delay measured"),
    "mainlobe": ("LAGS", "on each side of the peak that are not sidelobes"),
    "zone": ("LAGS", "sidelobes count up to this lag; 0 counts all"),
    "papr": ("RATIO", "limit on the pulse's peak-to-average power, linear"),
    "max_loss_db": ("DB", "limit on the filter's SNR loss"),
    "oversampling": ("FACTOR", "of lags and of PAPR"),
    "method": ("NAME", ", ".join(METHODS)),
    "objective": ("isl|psl", "sidelobe energy or highest sidelobe"),
    "seed": ("N", "of the random start (0)"),
    "cross_weight": ("W", "weight of cross-correlation power (1)"),
    "gamma": ("GAIN", "the filter's peak output (K/N)"),
    "rho": ("RHO", "penalty parameter of ao and nonlinear-admm"),
    "max_iterations": ("N", "limit on the designer's iterations"),
}


def add_spec_flags(command: Any, without: str = "") -> None:
    """Give a command a spec file, a preset and a flag for each key but `without`."""
    command.add_argument("spec", nargs="?", metavar="SPEC.toml", help="a spec; flags override it")
    group = command.add_argument_group("spec (defaults: testbed's, scaled to --fft-len)")
    group.add_argument("--preset", metavar="NAME", help="paper, testbed or nr100")
    for key, (metavar, text) in SPEC_FLAGS.items():
        if key != without:
            group.add_argument(f"--{key.replace('_', '-')}", metavar=metavar, help=text)
    group.add_argument(
        "--continuous",
        action=argparse.BooleanOptionalAction,
        help="send the sensing signal unbroken across symbols, in the cp frame (off)",
    )
