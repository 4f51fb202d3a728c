"""Symbols and filters together, by L-BFGS on a norm of the sidelobes that rises towards the PSL."""

import numpy as np

from ..support.arrays import Array, from_db
from ..support.errors import DesignError
from .advice import shift_capacity
from .envelope import low_papr_chirp, meet_papr
from .joint_objective import JointObjective, is_large
from .minimize import minimize, rescaled
from .problem import Problem
from .window import WindowObjective, kaiser_taper

_FULL_EFFORT = 50_000  # correlation points up to which the stages run at full length


class _Descent:
    """Stages of L-BFGS, with an update of the PAPR multipliers after each.

    If `scaled`, each stage measures the variables in the objective's own units.
    """

    def __init__(
        self, objective: JointObjective, phases: Array, tapers: Array, scaled: bool = False
    ) -> None:
        problem, spec = objective.problem, objective.problem.spec
        self.objective = objective
        self.point = objective.pack(phases, tapers)
        self.papr = np.inf
        self._scaled = scaled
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
        before, done = objective(self.point)[0], len(problem.history)
        if objective.too_deep(self._effort):
            objective.use_double()
        steps = problem.allowance(int(iterations * self._effort), 0.3)
        scales = objective.scales(self.point) if self._scaled else np.ones(1)
        self.point = scales * minimize(
            rescaled(objective, scales),
            self.point / scales,
            steps,
            1e-3,
            lambda: problem.record(objective.level),
        )
        if len(problem.history) < done + steps:  # what is left to gain may be lost in rounding
            objective.use_double()
        power = objective.envelope.power(objective.unpack(self.point)[0])
        self._multipliers = stiffness * np.maximum(power - objective.ceiling, 0)
        self.papr = float(power.max())
        return 10 / np.log(10) * (before - objective(self.point)[0])


def _joint(problem: Problem, phases: Array, taper: Array, best: float) -> tuple[Array, Array]:
    """Descend; then meet the PAPR limit exactly, and fit the filters to the pulses that result.

    `best` is the level that no design can beat if the start is near it, and otherwise 0.
    """
    spec, peak = problem.spec, problem.spec.objective == "psl"
    brisk = is_large(spec) and best > 0  # a start from `_closed_shifts` has less far to travel
    # Exact shifts of one pulse are a saddle point, which the gradient alone does not leave.
    phases = phases + (0.2 if brisk else 0.05) * problem.rng.standard_normal(phases.shape)
    descent = _Descent(JointObjective(problem), phases, taper, scaled=brisk)
    # A soft penalty lets the phases travel, for as long as that pays. It is then stiffened.
    stiffness = 100.0
    if peak and not best:
        descent.stage(2, stiffness, 500)
        descent.stage(4, stiffness, 500)
    for turn in range(12):
        order = 16 if brisk and turn else 8
        gain = descent.stage(order if peak else 2, stiffness, 450)
        near = descent.objective.level < from_db(4.0) * best
        if near or gain < 0.15:
            break
        if descent.papr > 1.08 * spec.papr:
            stiffness = min(2 * stiffness, 3e3)
    stages = [(16, 1e3, 150), (64, 1e4, 200)]
    if brisk:
        stages = [(32, 3e3, 500), (64, 3e4, 400), (128, 3e5, 300)]
    elif not near:
        stages = [(16, 1e2, 500), (32, 3e2, 500), (64, 1e3, 500), (128, 1e4, 400), (256, 3e4, 300)]
    for order, stiffer, iterations in stages:
        descent.stage(order if peak else 2, max(stiffness, stiffer), iterations)
    if is_large(spec):
        # Short stages leave the multipliers unsettled, and `meet_papr` is blind to the sidelobes.
        for stiffer in np.geomspace(1e6, 1e8, 9).tolist():
            if descent.papr <= spec.papr:
                break
            descent.stage(order if peak else 2, stiffer, 100)

    phases, tapers = descent.objective.unpack(descent.point)
    descent = _Descent(JointObjective(problem.refined()), meet_papr(problem, phases), tapers)
    descent.stage(128 if peak else 2, 0, 100 if near and not brisk else 300)
    return descent.objective.waveforms(descent.point)


def best_filters(problem: Problem, symbols: Array) -> Array:
    """(M, N) filters for fixed symbols of any moduli. This problem is convex."""
    moduli = np.abs(symbols[:, problem.bins])
    moduli /= np.sqrt((moduli**2).mean(axis=1, keepdims=True))
    descent = _Descent(JointObjective(problem.refined(), moduli), problem.phases(symbols), moduli)
    for order in (2, 8, 32, 128, 512) if problem.spec.objective == "psl" else (2, 2):
        descent.stage(order, 0, 1000)
    return descent.objective.waveforms(descent.point)[1]


def _shared_taper(problem: Problem, shifts: Array) -> tuple[Array, Array, float]:
    """The best taper for shifts of one pulse, and the best for one station alone.

    Also the latter's level, which no design beats, or 0 if the former all but reaches it.
    """
    coarse, fine = ((8, 32), (128, 512)) if problem.spec.objective == "psl" else ((2,), (2,))
    alone = WindowObjective(Problem(problem.spec), np.zeros(1))  # with a record of its own
    single = alone.descend(kaiser_taper(problem), coarse, 1500)
    shared = WindowObjective(problem, shifts)
    taper = shared.descend(single, coarse, 1500)
    if shared.level > from_db(0.5) * alone.level:
        return taper, single, alone.level
    return WindowObjective(problem.refined(), shifts).descend(taper, fine, 500), single, 0.0


def _closed_shifts(problem: Problem, chirps: Array, shifts: Array) -> Array:
    """The (M, K) phases of shifted chirps, as if the sensing carriers had no gaps between them.

    A gap, such as the null at DC, puts a floor under every cross-correlation of true shifts. If the
    stations' phase ramps pause across it, that floor cancels around lag 0.
    """
    skipped = problem.carriers - problem.carriers[0] - np.arange(len(problem.carriers))
    return chirps + 2 * np.pi * np.outer(shifts, skipped) / problem.spec.fft_len


def design_lbfgs(problem: Problem) -> tuple[Array, Array]:
    """The best of the candidates that meet the spec."""
    spec, shifts = problem.spec, problem.even_shifts()
    chirps = problem.shifted(low_papr_chirp(problem), shifts)
    taper: Array
    best = 0.0
    if spec.stations > shift_capacity(spec):
        # Shifts of one pulse would put a full peak among the lags that count.
        taper = np.ones(len(problem.bins))
        starts = [(problem.random_phases(), taper), (chirps, taper)]
    elif spec.frame == "zp":
        taper = kaiser_taper(problem)
        starts = [(chirps, taper)]
    else:
        taper, single, best = _shared_taper(problem, shifts)
        starts = [(chirps, taper)] if best else []
        if best and is_large(spec):
            # The shared taper is bent against the gaps, which takes long to undo.
            starts.insert(0, (_closed_shifts(problem, chirps, shifts), single))

    objective = JointObjective(problem)
    candidates = [objective.waveforms(objective.pack(chirps, taper))]
    for start, start_taper in starts:
        try:
            candidates.append(_joint(problem, start, start_taper, best))
            break
        except DesignError:  # a PAPR limit that only pulses near the chirp can meet
            if start is chirps:
                candidates.append((candidates[0][0], best_filters(problem, candidates[0][0])))
    judge = problem.refined()
    return min(candidates, key=lambda pair: judge.level(np.fft.ifft(pair[0]), pair[1]))
