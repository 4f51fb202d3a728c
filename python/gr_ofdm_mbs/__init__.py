"""Cooperative OFDM sensing: the design of symbols and filters, and the radar in GNU Radio.

The names in `__all__` are the public interface. Each is imported when it is first used, so that
importing the package is quick and the designer works where there is no GNU Radio.
"""

import importlib.util
from typing import Any

from ._version import __version__

_CORE = {
    "support.errors": "DesignError InputError MissingDependencyError SetupWarning",
    "waveform.spec": "Spec",
    "waveform.design": "Design",
    "waveform.merit": "doppler_sidelobes figures_of_merit",
    "designers.run": "design_waveforms",
    "designers.given": "design_filters",
    "designers.cache": "cached_design",
    "designers.variable": "DesignVariable",
    "designers.bounds": "lower_bounds",
    "formats.export": "export_design",
    "formats.symbol_files": "read_symbols",
    "detection.range_doppler": "RangeDoppler RangeDopplerMap",
    "detection.cfar": "CfarDetector",
    "detection.doppler_transform": "DopplerSpectrum DopplerTransform",
    "detection.echo_fit": "EchoFit",
    "pipeline.receiver": "Receiver",
    "location.site": "Site",
    "tracking.tracker": "Tracker",
    "location.localizer": "Localizer",
    "location.fusion": "Fusion",
    "location.spectrogram": "Spectrogram",
    "gui.spectrogram_plot": "draw_spectrogram",
    "results.health": "Health",
    "results.reports": "Detection Fix Interval Report Timing Track Truth",
    "frontend.calibration.stored": "Calibration",
    "frontend.calibration.loop_meter": "LoopMeter",
    "link.packets": "Packet PacketFormat",
    "link.decoder": "PacketDecoder",
    "simulation.parts": "Station Target User Wall",
    "simulation.scene": "Scene",
    "simulation.variable": "SceneVariable",
    "simulation.propagation": "Propagation",
}
_BLOCKS = {
    "blocks.transmit": "ofdm_modulator sensing_source subcarrier_mapper transmitter",
    "blocks.filtering": "mismatched_filter",
    "blocks.detection": "cfar_detector range_doppler",
    "blocks.transforming": "doppler_transform",
    "blocks.fitting": "echo_fit",
    "blocks.receiver": "receiver",
    "blocks.localizer": "localizer",
    "blocks.tracker": "tracker",
    "blocks.data_link": "packet_decoder packet_encoder",
    "blocks.scene_channel": "scene_channel",
    "blocks.simulated_radio": "simulated_radio",
    "blocks.tx_scheduler": "tx_scheduler",
    "blocks.radio_setup": "radio_setup",
    "blocks.grid_finder": "grid_finder",
    "blocks.clock_sync": "clock_sync",
    "blocks.calibrator": "calibrator",
    "blocks.recording": "sigmf_sink sigmf_source",
    "blocks.network": "report_sink report_source",
    "gui.profile_sink": "range_profile_sink",
    "gui.map_sink": "range_doppler_sink",
    "gui.spectrogram_sink": "spectrogram_sink",
    "gui.plan_sink": "plan_sink",
    "gui.health_sink": "health_sink",
    "gui.link_sink": "link_sink",
}
_RUNS = {f"runs.{name}": name for name in ("simulate", "process", "evaluate")}
_FLOWGRAPHS = _BLOCKS | _RUNS  # what needs GNU Radio
_HOMES = {name: home for home, names in (_CORE | _FLOWGRAPHS).items() for name in names.split()}

__all__ = ["__version__"]
__all__ += sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    if _HOMES[name] in _FLOWGRAPHS:
        from .support.installation import require_blocks

        require_blocks()
    value = getattr(importlib.import_module(f".{_HOMES[name]}", __name__), name)
    globals()[name] = value
    return value


def __dir__() -> list[str]:
    """What can be used here, so that `help` works without GNU Radio too."""
    blocks = importlib.util.find_spec("gnuradio") is not None
    return [name for name in __all__ if blocks or _HOMES.get(name) not in _FLOWGRAPHS]
