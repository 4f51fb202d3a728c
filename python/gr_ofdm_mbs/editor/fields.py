"""What can be wrong with one block's fields, whatever the other blocks hold."""

from collections.abc import Callable
from functools import partial
from typing import Any

from ..designers.variable import design_or_spec
from ..detection.antennas import Antennas, checked_antennas
from ..detection.channel_phases import checked_phases
from ..location.site import Site, as_layout
from ..simulation.hardware import as_hardware
from ..simulation.scene import Scene, as_scene, as_site
from ..simulation.variable import CHANNEL_KEYS
from ..support import limits
from ..support.errors import InputError
from ..support.values import choice, positive, real, shown, whole
from ..waveform.design import Design
from ..waveform.spec import Spec
from ..waveform.windows import WINDOWS
from .model import from_parameter, kind, label, spec_of, text, value
from .variables import CheckedDesign

_RANGES: dict[str, Callable[[str, Any], Any]] = {
    **dict.fromkeys(("center_freq", "max_speed", "amplitude", "latency"), positive),
    **dict.fromkeys(("acceleration", "coast_s", "wander_ppb", "max_range", "span_m"), positive),
    **dict.fromkeys(("window_s", "span_s"), positive),
    "range_m": partial(real, low=0),
    "track": partial(whole, low=1),
    **dict.fromkeys(
        ("lead", "loop_delay", "overflow_rate", "underflow_rate"), partial(real, low=0)
    ),
    **dict.fromkeys(("burst_symbols", "burst_period"), whole),
    "samp_rate": partial(positive, high=1e11),
    "symbols": partial(whole, low=8, high=limits.INTERVAL_SYMBOLS),
    "pfa": partial(real, low=1e-20, high=0.1),
    "training": partial(whole, low=8, high=1024),
    "sidelobe_floor_db": partial(real, low=-200, high=0),
    "target_size": partial(real, low=0, high=1e4),
    "comm_power_db": partial(real, low=-100, high=60),
    "packet_len": partial(whole, low=1, high=limits.PACKET_BYTES),
    "max_offset": partial(real, low=0, high=32),
    "channels": partial(whole, low=1, high=limits.STATIONS),
    "late_rate": partial(real, low=0, high=1),
    "window": partial(choice, options=WINDOWS),
    "transmitter": partial(whole, high=limits.STATIONS - 1),
    "span_db": partial(real, low=1, high=300),
    "max_amplitude": partial(real, low=0.01, high=100),
}
_OWN_RANGES: dict[str, dict[str, Any]] = {
    "range_doppler_sink": {"span_db": partial(real, low=1, high=127)},
    **{
        block: {"channels": partial(whole, low=1, high=limits.ANTENNAS)}
        for block in ("clock_sync", "grid_finder")
    },
    **{
        detector: {"method": partial(choice, options=("os", "ca"))}
        for detector in ("receiver", "echo_fit", "cfar_detector")
    },
}
_SIMULATORS = "scene_channel", "simulated_radio"
_NEED_DATA = "subcarrier_mapper", "packet_encoder", "packet_decoder"


class Fault(InputError):
    """One that may lie elsewhere than in the block.

    Attributes:
        key: The field, and so perhaps the variable that it names.
        lack: What the design would have to have more of.
    """

    def __init__(self, words: object, key: str | None = None, lack: str = "") -> None:
        super().__init__(str(words))
        self.key, self.lack = key, lack


def first_fault(block: Any) -> Fault | None:
    """None if all is well."""
    checks = _ranges, _against_design, _against_scene, _antennas, _timing, _names
    try:
        for check in checks if kind(block) else (_ranges,):
            check(block)
    except InputError as error:
        return error if isinstance(error, Fault) else Fault(error)
    return None


def _read(block: Any, key: str, read: Callable[[Any], Any]) -> Any:
    try:
        return read(value(block, key))
    except InputError as error:
        if from_parameter(block, key):  # its default may be a blank, for the caller to fill in
            return None
        raise Fault(f"{label(block, key)}: {error}", key) from None


def design_of(block: Any) -> Design | Spec | None:
    """None if the block has no design, or the design variable has a fault of its own."""
    given = value(block, "design")
    if isinstance(given, CheckedDesign):
        return given.known
    if "design" not in block.params or (given is None and kind(block) in _SIMULATORS):
        return None
    return _read(block, "design", design_or_spec)


