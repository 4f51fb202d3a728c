"""A scene through transmitters, the channel, receivers and the localizer."""

from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from typing import Any

import numpy as np
from gnuradio import analog, blocks, gr

from ..blocks.base import Supervisor
from ..blocks.data_link import packet_decoder, packet_encoder
from ..blocks.recording import sigmf_sink
from ..blocks.reporting import OnReport
from ..blocks.scene_channel import scene_channel
from ..blocks.transmit import transmitter
from ..simulation.air import start_time
from ..support.files import PathLike, make_folder
from .channels import through
from .experiment import Experiment
from .radar import Intervals, OnNote, Progress, Radar
from .spectrograms import Wanted, time_to_fill
from .steering import Steering


def simulate(
    scene: Any,
    design: Any = None,
    intervals: int | None = None,
    *,
    duration: float | None = None,
    seed: int | None = None,
    modulation: str = "qpsk",
    code: str | None = None,
    comm: bool = True,
    shared_clock: bool | None = None,
    sync: bool = False,
    record: PathLike | None = None,
    progress: Progress | None = None,
    on_note: OnNote | None = None,
    on_report: OnReport | None = None,
    spectrogram: Wanted = None,
    **settings: Any,
) -> Intervals:
    """Run a whole network in simulation. Yields each `Interval`, with its `truth`.

    The arguments are checked at once. The flowgraph starts when the first interval is asked for,
    and stops when the generator ends, is closed or is dropped.

    Args:
        scene: A `Scene`, or its file.
        design: A `Design`, a `Spec`, a preset's name or a file. None: `testbed`, for the scene's
            stations.
        intervals: How many to simulate; 3 unless `duration` is given.
        duration: Seconds to simulate, rounded up to whole intervals.
        seed: In place of the scene's.
        modulation: Of the data: "bpsk", "qpsk", "16qam" or "64qam".
        code: The rate of its error correction, "1/2" or "3/4". None: no code.
        comm: Send packets on the comm carriers, which the stations split among them.
        shared_clock: If false, each pair's offsets are tracked from its direct path. None: they are
            tracked if the stations' clocks differ.
        sync: Each station steers its clock to station 0's, as `clock_sync` does, and is silent
            until it has locked. The `notes` of an interval name those that have not. Unless
            `intervals` or `duration` is given, the time that a lock takes is added.
        record: A folder in which each station's return is saved as SigMF.
        progress: Called often, with the share of the work that is done.
        on_note: Called with a sentence on each lock and holdover, and at the end on each user's
            packets and on each recording.
        on_report: As in `receiver`.
        spectrogram: A `Spectrogram` to fill, or several. They are whole after the last interval.
            The default `duration` is then 20 windows.
        settings: Arguments of `receiver`, such as `symbols`, `max_speed` and `remove_clutter`.
    """
    unsaid = intervals is None and duration is None
    duration = time_to_fill(spectrogram) if unsaid else duration
    intervals = 3 if unsaid and not duration else intervals
    rest = intervals, duration, modulation, comm, shared_clock, sync, unsaid
    experiment = Experiment.of(scene, design, seed, settings, *rest, code=code)
    return Network(experiment, record, on_report, spectrogram).intervals(progress, on_note)


