"""The points of a sweep: an experiment with some of its keys changed."""

import difflib
import itertools
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from ..designers.methods import check_method, for_method
from ..designers.variable import design_or_spec
from ..detection.settings import ReceiverSettings
from ..simulation.hardware import Hardware
from ..simulation.parts import Station, Target, User, UsualRcs, Wall, Waypoint
from ..simulation.scene import LISTS, Scene
from ..simulation.tables import keys_of
from ..support import limits
from ..support.errors import InputError
from ..support.values import choice, shown, suggestion
from ..waveform.presets import METHODS
from ..waveform.spec import KEYS, Spec
from .experiment import Experiment

_PARTS = {"targets": Target, "stations": Station, "clutter": Target, "users": User, "walls": Wall}
_RUN_KEYS = (
    "design",
    "intervals",
    "duration",
    "modulation",
    "code",
    "comm",
    "shared_clock",
    "sync",
)
_OWNERS = {
    "scene": [key for key in keys_of(Scene) if key not in _PARTS],
    "spec": list(KEYS),
    "receiver": keys_of(ReceiverSettings),
    "run": list(_RUN_KEYS),
}
_SPELLINGS = LISTS | {"waypoint": "waypoints"}
_AXES = {"x": "0", "y": "1", "z": "2"}

Steps = list[str]


@dataclass(frozen=True)
class Point:
    """An experiment, and the values of the varied keys in it."""

    values: dict[str, Any]
    experiment: Experiment


def _plain(word: str) -> str:
    return word.strip().lower().replace("-", "_")


def _steps(key: str) -> Steps:
    """A key in full, from its owner on. A short one goes to the first owner that has it."""
    words = [word for word in re.split(r"[.\[\]]", key.strip().lstrip("-")) if word.strip()]
    if not words:
        raise InputError("a key is needed")
    head, rest = _plain(words[0]), words[1:]
    head = "spec" if head == "design" and rest else head
    if head in _OWNERS and rest:
        return [head, *rest]
    if head == "cfar":
        return ["receiver", "method", *rest]
    if _SPELLINGS.get(head, head) in _PARTS and rest:
        return ["scene", _SPELLINGS.get(head, head), *rest]
    for owner, keys in _OWNERS.items():
        if head in keys:
            return [owner, head, *rest]
    for name, kind in _PARTS.items():
        if head in keys_of(kind):
            return ["scene", name, head, *rest]
    if head in keys_of(Hardware):
        return ["scene", "stations", "radio", head, *rest]
    known = [*itertools.chain(*_OWNERS.values(), *map(keys_of, (Hardware, *_PARTS.values())))]
    raise InputError(f"unknown key; {_hint(head, [*known, *LISTS])}")


def _hint(word: str, known: list[str]) -> str:
    advice = suggestion(word, known)
    return (
        advice if len(advice) < 200 else "try one such as target.0.rcs, spec.zone or receiver.pfa"
    )


def _changed_entries(entries: tuple[Any, ...], steps: Steps, value: Any, scene: Scene) -> Any:
    """A list with one entry changed, by its number or name; or with all of them changed."""
    word = steps[0].strip()
    things = not entries or not isinstance(entries[0], float | tuple)
    word = word if things else _AXES.get(word.lower(), word)
    chosen = [
        k for k, entry in enumerate(entries) if word in (str(k), getattr(entry, "name", None))
    ]
    if not entries:
        raise InputError(
            "the scene lists none of these" + "; what was traced cannot change" * bool(scene.paths)
        )
    if word.isdigit() and things and not chosen:
        raise InputError(
            f"there is no number {word}; they are counted from 0 to {len(entries) - 1}"
        )
    if chosen:
        steps = steps[1:]
    elif things:
        chosen, names = list(range(len(entries))), [getattr(e, "name", "") for e in entries]
        if difflib.get_close_matches(word, names) and _plain(word) not in keys_of(entries[0]):
            raise InputError(f"none is named {shown(word)}; {suggestion(word, names)}")
    else:
        raise InputError(f"{list(entries)} has no part {shown(steps[0])}")
    return tuple(
        _changed(e, steps, value, scene) if k in chosen else e for k, e in enumerate(entries)
    )


