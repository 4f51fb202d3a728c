"""Points the fields that nobody has set at the flowgraph's variables."""

from collections.abc import Callable
from typing import Any

from .model import DESIGN, SCENE, kind, text, value, variables

# What these fields hold in a flowgraph with no variable for them, as they always have.
_WITHOUT_VARIABLE = {"design": "'testbed'", "samp_rate": "20e6", "center_freq": "5.8e9"}
# For each field, the kind of variable block and the IDs that it follows, the best first.
_FOLLOWED = {
    "design": (DESIGN, "design"),
    "samp_rate": ("samp_rate",),
    "center_freq": ("center_freq",),
    "stations": (SCENE, "stations"),
    "scene": (SCENE,),
    "transmitters": (DESIGN,),
}
# A simulator's numbers of ports, and what of its scene they count.
_COUNTS: dict[str, Callable[[Any], int]] = {
    **dict.fromkeys(("inputs", "channels"), lambda scene: len(scene.stations)),
    "listeners": lambda scene: len(scene.users),
    "rx_channels": lambda scene: sum(scene._channels) * (max(scene._channels) > 1),
}
_GRC_RATE = "32000"  # GRC gives every new flowgraph this samp_rate, wanted or not


class Defaults:
    """A block's unset fields. Each follows its variable until the user types into it.

    A block from a file has unset fields only if the file leaves them out. Those keep their old
    meaning wherever the file may rely on it.
    """

    def __init__(self, block: Any) -> None:
        self._block = block
        self._loaded = block.params["id"].get_evaluated() is not None
        # GRC starts a field with its default's own string object, and any edit replaces that.
        unset = {key: p.value for key, p in block.params.items() if p.value is p.default}
        if block.key == DESIGN and "preset" in unset and not self._loaded:
            block.params["preset"].set_value("")  # as on the command line, FFT Length scales it
        keys = _FOLLOWED if kind(block) not in ("", "sigmf_source") else ()
        self._unset = {
            key: unset[key]
            for key in keys
            if key in unset and (unset[key] == key or not self._loaded)
        }
        self._counts = {key: unset[key] for key in _COUNTS if key in unset and not self._loaded}
        if kind(block) == "scene_channel":  # its ports come from these, and its Scene wins anyway
            self._unset.pop("stations", None)
        if kind(block) not in ("range_doppler", "cfar_detector"):  # the others suit any design
            self._unset.pop("transmitters", None)

    def follow(self) -> None:
        """Bring the unset fields up to date."""
        params = self._block.params
        self._unset = {key: ours for key, ours in self._unset.items() if params[key].value is ours}
        known = variables(self._block.parent_flowgraph) if self._unset else {}
        for key in self._unset:
            param, found = params[key], _variable_for(key, known)
            if found and not (self._loaded and self._may_rely_on_old(key, found)):
                param.set_value(found.name + ".spec.stations" * (key == "transmitters"))
            elif found or param.value is param.default:  # one that was deleted is missed, as usual
                param.set_value(_WITHOUT_VARIABLE[key] if param.default == key else param.default)
            self._unset[key] = param.value
        self._count_ports()

    def _count_ports(self) -> None:
        """As plain numbers: with an expression, a missing scene file would cost the wires."""
        params, scene = self._block.params, value(self._block, "scene")
        if not getattr(scene, "sound", False):
            return
        for key, ours in self._counts.items():
            count = str(_COUNTS[key](scene))
            if params[key].value is ours and count != ours:
                params[key].value = self._counts[key] = count
                self._block.rewrite()

    def _may_rely_on_old(self, key: str, variable: Any) -> bool:
        """Whether the variable is GRC's own, or the file's other blocks all do without it."""
        if "value" in variable.params and text(variable, "value") == _GRC_RATE:
            return True
        stated = {
            text(other, key)
            for other in self._block.parent_flowgraph.iter_enabled_blocks()
            if kind(other) and hasattr(other, "mbs_defaults") and key in other.params
            if key not in other.mbs_defaults._unset
        }
        return bool(stated - {"None"}) and variable.name not in stated


def _variable_for(key: str, known: dict[str, Any]) -> Any:
    for wanted in _FOLLOWED[key]:
        found = [block for block in known.values() if wanted in (block.key, block.name)]
        if found:
            return min(
                found, key=lambda block: block.name not in _FOLLOWED[key] and block.name != key
            )
    return None
