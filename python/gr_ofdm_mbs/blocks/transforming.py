"""From samples to spectra."""

from dataclasses import replace
from functools import partial
from typing import Any

from .. import _native
from ..designers.variable import as_design
from ..detection.doppler_transform import (
    OVERHANG,
    DopplerSpectrum,
    corrections,
    spectrum_layout,
    symbol_format,
    used_bins,
)
from ..detection.map_layout import MapLayout
from ..detection.settings import ReceiverSettings
from ..frontend.calibration.stored import checked_calibration
from ..results.reports import Timing
from ..support.arrays import Array
from ..support.values import positive
from .arguments import check_bursts, grid_timing, loop_delay, outage
from .base import NativeBlock
from .live import Commit, Live, setter
from .messages import to_dict
from .repairing import Hooks, retuned


def tagged_spectrum(description: dict[str, Any], values: Array) -> DopplerSpectrum:
    """The spectrum that a `spectrum` tag describes."""
    rest = dict(description)
    findings = rest.pop("findings", None)
    tuning = (rest.pop("first_freq"), rest.pop("retuned_by", 0))
    del rest["matched"], rest["fit"]
    rows = values.reshape(rest.pop("rows"), rest.pop("carriers"))
    margin, deskewed = rest.pop("margin"), bool(rest.pop("deskewed"))
    groups = rest.pop("groups")
    timing = retuned(Timing(**rest), *tuning)
    return DopplerSpectrum(rows, timing, margin, deskewed, findings, groups)


class doppler_transform(Live, NativeBlock):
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
        self._design = design = as_design(design)
        self._settings = ReceiverSettings(deskew=deskew, repair=repair)
        self._rate = positive("samp_rate", samp_rate)
        self._first_freq, self._device = positive("center_freq", center_freq), device or None
        self._loop = checked_calibration(calibration, self._device, samp_rate, center_freq)
        self._bursts, self._hooks = (burst_symbols, burst_period), Hooks(design, self._rate)
        timing = grid_timing(samp_rate, start_time, delay, self._loop, *self._bursts)
        shape = symbol_format(design.spec)
        super().__init__(_native.doppler_transform(shape, timing, self._settings.deskew))
        self._begin_with(
            center_freq=center_freq,
            symbols=symbols,
            max_speed=max_speed,
            delay=delay,
            matched=False,
            fit=True,
        )

    set_center_freq, set_delay = setter("center_freq"), setter("delay")
    set_symbols, set_max_speed = setter("symbols"), setter("max_speed")

    def _described(self, given: dict[str, Any]) -> dict[str, Any]:
        """The `spectrum` tag that these arguments give."""
        keys = "symbols", "max_speed", "matched", "fit"
        settings = replace(self._settings, **{key: given[key] for key in keys})
        layout = MapLayout.of(self._design.spec, self._rate, given["center_freq"], settings)
        design = self._design.matched() if settings.matched else self._design
        return vars(layout.timing) | {
            "rows": design.spec.groups * (layout.rows + 2 * OVERHANG),
            "groups": design.spec.groups,
            "carriers": len(used_bins(design)),
            "margin": layout.margin,
            "deskewed": int(settings.deskew),
            "matched": int(settings.matched),
            "fit": int(settings.fit),
            "first_freq": self._first_freq,
        }

    def _prepared(self, given: dict[str, Any]) -> Commit:
        tag = self._described(given)
        design, symbols = self._design.matched() if tag["matched"] else self._design, tag["symbols"]
        check_bursts(symbols, *self._bursts)
        checked_calibration(self._loop, self._device, self._rate, tag["center_freq"])
        delay = loop_delay(given["delay"], self._loop)
        layout = spectrum_layout(design, symbols, tag["rows"] // tag["groups"])
        hook = self._hooks(symbols) if self._settings.repair else None
        # Without the fit, the map is then the one that the separate blocks give. Groups keep the
        # exact de-skew, which holds the depth up to their speed limit.
        blended = bool(tag["deskewed"] > tag["fit"] and tag["groups"] == 1)
        reader = _native.reader_settings(delay, symbols, hook, blended)
        return partial(
            self._block.change, reader, layout, corrections(design, self._loop), to_dict(tag)
        )

    def leave_out(self, first: int, until: int) -> None:
        """Let no interval hold the symbols from `first` up to `until`."""
        self._block.leave_out(*outage(first, until))

    def gaps(self) -> int:
        """How many gaps the time tags have shown."""
        return self._block.gaps()
