"""From an interval's spectrum to its report, with the fit or without."""

from dataclasses import replace

from ..results.reports import Report
from ..waveform.design import Design
from .cfar import CfarDetector
from .doppler_transform import DopplerSpectrum
from .echo_fit import EchoFit
from .range_doppler import RangeDopplerMap
from .settings import ReceiverSettings


class SpectrumDetector:
    """An `EchoFit`; or with `fit` off, a `CfarDetector` on the map through the filters.

    It makes its tables at once for spectra `like` one. Only the first `transmitters` are reported.
    """

    def __init__(
        self, design: Design, settings: ReceiverSettings, like: DopplerSpectrum | None = None
    ) -> None:
        design, self.settings = design.matched() if settings.matched else design, settings
        cfar = settings.pfa, settings.method, settings.training, settings.sidelobe_floor_db
        self._fit = EchoFit(
            design, settings.window, settings.remove_clutter, *cfar, settings.target_size
        )
        self.cells = self._fit._cells
        self._cfar = None if settings.fit else CfarDetector(design, *cfar, settings.deskew)
        if like:
            self._fit._prepare(like)
        if like and self._cfar:
            self._cfar._prepare(self._fit._map(like))

    def __call__(
        self, spectrum: DopplerSpectrum, rx: int, transmitters: int, mapped: bool
    ) -> tuple[Report, RangeDopplerMap | None]:
        """The report with its health. The map is left out unless it is `mapped`."""
        report = self.completed(self.echoes(spectrum, rx, transmitters), spectrum)
        report = replace(report, cells=self.cells(report, [spectrum], transmitters))
        return report, self.map(spectrum, transmitters) if mapped else None

    def echoes(self, spectrum: DopplerSpectrum, rx: int, transmitters: int) -> Report:
        """As they are found."""
        if self._cfar:
            report = self._cfar(self._fit._map(spectrum), rx)
        else:
            report = self._fit._echoes(spectrum, rx)
        return replace(
            report, detections=tuple(d for d in report.detections if d.tx < transmitters)
        )

    def completed(self, report: Report, spectrum: DopplerSpectrum) -> Report:
        """Those echoes with what the repair has found."""
        return spectrum.findings.applied(report, self.settings.fit) if spectrum.findings else report

    def map(self, spectrum: DopplerSpectrum, transmitters: int) -> RangeDopplerMap:
        """Through the filters."""
        maps = self._fit._map(spectrum)
        return replace(maps, rows=maps.rows[:transmitters], findings=spectrum.findings)
