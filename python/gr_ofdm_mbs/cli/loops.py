"""What `calibrate` and `check` can measure: recordings, a USRP or a simulated radio."""

import time
from argparse import Namespace
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from gnuradio import blocks, gr

from ..blocks import usrp_tuning
from ..blocks.radio_setup import check_frequency, check_gain, check_rate
from ..blocks.recording import sigmf_source
from ..blocks.simulated_radio import simulated_radio
from ..blocks.transmit import transmitter
from ..blocks.tx_news import NEWS_DELAY
from ..blocks.tx_scheduler import tx_scheduler
from ..detection.antennas import Points
from ..formats.recording import Recording
from ..location.site import Site
from ..pipeline.grid import burst_lengths
from ..runs.channels import stations_of
from ..runs.recordings import open_recordings
from ..simulation.parts import Station, Target
from ..simulation.scene import Scene, as_site
from ..support.errors import InputError, MissingDependencyError
from ..support.values import choice, positive, real, whole
from ..waveform.design import Design

_SETTLING_S = 3  # from reading a USRP's clock to symbol 0
_SIZE = gr.sizeof_gr_complex


@dataclass
class Loop:
    """A radio's received streams in a flowgraph, one for each antenna.

    Attributes:
        guessed: Whether the streams after the first may be other stations'.
        tuning: That of a USRP.
        bursts: The symbols in a burst, and from one to the next.
    """

    feeds: list[Any]
    samp_rate: float
    center_freq: float
    station: Any
    device: str
    start_time: Any
    scheduler: tx_scheduler | None = None
    guessed: bool = False
    tuning: usrp_tuning.Tuning | None = None
    bursts: tuple[int, int] = 0, 0

    def transmit_faults(self) -> int:
        """How often a USRP's transmitter fell behind. It waits for the news of the last."""
        if not (self.tuning and self.scheduler):
            return 0
        time.sleep(NEWS_DELAY)
        return self.scheduler.underflows() + self.scheduler.late_bursts()


def check_one_source(options: Namespace, verb: str) -> None:
    """Refuse flags that name no source of samples, or several."""
    if bool(options.recordings) + (options.uhd is not None) + (options.simulated is not None) != 1:
        raise InputError(f"name one thing to {verb}: a recording, --uhd ARGS or --simulated")
    if options.channels and not options.recordings:
        raise InputError("--channels describes a raw file; for a radio, give --antennas")
    if options.radio and options.simulated is None:
        raise InputError("--radio needs --simulated")


def site_of(options: Namespace) -> Site | None:
    """That of --scene. A radio takes its rate and carrier, unless flags give them."""
    if (site := as_site(options.scene)) and not options.recordings:
        options.samp_rate = options.samp_rate or site.samp_rate
        options.center_freq = options.center_freq or site.center_freq
    return site


def recorded_loop(graph: Any, options: Namespace, design: Design, count: int | None) -> Loop:
    """`count` channels, or with None all of them, unless they are those of several stations."""
    site = as_site(options.scene)
    tuning = options.samp_rate, options.center_freq, options.format, options.channels
    files, rate, carrier = open_recordings(options.recordings, design, site, *tuning)
    files.sort(key=lambda file: file.run.antenna or 0)
    channels = [file for file in files for _ in range(file.channels)]
    named = [file.run.station for file in files if file.run.station is not None]
    station = whole("station", options.station or min(named, default=0))
    # Files that are named one by one are antennas. What one name holds may be stations.
    together = len(files) == 1 or (len(options.recordings) == 1 and not named)
    guessed = count is None and together
    ports = _own_channels(channels, station, count, guessed, design, site)
    if count not in (None, len(ports)):
        raise InputError(f"there are {count} antennas, but {len(ports)} recorded channels")
    source = sigmf_source(files)
    for port in set(range(len(channels))) - set(ports):
        graph.connect((source, port), blocks.null_sink(_SIZE))
    run, feeds = channels[ports[0]].run, [(source, port) for port in ports]
    device = run.device or "unnamed"
    loop = Loop(feeds, rate, carrier, station, device, run.start_time, guessed=guessed)
    return replace(loop, bursts=burst_lengths(*run.bursts))


def _own_channels(
    channels: list[Recording],
    station: int,
    count: int | None,
    guessed: bool,
    design: Design,
    site: Site | None,
) -> list[int]:
    """The channels of one station, among those that were recorded."""
    total, owners = len(channels), [channel.run.station for channel in channels]
    if count != total and None not in owners and len(set(owners)) > 1:
        if station not in owners:
            raise InputError(f"none of the recordings is of station {station}")
        return [port for port, owner in enumerate(owners) if owner == station]
    if site and count and count < total <= sum(site._channels):
        return stations_of(channels, design, site).get(station, [])
    if guessed and total > 1 and whole("station", station, 0, total - 1):
        return [station]
    return list(range(total))