def _changed(thing: Any, steps: Steps, value: Any, scene: Scene) -> Any:
    """A copy of a scene or of a part of it, with what `steps` lead to set to `value`."""
    if not steps:
        return value
    if isinstance(thing, tuple):
        return _changed_entries(thing, steps, value, scene)
    if not isinstance(thing, Scene | Station | Target | User | Wall | Waypoint | Hardware):
        raise InputError(f"a single value has no {shown(steps[0])} in it")
    key, keys = _plain(steps[0]), keys_of(type(thing))
    key = _SPELLINGS.get(key, key)
    if isinstance(thing, Station) and key in keys_of(Hardware):
        key, steps = "radio", ["radio", *steps]
    if key not in keys:
        raise InputError(
            f"a {type(thing).__name__.lower()} has no {shown(steps[0])}; {_hint(key, keys)}"
        )
    old = getattr(thing, key)
    old = (old or scene.radio or Hardware()) if key == "radio" else old
    changes = {key: _changed(old, steps[1:], value, scene)}
    if isinstance(thing, Target) and key == "kind" and isinstance(thing.rcs, UsualRcs):
        changes["rcs"] = None
    if key == "paths" and old and scene.stations == tuple(map(Station, scene.paths.stations)):
        changes |= {"stations": None, "center_freq": None}  # each file brings its own
    return replace(thing, **changes)


def _varied(base: Experiment, changes: list[tuple[str, Steps, Any]]) -> Experiment:
    """The keys of the spec, and those of the receiver, are checked together."""
    scene, plain = base.scene, {owner: dict[str, Any]() for owner in _OWNERS}
    for key, (owner, *steps), value in changes:
        try:
            if owner == "scene":
                optional = isinstance(value, str) and value.strip().lower() == "none"
                scene = _changed(scene, steps, None if optional else value, scene)
            else:
                name = choice(f"key of the {owner}", ".".join(steps), _OWNERS[owner])
                plain[owner][name] = (
                    None if str(value).lower() == "none" and owner != "spec" else value
                )
        except InputError as error:
            raise InputError(f"cannot vary {key} to {shown(value)}: {error}") from None
    try:
        design = design_or_spec(plain["run"].pop("design", base.design))
        if spec_keys := plain["spec"]:
            spec = design if isinstance(design, Spec) else design.spec
            if "method" in spec_keys:
                spec = for_method(spec, choice("method", spec_keys["method"], METHODS))
            if spec.method == "given":
                raise InputError("the design's symbols were given, so it cannot be made again")
            design = spec.replace(**spec_keys)
            check_method(design)
        if "duration" in plain["run"] and base.intervals == 1:  # which is the default
            plain["run"].setdefault("intervals", None)
        settings = replace(base.settings, **plain["receiver"])
        return replace(base, scene=scene, design=design, settings=settings, **plain["run"])
    except InputError as error:
        point = ", ".join(f"{key} to {shown(value)}" for key, _, value in changes)
        raise InputError(f"cannot vary {point}: {error}") from None


def points_of(base: Experiment, vary: Mapping[str, Any]) -> list[Point]:
    """Every combination, with the last key changing fastest. All are checked."""
    if not isinstance(vary, Mapping) or not all(isinstance(key, str) for key in vary):
        raise InputError(f"vary must be such as {{'target.0.rcs': [0.1, 1]}}, not {shown(vary)}")
    axes: dict[str, list[Any]] = {}
    steps: dict[str, Steps] = {}
    for key, values in vary.items():
        try:
            if (full := _steps(key)) in steps.values():
                raise InputError("it is given twice")
            values = values.tolist() if hasattr(values, "tolist") else values
            single = isinstance(values, str | Mapping) or not hasattr(values, "__iter__")
            axes[key], steps[key] = [values] if single else list(values), full
            if not axes[key]:
                raise InputError("it has no values")
        except InputError as error:
            raise InputError(f"cannot vary {key}: {error}") from None
    if (count := math.prod(map(len, axes.values()))) > limits.SWEEP_POINTS:
        raise InputError(f"a sweep of {count} points is over the limit of {limits.SWEEP_POINTS}")
    # A whole thing is set before any key within it.
    order = sorted(axes, key=lambda key: len(steps[key]))
    combinations = (dict(zip(axes, row, strict=True)) for row in itertools.product(*axes.values()))
    return [
        Point(values, _varied(base, [(key, steps[key], values[key]) for key in order]))
        for values in combinations
    ]