def scene_of(block: Any) -> Scene | None:
    """A simulator's scene. None if it has none, or the scene variable has a fault of its own."""
    if kind(block) not in _SIMULATORS:
        return None
    for key in ("scene", "file"):
        if value(block, key):
            scene = _read(block, key, as_scene)
            return scene if getattr(scene, "sound", True) else None
    if kind(block) == "simulated_radio":
        return None
    return Scene(**{key: value(block, key) for key in CHANNEL_KEYS})


def _site_of(block: Any) -> Site | None:
    given = value(block, "stations")
    if given is None or kind(block) in _SIMULATORS or not getattr(given, "sound", True):
        return None
    return _read(block, "stations", lambda stations: as_layout(as_site(stations)))


def _ranges(block: Any) -> None:
    ranges = _RANGES | _OWN_RANGES.get(kind(block), {})
    for key, param in block.params.items():
        if key in ranges and value(block, key) is not None and param.hide != "all":
            try:
                ranges[key](label(block, key), value(block, key))
            except InputError as error:
                raise Fault(error, key) from None
    if value(block, "radio") is not None:
        _read(block, "radio", as_hardware)


def _against_design(block: Any) -> None:
    site, design = _site_of(block), design_of(block)
    if design is None:
        return
    spec, named = spec_of(design), text(block, "design")
    has = f"{named} is for {spec.stations} station{'s' * (spec.stations > 1)}"
    for key, low in (("station", 0), ("transmitters", 1), ("split", 1)):
        if (given := value(block, key)) is not None:
            name, high = label(block, key), spec.stations - 1 + low
            if not low <= whole(name, given, -(2**53)) <= high:
                words = f"{name} must be from {low} to {high}, not {given}, since {has}"
                raise Fault(words, key, "stations" * (real(name, given) > high))
    if site and len(site.positions) > spec.stations:
        raise Fault(f"Stations has {len(site.positions)} positions, but {has}", lack="stations")
    if not spec.comm and (value(block, "comm") or kind(block) in _NEED_DATA):
        raise Fault(f"{named} has no comm carriers to put data on", lack="comm carriers")


def _against_scene(block: Any) -> None:
    if (scene := scene_of(block)) is None:
        return
    if kind(block) == "simulated_radio":
        facts: dict[str, float] = {"channels": len(scene.stations)}
        facts |= {"samp_rate": scene.samp_rate, "center_freq": scene.center_freq}
    elif value(block, "scene") or value(block, "file"):
        facts = {"inputs": len(scene.stations), "listeners": len(scene.users)}
    else:
        return
    if max(scene._channels) > 1 or value(block, "rx_channels"):
        facts["rx_channels"] = sum(scene._channels)
    for key, fact in facts.items():
        if (given := real(label(block, key), value(block, key))) != fact:
            raise InputError(f"{label(block, key)} is {given:g}, but the scene has {fact:g}")


def _antennas(block: Any) -> None:
    if kind(block) == "receiver":
        offsets, facing = checked_antennas(value(block, "antennas"), value(block, "facing"))
        if len(offsets) > 1:
            Antennas(offsets, facing, positive("center_freq", value(block, "center_freq")))
            checked_phases(value(block, "phases"), len(offsets))


def _timing(block: Any) -> None:
    burst, period, symbols = (
        float(value(block, key) or 0) for key in ("burst_symbols", "burst_period", "symbols")
    )
    if burst > period:
        raise InputError(f"Burst Period must be at least Burst Symbols ({burst:g}), not {period:g}")
    if 0 < burst < min(period, symbols):
        raise InputError(f"An interval of {symbols:g} Symbols does not fit a burst of {burst:g}")
    if value(block, "start_time") is not None and value(block, "samp_rate") is None:
        raise InputError("Start Time needs a Sample Rate")


def _names(block: Any) -> None:
    """Of blocks, addresses and files."""
    ids = {other.name for other in block.parent_flowgraph.iter_enabled_blocks()}
    for key in ("clock", "sink", "source"):
        if (given := value(block, key)) and given not in ids:
            raise InputError(f"{label(block, key)} is {shown(given)}, but no block has that ID")
    for key in ("address", "path", "paths"):
        if value(block, key) == "":
            raise InputError(f"{label(block, key)} is empty")
    for key, needed in (("server_key", "key"), ("key", "server_key"), ("allow", "key")):
        if value(block, key) and value(block, needed) == "":
            raise InputError(f"With {label(block, key)}, {label(block, needed)} is needed too")
