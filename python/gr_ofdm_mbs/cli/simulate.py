"""The command simulate."""

from argparse import Namespace
from dataclasses import replace
from typing import Any

import numpy as np
from gnuradio import analog, blocks, gr

from ..blocks.data_link import packet_decoder, packet_encoder
from ..blocks.recording import sigmf_sink
from ..blocks.scene_channel import scene_channel
from ..blocks.transmit import transmitter
from ..designers.variable import as_design
from ..simulation.scene import Scene
from ..support.errors import InputError
from ..support.files import as_path
from ..support.values import whole
from ..waveform.design import Design
from ..waveform.spec import Spec
from .main import say
from .running import RadarRun, receiver_settings


def simulate(options: Namespace) -> None:
    """Run a scene through transmitters, the channel, receivers and the localizer."""
    scene = Scene.load(options.scene)
    scene = scene if options.seed is None else replace(scene, seed=options.seed)
    count = len(scene.stations)
    settings = receiver_settings(options)
    intervals = whole("intervals", options.intervals, 1, 10**9)
    design = as_design(options.design or Spec.preset("testbed", stations=max(count, 3)))
    clocks = {(s.clock_offset, s.clock_drift_ppm, s.freq_offset) for s in scene.stations}
    shared = not options.no_shared_clock and (len(clocks) == 1 or not scene.direct_paths)

    run = RadarRun(design, settings, scene, count, shared, options.json, options.plot)
    channel = scene_channel(scene, design)
    comm = not options.no_comm and len(design.spec.comm) >= 2 * count
    length = intervals * settings.symbols * design.spec.symbol_len
    for station in range(count):
        sender, head = transmitter(design, station, comm), blocks.head(gr.sizeof_gr_complex, length)
        run.graph.connect(sender, head, (channel, station))
        if comm:
            data = analog.random_uniform_source_b(
                0, 256, 1 + (64 * scene.seed + station) % (2**31 - 1)
            )
            encoder = packet_encoder(design, station, options.modulation, split=count)
            run.graph.connect(data, encoder, sender)
        run.add_receiver((channel, station), station, scene.samp_rate, scene.center_freq)
    recordings = _record(options.record, run.graph, channel, design) if options.record else []

    links = []
    for number, user in enumerate(scene.users):
        nearest = int(np.linalg.norm(scene.positions - user.position, axis=1).argmin())
        if comm:
            decoder = packet_decoder(design, nearest, options.modulation, split=count)
            run.graph.connect((channel, count + number), decoder, blocks.null_sink(1))
            links.append((number, nearest, decoder))
        else:
            run.graph.connect((channel, count + number), blocks.null_sink(gr.sizeof_gr_complex))

    run.run("simulating", lambda: head.nitems_written(0) / length)
    for number, nearest, decoder in links:
        packets = decoder.counts()
        good, lost = packets["good"], packets["lost"]
        say(f"user {number}: {good} good packets from station {nearest}, {lost} lost")
    for path in recordings:
        say(f"saved {path}")


def _record(folder: str, graph: Any, channel: scene_channel, design: Design) -> list[str]:
    scene, place = channel.scene, as_path(folder)
    if place.is_file():
        raise InputError(f"--record takes a folder, but {place} is a file")
    place.mkdir(parents=True, exist_ok=True)
    paths = []
    for station in range(len(scene.stations)):
        sink = sigmf_sink(
            design, station, scene.samp_rate, scene.center_freq, place / f"station{station}"
        )
        graph.connect((channel, station), sink)
        paths.append(sink.path)
    return paths
