"""A station's whole receive chain."""

import _thread
import time
import warnings
from collections.abc import Callable
from concurrent.futures import Future, wait
from contextlib import suppress
from functools import partial
from typing import Any

from gnuradio import gr

from .. import _native
from ..detection.range_doppler import RangeDopplerMap
from ..pipeline.receiver import OnReport, Receiver, Transformed
from ..results.reports import Report
from ..support.arrays import Array
from ..support.errors import SetupWarning
from .health_news import tell
from .live import Commit, Live, setter
from .pages import PageBlock
from .reporting import Detecting

_WORTH_A_THREAD_S = 2e-3  # that a fit takes; handing work to another thread costs a tenth of it


def _beside(work: Callable[[], Transformed | None]) -> Future[Transformed | None]:
    """In a new thread. The module `threading` would keep a record of the scheduler's for ever."""
    future: Future[Transformed | None] = Future()

    def run() -> None:
        try:
            future.set_result(work())
        except Exception as error:
            future.set_exception(error)

    try:
        _thread.start_new_thread(run, ())
    except RuntimeError:  # Python has begun to exit
        run()
    return future


class _Reporting(PageBlock):
    """Runs a `Receiver` on the pages of its assembler.

    When it falls behind, the next page is transformed on another core during the fit.
    """

    def __init__(self, core: Receiver) -> None:
        super().__init__("receiver", core._spectra.assembler)
        self._core, self.out = core, Detecting(self, core._on_report)
        self._ahead: Future[Transformed | None] | None = None
        self._took_s = 0.0

    def _restart(self) -> None:
        self.out.status.news.clear()

    def _finish(self) -> None:
        self.out.status.news.finish()

    def _stop(self) -> None:
        super()._stop()
        wait([self._ahead] if self._ahead else [])
        self._ahead = None

    def _take(self, inputs: list[Array]) -> int:
        if not self._ahead:
            return super()._take(inputs)
        ahead, self._ahead = self._ahead, None
        self._report(ahead.result())
        return 1

    def _on_page(self, page: Any) -> None:
        self._report(self._core._transformed(page))

    def _report(self, interval: Transformed | None) -> None:
        if not interval:
            return
        if self._took_s > _WORTH_A_THREAD_S and (page := self.reader.pop()) is not None:
            self._ahead = _beside(partial(self._core._transformed, page))
        began = time.thread_time()
        self.out.hold(interval.spectra[0].timing, partial(self._detected, interval))
        self._took_s = time.thread_time() - began

    def _detected(
        self, interval: Transformed, mapped: bool
    ) -> tuple[Report, RangeDopplerMap | None]:
        report, maps, said = self._core._detected(interval, mapped)
        for line in said:
            warnings.warn(line, SetupWarning, stacklevel=2) if self.supervisor else tell(line)
        return report, maps


class receiver(Live, gr.hier_block2):
    """Samples in; detections out. It runs a `Receiver`, and reads the tags of a radio's stream.

    The arguments are those of `doppler_transform` and `echo_fit`.
    With `fit` off, echoes are found in the map as by a `cfar_detector`. With `matched`, echoes are
    found through matched filters, for comparison. The setters take effect at the next interval.

    With two or more `antennas`, given as [x, y] offsets in metres, there is an input for each, and
    echoes get bearings. `facing` is the direction of their front. `phases` are the degrees by which
    each channel leads; or "coupling", if the own pulse reaches all antennas in phase; or None, for
    the calibration's.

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
        antennas: Any = None,
        facing: Any = None,
        phases: Any = None,
    ) -> None:
        self._core = Receiver(
            **{k: v for k, v in locals().items() if k not in ("self", "__class__")}
        )
        self._worker = worker = _Reporting(self._core)
        count = self._core._channels
        inputs = gr.io_signature(count, count, gr.sizeof_gr_complex)
        super().__init__("receiver", inputs, gr.io_signature(0, 0, 0))
        worker.wire(self, [(self, port) for port in range(count)])
        self.message_port_register_hier_in("tx_status")
        self._links = [
            (self, "tx_status", worker, "status"),
            (self, "tx_status", worker.reader, "tx_status"),
            (worker.reader, "status", worker, "status"),
        ]
        for name in ("reports", "maps", "status"):
            self.message_port_register_hier_out(name)
            self._links.append((worker, name, self, name))
        for link in self._links:
            self.msg_connect(*link)

    set_center_freq, set_delay = setter("center_freq"), setter("delay")
    set_symbols, set_max_speed = setter("symbols"), setter("max_speed")
    set_window, set_remove_clutter = setter("window"), setter("remove_clutter")
    set_pfa, set_method, set_training = setter("pfa"), setter("method"), setter("training")
    set_sidelobe_floor_db, set_target_size = setter("sidelobe_floor_db"), setter("target_size")
    set_fit, set_matched = setter("fit"), setter("matched")
    set_phases = setter("phases")

    def _changed(self, changes: dict[str, Any]) -> Commit:
        return self._core._prepared(self._core._arguments | changes)

    def _take_apart(self) -> None:
        """After its last run. A hierarchical block with message ports owns itself until then."""
        while self._links:
            # GNU Radio removes the link, and then fails to unsubscribe a port that is only a name.
            with suppress(RuntimeError):
                self.msg_disconnect(*self._links.pop())
        self.disconnect_all()
        _native.drop_buffers(self._worker.reader)  # which the worker holds until it is collected

    def counts(self) -> dict[str, int]:
        """The counters of the `status` port."""
        return self._worker.out.status.counts | {"gaps": self._core._spectra.assembler.gaps()}

    def leave_out(self, first: int, until: int) -> None:
        """Let no interval hold the symbols from `first` up to `until`."""
        self._core._spectra.leave_out(first, until)
