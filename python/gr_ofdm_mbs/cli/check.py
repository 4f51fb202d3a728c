"""The command check."""

import json
import math
import time
import warnings
from argparse import Namespace
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np
from gnuradio import gr

from ..blocks.base import Supervisor
from ..blocks.messages import from_time
from ..blocks.stream_block import StreamBlock
from ..designers.variable import as_design
from ..frontend.calibration.loop_meter import LoopMeter
from ..frontend.calibration.stored import Calibration, checked_calibration
from ..pipeline.receiver import Receiver
from ..runs.fitness import Budget, Measured, Verdict, host, verdicts
from ..runs.flowgraph import running
from ..simulation.scene import Scene, as_scene
from ..support import limits
from ..support.arrays import Array
from ..support.errors import InputError, SetupWarning
from ..support.times import exact_time
from ..support.values import real, whole
from ..waveform.design import Design
from ..waveform.spec import station_index
from .loops import Loop, check_one_source, radio_loop, recorded_loop, site_of

_INTERVALS = 3
_METERED = 1024, 16  # symbols for the delay; the few serve if the phase moves
_FULL_SCALE_DBM = 10.0  # roughly that of a B2xx with no gain
_MOST_SAMPLES = 1 << 26  # of all channels


class _Capture(StreamBlock):
    """Keeps the longest unbroken run of samples, and ends when one has `length` from symbol 0 on.

    Attributes:
        gaps: Those that came after symbol 0.
    """

    def __init__(self, loop: Loop, length: int, lead: int) -> None:
        super().__init__("capture", [np.complex64] * len(loop.feeds), [])
        self._rate, self._length, self._lead = Fraction(loop.samp_rate), length, lead
        self._origin = None if loop.start_time is None else exact_time("start", loop.start_time)
        self._next = -(self._origin or 0) * self._rate  # in samples from symbol 0
        self._pieces: list[Array] = []
        self._longest = Fraction(0), np.zeros((len(loop.feeds), 0), np.complex64)
        self.gaps, self._held, self.done = 0, 0, False

    def _take(self, inputs: list[Array]) -> int:
        samples, used = np.array(inputs), 0
        for place, key, value in self.tags_in(samples.shape[1]):
            if key == "rx_time" and (when := from_time(value)) is not None:
                self._add(samples[:, used:place])
                if self._origin is None:
                    self._origin = when - self._next / self._rate
                used, position = place, (when - self._origin) * self._rate
                if abs(position - self._next) > 0.5:
                    self.gaps += self._held > 0 and position > 0
                    self._longest, self._pieces, self._held = self.run(), [], 0
                    self._next = position
        self._add(samples[:, used:])
        if self._held >= self._length and self._next >= self._length:
            self.done = True
            self.end()
        return samples.shape[1]

    def _add(self, samples: Array) -> None:
        self._next += samples.shape[1]
        if self._next > -self._lead and samples.size:
            self._pieces.append(samples)
            self._held += samples.shape[1]

    def run(self) -> tuple[Fraction, Array]:
        """The place of its first sample from symbol 0, and its (channels, n) samples."""
        if self._held > self._longest[1].shape[1]:
            return self._next - self._held, np.hstack(self._pieces)
        return self._longest


def _loop_delay(
    design: Design, loop: Loop, stations: set[int], start: Fraction, samples: Array
) -> tuple[int, float | str]:
    """The one of the `stations` whose pulse is strongest, and its delay or why there is none."""
    found: list[tuple[float, int, float]] = []
    reason = ""
    for station in stations:
        for symbols in _METERED:
            meter = LoopMeter(design, station, loop.samp_rate, loop.center_freq, "", symbols)
            meter.restart(start)
            meter.add(samples)
            try:
                result = meter.result()
            except InputError as error:
                reason = str(error)
            else:
                found.append((result.snr_db, station, result.delay))
                break
    return max(found)[1:] if found else (loop.station, reason)