class Network:
    """The flowgraph of an experiment.

    Attributes:
        gains: Each transmitter's samples over `numpy.fft.ifft` of its carriers.
    """

    def __init__(
        self,
        experiment: Experiment,
        record: PathLike | None,
        on_report: OnReport | None,
        spectrogram: Wanted = None,
    ) -> None:
        self._experiment, self._design = experiment, experiment.designed()
        scene, count = experiment.scene, len(experiment.scene.stations)
        self._length = experiment.count * experiment.interval_len
        with Supervisor() as supervisor:
            fusion = scene, count, experiment.on_one_clock, on_report, spectrogram
            self._radar = Radar(supervisor, self._design, experiment.settings, *fusion)
            self._steering = Steering(experiment, self._design) if experiment.sync else None
            if self._steering:
                scene, self._length = self._steering.scene, self._length + self._steering.extra
            hold = experiment.interval_len
            self._channel = scene_channel(scene, self._design, hold, _steered=experiment.sync)
            self._returns: list[tuple[list[Any], dict[str, Any]]] = []
            self.gains = [self._add_station(station) for station in range(count)]
            self._radar.spectrograms.check()
            self._decoders = [self._add_user(number) for number in range(len(scene.users))]
            self._recordings = self._record(record) if record else []

    def _packets(self, station: int) -> dict[str, Any]:
        split = len(self._experiment.scene.stations)
        modulation, code = self._experiment.modulation, self._experiment.code
        return {"station": station, "modulation": modulation, "split": split, "code": code}

    def _add_station(self, station: int) -> float:
        scene, graph, port = self._experiment.scene, self._radar.graph, (self._channel, station)
        sender = transmitter(self._design, station, self._experiment.sends_data)
        after, steered = self._steering.sides(station) if self._steering else ([], None)
        # The channel ends with the first input that ends.
        end = [blocks.head(gr.sizeof_gr_complex, self._length)][station:]
        graph.connect(sender, *after, *end, port)
        first, count = sum(scene._channels[:station]), scene._channels[station]
        sources: list[Any] = [(self._channel, first + antenna) for antenna in range(count)]
        timing: dict[str, Any] = {"phases": 0} if count > 1 else {}
        if steered:
            sources, timing = through(graph, sources, steered), timing | {"start_time": 0}
        self._returns.append((sources, timing))
        if self._experiment.sends_data:
            seed = 1 + (64 * scene.seed + station) % (2**31 - 1)
            encoder = packet_encoder(self._design, **self._packets(station))
            graph.connect(analog.random_uniform_source_b(0, 256, seed), encoder, sender)
        self._radar.add_receiver(sources, station, scene.samp_rate, scene.center_freq, **timing)
        return sender.gain()

    def _add_user(self, number: int) -> tuple[int, packet_decoder] | None:
        scene, graph = self._experiment.scene, self._radar.graph
        port = self._channel, sum(scene._channels) + number
        if not self._experiment.sends_data:
            graph.connect(port, blocks.null_sink(gr.sizeof_gr_complex))
            return None
        nearest = int(
            np.linalg.norm(scene.positions - scene.users[number].position, axis=1).argmin()
        )
        decoder = packet_decoder(self._design, **self._packets(nearest))
        graph.connect(port, decoder, blocks.null_sink(1))
        return nearest, decoder

    def _record(self, folder: PathLike) -> list[sigmf_sink]:
        scene, place = self._experiment.scene, make_folder(folder)
        sinks = []
        tuning = scene.samp_rate, scene.center_freq
        for station, (sources, timing) in enumerate(self._returns):
            for antenna, source in enumerate(sources):
                path = place / (f"station{station}" + f"_antenna{antenna}" * (len(sources) > 1))
                sinks.append(
                    sigmf_sink(self._design, station, *tuning, path, antenna=antenna, **timing)
                )
                self._radar.graph.connect(source, sinks[-1])
        return sinks

    def intervals(
        self, progress: Progress | None = None, on_note: OnNote | None = None
    ) -> Intervals:
        """Run it, once."""
        scene, steering = self._experiment.scene, self._steering

        def look_in(share: float) -> None:
            if steering:
                steering.tell(on_note)
            if progress:
                progress(share)

        found = self._radar.intervals(
            lambda: self._channel.nitems_written(0) / self._length, look_in
        )
        with closing(found):
            for number, interval in enumerate(found):
                start = start_time(scene, round(interval.time_s * scene.samp_rate))
                truth = scene._truth(start + interval.duration_s / 2)
                if number < self._experiment.count:  # steered stations need a few more samples
                    yield replace(steering.noted(interval) if steering else interval, truth=truth)
        if steering:
            steering.close(on_note)
        if on_note:
            for note in self._notes():
                on_note(note)

    def _notes(self) -> Iterator[str]:
        for number, link in enumerate(self._decoders):
            if link:
                counts = link[1].counts()
                good, lost = counts["good"], counts["lost"]
                yield f"user {number}: {good} good packets from station {link[0]}, {lost} lost"
        yield from (f"saved {sink.path}" for sink in self._recordings)
