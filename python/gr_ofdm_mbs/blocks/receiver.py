"""A station's whole receive chain."""

from collections.abc import Callable
from typing import Any

from gnuradio import gr

from ..designers.variable import as_design
from ..detection.range_doppler import RangeDopplerMap
from ..results.reports import Report
from ..support.errors import InputError
from ..support.values import whole
from .arguments import burst_lengths, transmitter_count
from .detection import cfar_detector, range_doppler
from .filtering import mismatched_filter


class receiver(gr.hier_block2):
    """Samples in; detections out: `mismatched_filter`, `range_doppler` and `cfar_detector`.

    The arguments are theirs. Message outputs: `reports` for a `localizer`, `maps` for a display,
    and `status` with counts of gaps, underflows and late bursts. The message input `tx_status`
    takes a `tx_scheduler`'s status.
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
        sidelobe_floor_db: float = -52.0,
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
        on_report: Callable[[Report, RangeDopplerMap], None] | None = None,
    ) -> None:
        design = as_design(design)
        count = transmitter_count(design.spec, transmitters)
        if 0 < burst_lengths(burst_symbols, burst_period)[0] < whole("symbols", symbols):
            raise InputError(
                f"an interval of {symbols} symbols does not fit a burst of {burst_symbols}"
            )
        self._maps = range_doppler(
            design, samp_rate, center_freq, symbols, window, remove_clutter, max_speed, count
        )
        self._filter = mismatched_filter(
            design,
            samp_rate,
            start_time,
            delay,
            deskew,
            matched=matched,
            calibration=calibration,
            center_freq=center_freq,
            device=device,
            burst_symbols=burst_symbols,
            burst_period=burst_period,
        )
        self._detector = cfar_detector(
            design.matched() if matched else design,
            station,
            pfa,
            method,
            training,
            sidelobe_floor_db,
            deskew,
            count,
            on_report,
        )
        super().__init__(
            "receiver", gr.io_signature(1, 1, gr.sizeof_gr_complex), gr.io_signature(0, 0, 0)
        )
        self.connect(self, self._filter)
        for port in range(count):
            self.connect((self._filter, port), (self._maps, port), (self._detector, port))
        self.message_port_register_hier_in("tx_status")
        self.msg_connect(self, "tx_status", self._maps, "status")
        self.msg_connect(self._filter, "status", self._maps, "status")
        for block, name in (
            (self._detector, "reports"),
            (self._detector, "maps"),
            (self._maps, "status"),
        ):
            self.message_port_register_hier_out(name)
            self.msg_connect(block, name, self, name)

    def counts(self) -> dict[str, int]:
        """The counters of the `status` port."""
        return self._maps.counts() | {"gaps": self._filter.gaps()}

    def leave_out(self, first: int, until: int) -> None:
        """Let no interval hold the symbols from `first` up to `until`."""
        self._maps.leave_out(first, until)
