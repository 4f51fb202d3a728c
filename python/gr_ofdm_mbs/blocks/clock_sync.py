"""Steers a station whose radio has a crystal of its own."""

import math
import sys
from collections.abc import Callable
from fractions import Fraction
from typing import Any

import numpy as np
import pmt
from gnuradio import blocks, gr

from ..designers.variable import as_design
from ..frontend.calibration.stored import checked_calibration
from ..frontend.steering.follower import Change
from ..frontend.steering.schedule import Schedule
from ..frontend.steering.setup import WANDER_PPB, ClockSetup
from ..frontend.steering.streams import Channels, Leading, Receiving, Sending
from ..location.site import station_positions
from ..pipeline.grid import burst_lengths, check_bursts
from ..simulation.scene import as_site
from ..support.arrays import Array
from ..support.times import exact_time
from ..support.values import positive, real
from .messages import from_dict, from_number, from_time, to_dict, to_time
from .stream_block import StreamBlock

_BUFFER_BYTES = 1 << 21
_PATIENCE = 0.05  # seconds that a simulated sender waits at a time, so that it can be stopped
_SAME_SAMPLE = 0.01  # a tag that is nearer to the count of samples shows no loss
_NEVER = 2**62  # a symbol from which on an outage has no known end


class _Side(StreamBlock):
    """Numbers the radio's samples from the start time."""

    def __init__(self, name: str, setup: ClockSetup, start_time: Fraction, ports: int) -> None:
        super().__init__(name, [np.complex64] * ports, [np.complex64] * ports, _BUFFER_BYTES)
        self._setup, self._start, self._rate = setup, start_time, Fraction(setup.rate)
        self._untagged = round(-start_time * self._rate)  # a stream with no tag starts at time 0

    def _sample_at(self, value: Any) -> Fraction | None:
        time = from_time(value)
        return None if time is None else (time - self._start) * self._rate


class SendingSide(_Side):
    """Unbroken sending keeps its start, and gains or loses samples as the clocks drift.

    Each of a pattern of bursts moves onto one of station 0's.
    """

    def __init__(self, setup: ClockSetup, schedule: Schedule, start_time: Fraction) -> None:
        super().__init__("clock_sync_tx", setup, start_time, 1)
        self._stream = Sending(setup, schedule)
        self._stream.restart(self._untagged)
        self._tags: list[tuple[str, Any]] = []

    def _restart(self) -> None:
        self._stream.restart(self._stream.sample)

    def _least_input(self) -> int:
        lacking = self._setup.look - self._stream.waiting
        return 1 if self._setup.period else max(lacking, 1)

    def _take(self, inputs: list[Array]) -> int:
        sent = self._stream.next(_PATIENCE)
        if sent is None or len(sent):
            self._send(sent)
            return 0
        count, ends = len(inputs[0]), False
        for place, key, value in self.tags_in(count):
            if place >= count:
                break
            if key == "tx_eob":
                count, ends = place + 1, True
            elif key in ("tx_time", "tx_sob") and place:
                count, ends = place, False
            elif key in ("tx_time", "tx_sob"):
                if key == "tx_time" and (sample := self._sample_at(value)) is not None:
                    self._finish()
                    value = self._begin(round(sample), value)
                self._tags.append((key, value))
        self._stream.add(inputs[0][:count])
        if ends:
            if self._setup.period:
                self._stream.end_burst()
            self._finish()
            self.emit(np.zeros((1, 1), np.complex64), [*self._tags, ("tx_eob", pmt.PMT_T)])
            self._tags = []
            self._stream.restart(self._stream.sample + 1)
        return count

    def _begin(self, sample: int, time: Any) -> Any:
        """Returns the burst's `tx_time`."""
        if not self._setup.period:
            self._stream.restart(sample)
            return time
        self._stream.begin_burst(sample)
        return to_time(self._start + self._stream.sample / self._rate)

    def _send(self, samples: Array | None) -> None:
        if samples is not None and len(samples):
            self.emit(samples[None], self._tags)
            self._tags = []

    def _finish(self) -> None:
        while (sent := self._stream.next(_PATIENCE, final=True)) is not None and len(sent):
            self._send(sent)


