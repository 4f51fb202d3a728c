"""From spectra to reports by the joint fit."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from operator import itemgetter
from typing import Any

import numpy as np

from ..designers.variable import as_design
from ..detection.doppler_transform import DopplerSpectrum
from ..detection.range_doppler import RangeDopplerMap
from ..detection.settings import ReceiverSettings
from ..detection.spectrum_detector import SpectrumDetector
from ..results.reports import Report
from ..support.arrays import Array
from ..waveform.spec import station_index
from .arguments import transmitter_count
from .live import Commit, Live, setter
from .repairing import HealthNews
from .reporting import OnReport, Reporter, Status
from .spectrum_input import Arrived, SpectrumInput
from .stream_block import StreamBlock
from .transforming import tagged_spectrum

_KIND = itemgetter("fit", "matched", "deskewed")  # what a spectrum's tag says of its detector


class echo_fit(Live, StreamBlock):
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

    _detector: Callable[[int, int, int], SpectrumDetector]
    _ports = 1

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
        self._design = design = as_design(design)
        self._expected: dict[str, Any] = {}  # the tag of the spectra that are to come
        self._begin_with(
            window=window,
            remove_clutter=remove_clutter,
            pfa=pfa,
            method=method,
            training=training,
            sidelobe_floor_db=sidelobe_floor_db,
            target_size=target_size,
        )
        self._station = station_index(design.spec, station)
        self._transmitters = transmitter_count(design.spec, transmitters)
        super().__init__("echo_fit", [np.complex64] * self._ports, [])
        self._reporter, self._status = Reporter(self, on_report), Status(self, fit_limited=0)
        self._health = HealthNews(self)
        self._inputs = [SpectrumInput(port) for port in range(self._ports)]

    def counts(self) -> dict[str, int]:
        """The counters of the `status` port."""
        return dict(self._status.counts)

    set_window, set_remove_clutter = setter("window"), setter("remove_clutter")
    set_pfa, set_method, set_training = setter("pfa"), setter("method"), setter("training")
    set_sidelobe_floor_db, set_target_size = setter("sidelobe_floor_db"), setter("target_size")

    def _prepared(self, given: dict[str, Any]) -> Commit:
        settings, tag = ReceiverSettings(**given), self._expected

        @cache
        def detector(fit: int, matched: int, deskewed: int) -> SpectrumDetector:
            wanted = replace(settings, fit=bool(fit), matched=bool(matched), deskew=bool(deskewed))
            return SpectrumDetector(self._design, wanted)

        if tag:  # the tables would otherwise hold up an interval
            silence = np.zeros(tag["rows"] * tag["carriers"], np.complex64)
            detector(*_KIND(tag)).prepare(tagged_spectrum(tag, silence))
        return partial(setattr, self, "_detector", detector)

    def _restart(self) -> None:
        for each in self._inputs:
            each.filled = 0
        self._status.news.clear()

    def _finish(self) -> None:
        self._status.news.finish()

    def _take(self, inputs: list[Array]) -> int:
        # One spectrum at most: a fit can take long, and the flowgraph can only stop between calls.
        used, arrived = self._inputs[0].take(self, inputs[0])
        if arrived:
            self.handle_waiting("status")
            self._hold([arrived.kept() if self._status.news.heard else arrived])
        return used

    def _hold(self, arrived: list[Arrived]) -> None:
        spectra = [tagged_spectrum(*each) for each in arrived]
        release = partial(self._report, spectra, _KIND(arrived[0].tag))
        self._status.news.hold(spectra[0].timing, release)

    def _completed(self, report: Report, spectra: list[DopplerSpectrum], matched: bool) -> Report:
        """With what the other inputs add."""
        return report

    def _report(self, spectra: list[DopplerSpectrum], kind: tuple[int, int, int]) -> None:
        count, detector = self._transmitters, self._detector(*kind)

        def detect(mapped: bool) -> tuple[Report, RangeDopplerMap | None]:
            report, maps = detector(spectra[0], self._station, mapped)
            maps = replace(maps, rows=maps.rows[:count]) if maps and mapped else None
            kept = tuple(d for d in report.detections if d.tx < count)
            return self._completed(replace(report, detections=kept), spectra, bool(kind[1])), maps

        report = self._reporter.send(detect)
        if counts := self._health.note(report.health):
            self._status.update(counts)
        if report.fit_limited:
            self._status.update({"fit_limited": self._status.counts["fit_limited"] + 1})
