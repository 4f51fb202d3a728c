"""From samples to spectra."""

from dataclasses import replace
from typing import Any

import numpy as np
from gnuradio import gr

from .. import _native
from ..designers.variable import as_design
from ..detection.settings import ReceiverSettings
from ..pipeline.grid import Grid
from ..pipeline.spectra import Spectra
from .live import Commit, Live, setter
from .messages import to_dict
from .pages import PageBlock


class _Emitting(PageBlock):
    def __init__(self, spectra: Spectra) -> None:
        super().__init__("doppler_transform", spectra.assembler, [np.complex64])
        self._spectra = spectra

    def _on_page(self, page: Any) -> None:
        if done := self._spectra(page):
            (spectrum,), _ = done
            shape = dict(zip(("rows", "carriers"), spectrum.rows.shape, strict=True))
            made = {"groups": spectrum.groups, "margin": spectrum.margin}
            made |= {"deskewed": int(spectrum.deskewed), "retuned_by": page.retuned_by}
            tags = [("spectrum", to_dict(vars(spectrum.timing) | shape | made))]
            if spectrum.findings:
                tags.append(("findings", _native.to_u8vector(spectrum.findings.to_bytes())))
            self.emit(spectrum.rows.reshape(1, -1), tags)


class doppler_transform(Live, gr.hier_block2):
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
        grid = Grid(start_time, delay, calibration, device, burst_symbols, burst_period)
        self._settings = ReceiverSettings(deskew=deskew, repair=repair)
        self._spectra = Spectra(as_design(design), None, samp_rate, center_freq, 1, grid)
        self._begin_with(center_freq=center_freq, symbols=symbols, max_speed=max_speed, delay=delay)
        self._worker = worker = _Emitting(self._spectra)
        stream = gr.io_signature(1, 1, gr.sizeof_gr_complex)
        super().__init__("doppler_transform", stream, stream)
        worker.wire(self, [self])
        self.connect(worker, self)
        self.message_port_register_hier_in("tx_status")
        self.msg_connect(self, "tx_status", worker.reader, "tx_status")
        self.message_port_register_hier_out("status")
        self.msg_connect(worker.reader, "status", self, "status")

    set_center_freq, set_delay = setter("center_freq"), setter("delay")
    set_symbols, set_max_speed = setter("symbols"), setter("max_speed")

    def _prepared(self, given: dict[str, Any]) -> Commit:
        settings = replace(self._settings, symbols=given["symbols"], max_speed=given["max_speed"])
        return self._spectra.prepared(settings, given["center_freq"], given["delay"])

    def leave_out(self, first: int, until: int) -> None:
        """Let no interval hold the symbols from `first` up to `until`."""
        self._spectra.leave_out(first, until)

    def gaps(self) -> int:
        """How many gaps the time tags have shown."""
        return self._spectra.assembler.gaps()
