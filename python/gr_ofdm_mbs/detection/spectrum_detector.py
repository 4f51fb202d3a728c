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
    """An `EchoFit`; or with `fit` off, a `CfarDetector` on the map through the filters."""

    def __init__(self, design: Design, settings: ReceiverSettings) -> None:
        design = design.matched() if settings.matched else design
        cfar = settings.pfa, settings.method, settings.training, settings.sidelobe_floor_db
        self._fit = EchoFit(
            design, settings.window, settings.remove_clutter, *cfar, settings.target_size
        )
        self._cfar = None if settings.fit else CfarDetector(design, *cfar, settings.deskew)

    def prepare(self, spectrum: DopplerSpectrum) -> None:
        """Make the tables for spectra like this one."""
        self._fit._prepare(spectrum)
        if self._cfar:
            self._cfar._prepare(self._fit._map(spectrum))

    def __call__(
        self, spectrum: DopplerSpectrum, rx: int, mapped: bool
    ) -> tuple[Report, RangeDopplerMap | None]:
        """The map may be left out, unless it is `mapped`."""
        if self._cfar:
            maps = replace(self._fit._map(spectrum), findings=spectrum.findings)
            return self._cfar(maps, rx), maps
        return self._fit.with_map(spectrum, rx) if mapped else (self._fit(spectrum, rx), None)
