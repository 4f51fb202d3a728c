"""A running scene whose targets are given new places and speeds."""

from contextlib import suppress
from dataclasses import fields, replace
from typing import NamedTuple

from ..support.errors import InputError
from .parts import Target
from .routes import Routes
from .scene import Scene

_LIVE = "targets", "clutter", "walls", "center_freq"


class Course(NamedTuple):
    """A scene as it runs: each target's own time 0 is at its entry of `began_s`."""

    scene: Scene
    began_s: tuple[float, ...] = ()


def check_change(old: Scene, new: Scene) -> None:
    """Refuse a change that a running channel cannot follow."""
    for key in (field.name for field in fields(Scene) if field.name not in _LIVE):
        before, after = getattr(old, key), getattr(new, key)
        if bool(before) != bool(after) if key == "paths" else before != after:
            raise InputError(f"{key} cannot change in a running scene, only {', '.join(_LIVE)}")


def _motion(target: Target) -> tuple[object, ...]:
    return target.position, target.waypoints, target.velocity, target.speed


def changed(course: Course, old: Scene, new: Scene, time_s: float) -> Course:
    """How the course of `old` goes on, if the scene becomes `new` at a time.

    A target with a new place starts there now. One with a new speed goes on from where it is.
    """
    targets, began_s = list(new.targets), [time_s] * len(new.targets)
    starts = course.began_s or [0.0] * len(old.targets)
    for k, (before, running, since_s, after) in enumerate(
        zip(old.targets, course.scene.targets, starts, new.targets, strict=False)
    ):
        if _motion(before) == _motion(after):
            targets[k], began_s[k] = replace(after, position=running.position), since_s
        elif _motion(before)[:2] != _motion(after)[:2]:
            continue
        elif before.speed and after.speed:
            began_s[k] = time_s - (time_s - since_s) * before.speed / after.speed
        else:
            place = Routes([running]).states(time_s - since_s)[0][0, : len(after.position)]
            targets[k] = replace(after, position=tuple(place.tolist()))
    with suppress(InputError):  # it may have gone where no target can be
        return Course(replace(new, targets=tuple(targets)), tuple(began_s))
    return Course(new, (time_s,) * len(targets))
