"""Flags as the arguments of the functions in runs/."""

from argparse import Namespace
from typing import Any


def receiver_arguments(options: Namespace) -> dict[str, Any]:
    """The flags that simulate, process and evaluate share."""
    plain = "symbols window remove_clutter max_speed pfa sidelobe_floor_db matched target_size"
    return {name: getattr(options, name) for name in plain.split()} | {
        "method": options.cfar,
        "deskew": not options.no_deskew,
        "fit": not options.no_fit,
        "repair": not options.no_repair,
    }


def simulation_arguments(options: Namespace) -> dict[str, Any]:
    """The flags that simulate and evaluate share."""
    plain = "intervals", "duration", "seed", "modulation", "code", "sync"
    return {name: getattr(options, name) for name in plain} | {
        "design": options.design or None,
        "comm": not options.no_comm,
        "shared_clock": False if options.no_shared_clock else None,
        **receiver_arguments(options),
    }
