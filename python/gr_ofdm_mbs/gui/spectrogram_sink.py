"""A live spectrogram of a range or of a track."""

from typing import Any

from gnuradio import gr

from ..blocks.live import Commit, Live, setter
from ..blocks.profile_tap import OneFilter, ProfileTap
from ..designers.variable import as_design
from ..detection.micro_doppler import Columns
from ..detection.settings import ReceiverSettings
from ..frontend.calibration.stored import checked_calibration
from ..location.site import as_layout
from ..location.spectrogram import Maker, Spectrogram
from ..pipeline.grid import Grid, burst_lengths
from ..simulation.scene import as_site
from ..support.values import positive
from ..waveform.spec import station_index
from .spectrogram_display import SpectrogramDisplay
from .spectrogram_picture import SPAN_DB

_PATIENCE = 1 << 27  # bytes of profiles that wait for the tracker
_SHAPE = "range_m", "window_s", "max_speed", "remove_clutter"


class spectrogram_sink(Live, gr.hier_block2):
    """A station's samples in; draws Doppler against time, for one range or one track.

    The message input `tracks` takes a tracker's `tracks`, or else the receiver's `reports`, whose
    strongest moving echo is then followed. `tx_status` takes a `tx_scheduler`'s status.

    The arguments are those of `Spectrogram` and of `receiver`, except that `range_m` overrides
    `track`, and:
        stations: Their positions, a `Site`, a `Scene` or its file. Tracks need them.
        span_s: The length of the time axis. None: 40 windows.
        span_db: The colours reach this far below the highest cell, or down to the noise.
        title: Above the plot.
    """

    def __init__(
        self,
        design: Any,
        station: int,
        samp_rate: float,
        center_freq: float,
        range_m: float | None = None,
        track: int | None = None,
        *,
        stations: Any = None,
        transmitter: int | None = None,
        window_s: float = Spectrogram.window_s,
        max_speed: float | None = None,
        remove_clutter: bool = True,
        span_s: float | None = None,
        span_db: float = SPAN_DB,
        title: str = "",
        start_time: Any = None,
        delay: float = 0.0,
        calibration: Any = None,
        device: str | None = None,
        burst_symbols: int = 0,
        burst_period: int = 0,
        repair: bool = True,
    ) -> None:
        design, site = as_design(design), as_site(stations)
        self._rate, self._transmitter = positive("samp_rate", samp_rate), transmitter
        self._device, tuning = device or None, (self._rate, positive("center_freq", center_freq))
        self._loop = checked_calibration(calibration, self._device, *tuning)
        self._arguments = {"range_m": range_m, "track": track, "window_s": window_s}
        self._arguments |= {"max_speed": max_speed, "remove_clutter": remove_clutter}
        self._arguments |= {"center_freq": center_freq}
        self._wanted = self._spectrogram(self._arguments)
        self._maker = Maker(
            self._wanted,
            design.spec,
            station_index(design.spec, station),
            tuning,
            None if site is None else as_layout(site).positions,
            burst_lengths(burst_symbols, burst_period)[0],
            _PATIENCE,
            self._on_columns,
        )
        grid = Grid(start_time, delay, self._loop, device, burst_symbols, burst_period)
        settings = ReceiverSettings(repair=repair)
        self._filter = OneFilter(design, self._maker.pair, tuning, grid, settings)
        self._display = SpectrogramDisplay(span_s, span_db, title)
        self._tap = ProfileTap(design, self._maker)
        self._tap.at_end = self._maker.finish
        super().__init__(
            "spectrogram_sink",
            gr.io_signature(1, 1, gr.sizeof_gr_complex),
            gr.io_signature(0, 0, 0),
        )
        self._filter.wire(self, self, self._tap)
        for port in ("tracks", "tx_status"):
            self.message_port_register_hier_in(port)
            self.msg_connect(self, port, self._tap, port)

    set_range_m, set_track = setter("range_m"), setter("track")
    set_window_s, set_max_speed = setter("window_s"), setter("max_speed")
    set_remove_clutter, set_title = setter("remove_clutter"), setter("title")
    set_span_s, set_span_db = setter("span_s"), setter("span_db")
    set_center_freq, set_delay = setter("center_freq"), setter("delay")

    def qwidget(self) -> Any:
        """The PyQt5 widget, to add to a layout."""
        return self._display.qwidget()

    def _spectrogram(self, given: dict[str, Any]) -> Spectrogram:
        track = Spectrogram(track=given["track"]).track
        return Spectrogram(
            track=track if given["range_m"] is None else None,
            transmitter=self._transmitter,
            **{key: given[key] for key in _SHAPE},
        )

    def _changed(self, changes: dict[str, Any]) -> Commit:
        if changes.keys() <= self._arguments.keys():
            return super()._changed(changes)
        part = self._filter.samples if "delay" in changes else self._display
        return part._changed(changes)

    def _prepared(self, given: dict[str, Any]) -> Commit:
        wanted = self._spectrogram(given)
        tuning = self._rate, positive("center_freq", given["center_freq"])
        checked_calibration(self._loop, self._device, *tuning)
        prepared = self._maker.prepared(wanted, tuning)

        def commit() -> None:
            with self._maker.lock:
                prepared()
                self._wanted = wanted

        return commit

    def _on_columns(self, columns: Columns) -> None:
        pair = "rx {}, tx {}".format(*self._maker.pair)
        self._display.add(columns, self._maker.transform, self._wanted, pair)
