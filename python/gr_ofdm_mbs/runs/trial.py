"""One trial of a sweep: a seeded simulation, scored against its truth."""

import warnings
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any

import numpy as np

from ..location.geometry import predict
from ..results.reports import Interval
from ..results.scores import assign, gospa
from ..simulation.air import start_time
from ..simulation.bound import variance_bounds
from ..simulation.parts import Target
from ..simulation.scene import Scene
from ..support.arrays import SPEED_OF_LIGHT, Array
from ..support.errors import InputError, SetupWarning
from ..support.values import shown, suggestion
from .experiment import Experiment
from .simulate import Network

# What a trial adds up over its intervals. The errors and bounds are squares.
TOTALS = (
    *("intervals", "targets", "found", "ghosts", "gospa", "echoes", "detected"),
    *("position", "velocity", "bounded", "position_bound", "velocity_bound"),
    *("all_bounded", "all_position_bound", "all_velocity_bound"),
    *("tracked", "false_tracks", "id_switches", "track_gospa"),
)


def scored_targets(scene: Scene, chosen: Any) -> tuple[int, ...]:
    """The numbers of the targets that `chosen` names or numbers. None chooses all."""
    names = [true.name for true in scene._truth(0)]
    if chosen is None:
        return tuple(range(len(names)))
    words = chosen.split(",") if isinstance(chosen, str) else np.atleast_1d(chosen).tolist()
    numbers: set[int] = set()
    for word in (str(word).strip() for word in words):
        if not (named := {k for k, name in enumerate(names) if word and word in (name, str(k))}):
            known = [*filter(None, names), *map(str, range(min(len(names), 20)))]
            advice = suggestion(word, known) if known else "the scene has none"
            raise InputError(f"there is no target {shown(word)} to score; {advice}")
        numbers |= named
    return tuple(sorted(numbers))


def _shifted(target: Target, step: Array) -> Target:
    def moved(thing: Any) -> Any:
        return tuple(np.add(thing.position, step[: len(thing.position)]))

    route = tuple(replace(point, position=moved(point)) for point in target.waypoints)
    return replace(target, position=moved(target), waypoints=route)


@dataclass(frozen=True)
class Trials:
    """The trials of one point. Trial k has the same draws at every point.

    Attributes:
        within: How near in the plan a fix must be to a target, in metres; also GOSPA's cutoff.
        scored: The targets that count. A fix on any other is no ghost.
    """

    experiment: Experiment
    within: float
    scored: tuple[int, ...]

    def _scene(self, number: int) -> Scene:
        """With a seed of its own, and each target moved by up to a wavelength, for new phases."""
        scene = self.experiment.scene
        rng = np.random.default_rng([scene.seed, number])
        seed, wavelength = int(rng.integers(2**53)), SPEED_OF_LIGHT / scene.center_freq
        steps = rng.uniform(-1, 1, (len(scene.targets), 3)) * [wavelength, wavelength, 0] / 2**0.5
        targets = tuple(map(_shifted, scene.targets, steps))
        return replace(scene, seed=seed, targets=targets, users=())  # no figure is about users

    def run(self, number: int) -> tuple[list[float], list[str]]:
        """A trial's `TOTALS`, and its warnings."""
        scene, totals = self._scene(number), np.zeros(len(TOTALS))
        numbers: dict[int, int] = {}
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", SetupWarning)
            network = Network(replace(self.experiment, scene=scene), None, None)
            for interval in islice(network.intervals(), self.experiment.settling, None):
                middle = start_time(scene, round(interval.time_s * scene.samp_rate))
                middle += interval.duration_s / 2
                given = self.experiment.designed(), np.array(network.gains)
                bounds = variance_bounds(scene, *given, self.experiment.settings.symbols, middle)
                totals += self._score(interval, scene, bounds) + self._score_tracks(
                    interval, numbers
                )
        return totals.tolist(), [str(w.message) for w in caught if w.category is SetupWarning]

    def _score(self, interval: Interval, scene: Scene, bounds: Array) -> list[float]:
        truth, scored = interval.truth or (), list(self.scored)
        true, fixes = (
            np.reshape([(t.position_m[:2], t.velocity_mps[:2]) for t in things], (-1, 2, 2))
            for things in (truth, interval.targets)
        )
        rows, columns = assign(fixes[:, 0], true[:, 0], self.within)
        counts = np.isin(columns, scored)
        errors = ((fixes[rows[counts]] - true[columns[counts]]) ** 2).sum(axis=(0, 2))
        others = np.delete(fixes[:, 0], rows[~counts], axis=0)
        finite = np.isfinite(bounds).all(axis=1)
        bounded = [bounds[k][finite[k]] for k in (columns[counts], scored)]
        return [
            *(1, len(scored), counts.sum(), len(fixes) - len(rows)),
            gospa(others, true[scored, 0], self.within),
            len(scored) * len(scene.stations) ** 2,
            self._echoes_detected(interval, scene),
            *errors,
            *(part for some in bounded for part in (len(some), *some.sum(axis=0))),
        ]

    def _score_tracks(self, interval: Interval, numbers: dict[int, int]) -> list[float]:
        """`numbers` keeps the track that each target had last."""
        tracks, scored = interval.tracks or (), list(self.scored)
        true, found = (
            np.reshape([each.position_m[:2] for each in things], (-1, 2))
            for things in (interval.truth or (), tracks)
        )
        rows, columns = assign(found, true, self.within)
        counts = np.isin(columns, scored)
        now = {int(k): tracks[row].id for row, k in zip(rows[counts], columns[counts], strict=True)}
        switches = sum(numbers.get(target, number) != number for target, number in now.items())
        numbers |= now
        others = np.delete(found, rows[~counts], axis=0)
        false = len(found) - len(rows)
        return [len(now), false, switches, gospa(others, true[scored], self.within)]

    def _echoes_detected(self, interval: Interval, scene: Scene) -> int:
        """Echoes with a detection of their own, within `within` and one Doppler bin."""
        truth, stations = interval.truth or (), scene.positions
        states = np.reshape(
            [t.position_m + t.velocity_mps for t in truth], (-1, 2 * stations.shape[1])
        )
        scale = self.within, SPEED_OF_LIGHT / (2 * scene.center_freq * interval.duration_s)
        count = 0
        for pair in np.ndindex(len(stations), len(stations)):
            expected = predict(states, stations, np.array([pair]))[0][:, 0]
            found = [
                (d.range_m, d.velocity_mps) for d in interval.detections if (d.rx, d.tx) == pair
            ]
            columns = assign(np.reshape(found, (-1, 2)) / scale, expected / scale, 1)[1]
            count += int(np.isin(columns, self.scored).sum())
        return count
