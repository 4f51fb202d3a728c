"""From spectra to reports by the joint fit."""

from functools import partial
from typing import Any

import numpy as np

from ..designers.variable import as_design
from ..detection.doppler_transform import DopplerSpectrum
from ..detection.settings import ReceiverSettings
from ..detection.spectrum_detector import SpectrumDetector
from ..frontend.repair.findings import Findings
from ..pipeline.grid import transmitter_count
from ..results.reports import Timing
from ..support.arrays import Array
from ..support.errors import InputError
from ..waveform.spec import station_index
from .live import Commit, Live, setter
from .messages import from_dict, from_pdu
from .reporting import Detecting, OnReport
from .stream_block import StreamBlock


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

    _detector: SpectrumDetector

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
        super().__init__("echo_fit", [np.complex64], [])
        self._out = Detecting(self, on_report)
        self._spectrum: DopplerSpectrum | None = None
        self._filled = 0

    def counts(self) -> dict[str, int]:
        """The counters of the `status` port."""
        return dict(self._out.status.counts)

    set_window, set_remove_clutter = setter("window"), setter("remove_clutter")
    set_pfa, set_method, set_training = setter("pfa"), setter("method"), setter("training")
    set_sidelobe_floor_db, set_target_size = setter("sidelobe_floor_db"), setter("target_size")

    def _prepared(self, given: dict[str, Any]) -> Commit:
        detector = SpectrumDetector(self._design, ReceiverSettings(**given))
        return partial(setattr, self, "_detector", detector)

    def _restart(self) -> None:
        self._spectrum, self._filled = None, 0
        self._out.status.news.clear()

    def _finish(self) -> None:
        self._out.status.news.finish()

    def _begin(self) -> DopplerSpectrum:
        tags = {key: value for _, key, value in self.tags_in(1)}
        if "spectrum" not in tags:
            raise InputError("the input is not from a doppler_transform block")
        tag, found = from_dict(tags["spectrum"]), tags.get("findings")
        return DopplerSpectrum(
            np.empty((tag["rows"], tag["carriers"]), np.complex64),
            Timing(*(tag[key] for key in Timing.__annotations__)),
            tag["margin"],
            bool(tag["deskewed"]),
            None if found is None else Findings.from_bytes(from_pdu(found)),
            tag["groups"],
        )

    def _take(self, inputs: list[Array]) -> int:
        # One spectrum at most: a fit can take long, and the flowgraph can only stop between calls.
        spectrum = self._spectrum = self._spectrum or self._begin()
        room = spectrum.rows.reshape(-1)[self._filled :]
        count = min(len(inputs[0]), len(room))
        room[:count], self._filled = inputs[0][:count], self._filled + count
        if count == len(room):
            self._spectrum, self._filled = None, 0
            detect = partial(self._detector, spectrum, self._station, self._transmitters)
            self._out.hold(spectrum.timing, detect)
        return count
