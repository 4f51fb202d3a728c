"""From range profiles to maps, and from maps to reports."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..designers.variable import as_design
from ..detection.cfar import FLOOR_DB, CfarDetector
from ..detection.doppler_transform import on_carrier
from ..detection.range_doppler import RangeDoppler, RangeDopplerMap
from ..pipeline.grid import outage, transmitter_count
from ..results.reports import Timing
from ..support.arrays import Array
from ..support.errors import InputError
from ..support.values import flag, positive
from ..waveform.spec import station_index
from ..waveform.windows import WINDOWS
from .live import Commit, Live, setter
from .messages import from_dict, from_number, to_dict
from .ports import profile_type
from .reporting import OnReport, Reporter, Status
from .stream_block import StreamBlock


class range_doppler(Live, StreamBlock):
    """Range profiles in; the rows of a range-Doppler map out, for each transmitter.

    A map's first row has a `map` tag that describes it. An interval starts again at each
    `symbol_index` tag, so that none spans a gap. Counters that arrive at the message input `status`
    leave, merged, at the output `status`; symbols that a `tx_scheduler` did not send are left out.

    The arguments are those of `RangeDoppler`, and `transmitters`, the number of ports.
    """

    _wanted: RangeDoppler

    def __init__(
        self,
        design: Any,
        samp_rate: float,
        center_freq: float,
        symbols: int = 1024,
        window: str = "blackman-harris",
        remove_clutter: bool = False,
        max_speed: float | None = None,
        transmitters: int | None = None,
    ) -> None:
        self._design = design = as_design(design)
        self._rate, self._first_freq = samp_rate, positive("center_freq", center_freq)
        self._begin_with(
            center_freq=center_freq,
            symbols=symbols,
            window=window,
            remove_clutter=remove_clutter,
            max_speed=max_speed,
        )
        ports = [profile_type(design.spec)] * transmitter_count(design.spec, transmitters)
        super().__init__("range_doppler", ports, ports)
        self._process = self._wanted
        self._profiles = np.zeros(
            (len(ports), self._process.symbols, design.spec.guard_len + 1), np.complex64
        )
        self._skipped = 0  # profiles to come before an interval may start
        self._filled = 0
        self._symbol = 0  # of the next profile
        self._status = Status(self)
        self._retuned_by = 0.0

    set_center_freq, set_symbols = setter("center_freq"), setter("symbols")
    set_window, set_remove_clutter = setter("window"), setter("remove_clutter")
    set_max_speed = setter("max_speed")

    def _prepared(self, given: dict[str, Any]) -> Commit:
        return partial(setattr, self, "_wanted", RangeDoppler(self._design, self._rate, **given))

    def _adopt(self) -> None:
        """Between two intervals. Those of a new length start where the other stations' do."""
        self._process = wanted = self._wanted
        ports, symbols, bins = self._profiles.shape
        if wanted.symbols != symbols:
            self._profiles = np.zeros((ports, wanted.symbols, bins), np.complex64)
            self._skipped = -self._symbol % wanted.symbols

    def counts(self) -> dict[str, int]:
        """The latest counters that reached `status`."""
        return dict(self._status.counts)

    def leave_out(self, first: int, until: int) -> None:
        """Let no interval hold the symbols from `first` up to `until`."""
        self._status.news.outages.note(*outage(first, until))

    def _restart(self) -> None:
        self._filled = self._symbol = self._skipped = 0
        self._status.news.clear()

    def _finish(self) -> None:
        self._status.news.finish()

    def _take(self, inputs: list[Array]) -> int:
        self.handle_waiting("status")
        count, used = len(inputs[0]), 0
        for place, key, value in self.tags_in(count):
            if key == "symbol_index" and (index := from_number(value)) is not None:
                self._gather(inputs, used, place)
                used, self._symbol, self._filled, self._skipped = place, int(index), 0, 0
            elif key == "retuned_by":  # it follows a `symbol_index`
                self._gather(inputs, used, place)
                used, self._retuned_by = place, from_number(value) or 0.0
        self._gather(inputs, used, count)
        return count

    def _gather(self, inputs: list[Array], start: int, stop: int) -> None:
        while start < stop:
            if not self._filled:
                self._adopt()
            if count := min(self._skipped, stop - start):
                start = start + count
                self._symbol = self._symbol + count
                self._skipped = self._skipped - count
                continue
            count = min(stop - start, self._process.symbols - self._filled)
            first, end = self._symbol - self._filled, self._symbol + count
            if resume := self._status.news.outages.end_of(max(first, 0), max(end, 0)):
                count, self._filled = min(max(resume - self._symbol, 0), stop - start), 0
            else:
                for profiles, items in zip(self._profiles, inputs, strict=True):
                    profiles[self._filled : self._filled + count] = items[
                        start : start + count
                    ].reshape(count, -1)
                self._filled += count
            start += count
            self._symbol += count
            if self._filled == self._process.symbols:
                maps, self._filled = self._process(self._profiles, first), 0
                maps = replace(
                    maps, timing=on_carrier(maps.timing, self._first_freq, self._retuned_by)
                )
                tags = [("map", _map_tag(maps))]
                self._status.news.hold(maps.timing, partial(self.emit, maps.rows, tags))