class ReceivingSide(_Side):
    """Its `rx_time` tags give station 0's time. `on_change` is told of each change of state.

    After any break the receiver goes on at a whole number of intervals from the start time. So all
    stations' intervals coincide, and one that joins does so between two of them. All channels
    get the same tags, from the first's.

    Args:
        radio_start: The start time by the input's tags, if those count from another origin.

    Attributes:
        told_until: Every change before this sample has been told.
    """

    def __init__(
        self,
        setup: ClockSetup,
        schedule: Schedule,
        start_time: Fraction,
        on_change: Callable[[Change], None],
        radio_start: Fraction | None = None,
    ) -> None:
        radio_start = start_time if radio_start is None else radio_start
        super().__init__("clock_sync_rx", setup, radio_start, setup.channels)
        self._grid_start = start_time
        self._stream = Receiving(setup, schedule) if setup.station else Leading(setup)
        self._stream.restart(self._untagged)
        self._schedule, self._on_change, self._tuning = schedule, on_change, dict[str, Any]()
        self._expected: int | None = None  # the grid's number for the next sample that passes
        self._fraction = Fraction(0)  # of a sample, by which a radio that decimates starts late
        self.told_until = self._untagged
        self._told = -math.inf  # the sample of the latest status
        self._outage = -1, 0  # the latest one's first symbol, and the symbols that it is moved by
        self.listen("tx_status", self._on_tx_status)
        self.offer("status", "rx_status")

    def status(self) -> dict[str, Any]:
        """As on the port."""
        return self._stream.watcher.status()

    def _on_tx_status(self, message: Any) -> None:
        """A scheduler counts symbols by the radio's clock, and the receiver by station 0's."""
        status = from_dict(message)
        first, until = status.get("off_grid_from", 0), status.get("off_grid_until", 0)
        length = self._setup.spec.symbol_len
        if isinstance(self._stream, Receiving) and first != self._outage[0]:
            self._outage = first, math.floor(-self._stream.watcher.aim.delay / length)
        moved, spare = self._outage[1], 2 * bool(self._setup.station)
        if until > first:
            # A late burst is missing from its start, which the scheduler does not know.
            lost, period = max(first + moved - spare, 0), self._setup.period // length
            whole_burst = period and spare and lost % period * length < self._setup.burst
            status["off_grid_from"] = lost - lost % period if whole_burst else lost
        if first < until < _NEVER:
            resumed = self._setup.boundary(max(until + moved + spare, 0) * length)
            status["off_grid_until"] = resumed // length
        if confirmed := status.get("confirmed_until"):
            status["confirmed_until"] = max(confirmed + moved - spare, 0)
        self.publish("rx_status", to_dict(status), wait=False)

    def _least_input(self) -> int:
        look, sample = self._setup.look, self._stream.sample % self._setup.look
        return 1 if sample < look // 16 else look - sample

    def _take(self, inputs: list[Array]) -> int:
        count = min(len(inputs[0]), self._setup.look)
        for place, key, value in self.tags_in(count):
            if place:
                count = place
                break
            self._heed(key, value)
        self._pass([samples[:count] for samples in inputs])
        return count

    def _heed(self, key: str, value: Any) -> None:
        if key == "rx_time" and (sample := self._sample_at(value)) is not None:
            if abs(sample - self._stream.sample - self._fraction) > _SAME_SAMPLE:
                self._finish()
                self._fraction, self._expected = sample - round(sample), None
                self._stream.restart(round(sample), float(self._fraction))
        elif key in ("rx_freq", "rx_rate"):
            if from_number(self._tuning.get(key, value)) != from_number(value):
                self._finish()
                self._stream.watcher.retuned(self._stream.sample)
                self._expected = None
            self._tuning[key] = value

    def _pass(self, channels: Channels, final: bool = False) -> None:
        for first, run in self._stream.take(channels, final):
            unbroken, stop = first == self._expected, first + run.shape[1]
            start = first if unbroken else self._setup.boundary(first)
            if start < stop:
                self.emit(run[:, start - first :], [] if unbroken else self._tags_at(start))
                self._expected = stop
        changes = self._stream.watcher.changes
        if changes or abs(self._stream.sample - self._told) >= self._setup.rate:
            self._told = self._stream.sample
            self.publish("status", to_dict(self.status()), wait=False)
        while changes:
            self._on_change(changes.pop(0))
        self.told_until = self._stream.sample - 2 * self._setup.look

    def _tags_at(self, sample: int) -> list[tuple[str, Any]]:
        place = sample + self._fraction * (not self._setup.station)  # steering has taken it out
        return [("rx_time", to_time(self._grid_start + place / self._rate)), *self._tuning.items()]

    def _finish(self) -> None:
        self._pass(np.zeros((self._setup.channels, 0), np.complex64), final=True)

    def _stop(self) -> None:
        self._schedule.release()