def _usrp(options: Namespace, rate: float, carrier: float, count: int) -> tuple[Any, Any, Any]:
    """The sink, the source and the tuning of one USRP, sending on TX/RX and receiving on RX2."""
    try:
        from gnuradio import uhd
    except ImportError:
        raise MissingDependencyError("--uhd needs GNU Radio's gr-uhd") from None
    gains = {name: real(name, getattr(options, name), -100, 100) for name in ("tx_gain", "rx_gain")}
    offset, channels = usrp_tuning.checked_offset(options.lo_offset), list(range(count))
    wire_format = choice("wire_format", options.wire_format, usrp_tuning.WIRE_FORMATS)
    address = f"{usrp_tuning.USB_FRAMES},{options.uhd}"  # of two values, UHD keeps the later
    try:
        stream = uhd.stream_args(cpu_format="fc32", args="", channels=channels)
        ends = [uhd.usrp_sink(address, stream, ""), uhd.usrp_source(address, stream)]
        tuning = usrp_tuning.tune(ends, rate, carrier, count, offset, options.uhd)
        usrp_tuning.set_wire_format(ends, count, wire_format)
        for end, gain, antenna in zip(ends, gains.values(), ("TX/RX", "RX2"), strict=True):
            for channel in channels:
                end.set_gain(gain, channel)
                end.set_antenna(antenna, channel)
    except InputError:
        raise
    except (RuntimeError, LookupError, ValueError) as error:
        raise InputError(f"the USRP '{options.uhd}' cannot be used: {error}") from None
    for end, (name, gain) in zip(ends, gains.items(), strict=True):
        check_rate(end.get_samp_rate(), rate, 1e-7)  # the measurement then takes the radio's
        for channel in channels:
            check_frequency(end.get_center_freq(channel), carrier)
            check_gain(end, channel, name, gain)
    return ends[0], ends[1], tuning


def _bench(rate: float, carrier: float, count: int, offsets: Points, reflector: Any) -> Scene:
    """Antennas before a reflector; or equally far from the sender, as behind a splitter."""
    if reflector:
        station = Station((0,) * len(reflector), antennas=offsets)
        return Scene(rate, carrier, (station,), clutter=(Target(reflector, rcs=30),))
    ring = 0.01 * np.exp(2j * np.pi * np.arange(count) / count)
    station = Station((0, 0), antennas=np.c_[ring.real, ring.imag])
    return Scene(rate, carrier, (station,), self_coupling_db=-80)


def radio_loop(
    graph: Any,
    options: Namespace,
    design: Design,
    count: int,
    offsets: Points,
    reflector: Any,
    scene: Scene | None = None,
) -> Loop:
    """Sends the pulse, and ends the streams in time for a meter to say if it never came."""
    if options.uhd is not None and not (options.samp_rate and options.center_freq):
        raise InputError("--uhd needs --samp-rate and --center-freq")
    rate = positive("samp_rate", options.samp_rate or 20e6, 1e11)
    carrier = positive("center_freq", options.center_freq or 5.8e9)
    loop, lanes = Loop([], rate, carrier, options.station or 0, "simulated", 0), 1
    sender = transmitter(design, loop.station)
    length = (4 * whole("symbols", options.symbols, 4, 1 << 24) + 64) * design.spec.symbol_len
    if options.uhd is None:
        # The radio of the simulated examples, or its calibration would not fit them.
        scene = scene or (_bench(rate, carrier, count, offsets, reflector) if count > 1 else None)
        hardware = {"loop_delay": options.simulated, "radio": options.radio}
        sink = source = simulated_radio(rate, carrier, scene, **hardware)
    else:
        # A B2xx cannot receive on two channels and send on one, so the others send silence.
        (sink, source, tuning), lanes = _usrp(options, rate, carrier, count), count
        start = sink.get_time_now().get_full_secs() + _SETTLING_S
        rate = source.get_samp_rate()  # a B2xx misses some rates by parts in a billion
        loop = replace(loop, samp_rate=rate, device=options.uhd, start_time=start, tuning=tuning)
        length += int((_SETTLING_S + 2) * rate)
    loop.scheduler = scheduler = tx_scheduler(design, rate, loop.start_time, channels=lanes)
    for lane in range(lanes):
        graph.connect(
            blocks.null_source(_SIZE) if lane else sender, (scheduler, lane), (sink, lane)
        )
    graph.msg_connect(sink, "async_msgs", scheduler, "async_msgs")
    for port in range(count):
        loop.feeds.append(blocks.head(_SIZE, length))
        graph.connect((source, port), loop.feeds[-1])
    return loop
