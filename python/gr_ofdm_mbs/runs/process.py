"""Recordings through receivers and the localizer."""

import os
import warnings
from collections.abc import Sequence
from contextlib import closing
from typing import Any

from gnuradio import blocks, gr

from ..blocks.base import Supervisor
from ..blocks.grid_finder import grid_finder
from ..blocks.recording import sigmf_source
from ..blocks.reporting import OnReport
from ..designers.variable import as_design
from ..detection.channel_phases import checked_phases
from ..detection.settings import ReceiverSettings
from ..formats.recording import Recording
from ..frontend.calibration.stored import Calibration
from ..frontend.steering.setup import ClockSetup
from ..location.site import as_layout
from ..pipeline.grid import burst_lengths, loop_delay
from ..simulation.scene import as_site
from ..support.errors import InputError, SetupWarning
from ..support.files import PathLike, reading
from ..support.values import flag
from .channels import check_starts, keep_in_step, stations_of, through
from .radar import Intervals, OnNote, Progress, Radar
from .recordings import open_recordings
from .spectrograms import Wanted
from .steering import RecordedSteering

_UNTIMED = (
    "the recordings have no common time, and are taken to begin together; a target is misplaced "
    "by as far as it moves between their starts"
)


def _timing(recording: Recording, calibration: Any, find_grid: bool, given: Any) -> dict[str, Any]:
    """The receiver's timing arguments: as they were in the live run, unless others are given."""
    run = recording.run
    with reading(recording.path):
        stored = None if run.calibration is None else Calibration.from_dict(run.calibration)
        phases = None if calibration else checked_phases(run.phases)
    loop = calibration or stored
    loop = Calibration.load(loop) if isinstance(loop, str | os.PathLike) else loop
    delay = 0 if calibration else run.delay
    if find_grid:  # which puts the own pulse at delay 0, and so takes out the loop itself
        delay = -loop.delay if loop else 0
    return {
        "start_time": run.start_time,
        "delay": delay if given is None else given,
        "calibration": loop,
        "phases": phases,
        "device": run.device,
        "burst_symbols": run.bursts[0],
        "burst_period": run.bursts[1],
    }


def _warn(message: str) -> None:
    warnings.warn(message, SetupWarning, stacklevel=3)


def _one_or_more(given: Any) -> list[Any]:
    return [given] if isinstance(given, str | os.PathLike | Calibration | None) else list(given)


