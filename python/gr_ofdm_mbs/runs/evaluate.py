"""Monte Carlo sweeps."""

import functools
import itertools
import pickle
import queue
import re
import warnings
from collections.abc import Mapping
from contextlib import closing
from dataclasses import replace
from typing import Any

import numpy as np

from ..designers.variable import as_design
from ..results import scores
from ..results.spreadsheet import csv_lines
from ..support import limits
from ..support.arrays import Array
from ..support.errors import InputError, SetupWarning
from ..support.files import PathLike, as_path, atomic_write, check_apart, one_run
from ..support.values import positive, whole
from .experiment import Experiment
from .journal import Journal, beside, key_of
from .pools import ClusterPool, LocalPool, local_cores
from .radar import OnNote, Progress
from .sweep import Point, points_of
from .trial import TOTALS, Trials, scored_targets

Row = dict[str, Any]
_MOST_WARNINGS = 3


@one_run()
def evaluate(
    scene: Any,
    design: Any = None,
    vary: Mapping[str, Any] | None = None,
    trials: int = 20,
    *,
    within: float = 5.0,
    score: Any = None,
    workers: int | None = None,
    scheduler: str | None = None,
    output: PathLike | None = None,
    progress: Progress | None = None,
    on_note: OnNote | None = None,
    intervals: int | None = None,
    duration: float | None = None,
    seed: int | None = None,
    modulation: str = "qpsk",
    code: str | None = None,
    comm: bool = True,
    shared_clock: bool | None = None,
    sync: bool = False,
    **settings: Any,
) -> list[Row]:
    """Simulate a scene many times at each point of a sweep, and score the results.

    Returns a dictionary for each point, with the columns of docs/evaluate.md. The arguments that
    are not listed are those of `simulate`; a trial is one interval, unless they say otherwise.

    Args:
        vary: Keys of the scene, the spec or the receiver, each with a list of values, such as
            `{"method": ["lbfgs", "chirp"], "target.0.rcs": [0.01, 0.1]}`.
        trials: At each point.
        within: How near in the plan a fix or a track must be to find a target, in metres.
        score: The numbers or names of the targets that count. None: all.
        workers: Local processes. None: one for each core.
        scheduler: The address of a Dask scheduler, to run on its workers instead.
        output: A CSV file. Finished trials are kept beside it, and are not run again.
        on_note: Called with a sentence if earlier trials are used.
    """
    intervals = 1 if intervals is None and duration is None else intervals
    rest = intervals, duration, modulation, comm, shared_clock, sync
    base = Experiment.of(scene, design, seed, settings, *rest, code=code)
    points = points_of(base, {} if vary is None else vary)
    trials, within = (
        whole("trials", trials, 1, limits.TRIALS // len(points)),
        positive("within", within, 1e6),
    )
    scored = [scored_targets(point.experiment.scene, score) for point in points]
    if workers is not None and scheduler is not None:
        raise InputError("give workers or a scheduler, not both")
    workers = local_cores() if workers is None else whole("workers", workers, 1, 1024)
    kept = beside(None if output is None else as_path(output))
    check_apart([output, kept], base.scene._files)

    with closing(LocalPool(workers) if scheduler is None else ClusterPool(scheduler)) as pool:
        designed = functools.cache(as_design)
        plans = [
            Trials(
                replace(point.experiment, design=designed(point.experiment.design)), within, some
            )
            for point, some in zip(points, scored, strict=True)
        ]
        keys = list(map(key_of, plans))
        journal, finished = Journal(kept, keys), False
        try:
            _run(dict(zip(keys, plans, strict=True)), trials, journal, pool, progress, on_note)
            results = [[journal.results[key, k] for k in range(trials)] for key in keys]
            totals = [np.array([sums for sums, _ in each]) for each in results]
            rows = [
                point.values | _row(sums, within)
                for point, sums in zip(points, totals, strict=True)
            ]
            if output is not None:
                with atomic_write(output) as file:
                    file.write(csv_lines([list(rows[0]), *(list(row.values()) for row in rows)]))
            finished = True
        finally:
            journal.close(finished)
    said = [warning for each in results for _, some in each for warning in some]
    for warning in _distinct(said) + _doubts(points, totals):
        warnings.warn(warning, SetupWarning, stacklevel=3)  # past `one_run`
    return rows


def _run(
    plans: dict[str, Trials],
    trials: int,
    journal: Journal,
    pool: LocalPool | ClusterPool,
    progress: Progress | None,
    on_note: OnNote | None,
) -> None:
    """Run the trials that the journal lacks, with a few more under way than there are workers."""
    total = len(plans) * trials
    done = sum(number < trials for _, number in journal.results)
    if done and on_note:
        on_note(f"{done} of {total} trials were done before")
    packed = functools.cache(lambda key: pickle.dumps(plans[key]))
    # Trial by trial over all points, so that the pace so far tells the time to go.
    due = ((key, k) for k in range(trials) for key in plans if (key, k) not in journal.results)
    ended: queue.SimpleQueue[Any] = queue.SimpleQueue()
    under_way: dict[Any, tuple[str, int]] = {}
    while done < total:
        for key, number in itertools.islice(due, max(2 * pool.size - len(under_way), 0)):
            future = pool.submit(packed(key), number)
            under_way[future] = key, number
            future.add_done_callback(ended.put)
        if progress:
            progress(done / total)
        try:
            future = ended.get(timeout=0.1)
        except queue.Empty:
            continue
        journal.add(*under_way.pop(future), pool.result(future))
        done += 1


def _row(totals: Array, within: float) -> Row:
    """The figures of a point, from the (trials, TOTALS) sums."""
    sums, row = dict(zip(TOTALS, totals.T, strict=True)), dict[str, Any](trials=len(totals))

    def add(name: str, estimate: scores.Estimate) -> None:
        row.update(zip((name, f"{name}_low", f"{name}_high"), estimate, strict=True))

    add("found", scores.share(sums["found"], sums["targets"]))
    add("ghosts", scores.rate(sums["ghosts"], sums["intervals"]))
    over = (
        "" if sums["found"].any() else "all_"
    )  # the bound is for the targets that the error is for
    for quantity, unit in (("position", "m"), ("velocity", "mps")):
        add(f"rmse_{unit}", scores.mean(sums[quantity], sums["found"], 0.5))
        bound = scores.mean(sums[f"{over}{quantity}_bound"], sums[f"{over}bounded"], 0.5)
        row[f"bound_{unit}"] = bound.value
    row["rmse_m_high"] = min(row["rmse_m_high"], within)
    add("gospa_m", scores.mean(sums["gospa"], sums["intervals"]))
    add("detected", scores.share(sums["detected"], sums["echoes"]))
    several = sums["intervals"] > 1  # one interval confirms no track, and so says nothing of them
    tracks = {name: values[several] for name, values in sums.items()}
    add("tracked", scores.share(tracks["tracked"], tracks["targets"]))
    add("false_tracks", scores.rate(tracks["false_tracks"], tracks["intervals"]))
    add("id_switches", scores.rate(tracks["id_switches"], np.ones(several.sum())))
    add("track_gospa_m", scores.mean(tracks["track_gospa"], tracks["intervals"]))
    return row


def _distinct(said: list[str]) -> list[str]:
    """The first few warnings that differ in more than their numbers."""
    kinds = {re.sub(r"[-\d.e]{3,}", "", warning): warning for warning in reversed(said)}
    return sorted(kinds.values(), key=said.index)[:_MOST_WARNINGS]


def _doubts(points: list[Point], totals: list[Array]) -> list[str]:
    """On figures that say less than they seem to."""
    doubts = []
    for key in points[0].values:
        groups: dict[str, list[bytes]] = {}
        for point, sums in zip(points, totals, strict=True):
            groups.setdefault(repr(point.values | {key: None}), []).append(sums.tobytes())
        if all(len(group) > 1 and len(set(group)) == 1 for group in groups.values()):
            doubts.append(f"{key} made no difference to these figures")
    scene = points[0].experiment.scene
    if sum(scene._channels) < 2:
        doubts.append("one antenna places no target, so found is 0; detected counts its echoes")
    return doubts
