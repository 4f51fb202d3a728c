"""A labelled multi-Bernoulli filter with Gaussian states. docs/tracks.md has the model."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from scipy import special
from scipy.optimize import linear_sum_assignment

from ..location.geometry import in_3d
from ..results.reports import Fix
from ..support.arrays import Array
from .beliefs import SIZE, VELOCITY, Beliefs
from .fitting import Fitted, Fitter, Look
from .images import direct_odds, mirror_chances
from .in_cells import InCells
from .paths import Network, among_glints
from .priors import EXACT, FAST_MPS, LOOK_S, RARE, SMALL_M, WALKING_MPS, Priors, overlaps
from .revision import Reviser

_DROPPED, _CONFIRMED, _SURE = -4.0, 4.0, 10.0  # log odds that something is there
_NAMED = 1.5  # log odds that it is a target, from which it becomes a track
_VAGUE_M = 1.5  # an error from which it needs more, as does a slow one among unknown walls
_SEEN = 3.0  # the log-likelihood ratio of a look that bears a component out
_STANDING = 4  # times as long as others, a track lasts whose echoes cannot show
_CHANCE_M = 3.0  # that a target moves, in which echoes that agreed by chance drift apart
_MEMORY = 20  # looks, of a mean
_FEW = 2  # fixes, beyond which each tells of a crowd
_REACH_M = 0.5  # from where a track was lost, at the least, that it may go on
_SLOWEST_MPS = 0.3  # what is slower starts no track

Rotors = Callable[[Array], Array]


class Filter:
    """Of one site. Tracks take their numbers from `ids`.

    Attributes:
        beliefs: All components, of which most are no tracks.
    """

    def __init__(
        self, network: Network, priors: Priors, coast_s: float, ids: Iterator[int]
    ) -> None:
        self._network, self._priors, self._coast_s, self._ids = network, priors, coast_s, ids
        self._fit = Fitter(network, priors)
        self._revise = Reviser(network, priors, self._fit)
        self.beliefs, self._wander_m = Beliefs.none(len(network.links)), 0.0

    def predict(self, step_s: float) -> None:
        """Move all components on."""
        if len(self.beliefs):
            self._priors.predict(self.beliefs, step_s, self._wander_m)

    def update(
        self, look: Look, fixes: tuple[Fix, ...], now: float, step_s: float, rotors: Rotors
    ) -> None:
        """By a look, `step_s` after the last. `rotors` says at which places rotors show."""
        self._wander_m, beliefs = look.wander_m, self.beliefs
        self._priors.expected = max(sum(fix.probability for fix in fixes) - _FEW, 1)
        fitted = self._fit([look], beliefs, now)
        if fixes and len(born := self._from_fixes(look, fixes, now)):
            beliefs += born
            fitted = self._fit([look], beliefs, now)
        if len(beliefs):
            step_s = min(step_s, max(look.span_s, self._coast_s / 4))  # a gap says little
            evidence, visible = self._weigh(look, beliefs, fitted, rotors, now, step_s)
            self._classify(look, beliefs, fitted, visible, now, step_s)
            self._name(look, beliefs, evidence, rotors, now, step_s)
            beliefs = self._pruned(beliefs, evidence)
        if isinstance(look, InCells):
            beliefs = self._revise(look, beliefs, now, step_s)
        self.beliefs = beliefs

    def _from_fixes(self, look: Look, fixes: tuple[Fix, ...], now: float) -> Beliefs:
        """Those that move, and whose echoes no component has."""
        parts = [
            (f.position_m, f.velocity_mps, f.position_std_m, f.velocity_std_mps) for f in fixes
        ]
        states, errors = (
            in_3d([p for each in parts for p in each]).reshape(-1, 2, SIZE).swapaxes(0, 1)
        )
        wanted, gains = look.unexplained(states, now)
        wanted &= np.hypot(states[:, 3], states[:, 4]) > _SLOWEST_MPS
        states, errors = states[wanted], 2 * errors[wanted] + np.sqrt(EXACT)
        flies = self._priors.likelier_kinds(states, errors)
        born = self._priors.newborn(states, errors, flies, gains[wanted], now)
        flies = flies & (self._priors.log_loudness(born) > -RARE * 0.6)  # else it is a car's image
        born = self._priors.newborn(states, errors, flies, born.gains, now)
        points = np.array([fix.radius_m == 0 and not fix.ambiguous for fix in fixes])[wanted]
        born.states[points, SIZE], born.covariances[points, SIZE, SIZE] = SMALL_M, SMALL_M**2
        born.scatters[points] = 0
        return born

    def _weigh(
        self, look: Look, b: Beliefs, fitted: Fitted, rotors: Rotors, now: float, step_s: float
    ) -> tuple[Array, Array]:
        """Update the states and the existence. Returns the evidence, and who sees each."""
        ratios, tracked = fitted.weighed.log_ratios, b.ids > 0
        evidence, visible = self._network.evidence(ratios, look.heard)
        evidence = (evidence + fitted.occam) * ~b.stands
        # Echoes that have only moved, or gone to another, raise the floor and are not surely gone.
        gone = np.median(fitted.weighed.presence[:, look.heard], axis=1) < -_SEEN - 1
        stops = tracked & gone & (evidence < self._priors.log_stop(b))
        b.held = (
            special.expit(ratios - 1) * look.heard * (ratios > 0) * ~(stops | b.stands)[:, None]
        )
        seen = b.held.max(axis=1) > 0.5
        moved = seen | ~tracked
        for name in ("states", "covariances", "gains", "tails", "scatters"):
            getattr(b, name)[moved] = getattr(fitted.beliefs, name)[moved]
        b.seen_s[seen] = now
        b.placed_s[
            seen & (((b.held > 0.5).sum(axis=1) > 1) | fitted.weighed.information.any(axis=(1, 2)))
        ] = now

        if (hovers := tracked & ~seen & (b.speeds < WALKING_MPS)).any():
            hovers &= rotors(b.states)
        b.seen_s[hovers] = b.placed_s[hovers] = now
        stops |= hovers
        b.stands |= stops
        b.states[stops, VELOCITY] = b.covariances[stops, VELOCITY] = b.covariances[
            stops, :, VELOCITY
        ] = 0
        b.covariances[stops, VELOCITY, VELOCITY] = EXACT * np.eye(3)
        b.odds[stops] = np.minimum(b.odds, 2 * b.direct)[stops]

        # A track may be hidden for a while, so no look can say more against it than that.
        hidden = _SURE * step_s / self._coast_s
        change = evidence * np.where(b.looks > 0, min(step_s / LOOK_S, 1), 1)
        change -= hidden / _STANDING * (b.seen_s < now)
        b.odds = np.minimum(b.odds + np.where(tracked, np.maximum(change, -hidden), change), _SURE)
        return evidence, visible * seen[:, None]

    def _classify(
        self, look: Look, b: Beliefs, fitted: Fitted, visible: Array, now: float, step_s: float
    ) -> None:
        """Clutter and images last as long as targets do, so this evidence is a mean, no sum."""
        weighed, network, priors = fitted.weighed, self._network, self._priors
        sharpness = np.einsum("klm,kl->km", weighed.weights[:, :, 0], b.held)
        variances = (b.held.sum(axis=1)[:, None] + EXACT) / (sharpness + EXACT)
        probe = partial(look.probe, now=now)
        image = np.clip(
            direct_odds(network, priors, b, visible, variances, weighed, probe), -_SURE, _SURE
        )
        weights = min(step_s / LOOK_S, 1) * ((b.seen_s == now) & ~b.stands | (b.ids == 0))
        # One clear echo holds a track, but cannot show whether it is a target.
        lone = ((b.held > 0.5).sum(axis=1) == 1) & (weighed.log_ratios.max(axis=1) > _SEEN)
        weights = weights / (1 + _MEMORY * (lone & (b.ids > 0) & (look.heard.sum() > 1)))
        b.looks += weights
        shares = weights / np.clip(b.looks, EXACT, _MEMORY)
        presence = np.clip(weighed.presence, -_SEEN, np.maximum(weighed.agreement + _SEEN, _SURE))
        b.means += (np.c_[presence, weighed.agreement, fitted.volume, image] - b.means) * shares[
            :, None
        ]
        b.doubt += (
            mirror_chances(network, priors, b, visible, variances, weighed) - b.doubt
        ) * shares

        (presence, agreement), (volume, image) = (
            np.split(b.means[:, :-2], 2, axis=1),
            b.means[:, -2:].T,
        )
        ratios = among_glints(presence, agreement)
        alone = network.evidence(ratios, look.heard)[0] + volume
        alone += np.minimum(b.speeds * b.looks * LOOK_S / _CHANCE_M, _SURE / 2)
        b.merits = alone
        b.direct = np.where(weights > 0, -np.logaddexp(-image, -alone), b.direct)
        priors.learn_gain(b[(b.direct > _DROPPED) & ~b.stands], step_s)

    def _name(
        self, look: Look, b: Beliefs, evidence: Array, rotors: Rotors, now: float, step_s: float
    ) -> None:
        """A newcomer goes on as the track that was lost there, or earns a number of its own."""
        priors, links = self._priors, b.held.sum(axis=1)
        lost = np.flatnonzero((b.ids > 0) & ((evidence < _SEEN) | (2 * links < look.heard.sum())))
        strayed = b.speeds[lost] * (now - b.seen_s[lost] + step_s)
        spread = np.einsum("kii->k", b.covariances[lost, :2, :2]) + (3 * look.wander_m) ** 2
        spread += (b.states[lost, SIZE] + _REACH_M) ** 2 + strayed**2
        priors.lost = np.c_[b.states[lost, :2], spread]
        shares = priors.near_lost(b.states) / priors.plan_density(b.states, False)[:, None]
        shares *= b.born_s[:, None] > np.maximum(b.seen_s[lost] - self._coast_s, b.born_s[lost])
        changes = np.linalg.norm(b.states[:, None, VELOCITY] - b.states[lost, VELOCITY], axis=2)
        shares *= changes < 2 * b.speeds[lost] + FAST_MPS
        shares *= links[:, None] > links[lost] + 0.5
        shares *= ((evidence > _SEEN) & (b.direct > _DROPPED * (b.born_s == now)))[:, None]
        heirs, columns = linear_sum_assignment(np.log1p(shares), maximize=True)
        heirs, old = (part[shares[heirs, columns] > 0.5] for part in (heirs, lost[columns]))
        b.inherit(heirs, b[old])
        old = np.setdiff1d(old, heirs)
        b.ids[old], b.odds[old] = 0, -np.inf
        priors.lost = priors.lost[b.ids[lost] > 0]
        vague = np.einsum("kii->k", b.covariances[:, :2, :2]) > _VAGUE_M**2
        crowded = (b.speeds < WALKING_MPS) & (not self._network.walled and len(b.held.T) > 1)
        earned = (b.odds > _CONFIRMED) & (b.direct > _NAMED + _SEEN * (vague | crowded))
        earned &= (b.born_s < now) & (b.speeds > _SLOWEST_MPS)
        if (
            doubtful := earned & (b.ids == 0) & (b.merits < _SURE) & isinstance(look, InCells)
        ).any():
            earned &= ~(doubtful & rotors(b.states))  # among so many lines, some always agree
        for row in np.flatnonzero(earned & (b.ids == 0) & ~(overlaps(b) & (b.ids > 0)).any(axis=1)):
            b.ids[row] = next(self._ids)

    def _pruned(self, b: Beliefs, evidence: Array) -> Beliefs:
        """Images and clutter stay while they last, since they keep their echoes from others."""
        rising = (b.odds > _DROPPED) | (evidence > _SEEN) & np.isfinite(b.odds)
        kept = np.where(
            b.ids > 0,
            (b.odds > 0) & (b.direct > _DROPPED / 2),
            rising & (~self._priors.hopeless(b) & (b.means[:, -1] > _DROPPED) | (b.looks < 1)),
        )
        rank = np.argsort(np.lexsort((-b.born_s, b.merits * (b.ids == 0), b.ids > 0)))
        kept &= ~(overlaps(b) & kept & (rank > rank[:, None])).any(axis=1)
        return b[kept]
