"""From a station's samples to the profiles that a spectrogram is made of."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from gnuradio import blocks

from ..detection.doppler_transform import on_carrier
from ..detection.settings import ReceiverSettings
from ..frontend.calibration.stored import checked_calibration
from ..location.spectrogram import Maker
from ..pipeline.grid import Grid, loop_delay, outage
from ..results.reports import Interval, Report
from ..support.arrays import Array
from ..support.errors import InputError
from ..waveform.design import Design
from .filtering import mismatched_filter
from .messages import from_dict, from_number, from_pdu
from .ports import profile_type
from .repaired_samples import RepairedSamples
from .stream_block import StreamBlock
from .tx_news import TxNews

_PAGE = 1024  # symbols that are handed on together, and left out together


class OneFilter(mismatched_filter):
    """A `mismatched_filter` that spares the work for most other transmitters.

    An output's place gives its group, whose turn the filter takes back. So the filters start with
    the nearest one of group 0.

    Attributes:
        samples: The block before it, which has the grid and the repair.
    """

    def __init__(
        self,
        design: Design,
        pair: tuple[int, int],
        tuning: tuple[float, float],
        grid: Grid,
        settings: ReceiverSettings,
    ) -> None:
        self._port = design.spec.group(pair[1])
        self._first = pair[1] - self._port
        loop = checked_calibration(grid.calibration, grid.device or None, *tuning)
        self.samples = RepairedSamples(design, pair[0], tuning[0], grid, loop, settings.repair)
        super().__init__(
            design,
            deskew=settings.deskew,
            matched=settings.matched,
            calibration=loop,
            delay=-loop_delay(0, loop),
        )

    def _spectra(self, matched: bool) -> list[list[complex]]:
        return super()._spectra(matched)[self._first :]

    def wire(self, graph: Any, source: Any, tap: "ProfileTap") -> None:
        """Connect it, in a flowgraph or a hierarchical block."""
        self.samples.wire(graph, [source])
        graph.connect(self.samples, self)
        graph.connect((self, self._port), tap)
        for port in range(self._port):
            graph.connect((self, port), blocks.null_sink(profile_type(self._design.spec).itemsize))


def _interval(data: bytes) -> Interval:
    try:
        return Interval.from_json(data)
    except InputError:
        report = Report.from_json(data)
    timing = report.timing
    return Interval(timing.time_s, timing.duration_s, (report.rx,), report.detections, ())


class ProfileTap(StreamBlock):
    """Hands a `OneFilter`'s profiles to a maker, without those of symbols that were not sent.

    Its message inputs are `tx_status`, as a receiver's, and `tracks`.

    Attributes:
        at_end: Called when the profiles have ended.
    """

    def __init__(self, design: Design, maker: Maker) -> None:
        super().__init__("spectrogram", [profile_type(design.spec)], [])
        self._maker, self._first_freq = maker, maker.transform.timing.center_freq
        self._news = TxNews(self, "tx_status")
        self._page = np.empty((_PAGE, design.spec.guard_len + 1), np.complex64)
        self._filled = self._symbol = 0  # the latter is that of the next profile
        self._retuned_by = 0.0
        self.at_end: Callable[[], None] = lambda: None
        self.listen("tx_status", self._on_status)
        self.listen("tracks", self._on_tracks)

    def leave_out(self, first: int, until: int) -> None:
        """Let no column hold the symbols from `first` up to `until`."""
        self._news.outages.note(*outage(first, until))

    def _on_status(self, message: Any) -> None:
        self._news.take({k: v for k, v in from_dict(message).items() if isinstance(v, int)})

    def _on_tracks(self, message: Any) -> None:
        try:
            interval = _interval(from_pdu(message))
        except InputError:
            raise InputError(
                "this input takes a tracker's 'tracks', or a receiver's 'reports'"
            ) from None
        if self._maker.pair[0] in interval.stations or interval.tracks is not None:
            self._maker.follow(interval)

    def _restart(self) -> None:
        self._filled = self._symbol = 0
        self._news.clear()
        self._maker.finish()

    def _take(self, inputs: list[Array]) -> int:
        self.handle_waiting("tx_status")
        profiles, used = inputs[0].reshape(len(inputs[0]), -1), 0
        for place, key, value in self.tags_in(len(profiles)):
            if key in ("symbol_index", "retuned_by") and (number := from_number(value)) is not None:
                self._gather(profiles[used:place])
                self._hand_on()
                used = place
                if key == "symbol_index":
                    self._symbol = int(number)
                else:
                    self._retuned_by = number
        self._gather(profiles[used:])
        return len(profiles)

    def _gather(self, profiles: Array) -> None:
        while count := min(len(profiles), _PAGE - self._symbol % _PAGE):
            self._page[self._filled : self._filled + count] = profiles[:count]
            self._filled, self._symbol = self._filled + count, self._symbol + count
            profiles = profiles[count:]
            if self._symbol % _PAGE == 0:
                self._hand_on()

    def _hand_on(self) -> None:
        count, self._filled = self._filled, 0
        if count:
            first, page = self._symbol - count, self._page[:count].copy()
            timing = replace(self._maker.transform.timing, first_symbol=first, symbols=count)
            carrier = on_carrier(timing, self._first_freq, self._retuned_by).center_freq
            self._news.hold(timing, partial(self._maker.add, first, page, carrier))

    def _stop(self) -> None:
        """Not `_finish`: the scheduler may end a block without outputs before it has seen that."""
        self._hand_on()
        self._news.finish()
        self.at_end()
