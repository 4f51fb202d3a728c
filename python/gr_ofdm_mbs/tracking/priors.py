"""What is believed of targets before a look: where they are, how they move, and how large."""

import numpy as np

from ..location import model
from ..location.geometry import in_3d, inside, smooth_step
from ..location.site import Site
from ..support.arrays import Array
from .beliefs import PLACE, SIZE, VELOCITY, WIDTH, Beliefs

LOOK_S = 0.05  # intervals closer than this have much the same errors, and count as one look
LEAST_RADIUS_M = 10.0  # of the network, around which one new target is expected
WALK_MPS, WALKERS = 1.2, 0.5  # the likeliest speed of a walker; and their share
WALKING_MPS = 2 * WALK_MPS  # up to which a target may be a walker
FAST_MPS = 8.0  # from which a target has a vehicle's acceleration; from half of it, its size
SMALL_M, LARGE_M = 0.15, 1.5  # half the length of a person or a drone, and of a vehicle
VEHICLE_DB, DRONE_DB, SPREAD_DB = 16.0, -5.0, 6.0  # at most, over a person's cross-section
RARE = 15.0  # the log odds against a cross-section that is far from its kind's
HOPELESS = -8.0  # log odds against clutter, at which a component is given up
NIMBLE = 0.3  # a walker's acceleration over a vehicle's
MANOEUVRE_S = 0.2  # for which an acceleration lasts
SWERVE = 0.3  # the chance that a track whose echoes are gone has changed its velocity at once
STOP, BRAKING_S = 0.05, 0.5  # the chance that it has stopped, if it could brake in this time
EXACT = 1e-6  # the variance of what is known
_LONE_REACH_M = 40.0  # over which targets thin out before a lone station, which has no inside
_DB = np.log(10) / 10


def pace(speeds: Array) -> Array:
    """From 0 for what stands to 1 for a vehicle."""
    return np.minimum(speeds / FAST_MPS, 1)


def usual_sizes(speeds: Array, flies: Array) -> Array:
    """Half the lengths. What is fast on the ground is mostly a vehicle."""
    return SMALL_M + (LARGE_M - SMALL_M) * smooth_step(4 * pace(speeds) - 2) * ~flies


def bulks(beliefs: Beliefs) -> Array:
    """Half the lengths, with the benefit of the doubt."""
    return np.maximum(beliefs.states[:, SIZE], usual_sizes(beliefs.speeds, beliefs.flies))


def overlaps(beliefs: Beliefs) -> Array:
    """(n, n): whether two touch, and go much the same way. They are then one body."""
    states, speeds, sizes = beliefs.states, beliefs.speeds, bulks(beliefs)
    place, velocity = (states[:, k] + 1j * states[:, k + 1] for k in (0, 3))
    apart = (place[:, None] - place) * np.exp(-1j * np.angle(velocity[:, None] + velocity))
    rise = states[:, None, 2] - states[:, 2]
    near = apart.real**2 + (2 * apart.imag) ** 2 + rise**2 < (1.3 * (sizes[:, None] + sizes)) ** 2
    alike = np.abs(velocity[:, None] - velocity) < 0.7 * np.minimum(speeds[:, None], speeds)
    return near & alike & ~np.eye(len(states), dtype=bool)


