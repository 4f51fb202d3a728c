"""Symbols and filters together, by L-BFGS on a norm of the sidelobes that rises towards the PSL."""

import numpy as np

from ..support.arrays import Array, from_db
from ..support.errors import DesignError
from .advice import shift_capacity
from .envelope import low_papr_chirp, meet_papr
from .joint_objective import JointObjective
from .minimize import minimize
from .problem import Problem
from .window import WindowObjective, kaiser_taper

_FULL_EFFORT = 50_000  # correlation points up to which the stages run at full length


class _Descent:
    """Stages of L-BFGS, with an update of the PAPR multipliers after each."""

    def __init__(self, objective: JointObjective, phases: Array, tapers: Array) -> None:
        problem, spec = objective.problem, objective.problem.spec
        self.objective = objective
        self.point = objective.pack(phases, tapers)
        self.papr = np.inf
        self._multipliers: Array | float = 0.0
        size = spec.stations**2 * problem.correlator.size * spec.oversampling
        self._effort = float(np.clip(np.sqrt(_FULL_EFFORT / size), 0.15, 1))

    def stage(self, order: int, stiffness: float, iterations: int) -> float:
        """Descend on the l_order norm. Returns how far the objective fell, in dB."""
        objective, problem = self.objective, self.objective.problem
        objective.order, objective.stiffness = order, stiffness
        if stiffness:
            aim = 1 + 0.998 * (problem.spec.papr - 1)
            objective.ceiling = aim - self._multipliers / stiffness
        before = objective(self.point)[0]
        steps = problem.allowance(int(iterations * self._effort), 0.3)
        self.point = minimize(
            objective, self.point, steps, 1e-3, lambda: problem.record(objective.level)
        )
        power = objective.envelope.power(objective.unpack(self.point)[0])
        self._multipliers = stiffness * np.maximum(power - objective.ceiling, 0)
        self.papr = float(power.max())
        return 10 / np.log(10) * (before - objective(self.point)[0])


def _joint(problem: Problem, phases: Array, taper: Array, best: float) -> tuple[Array, Array]:
    """Descend; then meet the PAPR limit exactly, and fit the filters to the pulses that result.

    `best` is the level that no design can beat if the start is near it, and otherwise 0.
    """
    spec, peak = problem.spec, problem.spec.objective == "psl"
    # Exact shifts of one pulse are a saddle point, which the gradient alone does not leave.
    phases = phases + 0.05 * problem.rng.standard_normal(phases.shape)
    descent = _Descent(JointObjective(problem), phases, taper)
    # A soft penalty lets the phases travel, for as long as that pays. It is then stiffened.
    stiffness = 100.0
    if peak and not best:
        descent.stage(2, stiffness, 500)
        descent.stage(4, stiffness, 500)
    for _ in range(12):
        gain = descent.stage(8 if peak else 2, stiffness, 450)
        near = descent.objective.level < from_db(4.0) * best
        if near or gain < 0.15:
            break
        if descent.papr > 1.08 * spec.papr:
            stiffness = min(2 * stiffness, 3e3)
    stages = [(16, 1e3, 150), (64, 1e4, 200)]
    if not near:
        stages = [(16, 1e2, 500), (32, 3e2, 500), (64, 1e3, 500), (128, 1e4, 400), (256, 3e4, 300)]
    for order, stiffer, iterations in stages:
        descent.stage(order if peak else 2, max(stiffness, stiffer), iterations)

    phases, tapers = descent.objective.unpack(descent.point)
    descent = _Descent(JointObjective(problem.refined()), meet_papr(problem, phases), tapers)
    descent.stage(128 if peak else 2, 0, 100 if near else 300)
    return descent.objective.waveforms(descent.point)


def best_filters(problem: Problem, symbols: Array) -> Array:
    """(M, N) filters for fixed symbols of any moduli. This problem is convex."""
    moduli = np.abs(symbols[:, problem.bins])
    moduli /= np.sqrt((moduli**2).mean(axis=1, keepdims=True))
    descent = _Descent(JointObjective(problem.refined(), moduli), problem.phases(symbols), moduli)
    for order in (2, 8, 32, 128, 512) if problem.spec.objective == "psl" else (2, 2):
        descent.stage(order, 0, 1000)
    return descent.objective.waveforms(descent.point)[1]


def _shared_taper(problem: Problem, shifts: Array) -> tuple[Array, float]:
    """The best taper for shifts of one pulse.

    Also one station's optimum, which no design beats, or 0 if this taper all but reaches it.
    """
    coarse, fine = ((8, 32), (128, 512)) if problem.spec.objective == "psl" else ((2,), (2,))
    alone = WindowObjective(Problem(problem.spec), np.zeros(1))  # with a record of its own
    taper = alone.descend(kaiser_taper(problem), coarse, 1500)
    shared = WindowObjective(problem, shifts)
    taper = shared.descend(taper, coarse, 1500)
    if shared.level > from_db(0.5) * alone.level:
        return taper, alone.level
    return WindowObjective(problem.refined(), shifts).descend(taper, fine, 500), 0.0


def design_lbfgs(problem: Problem) -> tuple[Array, Array]:
    """The best of the candidates that meet the spec."""
    spec, shifts = problem.spec, problem.even_shifts()
    chirps = problem.shifted(low_papr_chirp(problem), shifts)
    starts, best = [chirps], 0.0
    taper: Array
    if spec.stations > shift_capacity(spec):
        # Shifts of one pulse would put a full peak among the lags that count.
        starts, taper = [problem.random_phases(), chirps], np.ones(len(problem.bins))
    elif spec.frame == "zp":
        taper = kaiser_taper(problem)
    else:
        taper, best = _shared_taper(problem, shifts)
        starts = starts if best else []

    objective = JointObjective(problem)
    candidates = [objective.waveforms(objective.pack(chirps, taper))]
    for start in starts:
        try:
            candidates.append(_joint(problem, start, taper, best))
            break
        except DesignError:  # a PAPR limit that only pulses near the chirp can meet
            if start is chirps:
                candidates.append((candidates[0][0], best_filters(problem, candidates[0][0])))
    judge = problem.refined()
    return min(candidates, key=lambda pair: judge.level(np.fft.ifft(pair[0]), pair[1]))