def _measure(
    options: Namespace,
    design: Design,
    loop: Loop,
    known: Calibration | None,
    stations: set[int],
    start: Fraction,
    samples: Array,
) -> tuple[Measured, float]:
    """One channel's health, and the share of a core that its receiver takes.

    That is NaN after one interval, since the first also acquires the radio.
    """
    spec, rate, symbols = design.spec, loop.samp_rate, options.symbols
    station, delay = _loop_delay(design, loop, stations, start, samples)
    late = delay if isinstance(delay, float) else known.delay if known else 0.0
    # The receiver counts symbols from its first sample, so that must begin a whole pattern.
    pattern = math.lcm(spec.cycle, spec.groups, loop.bursts[1] or 1) * spec.symbol_len
    skip = max(math.ceil((start - late - 0.5) / pattern), 0) * pattern + late - float(start)
    first = max(round(skip), 0)
    samples = samples[first:]
    if not loop.bursts[0]:
        symbols = min(
            symbols, len(samples) // (step := spec.symbol_len * spec.groups) * spec.groups
        )
        if len(samples) < 16 * step:
            raise InputError("too few unbroken samples came; record more, or lower the rate")
    settings = {
        "symbols": min(symbols, loop.bursts[0] or symbols),
        "max_speed": options.max_speed,
        "delay": skip - first,
        "calibration": known and replace(known, delay=0.0),
        "burst_symbols": loop.bursts[0],
        "burst_period": loop.bursts[1],
    }
    receiver = Receiver(design, station, rate, loop.center_freq, **settings)
    length = (loop.bursts[1] or symbols) * spec.symbol_len
    healths, costs = [], []
    for place in range(0, min(len(samples), _INTERVALS * length), length):
        began = time.thread_time()
        reports = receiver(samples[place : place + length])
        costs += [time.thread_time() - began] * len(reports)
        healths += [report.health for report in reports if report.health]
    if not healths:
        raise InputError(f"no interval of {symbols} symbols could be checked; lower --symbols")
    expected = known.delay if known and loop.start_time is not None else None
    tuning = rate, loop.center_freq, settings["symbols"]
    load = min(costs[1:], default=math.nan) * rate / length
    return Measured(design, *tuning, healths, delay, expected), load


def _budget(options: Namespace) -> Budget:
    names = "tx_power", "noise_figure", "full_scale", "antenna_gain", "isolation"
    if options.full_scale is None:
        options.full_scale = _FULL_SCALE_DBM - real("rx_gain", options.rx_gain, -100, 100)
    given = [getattr(options, name) for name in names]
    figures: list[Any] = [
        None if v is None else real(name, v, -200, 200)
        for name, v in zip(names, given, strict=True)
    ]
    return Budget(*figures)


def _twin(options: Namespace, station: int) -> Scene | None:
    """The scene with that station alone, as on a bench."""
    if not (options.scene and options.simulated):
        return None
    scene = as_scene(options.scene)
    return replace(scene, stations=(scene.stations[station],), users=())


def _open(graph: gr.top_block, options: Namespace, design: Design) -> tuple[Loop, int]:
    """The streams, and how many of their samples are wanted."""
    count = options.antennas and whole("antennas", options.antennas, 1, limits.ANTENNAS)
    station = options.station and station_index(design.spec, options.station)
    if site := site_of(options):
        count = count or site._channels[whole("station", station or 0, 0, len(site.stations) - 1)]
    if options.recordings:
        loop = recorded_loop(graph, options, design, count or None)
    else:
        loop = radio_loop(
            graph, options, design, count or 1, (), None, _twin(options, station or 0)
        )
    period = loop.bursts[1] or options.symbols
    spare = loop.bursts[1] + 32 + design.spec.cycle * design.spec.groups
    length = (_INTERVALS * period + spare) * design.spec.symbol_len
    if length * len(loop.feeds) > _MOST_SAMPLES:
        raise InputError(f"{_INTERVALS} intervals do not fit in memory; lower --symbols")
    return loop, length


def check(options: Namespace) -> int:
    """Say whether a radio or a recording is fit to sense. The status is 1 if it is not."""
    check_one_source(options, "check")
    design, graph, budget = as_design(options.design), gr.top_block(), _budget(options)
    options.symbols = whole("symbols", options.symbols, 16, 1 << 24)
    with Supervisor() as supervisor:
        loop, length = _open(graph, options, design)
        known = checked_calibration(options.calibration, None, loop.samp_rate, loop.center_freq)
        if known and loop.tuning:
            known.check(**loop.tuning._asdict())
        capture = _Capture(loop, length, 16 * design.spec.symbol_len)
        for port, feed in enumerate(loop.feeds):
            graph.connect(feed, (capture, port))
        with running(graph, supervisor) as alive:
            while alive() and not capture.done:
                time.sleep(0.02)
            faults = capture.gaps + loop.transmit_faults()

    start, channels = capture.run()
    found: list[tuple[int | None, Verdict]] = []
    load = 0.0
    for number, samples in enumerate(channels):
        stations = {loop.station, number % design.spec.stations if loop.guessed else loop.station}
        with warnings.catch_warnings():  # they are in the health
            warnings.simplefilter("ignore", SetupWarning)
            measured, cost = _measure(options, design, loop, known, stations, start, samples)
        found += [(number, verdict) for verdict in verdicts(measured, budget)]
        load += cost
    found.append((None, host(None if math.isnan(load) else load, faults, not options.recordings)))

    problems = sum(verdict.state == "PROBLEM" for _, verdict in found)
    if options.json:
        rows = [{"channel": number} | verdict._asdict() for number, verdict in found]
        print(json.dumps({"fit": not problems, "verdicts": rows}))
    else:
        for channel, (topic, state, text) in found:
            which = f"channel {channel}: " * (len(channels) > 1 and channel is not None)
            print(f"{state:8} {topic:16} {which}{text}")
        print(f"not fit to sense: {problems} to cure" if problems else "fit to sense")
    return int(problems > 0)