class Priors:
    """Of a site. Targets are densest among the stations, and thin out with the distance.

    Attributes:
        levels: (2, 4): the share, height, spread and climb of those on the ground and in the air.
        kinds: The values of `Beliefs.flies` that the site allows.
        expected: How many new targets are. In a crowd it is more than one.
        lost: (n, 3): where tracks have lost their echoes in the plan, and the variance of that.
    """

    def __init__(self, site: Site, acceleration: float) -> None:
        self._acceleration, plan = acceleration, in_3d(site.positions)[:, :2]
        flat = site.positions.shape[1] == 2
        self.heights = (0.0, 0.0) if flat else site.heights or (-np.inf, np.inf)
        levels = model.levels_of(site.positions, site.heights)
        rows = [(v.share, v.height_m, v.spread_m, v.climb_mps) for v in (levels[0], levels[-1])]
        self.levels = np.array(rows) + np.sqrt(EXACT) * np.array([0, 0, 1, 1])
        self.kinds = np.array([not (level.on_ground or flat) for level in levels])
        self._lone, self._loudest = len(plan) == 1, plan[0]
        self._middle = plan.mean(axis=0)
        self._radius = max(float(np.linalg.norm(plan - self._middle, axis=1).max()), LEAST_RADIUS_M)
        self.area, self._even = None if site.area is None else np.array(site.area), 0.0
        if self.area is not None:  # half of them are anywhere in it
            corners = (self.area - self.area[0]) @ [1, 1j]
            self._even = 1 / max(abs((corners.conj() * np.roll(corners, 1)).imag.sum()), 1)
        self.expected = 1.0
        self.lost, self._person = np.zeros((0, 3)), -np.inf

    def wanted(self, states: Array) -> Array:
        """Whether each lies in the area."""
        return np.ones(len(states), bool) if self.area is None else inside(self.area, states)

    def near_lost(self, states: Array) -> Array:
        """(states, lost tracks): the density of each one's going on from there."""
        apart = ((states[:, None, :2] - self.lost[:, :2]) ** 2).sum(axis=2) / self.lost[:, 2]
        return SWERVE * np.exp(-apart / 2) / (2 * np.pi * self.lost[:, 2])

    def plan_density(self, states: Array, heirs: Array | bool = True) -> Array:
        """Of targets, for each square metre. Those that may be `heirs` can be lost tracks too."""
        reach = _LONE_REACH_M if self._lone else self._radius
        apart = ((states[:, :2] - self._middle) ** 2).sum(axis=1) / reach**2
        density = self.expected * (1 + apart) ** -1.5 / (2 * np.pi * self._radius**2)
        density = np.where(
            self.wanted(states), np.maximum(density, self._even), density * model.OUTSIDE
        )
        return density + self.near_lost(states).sum(axis=1) * heirs

    def log_density(self, states: Array, flies: Array, heirs: Array | bool = True) -> Array:
        """Of targets, over the place and the velocity."""
        share, height, spread, climb = self.levels[flies * 1].T
        squares, walkers = (states[:, 3:5] ** 2).sum(axis=1), WALKERS * ~(flies & ~self.kinds[0])
        moving = walkers * squares * np.exp(-squares / WALK_MPS**2) * 2 / WALK_MPS**4
        moving += (1 - walkers) * model.SPEED_MPS / (model.SPEED_MPS**2 + squares) ** 1.5
        # Most of what flies is level: a third of the spread, with a long tail.
        rising = np.where(flies, 3 / (1 + (3 * states[:, 5] / climb) ** 2), 1)
        upright = ((states[:, 2] - height) / spread) ** 2 - 2 * np.log(rising)
        density = (
            self.plan_density(states, heirs) * share * moving / (4 * np.pi**2 * spread * climb)
        )
        return np.log(density) - upright / 2

    def spreads(self, states: Array, flies: Array) -> Array:
        """(n, 6): how far the density reaches around each state."""
        spreads = np.empty((len(states), SIZE))
        spreads[:, :2] = np.hypot(self._radius, np.hypot(*(states[:, :2] - self._middle).T))[
            :, None
        ]
        speeds = np.hypot(states[:, 3:4], states[:, 4:5])
        spreads[:, 3:5] = np.maximum(speeds, np.where(speeds < WALKING_MPS, WALK_MPS, FAST_MPS))
        spreads[:, 2::3] = self.levels[flies * 1, 2:]
        return spreads

    def log_expected(
        self, states: Array, flies: Array, information: Array, heirs: Array | bool = True
    ) -> Array:
        """The targets that are expected within the errors that (n, 6, 6) information leaves."""
        information = information + self.spreads(states, flies)[:, None] ** -2.0 * np.eye(SIZE)
        sharpness = np.linalg.slogdet(information / (2 * np.pi))[1] / 2
        return self.log_density(states, flies, heirs) - sharpness

    def _levels_db(self, beliefs: Beliefs) -> tuple[Array, Array]:
        """Each one's gain; and from 0 to 1, how much of a vehicle it is."""
        large = np.minimum((bulks(beliefs) - SMALL_M) / (LARGE_M / 2), 1)
        return np.median(beliefs.gains, axis=1) / _DB, large

    def learn_gain(self, trusted: Beliefs, step_s: float) -> None:
        """The radios' gain is unknown, so the loudest target on the ground sets the scale."""
        trusted = trusted[~trusted.flies & (trusted.speeds > WALK_MPS / 2)]
        levels, large = self._levels_db(trusted)
        self._person -= step_s / _DB
        if len(levels := levels - VEHICLE_DB * large) and levels.max() > self._person:
            self._person, self._loudest = levels.max(), trusted.states[levels.argmax(), :2]

    def bounded(self, beliefs: Beliefs, gains: Array) -> Array:
        """Clutter removal takes most of a slow echo, so any gain would fit at some lower speed."""
        large = self._levels_db(beliefs)[1]
        most = (self._person + SPREAD_DB + VEHICLE_DB * large) * _DB
        slow = (beliefs.speeds < WALK_MPS) & np.isfinite(most)
        return gains - np.where(slow, np.maximum(np.median(gains, axis=1) - most, 0), 0)[:, None]

    def log_loudness(self, beliefs: Beliefs) -> Array:
        """What is on the ground is not much fainter than a person, and a drone is no louder."""
        if self.kinds[0]:  # the site does not tell them apart
            return np.zeros(len(beliefs))
        levels, large = self._levels_db(beliefs)
        over = levels - self._person
        beyond = np.where(beliefs.flies, over - DRONE_DB, SPREAD_DB * large - over) - SPREAD_DB
        most = RARE if np.isfinite(self._person) else RARE / 2
        # Far from the loudest, a faint one is no limb of it, and a lone station has to believe it.
        near = np.hypot(*(beliefs.states[:, :2] - self._loudest).T) < LEAST_RADIUS_M
        return -np.minimum(np.logaddexp(0, 2 * beyond), most) * (near | (not self._lone))

    def hopeless(self, beliefs: Beliefs) -> Array:
        """Whether each is given up. Free in height, a car's images fit too well to be kept."""
        return beliefs.merits < HOPELESS - self.log_loudness(beliefs) * beliefs.flies

    def likelier_kinds(self, states: Array, errors: Array) -> Array:
        """Whether each flies, by its height and its climb."""
        share, height, spread, climb = self.levels[:, None].transpose(2, 0, 1)
        variances = errors[:, 2] ** 2 + spread**2, errors[:, 5] ** 2 + climb**2
        misfits = (states[:, 2] - height) ** 2 / variances[0] + states[:, 5] ** 2 / variances[1]
        logs = np.log(share**2 / (variances[0] * variances[1])) - misfits
        return np.where(logs[1] > logs[0], self.kinds[-1], self.kinds[0])

    def newborn(
        self, states: Array, errors: Array, flies: Array, gains: Array, now: float
    ) -> Beliefs:
        """Each stands for the targets within its (n, 6) errors of a place and a velocity."""
        states, spreads = states.copy(), self.spreads(states, flies)
        states[~flies, 2::3] = self.levels[0, 1], 0
        states[:, 2] = np.clip(states[:, 2], *self.heights)
        errors = np.minimum(errors, spreads)
        errors[~flies, 2::3] = spreads[~flies, 2::3]
        sizes = usual_sizes(np.linalg.norm(states[:, VELOCITY], axis=1), flies)
        odds = self.log_density(states, flies) + np.log(np.sqrt(2 * np.pi) * errors).sum(axis=1)
        covariances = np.c_[errors, sizes][:, None] ** 2 * np.eye(WIDTH)
        return Beliefs.born(np.c_[states, sizes], covariances, odds, flies, gains, now)

    def accelerations(self, beliefs: Beliefs) -> Array:
        """What each commonly reaches."""
        return self._acceleration * np.maximum(pace(beliefs.speeds), NIMBLE)

    def predict(self, beliefs: Beliefs, step_s: float, wander_m: float) -> None:
        """Move them on at a steady velocity, with random accelerations: half as large in height.

        What is measured of a place also wanders, by `wander_m` in a second.
        """
        move = np.eye(WIDTH)
        move[PLACE, VELOCITY] = step_s * np.eye(3)
        density = self.accelerations(beliefs) ** 2 * MANOEUVRE_S * ~beliefs.stands
        axes = np.c_[density, density, density * beliefs.flies / 4][:, None] * np.eye(3)
        noise = np.zeros(beliefs.covariances.shape)
        noise[:, PLACE, PLACE], noise[:, VELOCITY, VELOCITY] = axes * step_s**3 / 3, axes * step_s
        noise[:, PLACE, VELOCITY] = noise[:, VELOCITY, PLACE] = axes * step_s**2 / 2
        # The point that reflects moves over a body, and what looked small may prove a vehicle.
        noise[:, [0, 1], [0, 1]] += ((beliefs.states[:, SIZE:] / 4) ** 2 + wander_m**2) * step_s
        noise[:, SIZE, SIZE] = (usual_sizes(beliefs.speeds, beliefs.flies) / 4) ** 2 * step_s
        beliefs.states = beliefs.states @ move.T
        beliefs.covariances = move @ beliefs.covariances @ move.T + noise

    def log_stop(self, beliefs: Beliefs) -> Array:
        """The chance that each has come to a stop since the last look."""
        return np.log(STOP) - beliefs.speeds / (self._acceleration * BRAKING_S)
