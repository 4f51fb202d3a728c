"""The command calibrate."""

import json
import time
from argparse import Namespace
from typing import Any

import numpy as np
from gnuradio import blocks, gr

from ..blocks.base import Supervisor
from ..blocks.calibrator import calibrator
from ..blocks.radio_setup import check_frequency, check_gain, check_rate
from ..blocks.recording import sigmf_source
from ..blocks.simulated_radio import simulated_radio
from ..blocks.transmit import transmitter
from ..blocks.tx_news import NEWS_DELAY
from ..blocks.tx_scheduler import tx_scheduler
from ..designers.variable import as_design
from ..runs.flowgraph import running
from ..runs.process import agreed, open_recording
from ..support.arrays import abs2, to_db
from ..support.errors import InputError, MissingDependencyError
from ..support.files import check_writable
from ..support.values import positive, real, whole
from .main import say

_SETTLING_S = 3  # from reading a USRP's clock to symbol 0
_CLEAN_DB = 60  # by which the noise in a measured tap should lie below the pulse


def _usrp(options: Namespace, rate: float, carrier: float) -> tuple[Any, Any]:
    """The sink and the source of one USRP, sending on TX/RX and receiving on RX2."""
    try:
        from gnuradio import uhd
    except ImportError:
        raise MissingDependencyError("--uhd needs GNU Radio's gr-uhd") from None
    gains = {name: real(name, getattr(options, name), -100, 100) for name in ("tx_gain", "rx_gain")}
    offset = real("lo_offset", options.lo_offset, -1e9, 1e9)
    try:
        stream = uhd.stream_args(cpu_format="fc32", args="", channels=[0])
        ends = uhd.usrp_sink(options.uhd, stream, ""), uhd.usrp_source(options.uhd, stream)
        for end, gain, antenna in zip(ends, gains.values(), ("TX/RX", "RX2"), strict=True):
            end.set_samp_rate(rate)
            end.set_center_freq(uhd.tune_request(carrier, offset), 0)
            end.set_gain(gain, 0)
            end.set_antenna(antenna, 0)
    except (RuntimeError, LookupError, ValueError) as error:
        raise InputError(f"the USRP '{options.uhd}' cannot be used: {error}") from None
    for end, (name, gain) in zip(ends, gains.items(), strict=True):
        check_rate(end.get_samp_rate(), rate, 1e-7)  # the measurement then takes the radio's
        check_frequency(end.get_center_freq(0), carrier)
        check_gain(end, 0, name, gain)
    return ends


def calibrate(options: Namespace) -> None:
    """Measure the loop of a recording, a USRP or a simulated radio."""
    with Supervisor() as supervisor:
        _calibrate(options, supervisor)


def _calibrate(options: Namespace, supervisor: Supervisor) -> None:
    if sum(way is not None for way in (options.recording, options.uhd, options.simulated)) != 1:
        raise InputError("name one thing to calibrate: a recording, --uhd ARGS or --simulated")
    if options.output:
        check_writable(options.output)
    design, graph = as_design(options.design), gr.top_block()
    symbols, station = whole("symbols", options.symbols, 4, 1 << 24), options.station or 0
    start: Any = 0
    if options.recording:
        recording = open_recording(options.recording, design, options.samp_rate)
        rate = agreed("samp_rate", [recording.samp_rate, options.samp_rate])
        carrier = agreed("center_freq", [recording.center_freq, options.center_freq])
        station = options.station or recording.ours.get("station", 0)
        device, start = recording.ours.get("device", "unnamed"), recording.ours.get("start_time")
        source = sigmf_source([recording])
        channel = (
            whole("station", station, 0, recording.channels - 1) if recording.channels > 1 else 0
        )
        for port in set(range(recording.channels)) - {channel}:
            graph.connect((source, port), blocks.null_sink(gr.sizeof_gr_complex))
        feed: Any = (source, channel)
    else:
        if options.uhd is not None and not (options.samp_rate and options.center_freq):
            raise InputError("--uhd needs --samp-rate and --center-freq")
        rate = positive("samp_rate", options.samp_rate or 20e6, 1e11)
        carrier = positive("center_freq", options.center_freq or 5.8e9)
        sender = transmitter(design, station)
        if options.uhd is None:
            device = "simulated"
            # The radio of the simulated examples, or its calibration would not fit them.
            sink = source = simulated_radio(rate, carrier, loop_delay=options.simulated)
        else:
            device, (sink, source) = options.uhd, _usrp(options, rate, carrier)
            start = sink.get_time_now().get_full_secs() + _SETTLING_S
            rate = source.get_samp_rate()  # a B2xx misses some rates by parts in a billion
        scheduler = tx_scheduler(design, rate, start)
        graph.connect(sender, scheduler, sink)
        graph.msg_connect(sink, "async_msgs", scheduler, "async_msgs")
        # If the pulse never comes, the stream ends, and the meter says so.
        wait = (options.uhd is not None) * (_SETTLING_S + 2) * rate
        feed = blocks.head(
            gr.sizeof_gr_complex, int(wait) + (4 * symbols + 64) * design.spec.symbol_len
        )
        graph.connect(source, feed)
    meter = calibrator(
        design, station, rate, carrier, options.device or device, "", start, symbols, options.path_m
    )
    graph.connect(feed, meter)
    with running(graph, supervisor) as alive:
        while alive() and not meter.ended.wait(0.02):
            pass
        if options.uhd is not None:
            time.sleep(NEWS_DELAY)  # a late start would pass for a longer loop
            if scheduler.underflows() + scheduler.late_bursts():
                raise InputError(
                    "the transmitter fell behind while measuring; try again, or lower the rate"
                )

    result = meter.result()
    if (depth := result.snr_db + to_db(symbols * design.sensing_mask.sum())) < _CLEAN_DB:
        say(
            f"warning: noise in the response will give each echo ghosts about {depth:.0f} dB "
            "below it; raise the gain, or --symbols"
        )
    if options.output:
        result.save(options.output)
        say(f"saved {options.output}")
    band = np.fft.fftfreq(design.spec.fft_len, 1.0)[design.sensing_mask]
    ripple = float(np.ptp(to_db(abs2(result.response(band)))))
    if options.json:
        shown = ("device", "samp_rate", "center_freq", "delay", "snr_db")
        print(json.dumps({key: getattr(result, key) for key in shown} | {"ripple_db": ripple}))
    else:
        print(f"device      {result.device} at {rate:.9g} S/s and {carrier:.9g} Hz")
        print(f"loop delay  {result.delay:.3f} samples")
        print(f"ripple      {ripple:.2f} dB over the sensing carriers")
        print(f"SNR         {result.snr_db:.1f} dB")
