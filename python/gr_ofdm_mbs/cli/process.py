"""The command process."""

import itertools
import math
from argparse import Namespace
from typing import Any

from ..blocks.grid_finder import grid_finder
from ..blocks.recording import sigmf_source
from ..designers.variable import as_design
from ..formats.recording import Recording, recordings_in
from ..frontend.calibration import Calibration
from ..location.site import Site
from ..simulation.scene import as_site
from ..support.errors import InputError
from ..support.files import reading
from ..support.times import exact_time
from ..support.values import positive, real, shown, whole
from ..waveform.design import Design
from .main import say
from .running import RadarRun, receiver_settings


def open_recording(path: str, design: Design, samp_rate: Any) -> Recording:
    """A recording, unless it says that it is of another design."""
    return _of_design(Recording(path, samp_rate), design)


def _of_design(recording: Recording, design: Design) -> Recording:
    if (recorded := recording.ours.get("design", design.identity)) != design.identity:
        raise InputError(
            f"{recording.path} was recorded with design {shown(recorded)}, not with "
            f"'{design.identity}'"
        )
    return recording


def agreed(name: str, values: list[Any]) -> float:
    """The one value that the recordings and the flags give for a setting."""
    known = [positive(name, value) for value in values if value is not None]
    if not known:
        raise InputError(f"the {name} is not recorded; give it with --{name.replace('_', '-')}")
    if other := [value for value in known if not math.isclose(value, known[0], rel_tol=1e-7)]:
        raise InputError(
            f"the recordings and flags disagree on {name}: {known[0]:.9g} and {other[0]:.9g}"
        )
    return known[0]


def _timing(recording: Recording, options: Namespace, calibration: str | None) -> dict[str, Any]:
    """The receiver's timing arguments: as they were in the live run, unless flags say otherwise."""
    ours = recording.ours
    with reading(recording.path):
        stored = Calibration.from_dict(ours["calibration"]) if "calibration" in ours else None
        bursts = ours.get("bursts", [0, 0])
        outages = ours.get("outages", [])
        if not isinstance(outages, list) or any(
            not isinstance(p, list) or len(p) != 2 for p in (bursts, *outages)
        ):
            raise InputError("its bursts or outages are damaged")
        for count in itertools.chain(bursts, *outages):
            whole("a burst or an outage", count, 0, 2**64)
        start = exact_time("start_time", ours["start_time"]) if "start_time" in ours else None
        delay = real("delay", ours.get("delay", 0), -1e9, 1e9)
    loop = Calibration.load(calibration) if calibration else stored
    delay = 0 if calibration else delay
    if options.find_grid:  # which puts the own pulse at delay 0, and so takes out the loop itself
        delay = -loop.delay if loop else 0
    return {
        "start_time": start,
        "delay": delay if options.delay is None else options.delay,
        "calibration": loop,
        "device": str(ours["device"]) if "device" in ours else None,
        "burst_symbols": bursts[0],
        "burst_period": bursts[1],
    }


def process(options: Namespace) -> None:
    """Run recordings through receivers and the localizer."""
    design = as_design(options.design)
    site: Site | None = as_site(options.scene)
    scene_rate = site.samp_rate if site else None
    recordings = [
        _of_design(recording, design)
        for path in options.recordings
        for recording in recordings_in(path, options.samp_rate or scene_rate)
    ]
    rate = agreed("samp_rate", [*(r.samp_rate for r in recordings), options.samp_rate])
    carriers = [*(r.center_freq for r in recordings), options.center_freq]
    if site and not any(carriers):
        carriers = [site.center_freq]
    carrier = agreed("center_freq", carriers)

    for recording in recordings:
        tuned = [capture.frequency for capture in recording.captures if capture.frequency]
        if tuned and max(tuned) > 1.001 * min(tuned):
            say(
                f"warning: {recording.path} was retuned between {min(tuned):.9g} and "
                f"{max(tuned):.9g} Hz; speeds are for {carrier:.9g} Hz throughout"
            )

    channels = [recording for recording in recordings for _ in range(recording.channels)]
    most = len(site.stations) if site else design.spec.stations
    if len(channels) > most:
        owner = "scene" if site else "design"
        raise InputError(
            f"there are {len(channels)} recorded channels, but the {owner} has {most} stations"
        )
    stations = []
    for port, recording in enumerate(channels):
        with reading(recording.path):
            stations.append(whole("station", recording.ours.get("station", port), 0, most - 1))
    if len(set(stations)) < len(stations):
        raise InputError(f"two recordings are of one station: they are of stations {stations}")
    calibrations = options.calibration or [None]
    if len(calibrations) not in (1, len(channels)):
        raise InputError(f"give one calibration, or one for each of the {len(channels)} stations")
    settings = receiver_settings(options)
    symbols = settings.symbols
    longest = max(recording.length for recording in recordings) // design.spec.symbol_len
    if longest < symbols:
        raise InputError(
            f"{longest} symbols are recorded, but an interval has {symbols}; lower --symbols"
        )

    run = RadarRun(
        design,
        settings,
        site,
        len(channels),
        not options.no_shared_clock,
        options.json,
        options.plot,
    )
    source = sigmf_source(recordings)
    finders: dict[int, grid_finder] = {}
    for port, (recording, station) in enumerate(zip(channels, stations, strict=True)):
        feed: Any = (source, port)
        if options.find_grid:
            feed = finders[station] = grid_finder(design, station)
            run.graph.connect((source, port), feed)
        timing = _timing(recording, options, calibrations[port % len(calibrations)])
        block = run.add_receiver(feed, station, rate, carrier, **timing)
        for outage in recording.ours.get("outages", []):
            block.leave_out(*(whole("an outage", end, 0, 2**64 - 1) for end in outage))
    found = run.run("processing", source.progress)
    for station, block in zip(stations, run.receivers, strict=True):
        if gaps := block.counts()["gaps"]:
            say(f"station {station}: {gaps} gaps")
    lost = [station for station, finder in finders.items() if not finder.locks()]
    if lost:
        say(f"warning: the own pulse of stations {lost} was not found; check the design and order")
    elif not found:
        say(f"warning: no unbroken run of {symbols} symbols was found; lower --symbols")