def process(
    recordings: PathLike | Sequence[PathLike],
    design: Any,
    scene: Any = None,
    *,
    samp_rate: float | None = None,
    center_freq: float | None = None,
    format: str | None = None,
    calibration: Any = None,
    delay: float | None = None,
    find_grid: bool = False,
    shared_clock: bool = True,
    sync: bool = False,
    phases: Any = None,
    progress: Progress | None = None,
    on_note: OnNote | None = None,
    on_report: OnReport | None = None,
    spectrogram: Wanted = None,
    channels: int | None = None,
    **settings: Any,
) -> Intervals:
    """Run recorded returns through the radar. Yields each `Interval`, as `simulate` does.

    Args:
        recordings: SigMF, File Meta, WAV or raw files; or patterns, folders, archives or
            collections of them. Recording k, or channel k, is station k's, unless it names its
            station. A station with `antennas` takes one for each.
        design: A `Design`, a `Spec`, a preset's name or a file.
        scene: A `Scene`, its file, or the stations' positions. None: detections, but no targets.
        samp_rate: If the recordings lack it.
        center_freq: If the recordings lack it.
        format: "fc32", "sc16", "sc8", "u8" or "fc64", for raw files whose names do not tell.
        calibration: A `Calibration` or its file; or one for each station.
        delay: The loop delay in samples, in place of the recorded one.
        find_grid: Find the symbols from each station's own pulse.
        shared_clock: If false, each pair's offsets are tracked from its direct path.
        sync: Steer each station's recording to station 0's clock, as `clock_sync` does. It needs
            `scene`, and stations that only listened or were steered as they sent.
        phases: As in `receiver`, for every station with antennas; in place of the recorded ones.
        progress: Called often, with the share of the work that is done.
        on_note: Called with a sentence on each lock and holdover, and at the end on each
            station's gaps.
        on_report: As in `receiver`.
        spectrogram: As in `simulate`.
        channels: How many each raw file interleaves.
        settings: Arguments of `receiver`, such as `symbols`, `max_speed` and `remove_clutter`.
    """
    checked, design, site = ReceiverSettings.of(settings), as_design(design), as_site(scene)
    site = None if site is None else as_layout(site)
    files, rate, carrier = open_recordings(
        _one_or_more(recordings), design, site, samp_rate, center_freq, format, channels
    )
    streams = [recording for recording in files for _ in range(recording.channels)]
    stations, calibrations = stations_of(streams, design, site), _one_or_more(calibration)
    if len(calibrations) not in (1, len(stations)):
        raise InputError(f"give one calibration, or one for each of the {len(stations)} stations")
    if checked_phases(phases) is not None and max(map(len, stations.values())) < 2:
        raise InputError("phases are those of a station's antennas; give a scene that has them")
    symbols, find_grid = checked.symbols, flag("find_grid", find_grid)
    if (sync := flag("sync", sync)) and site is None:
        raise InputError("sync needs the distances to station 0; give --scene")
    if sync:  # steering finds the symbols, but the intervals should still overlap
        check_starts(files, symbols * design.spec.symbol_len / 2)
    elif not find_grid:
        check_starts(files)
    for station, ports in stations.items():
        keep_in_step(station, [streams[port] for port in ports])
    if (longest := max(file.length for file in files) // design.spec.symbol_len) < symbols:
        raise InputError(
            f"{longest} symbols are recorded, but an interval has {symbols}; lower --symbols"
        )

    receivers, finders = {}, dict[int, Any]()
    with Supervisor() as supervisor:
        fusion = site, len(stations), shared_clock, on_report
        radar = Radar(supervisor, design, checked, *fusion, spectrogram)
        firsts = {station: streams[ports[0]] for station, ports in stations.items()}
        steering = RecordedSteering(firsts, rate, find_grid) if sync else None
        source = sigmf_source(files)
        for port in set(range(len(streams))).difference(*stations.values()):
            radar.graph.connect((source, port), blocks.null_sink(gr.sizeof_gr_complex))
        for number, (station, ports) in enumerate(stations.items()):
            recording, feeds = streams[ports[0]], list[Any]((source, port) for port in ports)
            timing = _timing(recording, calibrations[number % len(calibrations)], find_grid, delay)
            timing["phases"] = timing["phases"] if phases is None else phases
            if find_grid and not (steering and station):  # steering finds the others' symbols
                finders[station] = grid_finder(design, station, channels=len(feeds))
                feeds = through(radar.graph, feeds, finders[station])
            elif steering and site:
                setup = ClockSetup(
                    design,
                    station,
                    site.positions,
                    rate,
                    carrier,
                    symbols,
                    loop_delay(timing["delay"], timing["calibration"]),
                    channels=len(feeds),
                    bursts=burst_lengths(*recording.run.bursts),
                    recorded=True,
                )
                feeds = through(radar.graph, feeds, steering.side(setup))
            if steering:
                timing["start_time"] = steering.start_time
            block = receivers[station] = radar.add_receiver(feeds, station, rate, carrier, **timing)
            for outage in recording.run.outages:
                block.leave_out(*outage)
                radar.spectrograms.leave_out(station, *outage)
        radar.spectrograms.check()

    def look_in(share: float) -> None:
        if steering:
            steering.tell(on_note)
        if progress:
            progress(share)

    def run() -> Intervals:
        if on_note and steering and not steering.timed and len(stations) > 1:
            on_note(_UNTIMED)
        with closing(radar.intervals(source.progress, look_in)) as found:
            yield from map(steering.noted, found) if steering else found
        if steering:
            steering.close(on_note)
        for station, block in receivers.items():
            if on_note and (gaps := block.counts()["gaps"]):
                on_note(f"station {station}: {gaps} gaps")
        if lost := [station for station, finder in finders.items() if not finder.locks()]:
            _warn(f"the own pulse of stations {lost} was not found; check the design and order")
        elif not radar.reports:
            _warn(f"no unbroken run of {symbols} symbols was found; lower --symbols")

    return run()