def _map_tag(maps: RangeDopplerMap) -> Any:
    shape = {"rows": maps.rows.shape[1], "margin": maps.margin}
    kind = {
        "window": list(WINDOWS).index(maps.window),
        "clutter_removed": int(maps.clutter_removed),
    }
    return to_dict(vars(maps.timing) | shape | kind)


class cfar_detector(Live, StreamBlock):
    """The maps of a `range_doppler` in; one JSON report for each interval out, as a PDU.

    The message output `maps` feeds a display, at a rate that a display can use.

    The arguments are those of `CfarDetector`, and:
        station: The receiving station.
        transmitters: The number of inputs.
        on_report: Called with each `Report` and its `RangeDopplerMap`, in the block's thread.
    """

    _detect: CfarDetector

    def __init__(
        self,
        design: Any,
        station: int,
        pfa: float = 1e-8,
        method: str = "os",
        training: int = 64,
        sidelobe_floor_db: float | None = FLOOR_DB,
        deskew: bool = True,
        transmitters: int | None = None,
        on_report: OnReport | None = None,
    ) -> None:
        self._design = design = as_design(design)
        self._deskew = deskew
        self._begin_with(
            pfa=pfa,
            method=method,
            training=training,
            sidelobe_floor_db=sidelobe_floor_db,
            matched=False,
        )
        self._station, self._bins = station_index(design.spec, station), design.spec.guard_len + 1
        ports = [profile_type(design.spec)] * transmitter_count(design.spec, transmitters)
        super().__init__("cfar_detector", ports, [])
        self._reporter = Reporter(self, on_report)
        self._maps: RangeDopplerMap | None = None
        self._filled = 0

    set_pfa, set_method, set_training = setter("pfa"), setter("method"), setter("training")
    set_sidelobe_floor_db = setter("sidelobe_floor_db")

    def _prepared(self, given: dict[str, Any]) -> Commit:
        rest = dict(given)
        design = self._design.matched() if flag("matched", rest.pop("matched")) else self._design
        return partial(setattr, self, "_detect", CfarDetector(design, **rest, deskew=self._deskew))

    def _restart(self) -> None:
        self._maps, self._filled = None, 0

    def _begin(self, ports: int) -> RangeDopplerMap:
        tags = {key: value for _, key, value in self.tags_in(1)}
        if "map" not in tags:
            raise InputError("the input is not from a range_doppler block")
        tag = from_dict(tags["map"])
        rows = np.empty((ports, tag.pop("rows"), self._bins), np.complex64)
        kind = list(WINDOWS)[tag.pop("window")], bool(tag.pop("clutter_removed")), tag.pop("margin")
        return RangeDopplerMap(rows, Timing(**tag), *kind)

    def _take(self, inputs: list[Array]) -> int:
        maps = self._maps = self._maps or self._begin(len(inputs))
        count = min(len(inputs[0]), maps.rows.shape[1] - self._filled)
        for rows, items in zip(maps.rows, inputs, strict=True):
            rows[self._filled : self._filled + count] = items[:count].reshape(count, -1)
        self._filled += count
        if self._filled == maps.rows.shape[1]:
            self._maps, self._filled = None, 0
            self._reporter.send(lambda _: (self._detect(maps, self._station), maps))
        return count
