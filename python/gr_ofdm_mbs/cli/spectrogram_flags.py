"""The flags of simulate and process that ask for a spectrogram."""

from argparse import Namespace
from typing import Any

from ..support.errors import InputError

# For each flag's ending: the argument of `Spectrogram`, the flag's value, and its help.
_FLAGS = {
    "range": ("range_m", "M", "look at the echoes of this range (default: follow a track)"),
    "track": (
        "track",
        "ID",
        "follow this track (default: the oldest, or else the strongest moving echo)",
    ),
    "station": ("station", "K", "look at what this station receives (default: the first)"),
    "transmitter": (
        "transmitter",
        "K",
        "look at the echoes of this station's signal (default: the one that receives)",
    ),
    "window": (
        "window_s",
        "S",
        "the time in a column: 0.1 shows limbs, 0.002 blades (default: 0.1)",
    ),
    "speed": (
        "max_speed",
        "M/S",
        "keep range rates up to this (default: 150, or what the picture needs)",
    ),
}


def add_spectrogram_flags(command: Any) -> None:
    """As a group of their own."""
    group = command.add_argument_group("micro-Doppler")
    group.add_argument(
        "--spectrogram",
        action="append",
        metavar="FILE",
        help="save Doppler against time as a picture, or as numbers in .npz; repeat it for both "
        "(default: no file)",
    )
    for name, (_, value, text) in _FLAGS.items():
        group.add_argument(f"--spectrogram-{name}", metavar=value, help=text)
    group.add_argument(
        "--spectrogram-clutter",
        action="store_true",
        help="keep what stands still in the spectrogram (default: off)",
    )


def spectrogram_arguments(options: Namespace) -> dict[str, Any] | None:
    """Those of `Spectrogram`. None if none is asked for."""
    given = {name: getattr(options, f"spectrogram_{name}", None) for name in _FLAGS}
    arguments = {_FLAGS[name][0]: value for name, value in given.items() if value is not None}
    if getattr(options, "spectrogram_clutter", False):
        arguments["remove_clutter"] = False
    if getattr(options, "spectrogram", None):
        return arguments
    if arguments:
        raise InputError("the spectrogram needs a file; give --spectrogram FILE.png or FILE.npz")
    return None
