"""Which station, and which of its antennas, each recorded channel is of."""

import warnings
from typing import Any

from ..formats.recording import Recording
from ..formats.sigmf_archives import by_number
from ..location.site import Site
from ..support.errors import InputError, SetupWarning
from ..support.files import reading
from ..support.values import whole
from ..waveform.design import Design


def stations_of(
    channels: list[Recording], design: Design, site: Site | None
) -> dict[int, list[int]]:
    """For each station that was recorded, its channels in the order of its antennas.

    Channels that do not name theirs follow the site: station by station, and antenna by antenna.
    """
    counts = site._channels if site else [1] * design.spec.stations
    in_order = [station for station, count in enumerate(counts) for _ in range(count)]
    named = all(recording.run.station is not None for recording in channels)
    if len(channels) > len(in_order) and not named:
        raise InputError(
            f"there are {len(channels)} recorded channels, but the {'scene' if site else 'design'} "
            f"has {len(counts)} stations" + f" with {len(in_order)} antennas" * (max(counts) > 1)
        )
    if not named:
        _check_order(channels)
    found: dict[int, dict[int, int]] = {}
    for port, recording in enumerate(channels):
        run = recording.run
        with reading(recording.path):
            station = in_order[port] if run.station is None else run.station
            own = found.setdefault(whole("station", station, 0, len(counts) - 1), {})
        unsaid = len(own) * (recording.channels > 1 or run.station is None)
        antenna = unsaid if run.antenna is None else run.antenna
        if antenna in own:
            raise InputError(
                f"two recordings are of one station, {station}"
                + ", and one antenna; give each SigMF Sink its Antenna" * (counts[station] > 1)
            )
        own[antenna] = port
    return {station: _ports(station, own, counts[station], named) for station, own in found.items()}


def _check_order(channels: list[Recording]) -> None:
    """A shell expands rx* with rx10 before rx2, which would swap stations."""
    names = [str(recording.path) for recording in channels]
    if names == sorted(names) != sorted(names, key=by_number):
        warnings.warn(
            "the recordings are taken in the order given, which is not that of their numbers; "
            "name their folder, or put the pattern in quotes",
            SetupWarning,
            stacklevel=4,
        )


def check_starts(files: list[Recording], slack: float = 0.5) -> None:
    """Warn if files that are taken to start together say that they are `slack` samples apart."""
    starts = [file.captures[0].time for file in files if "format_version" not in file.ours]
    times = [time for time in starts if time]
    if times and (apart := float(max(times) - min(times)) * files[0].samp_rate) >= slack:
        warnings.warn(
            f"by their rx_time the recordings start up to {apart:.0f} samples apart, but each is "
            "taken to start with symbol 0; start them together"
            + ", or use --find-grid"
            * (slack < 1),
            SetupWarning,
            stacklevel=3,
        )


def keep_in_step(station: int, antennas: list[Recording]) -> None:
    """Cut a station's recordings to one length, and warn if they were not made in step."""
    lengths = [recording.length for recording in antennas]
    breaks = [
        [(c.start, c.time) for c in each.captures if c.start < min(lengths)] for each in antennas
    ]
    fault = ""
    if max(lengths) > min(lengths):
        fault = f"differ in length by {max(lengths) - min(lengths)} samples"
    elif any(each != breaks[0] for each in breaks):
        fault = "differ in their times or gaps"
    if fault:
        warnings.warn(
            f"the recordings of station {station}'s antennas {fault}. If one started late or lost "
            "samples, the bearings are wrong; record all channels from one source, started "
            "together, or cut the files to the same samples",
            SetupWarning,
            stacklevel=3,
        )
    for recording, kept in zip(antennas, breaks, strict=True):
        recording.length, recording.captures = min(lengths), recording.captures[: len(kept)]


def through(graph: Any, sources: list[Any], block: Any) -> list[Any]:
    """Feed a station's channels to a block that has an output for each. Returns those."""
    for port, source in enumerate(sources):
        graph.connect(source, (block, port))
    return [(block, port) for port in range(len(sources))]


def _ports(station: int, ports: dict[int, int], count: int, named: bool) -> list[int]:
    if sorted(ports) == list(range(count)):
        return [ports[antenna] for antenna in range(count)]
    has = f"station {station} has {count} antennas" if count > 1 else ""
    if has and not (named and len(ports) == 1):
        raise InputError(
            f"{has}, but {len(ports)} of its channels are recorded; give a channel for each "
            "antenna, station by station"
        )
    lack = f"{has}, but one recording" if has else f"no scene gives station {station}'s antennas"
    warnings.warn(f"{lack}, so there are no bearings", SetupWarning, stacklevel=4)
    return [ports[min(ports)]]
