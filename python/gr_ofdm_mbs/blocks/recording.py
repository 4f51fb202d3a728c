"""SigMF recordings in flowgraphs."""

import math
import os
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import numpy as np
import pmt

from .. import _native
from ..designers.variable import as_design
from ..detection.channel_phases import checked_phases
from ..formats.recorder import Recorder
from ..formats.recording import Recording
from ..frontend.calibration.stored import checked_calibration
from ..pipeline.grid import burst_lengths, loop_delay
from ..support import limits
from ..support.arrays import Array
from ..support.errors import InputError
from ..support.files import PathLike, keep_for
from ..support.times import exact_time, split_time
from ..support.values import flag, in_hertz, whole
from ..waveform.spec import station_index
from .base import WORK_DONE, PythonBlock
from .messages import from_dict, from_number, from_time, to_time
from .stream_block import StreamBlock
from .tx_news import NEWS_DELAY, await_news

_WORK_CALLED_PRODUCE = -2


class sigmf_sink(StreamBlock):
    """Records what a station receives, with its times, its gaps and the design's identity.

    Give it the timing arguments of the station's `receiver`, and its `tx_status` input the same
    messages: `ofdm-mbs process` then finds what the live run found.

    Args:
        path: The recording's name. If it is taken, a number is added, unless `overwrite` is set.
        antenna: Which of the station's this is. Each has a recording of its own.
    """

    def __init__(
        self,
        design: Any,
        station: int,
        samp_rate: float,
        center_freq: float,
        path: PathLike,
        *,
        start_time: Any = None,
        delay: float = 0.0,
        calibration: Any = None,
        device: str | None = None,
        burst_symbols: int = 0,
        burst_period: int = 0,
        overwrite: bool = False,
        antenna: int = 0,
        phases: Any = None,
    ) -> None:
        design = as_design(design)
        rate, carrier = in_hertz(samp_rate, center_freq)
        loop = checked_calibration(calibration, device or None, rate, carrier)
        ours = {
            "design": design.identity,
            "spec": design.spec.to_dict(),
            "station": station_index(design.spec, station),
            "antenna": whole("antenna", antenna, 0, limits.ANTENNAS - 1) or None,
            "phases": checked_phases(phases),
            "device": device or None,
            "start_time": None
            if start_time is None
            else split_time(exact_time("start_time", start_time)),
            "delay": loop_delay(delay, None),
            "calibration": loop.to_dict() if loop else None,
            "bursts": burst_lengths(burst_symbols, burst_period),
        }
        self._recorder = Recorder(path, rate, carrier, ours, flag("overwrite", overwrite))
        super().__init__("sigmf_sink", [np.complex64], [])
        self._origin = None if start_time is None else exact_time("start_time", start_time)
        self._symbol_rate = Fraction(rate) / design.spec.symbol_len
        self._confirmed: int | None = None  # once a scheduler has spoken
        self.listen("tx_status", self._on_status)

    @property
    def path(self) -> str:
        """The metadata file that is written."""
        return self._recorder.meta_path

    def start(self) -> bool:
        """Called by the scheduler. A source that plays these files may have been made since."""
        started = super().start()
        if self._guarded(self._recorder.check) == WORK_DONE:
            self.end()
        return started

    def _on_status(self, message: Any) -> None:
        status = from_dict(message)
        self._recorder.note_outage(status.get("off_grid_from", 0), status.get("off_grid_until", 0))
        if "off_grid_from" in status:
            self._confirmed = status.get("confirmed_until", 0)

    def _unconfirmed(self) -> range:
        """The last symbols of the recording, for which news of a transmit fault may yet come."""
        self.handle_waiting("tx_status")
        now = self._recorder.time
        if self._confirmed is None or self._origin is None or now is None:
            return range(0)
        end = math.floor((now - self._origin) * self._symbol_rate)
        return range(max(end - math.ceil(NEWS_DELAY * self._symbol_rate), self._confirmed), end)

    def _finish(self) -> None:
        await_news(lambda: bool(self._unconfirmed()))

    def _take(self, inputs: list[Array]) -> int:
        samples, used = inputs[0], 0
        for place, key, value in self.tags_in(len(samples)):
            if key in ("rx_time", "rx_freq"):
                self._recorder.write(samples[used:place])
                used = place
                timed = key == "rx_time"
                self._recorder.mark(
                    from_time(value) if timed else None, None if timed else from_number(value)
                )
        self._recorder.write(samples[used:])
        return len(samples)

    def _stop(self) -> None:
        if (tail := self._unconfirmed()) and not self._finished:
            self._recorder.note_outage(tail.start, tail.stop + 1)
        self._recorder.close()


class sigmf_source(PythonBlock):
    """Plays recordings, with an output for each channel of each, and gr-uhd's tags.

    Args:
        paths: One recording or several: SigMF, File Meta, WAV or raw files.
        samp_rate: For recordings that do not state theirs.
        format: "fc32", "sc16", "sc8", "u8" or "fc64", for raw files whose names do not tell.
        channels: How many each raw file interleaves.
    """

    def __init__(
        self,
        paths: PathLike | Sequence[PathLike | Recording],
        samp_rate: float | None = None,
        *,
        format: str | None = None,
        channels: int | None = None,
    ) -> None:
        paths = [paths] if isinstance(paths, str | os.PathLike) else list(paths)
        if not paths:
            raise InputError("no recording was named")
        self._recordings = [
            p
            if isinstance(p, Recording)
            else Recording(p, samp_rate, format=format, channels=channels)
            for p in paths
        ]
        ports = sum(recording.channels for recording in self._recordings)
        super().__init__("sigmf_source", [], [np.complex64] * ports)
        _native.reserve_output(self.gateway, ports, 1 << 17)
        self._places = [0] * len(paths)
        self._starts = [{c.start: c for c in recording.captures} for recording in self._recordings]
        keep_for(self, [file for recording in self._recordings for file in recording.files])

    def progress(self) -> float:
        """The share of the samples that were played."""
        return sum(self._places) / sum(recording.length for recording in self._recordings)

    def _work(self, inputs: list[Array], outputs: list[Array]) -> int:
        port, played = 0, 0
        for i, recording in enumerate(self._recordings):
            samples = recording.read(self._places[i], len(outputs[0]))
            count, tags = samples.shape[1], {}
            if count and (capture := self._starts[i].get(self._places[i])):
                tags = {"rx_time": to_time(capture.time)} if capture.time is not None else {}
                tags |= {"rx_freq": pmt.from_double(capture.frequency)} if capture.frequency else {}
            for channel in samples:
                outputs[port][:count] = channel
                for key, value in tags.items():
                    self.add_item_tag(port, self.nitems_written(port), pmt.intern(key), value)
                self.produce(port, count)
                port += 1
            self._places[i] += count
            played += count
        return _WORK_CALLED_PRODUCE if played else WORK_DONE

    def _stop(self) -> None:
        keep_for(self, [])
        for recording in self._recordings:
            recording.close()
