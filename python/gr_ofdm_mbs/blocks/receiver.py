"""A station's whole receive chain."""

from contextlib import suppress
from typing import Any

from gnuradio import blocks, gr

from ..designers.variable import as_design
from ..detection.settings import ReceiverSettings
from ..support.values import positive
from .arguments import check_bursts, outage, transmitter_count
from .detection import cfar_detector, range_doppler
from .filtering import mismatched_filter
from .fitting import doppler_transform, echo_fit
from .reporting import OnReport


class receiver(gr.hier_block2):
    """Samples in; detections out: `doppler_transform` and `echo_fit`, whose arguments it has.

    With `fit` off it is `mismatched_filter`, `range_doppler` and `cfar_detector`. With `matched`,
    echoes are found through matched filters, for comparison.

    Message outputs: `reports` for a `localizer`, `maps` for a display, and `status` with counts of
    gaps, underflows, late bursts, repairs, warnings and intervals in which the fit met its bound.
    The message input `tx_status` takes a `tx_scheduler`'s status.
    """

    def __init__(
        self,
        design: Any,
        station: int,
        samp_rate: float,
        center_freq: float,
        symbols: int = 1024,
        *,
        pfa: float = 1e-8,
        method: str = "os",
        training: int = 64,
        sidelobe_floor_db: float | None = None,
        window: str = "blackman-harris",
        remove_clutter: bool = False,
        max_speed: float | None = None,
        deskew: bool = True,
        matched: bool = False,
        start_time: Any = None,
        delay: float = 0.0,
        calibration: Any = None,
        device: str | None = None,
        burst_symbols: int = 0,
        burst_period: int = 0,
        transmitters: int | None = None,
        on_report: OnReport | None = None,
        fit: bool = True,
        target_size: float = 5.5,
        repair: bool = True,
    ) -> None:
        design = as_design(design)
        settings = ReceiverSettings(
            symbols,
            window,
            remove_clutter,
            max_speed,
            pfa,
            method,
            training,
            sidelobe_floor_db,
            deskew,
            matched,
            fit,
            target_size,
            repair,
        )
        design = design.matched() if settings.matched else design
        count = transmitter_count(design.spec, transmitters)
        check_bursts(settings.symbols, burst_symbols, burst_period)
        timing: dict[str, Any] = {
            "start_time": start_time,
            "delay": delay,
            "calibration": calibration,
            "device": device,
            "burst_symbols": burst_symbols,
            "burst_period": burst_period,
        }
        tuning, cfar = (samp_rate, center_freq), (pfa, method, training, sidelobe_floor_db)
        # In each chain a block reads the samples, one cuts intervals, and one counts.
        self._reader: Any
        self._cutter: Any
        self._counter: Any
        detector: Any
        held = settings.fit  # whether the reader cuts the intervals
        if settings.fit:
            self._reader = self._cutter = doppler_transform(
                design, *tuning, symbols, max_speed, deskew, repair=repair, **timing
            )
            detector = self._counter = echo_fit(
                design, station, window, remove_clutter, *cfar, target_size, count, on_report
            )
            detector._expect(self._reader)
            # Some releases of GNU Radio never run a block while its reader works. With a copy
            # between them, samples keep flowing during a long fit.
            relay = blocks.copy(gr.sizeof_gr_complex)
            wires: list[tuple[Any, ...]] = [(self._reader, relay, detector)]
        else:
            self._cutter = self._counter = range_doppler(
                design, *tuning, symbols, window, remove_clutter, max_speed, count
            )
            self._reader = mismatched_filter(
                design, samp_rate, deskew=deskew, center_freq=center_freq, **timing
            )
            held = settings.repair and self._reader._repair(
                settings.symbols, positive("samp_rate", samp_rate)
            )
            detector = cfar_detector(design, station, *cfar, deskew, count, on_report)
            chain = (self._reader, self._cutter, detector)
            wires = [tuple((block, port) for block in chain) for port in range(count)]

        super().__init__(
            "receiver", gr.io_signature(1, 1, gr.sizeof_gr_complex), gr.io_signature(0, 0, 0)
        )
        self.connect(self, self._reader)
        for wire in wires:
            self.connect(*wire)
        self.message_port_register_hier_in("tx_status")
        self._links = [
            (self, "tx_status", self._counter, "status"),
            *[(self, "tx_status", self._reader, "tx_status")] * held,
            *[(self._counter, "status", detector, "status")] * (not settings.fit),
            (self._reader, "status", self._counter, "status"),
        ]
        for name in ("reports", "maps", "status"):
            self.message_port_register_hier_out(name)
            self._links.append((detector, name, self, name))
        self._health, self._held = detector._health, held
        for link in self._links:
            self.msg_connect(*link)

    def _take_apart(self) -> None:
        """After its last run. A hierarchical block with message ports owns itself until then."""
        while self._links:
            # GNU Radio removes the link, and then fails to unsubscribe a port that is only a name.
            with suppress(RuntimeError):
                self.msg_disconnect(*self._links.pop())
        self.disconnect_all()

    def counts(self) -> dict[str, int]:
        """The counters of the `status` port."""
        return self._counter.counts() | self._health.counts | {"gaps": self._reader.gaps()}

    def leave_out(self, first: int, until: int) -> None:
        """Let no interval hold the symbols from `first` up to `until`."""
        self._cutter.leave_out(first, until)
        if self._held and self._reader is not self._cutter:
            self._reader.leave_out(*outage(first, until))
