"""From range profiles to maps, and from maps to reports."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..designers.variable import as_design
from ..detection.cfar import FLOOR_DB, CfarDetector
from ..detection.range_doppler import RangeDoppler, RangeDopplerMap
from ..detection.windows import WINDOWS
from ..results.reports import Timing
from ..support.arrays import Array
from ..support.errors import InputError
from ..waveform.spec import station_index
from .arguments import outage, profile_type, transmitter_count
from .messages import from_dict, from_number, to_dict
from .repairing import HealthNews, findings_in, retuned
from .reporting import OnReport, Reporter, Status
from .stream_block import StreamBlock


class range_doppler(StreamBlock):
    """Range profiles in; the rows of a range-Doppler map out, for each transmitter.

    A map's first row has a `map` tag that describes it. An interval starts again at each
    `symbol_index` tag, so that none spans a gap. Counters that arrive at the message input `status`
    leave, merged, at the output `status`; symbols that a `tx_scheduler` did not send are left out.

    The arguments are those of `RangeDoppler`, and `transmitters`, the number of ports.
    """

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
        design = as_design(design)
        spec = design.spec
        self._process = RangeDoppler(
            design, samp_rate, center_freq, symbols, window, remove_clutter, max_speed
        )
        ports = [profile_type(spec)] * transmitter_count(spec, transmitters)
        super().__init__("range_doppler", ports, ports)
        self._profiles = np.zeros(
            (len(ports), self._process.symbols, spec.guard_len + 1), np.complex64
        )
        self._filled = 0
        self._symbol = 0  # of the next profile
        self._status = Status(self)
        self._retuned_by, self._findings = 0.0, None

    def counts(self) -> dict[str, int]:
        """The latest counters that reached `status`."""
        return dict(self._status.counts)

    def leave_out(self, first: int, until: int) -> None:
        """Let no interval hold the symbols from `first` up to `until`."""
        self._status.news.outages.note(*outage(first, until))

    def _restart(self) -> None:
        self._filled = self._symbol = 0
        self._status.news.clear()

    def _finish(self) -> None:
        self._status.news.finish()

    def _take(self, inputs: list[Array]) -> int:
        self.handle_waiting("status")
        count, used = len(inputs[0]), 0
        for place, key, value in self.tags_in(count):
            if key == "symbol_index" and (index := from_number(value)) is not None:
                self._gather(inputs, used, place)
                used, self._symbol, self._filled = place, int(index), 0
            elif key in ("retuned_by", "findings"):  # these follow a `symbol_index`
                self._gather(inputs, used, place)
                used = place
                if key == "findings":
                    self._findings = value
                else:
                    self._retuned_by = from_number(value) or 0.0
        self._gather(inputs, used, count)
        return count

    def _gather(self, inputs: list[Array], start: int, stop: int) -> None:
        while start < stop:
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
                maps = replace(maps, timing=retuned(maps.timing, self._retuned_by))
                tags = [("map", _map_tag(maps))]
                tags += [("findings", self._findings)] * (self._findings is not None)
                self._status.news.hold(maps.timing, partial(self.emit, maps.rows, tags))


def _map_tag(maps: RangeDopplerMap) -> Any:
    shape = {"rows": maps.rows.shape[1], "margin": maps.margin}
    kind = {
        "window": list(WINDOWS).index(maps.window),
        "clutter_removed": int(maps.clutter_removed),
    }
    return to_dict(vars(maps.timing) | shape | kind)


class cfar_detector(StreamBlock):
    """The maps of a `range_doppler` in; one JSON report for each interval out, as a PDU.

    The message output `maps` feeds a display, at a rate that a display can use. Within a
    `receiver`, the ports `status` pass counters on, with those of repairs and warnings.

    The arguments are those of `CfarDetector`, and:
        station: The receiving station.
        transmitters: The number of inputs.
        on_report: Called with each `Report` and its `RangeDopplerMap`, in the block's thread.
    """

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
        design = as_design(design)
        self._detect = CfarDetector(design, pfa, method, training, sidelobe_floor_db, deskew)
        self._station, self._bins = station_index(design.spec, station), design.spec.guard_len + 1
        ports = [profile_type(design.spec)] * transmitter_count(design.spec, transmitters)
        super().__init__("cfar_detector", ports, [])
        self._reporter, self._health = Reporter(self, on_report), HealthNews(self)
        self._status = Status(self)
        self._maps: RangeDopplerMap | None = None
        self._filled = 0

    def _restart(self) -> None:
        self._maps, self._filled = None, 0

    def _begin(self, ports: int) -> RangeDopplerMap:
        tags = {key: value for _, key, value in self.tags_in(1)}
        if "map" not in tags:
            raise InputError("the input is not from a range_doppler block")
        tag = from_dict(tags["map"])
        rows = np.empty((ports, tag.pop("rows"), self._bins), np.complex64)
        kind = list(WINDOWS)[tag.pop("window")], bool(tag.pop("clutter_removed")), tag.pop("margin")
        return RangeDopplerMap(rows, Timing(**tag), *kind, findings_in(tags.get("findings")))

    def _take(self, inputs: list[Array]) -> int:
        maps = self._maps = self._maps or self._begin(len(inputs))
        count = min(len(inputs[0]), maps.rows.shape[1] - self._filled)
        for rows, items in zip(maps.rows, inputs, strict=True):
            rows[self._filled : self._filled + count] = items[:count].reshape(count, -1)
        self._filled += count
        if self._filled == maps.rows.shape[1]:
            self._maps, self._filled = None, 0
            report = self._reporter.send(lambda _: (self._detect(maps, self._station), maps))
            if counts := self._health.note(report.health):
                self._status.update(counts)
        return count