def _say(change: Change) -> None:
    sys.stderr.write(f"clock_sync: {change.text}\n")  # in one piece, among other threads


class clock_sync(gr.hier_block2):
    """Goes between a station and its radio, and steers both directions to station 0's clock.

    Port 0 carries what is sent, from the `tx_scheduler` to the radio. Port 1 carries what is
    received, from the radio to the `receiver`, and so does a further port for each further antenna.
    The station is silent, and its receiver gets nothing, until it has locked to station 0's direct
    path. Station 0's samples are not steered.

    Each change of state goes to stderr and to `status`. The scheduler's `status` goes in at
    `tx_status`, and from `rx_status` on to the receiver's `tx_status`.

    Args:
        design: What the stations send.
        station: This one's number.
        stations: Their positions in metres, or a site or its file.
        samp_rate: Samples a second.
        center_freq: The carrier in Hz, against which a calibration is checked.
        symbols: In the receiver's interval. The station comes and goes between two intervals.
        start_time: As in the scheduler and the receiver.
        delay: The loop delay in samples, as in the receiver.
        calibration: A `Calibration` or its file, whose loop delay is added.
        wander_ppb: How far two crystals' rates move apart in a second. It sets how quickly the
            delay is followed, and how long a holdover may last.
        channels: The receive channels, one for each antenna. All are steered alike.
        burst_symbols: As in the scheduler and the receiver, and the same on all stations.
        burst_period: Likewise.
    """

    def __init__(
        self,
        design: Any,
        station: int,
        stations: Any,
        samp_rate: float,
        center_freq: float,
        symbols: int = 1024,
        *,
        start_time: Any = 0,
        delay: float = 0.0,
        calibration: Any = None,
        wander_ppb: float = WANDER_PPB,
        channels: int = 1,
        burst_symbols: int = 0,
        burst_period: int = 0,
    ) -> None:
        tuning = positive("samp_rate", samp_rate, 1e11), positive("center_freq", center_freq)
        loop = checked_calibration(calibration, None, *tuning)
        delay = real("delay", delay, -1e6, 1e6) + (loop.delay if loop else 0)
        positions = station_positions(as_site(stations))
        start = exact_time("start_time", start_time)
        setup = ClockSetup(
            as_design(design),
            station,
            positions,
            *tuning,
            symbols,
            delay,
            wander_ppb,
            channels=channels,
            bursts=burst_lengths(burst_symbols, burst_period),
        )
        check_bursts(setup.interval // setup.spec.symbol_len, burst_symbols, burst_period)
        schedule, size = Schedule(setup), gr.sizeof_gr_complex
        self._rx = ReceivingSide(setup, schedule, start, _say)
        self._tx = SendingSide(setup, schedule, start) if setup.station else blocks.copy(size)
        ports = gr.io_signature(1 + setup.channels, 1 + setup.channels, size)
        super().__init__("clock_sync", ports, ports)
        self.connect((self, 0), self._tx, (self, 0))
        for channel in range(setup.channels):
            self.connect((self, 1 + channel), (self._rx, channel), (self, 1 + channel))
        self.message_port_register_hier_in("tx_status")
        self.msg_connect(self, "tx_status", self._rx, "tx_status")
        for port in ("status", "rx_status"):
            self.message_port_register_hier_out(port)
            self.msg_connect(self._rx, port, self, port)

    def locked(self) -> bool:
        """Whether the station is on station 0's clock, in holdover too."""
        return bool(self.status()["locked"])

    def status(self) -> dict[str, Any]:
        """The numbers of the `status` port."""
        return self._rx.status()
