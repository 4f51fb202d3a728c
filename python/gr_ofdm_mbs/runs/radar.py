"""The receiving half of a network: a receiver for each station, and the fusion of their reports."""

import queue
import warnings
from collections.abc import Callable, Generator
from contextlib import suppress
from typing import Any

from gnuradio import gr

from ..blocks.base import MessageSink, Supervisor
from ..blocks.messages import from_pdu
from ..blocks.receiver import receiver
from ..blocks.reporting import OnReport
from ..detection.settings import ReceiverSettings
from ..location.fusion import Fusion
from ..location.site import Site
from ..results.health import NewWarnings
from ..results.reports import Interval
from ..support.errors import SetupWarning
from ..tracking.tracker import Tracker
from ..waveform.design import Design
from .flowgraph import running
from .spectrograms import Spectrograms, Wanted

Intervals = Generator[Interval, None, None]
Progress = Callable[[float], None]
OnNote = Callable[[str], None]
_WAITING_REPORTS = 16


class _Collector(MessageSink):
    """Hands reports to the caller's thread. A slow caller slows the flowgraph, and loses none."""

    def __init__(self) -> None:
        super().__init__("collector")
        # Ctrl-C can leave a `queue.Queue` locked for ever, but not this one.
        self.reports: queue.SimpleQueue[bytes | None] = queue.SimpleQueue()
        self.listen("reports", self._on_report)

    def _on_report(self, message: Any) -> None:
        while self.supervisor and not self.supervisor.stopping.is_set():
            if self.reports.qsize() < _WAITING_REPORTS:
                return self.reports.put(from_pdu(message))
            self.supervisor.stopping.wait(0.005)

    def wake(self) -> None:
        """End the caller's wait for a report."""
        self.reports.put(None)


class Radar:
    """Make it, and all blocks of its `graph`, under `supervisor`."""

    def __init__(
        self,
        supervisor: Supervisor,
        design: Design,
        settings: ReceiverSettings,
        site: Site | None,
        receivers: int,
        shared_clock: bool,
        on_report: OnReport | None,
        spectrogram: Wanted = None,
    ) -> None:
        self.spectrograms = Spectrograms(spectrogram, design, settings, site)
        self._fusion = Fusion(design, site, None, shared_clock, receivers)
        self._tracked = Tracker(site) if site else lambda interval: interval
        self._supervisor, self._design, self._settings = supervisor, design, settings
        self._transmitters, self._on_report = len(site.stations) if site else None, on_report
        self._antennas = site._antennas if site else []
        self.graph, self._collector = gr.top_block(), _Collector()
        self._receivers: list[receiver] = []
        self._new_warnings = NewWarnings()

    @property
    def reports(self) -> int:
        """How many have been taken in so far."""
        return self._fusion.counts["accepted"]

    def add_receiver(
        self,
        sources: list[Any],
        station: int,
        samp_rate: float,
        center_freq: float,
        phases: Any = None,
        **timing: Any,
    ) -> receiver:
        """A station's receiver, fed by one source, or by one for each of its antennas."""
        antennas, facing = self._antennas[station] if len(sources) > 1 else (None, None)
        block = receiver(
            self._design,
            station,
            samp_rate,
            center_freq,
            transmitters=self._transmitters,
            on_report=self._on_report,
            antennas=antennas,
            facing=facing,
            phases=phases,
            **vars(self._settings),
            **timing,
        )
        for port, source in enumerate(sources):
            self.graph.connect(source, (block, port))
        self.graph.msg_connect(block, "reports", self._collector, "reports")
        self._receivers.append(block)
        self.spectrograms.attach(self.graph, sources[0], station, (samp_rate, center_freq), timing)
        return block

    def intervals(self, share_done: Callable[[], float], progress: Progress | None) -> Intervals:
        """Run to the end.

        Targets are located in the caller's thread, where Ctrl-C interrupts even a long search.
        """
        reports = self._collector.reports
        try:
            with running(self.graph, self._supervisor, self._collector.wake) as alive:
                while alive() or not reports.empty():
                    if progress:
                        progress(share_done())
                    report = None
                    with suppress(queue.Empty):
                        report = reports.get(timeout=0.1)
                    yield from map(self._finished, self._fusion.add(report) if report else ())
        finally:
            for block in self._receivers:
                block._take_apart()
        yield from map(self._finished, self._fusion.flush())
        self.spectrograms.finish()

    def _finished(self, interval: Interval) -> Interval:
        for health in interval.health:
            for line in self._new_warnings(health):
                warnings.warn(line, SetupWarning, stacklevel=2)
        return self.spectrograms.follow(self._tracked(interval))
