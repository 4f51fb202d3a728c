"""Runs a command's flowgraph to its end, and prints what the radar finds."""

import queue
import threading
from argparse import Namespace
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

from gnuradio import gr

from ..blocks.base import supervised
from ..blocks.localizer import localizer
from ..blocks.receiver import receiver
from ..detection.display_frame import DisplayFrame
from ..detection.range_doppler import RangeDopplerMap
from ..detection.settings import ReceiverSettings
from ..location.site import Site
from ..results.reports import Interval, Report
from ..results.tables import format_interval
from ..support.progress import ProgressLine
from ..waveform.design import Design
from .main import say


def run_flowgraph(
    graph: Any, tick: Callable[[], bool], abort: Callable[[], None] = lambda: None
) -> None:
    """Run until the flowgraph ends or `tick`, which should take a moment, returns true.

    An error in one of our blocks is raised here. `abort` releases threads that wait for `tick`.
    """
    waiter = threading.Thread(target=graph.wait, daemon=True)
    try:
        with supervised() as blocks:
            graph.start()
            waiter.start()
            while waiter.is_alive() and not any(block.error for block in blocks) and not tick():
                pass
    finally:
        abort()
        graph.stop()
        if waiter.is_alive():
            waiter.join()
    for block in blocks:
        if block.error:
            raise block.error


def receiver_settings(options: Namespace) -> ReceiverSettings:
    """The flags that simulate and process share."""
    return ReceiverSettings(
        symbols=options.symbols,
        window=options.window,
        remove_clutter=options.remove_clutter,
        max_speed=options.max_speed,
        pfa=options.pfa,
        method=options.cfar,
        sidelobe_floor_db=options.sidelobe_floor_db,
        deskew=not options.no_deskew,
        matched=options.matched,
        fit=not options.no_fit,
        target_size=options.target_size,
    )


class RadarRun:
    """Receivers and a localizer, whose results are printed, and drawn into the file `plot`."""

    def __init__(
        self,
        design: Design,
        settings: ReceiverSettings,
        site: Site | None,
        receivers: int,
        shared_clock: bool,
        as_json: bool,
        plot: str | None,
    ) -> None:
        if plot:
            from ..gui.figures import picture_format

            picture_format(plot)
        self.graph = gr.top_block()
        self.receivers: list[receiver] = []
        self._design, self._settings, self._site = design, settings, site
        self._as_json, self._plot = as_json, plot
        self._results: queue.Queue[Interval] = queue.Queue(16)
        self._printing = True
        self._last_maps: dict[int, tuple[RangeDopplerMap, Report]] = {}
        self._recent: deque[Interval] = deque(maxlen=200)
        self._localizer = localizer(
            design, site, None, shared_clock, receivers, on_interval=self._put
        )

    def add_receiver(
        self, source: Any, station: int, samp_rate: float, center_freq: float, **timing: Any
    ) -> receiver:
        """A station's receiver, fed by `source`."""
        block = receiver(
            self._design,
            station,
            samp_rate,
            center_freq,
            transmitters=len(self._site.stations) if self._site else None,
            on_report=self._keep if self._plot else None,
            **vars(self._settings),
            **timing,
        )
        self.graph.connect(source, block)
        self.graph.msg_connect(block, "reports", self._localizer, "reports")
        self.receivers.append(block)
        return block

    def _keep(self, report: Report, maps: RangeDopplerMap) -> None:
        self._last_maps[report.rx] = maps, report

    def _put(self, interval: Interval) -> None:
        while self._printing:  # a slow reader of our output slows the flowgraph, and loses nothing
            with suppress(queue.Full):
                return self._results.put(interval, timeout=0.05)

    def run(self, label: str, share_done: Callable[[], float]) -> bool:
        """Run to the end. Returns whether there was any interval."""
        with ProgressLine(label) as progress:

            def print_next() -> bool:
                progress.show(f"{100 * share_done():.0f} %")
                with suppress(queue.Empty):
                    interval = self._results.get(timeout=0.02)
                    progress.clear()
                    text = (
                        interval.to_json().decode() if self._as_json else format_interval(interval)
                    )
                    print(text, flush=True)
                    self._recent.append(replace(interval, detections=()))
                return False

            run_flowgraph(self.graph, print_next, lambda: setattr(self, "_printing", False))
            while not self._results.empty():
                print_next()
        if self._plot and self._recent:
            from ..gui.figures import save_figure
            from ..gui.radar_plots import results_figure

            frames = [DisplayFrame.of(*pair) for _, pair in sorted(self._last_maps.items())]
            save_figure(results_figure(frames, self._site, list(self._recent)), self._plot)
            say(f"saved {self._plot}")
        return bool(self._recent)
