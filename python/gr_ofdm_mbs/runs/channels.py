"""Which station, and which of its antennas, each recorded channel is of."""

import warnings

from ..formats.recording import Recording
from ..location.site import Site
from ..support import limits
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
    named = all("station" in recording.ours for recording in channels)
    if len(channels) > len(in_order) and not named:
        raise InputError(
            f"there are {len(channels)} recorded channels, but the {'scene' if site else 'design'} "
            f"has {len(counts)} stations" + f" with {len(in_order)} antennas" * (max(counts) > 1)
        )
    found: dict[int, dict[int, int]] = {}
    for port, recording in enumerate(channels):
        with reading(recording.path):
            station = recording.ours["station"] if "station" in recording.ours else in_order[port]
            own = found.setdefault(station := whole("station", station, 0, len(counts) - 1), {})
            unsaid = len(own) * (recording.channels > 1 or "station" not in recording.ours)
            antenna = whole(
                "antenna", recording.ours.get("antenna", unsaid), 0, limits.ANTENNAS - 1
            )
        if antenna in own:
            raise InputError(
                f"two recordings are of one station, {station}"
                + ", and one antenna; give each SigMF Sink its Antenna" * (counts[station] > 1)
            )
        own[antenna] = port
    return {station: _ports(station, own, counts[station], named) for station, own in found.items()}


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
