"""Where things are over time.

A route is straight legs at steady speeds, smoothed by a moving average over `turn_s`. So the
velocity never jumps, and a corner is cut by an eighth of `turn_s` times the change of velocity.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..location.geometry import in_3d, smooth_step
from ..support.arrays import Array
from .parts import Station, Target, User


class Poses(NamedTuple):
    """(things, times, 3) positions, and (things, times) metres travelled and headings."""

    position: Array
    travelled: Array
    heading: Array


class _Route:
    """Holds, at each knot, the position and the distance so far, and how their rates change."""

    def __init__(self, target: Target) -> None:
        times, places = [0.0], [np.append(in_3d([target.position]), 0)]
        for point in target.waypoints:
            place = in_3d([point.position])[0]
            if length := float(np.linalg.norm(place - places[-1][:3])):
                times.append(times[-1] + length / (point.speed or target.speed or 1))
                places.append(np.append(place, places[-1][3] + length))
            if point.wait_s:  # braking and starting each take half of turn_s from it
                times.append(times[-1] + point.wait_s + target.turn_s / (1 if times[-1] else 2))
                places.append(places[-1])
        self._times, self._places = np.array(times), np.array(places)
        rates = np.diff(self._places, axis=0) / np.maximum(np.diff(times), 1e-300)[:, None]
        rates = np.vstack([rates, np.zeros(4)])
        self._changes = np.diff(rates, axis=0)
        self._widths = np.minimum(target.turn_s, 2 * self._times[1:])

        # What stands, or climbs straight up, keeps the heading that it had or will first have.
        level = rates[:, :2].any(axis=1)
        last = np.maximum.accumulate(np.where(level, np.arange(len(rates)), level.argmax()))
        self._headings = np.unwrap(np.arctan2(rates[last, 1], rates[last, 0]))
        self.top_speed = float(rates[:, 3].max())
        turning = 1.5 * np.abs(np.diff(self._headings)) / self._widths
        together = np.abs(self._times[1:, None] - self._times[1:]) < target.turn_s
        self.top_turning = float((together @ turning).max(initial=0))

    def at(self, times: Array) -> tuple[Array, Array]:
        """(times, 4) positions and distances, and the headings."""
        places = np.transpose([np.interp(times, self._times, row) for row in self._places.T])
        if len(self._times) > 1:  # before time 0 it moves as it does at the start
            places += (
                np.outer(np.minimum(times, 0), self._places[1] - self._places[0]) / self._times[1]
            )
        since = (times[:, None] - self._times[1:]) / self._widths
        places += (np.maximum(0.5 - np.abs(since), 0) ** 2 * self._widths / 2) @ self._changes
        return places, self._headings[0] + smooth_step(2 * since) @ np.diff(self._headings)


class Routes:
    """The motion of some targets, users or stations.

    Attributes:
        top_speed: Of each, in m/s.
        top_turning: Of each, in radians a second.
    """

    def __init__(self, things: Sequence[Station | Target | User]) -> None:
        self._starts = in_3d([thing.position for thing in things])
        self._velocities = in_3d([getattr(thing, "velocity", (0, 0)) for thing in things])
        self._speeds = np.linalg.norm(self._velocities, axis=1)
        self._routes = {
            number: _Route(thing)
            for number, thing in enumerate(things)
            if isinstance(thing, Target) and thing.waypoints
        }
        self.top_speed, self.top_turning = self._speeds.copy(), np.zeros(len(things))
        for number, route in self._routes.items():
            self.top_speed[number], self.top_turning[number] = route.top_speed, route.top_turning

    def at(self, times: Array) -> Poses:
        """At each of `times`."""
        headings = np.arctan2(self._velocities[:, 1], self._velocities[:, 0])
        poses = Poses(
            self._starts[:, None] + self._velocities[:, None] * times[:, None],
            np.outer(self._speeds, times),
            np.repeat(headings[:, None], len(times), axis=1),
        )
        for number, route in self._routes.items():
            places, poses.heading[number] = route.at(times)
            poses.position[number], poses.travelled[number] = places[:, :3], places[:, 3]
        return poses

    def states(self, time_s: float) -> tuple[Array, Array]:
        """(things, 3) positions and velocities."""
        step = 1e-4
        places = self.at(time_s + np.array([-step, 0, step])).position
        velocities, routed = self._velocities.copy(), list(self._routes)
        velocities[routed] = (places[routed, 2] - places[routed, 0]) / (2 * step)
        return places[:, 1], velocities
