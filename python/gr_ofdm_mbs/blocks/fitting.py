"""From samples to spectra, and from spectra to reports by the joint fit."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from .. import _native
from ..designers.variable import as_design
from ..detection.doppler_transform import (
    OVERHANG,
    DopplerSpectrum,
    corrections,
    spectrum_layout,
    symbol_format,
)
from ..detection.echo_fit import EchoFit
from ..detection.map_layout import MapLayout
from ..detection.range_doppler import RangeDopplerMap
from ..detection.settings import ReceiverSettings
from ..frontend.calibration import checked_calibration
from ..results.reports import Report, Timing
from ..support.arrays import Array
from ..support.errors import InputError
from ..waveform.spec import station_index
from .arguments import check_bursts, grid_timing, outage, transmitter_count
from .base import NativeBlock
from .messages import from_dict, to_dict
from .repairing import HealthNews, add_repair, findings_in, retuned
from .reporting import OnReport, Reporter, Status
from .stream_block import StreamBlock


def _spectrum(description: dict[str, Any], values: Array) -> DopplerSpectrum:
    rest = dict(description)
    findings, retuned_by = rest.pop("findings", None), rest.pop("retuned_by", 0)
    rows = values.reshape(rest.pop("rows"), rest.pop("carriers"))
    margin, deskewed = rest.pop("margin"), bool(rest.pop("deskewed"))
    return DopplerSpectrum(rows, retuned(Timing(**rest), retuned_by), margin, deskewed, findings)


class doppler_transform(NativeBlock):
    """Samples in; the spectrum of each interval out, for an `echo_fit`.

    A spectrum's rows follow one another, and its first value has a `spectrum` tag that describes
    it. No interval spans a gap, or a symbol that a `tx_scheduler` reports at the message input
    `tx_status` as not sent. The message output `status` counts gaps and retunes.

    The first arguments are those of `DopplerTransform`, and the others `mismatched_filter`'s.
    With `repair`, each interval is checked and repaired first, and has a `findings` tag too.
    """

    def __init__(
        self,
        design: Any,
        samp_rate: float,
        center_freq: float,
        symbols: int = 1024,
        max_speed: float | None = None,
        deskew: bool = True,
        *,
        start_time: Any = None,
        delay: float = 0.0,
        calibration: Any = None,
        device: str | None = None,
        burst_symbols: int = 0,
        burst_period: int = 0,
        repair: bool = True,
    ) -> None:
        design = as_design(design)
        settings = ReceiverSettings(
            symbols=symbols, max_speed=max_speed, deskew=deskew, repair=repair
        )
        layout = MapLayout.of(design.spec, samp_rate, center_freq, settings)
        check_bursts(settings.symbols, burst_symbols, burst_period)
        loop = checked_calibration(calibration, device or None, samp_rate, center_freq)
        timing = grid_timing(samp_rate, start_time, delay, loop, burst_symbols, burst_period)
        factors, rows = corrections(design, loop), layout.rows + 2 * OVERHANG
        shape = {"rows": rows, "carriers": len(factors), "margin": layout.margin}
        self._description = vars(layout.timing) | shape | {"deskewed": int(settings.deskew)}
        super().__init__(
            _native.doppler_transform(
                symbol_format(design.spec),
                spectrum_layout(design, settings.symbols, rows),
                factors,
                timing,
                settings.deskew,
                to_dict(self._description),
            )
        )
        if settings.repair:
            add_repair(self._block, design, settings.symbols, layout.timing.samp_rate)

    def leave_out(self, first: int, until: int) -> None:
        """Let no interval hold the symbols from `first` up to `until`."""
        self._block.leave_out(*outage(first, until))

    def gaps(self) -> int:
        """How many gaps the time tags have shown."""
        return self._block.gaps()


class echo_fit(StreamBlock):
    """The spectra of a `doppler_transform` in; one JSON report for each interval out, as a PDU.

    The message output `maps` feeds a display. Counters that arrive at the message input `status`
    leave at the output `status`, with `fit_limited`: the intervals in which the fit met the bound
    on its work. The counts of `repaired` and `untrusted` intervals, and of each kind of warning,
    appear there with the first.

    The arguments are those of `EchoFit`, and:
        station: The receiving station.
        transmitters: Report the echoes of only the first so many stations.
        on_report: Called with each `Report` and its `RangeDopplerMap`, in the block's thread.
    """

    def __init__(
        self,
        design: Any,
        station: int,
        window: str = "blackman-harris",
        remove_clutter: bool = False,
        pfa: float = 1e-8,
        method: str = "os",
        training: int = 64,
        sidelobe_floor_db: float | None = None,
        target_size: float = 5.5,
        transmitters: int | None = None,
        on_report: OnReport | None = None,
    ) -> None:
        design = as_design(design)
        self._fit = EchoFit(
            design, window, remove_clutter, pfa, method, training, sidelobe_floor_db, target_size
        )
        self._station = station_index(design.spec, station)
        self._transmitters = transmitter_count(design.spec, transmitters)
        super().__init__("echo_fit", [np.complex64], [])
        self._reporter, self._status = Reporter(self, on_report), Status(self, fit_limited=0)
        self._health = HealthNews(self)
        self._tag: dict[str, Any] = {}
        self._held, self._filled = np.empty(0, np.complex64), 0

    def counts(self) -> dict[str, int]:
        """The counters of the `status` port."""
        return dict(self._status.counts)

    def _expect(self, source: doppler_transform) -> None:
        """Make the tables now, which would otherwise hold up the first interval."""
        size = source._description["rows"] * source._description["carriers"]
        self._fit._prepare(_spectrum(source._description, np.empty(size, np.complex64)))

    def _restart(self) -> None:
        self._filled = 0
        self._status.news.clear()

    def _finish(self) -> None:
        self._status.news.finish()

    def _describe(self, place: int) -> None:
        tags = {str(tag.key): tag.value for tag in self.get_tags_in_window(0, place, place + 1)}
        if "spectrum" not in tags:
            raise InputError("the input is not from a doppler_transform block")
        self._tag = from_dict(tags["spectrum"]) | {"findings": findings_in(tags.get("findings"))}

    def _take(self, inputs: list[Array]) -> int:
        values, used = inputs[0], 0
        while used < len(values):
            if not self._filled:
                self._describe(used)
            size = self._tag["rows"] * self._tag["carriers"]
            part = values[used : used + size - self._filled]
            used += len(part)
            if len(part) < size:  # it comes in pieces
                self._held = self._held if len(self._held) == size else np.empty(size, np.complex64)
                self._held[self._filled : self._filled + len(part)] = part
                self._filled, part = (self._filled + len(part)) % size, self._held
            if not self._filled:
                self._hold(part)
                break  # a fit can take long, and the flowgraph can only stop between calls
        return used

    def _hold(self, values: Array) -> None:
        news = self._status.news
        self.handle_waiting("status")
        spectrum = _spectrum(self._tag, values.copy() if news.heard else values)
        news.hold(spectrum.timing, partial(self._report, spectrum))

    def _report(self, spectrum: DopplerSpectrum) -> None:
        count = self._transmitters

        def detect(mapped: bool) -> tuple[Report, RangeDopplerMap | None]:
            maps: RangeDopplerMap | None
            if mapped:
                report, maps = self._fit.with_map(spectrum, self._station)
                maps = replace(maps, rows=maps.rows[:count])
            else:
                report, maps = self._fit(spectrum, self._station), None
            kept = tuple(d for d in report.detections if d.tx < count)
            return replace(report, detections=kept), maps

        report = self._reporter.send(detect)
        if counts := self._health.note(report.health):
            self._status.update(counts)
        if report.fit_limited:
            self._status.update({"fit_limited": self._status.counts["fit_limited"] + 1})
