"""The command calibrate."""

import json
from argparse import Namespace
from dataclasses import replace

import numpy as np
from gnuradio import gr

from ..blocks.base import Supervisor
from ..blocks.calibrator import calibrator
from ..designers.variable import as_design
from ..detection.antennas import Points
from ..location.site import coordinates
from ..runs.flowgraph import running
from ..support import limits
from ..support.arrays import abs2, to_db
from ..support.errors import InputError
from ..support.files import check_apart
from ..support.values import whole
from .loops import check_one_source, radio_loop, recorded_loop, site_of
from .main import say

_CLEAN_DB = 60  # by which the noise in a measured tap should lie below the pulse


def _antennas(options: Namespace) -> tuple[int | None, Points, tuple[float, ...] | None]:
    """Their number if it is given, their offsets, and the reflector's place from the station."""
    count = options.antennas and whole("antennas", options.antennas, 1, limits.ANTENNAS)
    if not (options.scene and (site := site_of(options))):
        if options.reflector:
            raise InputError("--reflector needs the station's antennas; give --scene")
        return count or None, (), None
    station = whole("station", options.station or 0, 0, len(site.stations) - 1)
    offsets, position = site._antennas[station][0], site.positions[station]
    if count and count != site._channels[station]:
        raise InputError(f"--antennas is {count}, but the scene has {site._channels[station]}")
    if not options.reflector:
        return site._channels[station], offsets, None
    place = coordinates("--reflector", options.reflector.strip("[]() ").replace(",", " ").split())
    if len(place) != len(position):
        raise InputError(f"the stations are in {len(position)}D, but --reflector is not")
    return site._channels[station], offsets, tuple(place - position)


def calibrate(options: Namespace) -> None:
    """Measure the loop of a recording, a USRP or a simulated radio."""
    with Supervisor() as supervisor:
        _calibrate(options, supervisor)


def _calibrate(options: Namespace, supervisor: Supervisor) -> None:
    check_one_source(options, "calibrate")
    check_apart([options.output])
    design, graph = as_design(options.design), gr.top_block()
    symbols = whole("symbols", options.symbols, 4, 1 << 24)
    count, offsets, reflector = _antennas(options)
    if options.recordings:
        loop = recorded_loop(graph, options, design, count)
    else:
        loop = radio_loop(graph, options, design, count or 1, offsets, reflector)
    check_apart([options.output])  # by now every input has been opened
    rate, carrier = loop.samp_rate, loop.center_freq
    named = options.device or loop.device, "", loop.start_time, symbols, options.path_m
    array = offsets or len(loop.feeds), reflector
    meter = calibrator(design, loop.station, rate, carrier, *named, *array)
    meter._meter._may_be_stations = loop.guessed
    for port, feed in enumerate(loop.feeds):
        graph.connect(feed, (meter, port))
    with running(graph, supervisor) as alive:
        while alive() and not meter.ended.wait(0.02):
            pass
        if loop.transmit_faults():  # a late start would pass for a longer loop
            raise InputError(
                "the transmitter fell behind while measuring; try again, or lower the rate"
            )

    result = replace(meter.result(), **(loop.tuning._asdict() if loop.tuning else {}))
    if (depth := result.snr_db + to_db(symbols * design.sensing_mask.sum())) < _CLEAN_DB:
        say(
            f"warning: noise in the response will give each echo ghosts about {depth:.0f} dB "
            "below it; raise the gain, or --symbols"
        )
    if len(loop.feeds) > 1 and not result.phases_deg:
        say("the other channels do not hear the pulse as the first does, so they have no phases")
    if options.output:
        result.save(options.output)
        say(f"saved {options.output}")
    band = np.fft.fftfreq(design.spec.fft_len, 1.0)[design.sensing_mask]
    ripple = float(np.ptp(to_db(abs2(result.response(band)))))
    if options.json:
        shown: tuple[str, ...] = ("device", "samp_rate", "center_freq", "delay", "snr_db")
        shown += tuple(key for key in ("phases_deg", "coupling_deg") if getattr(result, key))
        shown += loop.tuning._fields if loop.tuning else ()
        print(json.dumps({key: getattr(result, key) for key in shown} | {"ripple_db": ripple}))
    else:
        print(f"device      {result.device} at {rate:.9g} S/s and {carrier:.9g} Hz")
        if loop.tuning:
            print("clock       {:.9g} Hz, with an LO offset of {:.9g} Hz".format(*loop.tuning))
        print(f"loop delay  {result.delay:.3f} samples")
        print(f"ripple      {ripple:.2f} dB over the sensing carriers")
        print(f"SNR         {result.snr_db:.1f} dB")
        if result.phases_deg:
            phases = ", ".join(f"{phase:.1f}" for phase in result.phases_deg)
            lasting = "found again after each retune" if reflector else "until the next retune"
            print(f"phases      {phases} degrees, {lasting}")
