"""What to change in a spec that cannot do well."""

import math

import numpy as np

from ..support.arrays import signed_carriers
from ..waveform.spec import Spec

_USEFUL_DB = 40  # a zone is for weak targets; less than this finds few


def shift_capacity(spec: Spec) -> int:
    """How many shifts of one pulse keep their mainlobes out of each other's zones."""
    return max(spec.fft_len // (spec.zone + spec.mainlobe + 1), 1) if spec.zone else 1


def advised_groups(spec: Spec) -> int:
    """The fewest groups that keep the full depth: their pulses fill half of the capacity."""
    return -(-spec.stations // max(shift_capacity(spec) // 2, 1))


def mainlobe_cells(spec: Spec) -> float:
    """The first sidelobe lag, in resolution cells of the sensing band."""
    span = np.ptp(signed_carriers(spec.fft_len)[spec.sensing_mask]) + 1
    return float((spec.mainlobe + 1) * span / spec.fft_len)


def chebyshev_depth_db(cells: float) -> float:
    """How far below its peak a window's sidelobes can lie, given its mainlobe's half width."""
    return 20 * math.log10(math.cosh(math.pi * min(cells, 6)))


def advice(spec: Spec) -> list[str]:
    """One sentence for each reason why the spec will disappoint."""
    notes = []
    reach = spec.zone + spec.mainlobe + 1
    if spec.zone and spec.pulse_count > shift_capacity(spec):
        narrower = spec.fft_len // spec.pulse_count - spec.mainlobe - 1
        zone = f"a zone of at most {narrower}, " if narrower > spec.mainlobe else ""
        groups = advised_groups(spec)
        notes.append(
            f"{spec._crowd} are more than a zone of {spec.zone} allows, so "
            f"cross-correlations will be high: use {groups} groups "
            f"(--groups {groups}{', not continuous' * spec.continuous}), "
            f"which divides the speed limit by {groups}; or use at most "
            f"{shift_capacity(spec) * spec.groups} stations, {zone}or an fft_len of at least "
            f"{spec.pulse_count * reach}"
        )
    cells = mainlobe_cells(spec)
    if cells < 0.8 or (spec.zone and chebyshev_depth_db(cells) < _USEFUL_DB):
        needed = math.acosh(1000) / math.pi if spec.zone else 1
        notes.append(
            f"a mainlobe of {spec.mainlobe} is too narrow for this sensing band, which holds the "
            f"sidelobes near -{chebyshev_depth_db(cells):.0f} dB: raise mainlobe to "
            f"{math.ceil(needed * (spec.mainlobe + 1) / cells) - 1}, or widen the band"
        )
    if 0 < spec.zone < spec.guard_len:
        notes.append(
            f"range profiles reach lag {spec.guard_len}, but sidelobes are held down only to lag "
            f"{spec.zone}: raise zone to {spec.guard_len}, or lower guard_len"
        )
    return notes
