"""A scene between the antennas' sockets: its paths, the stations' clocks, and thermal noise."""

import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import partial
from typing import NamedTuple

import numpy as np

from ..support import limits
from ..support.arrays import Array, from_db
from ..support.errors import InputError
from .antennas import Arrays
from .changes import Course, changed, check_change
from .interpolation import Tone, phasors
from .linear_channel import BLOCK, LinearChannel
from .noise import white_noise
from .paths import Paths, PathSource, path_sources, receivers_of
from .scene import Scene
from .varying_filter import Responses, VaryingFilter, nodes_needed

_THERMAL_DBM_PER_HZ = -173.975  # kT at 290 K
_PLAN_S = 0.01  # over which the walls' shadows and the reflections may be taken as linear in time
_PLAN_CELLS = 1 << 19  # paths x nodes that are worked out at once, if a block allows it
_BLOCK_CELLS = 1 << 21  # and in one block, so that none takes long
_TAPS_CELLS = 32  # the taps of one pair count as this many paths
_MOST_TURNS = 2  # of a phasor in a span; more would cost nodes in each frame, and save few


def noise_power(scene: Scene) -> float:
    """Thermal noise in a received sample."""
    level = _THERMAL_DBM_PER_HZ + scene.noise_figure_db - scene.rx_full_scale_dbm
    return scene.noise * from_db(level) * scene.samp_rate


def sent_levels(scene: Scene) -> Array:
    """For each station: the received sample that a sent 1 makes, through a path of gain 1."""
    return 10 ** (np.array([s.tx_power_dbm - scene.rx_full_scale_dbm for s in scene.stations]) / 20)


def _power_of_two(most: float) -> int:
    return 1 << int(np.clip(np.log2(most), 0, 30))


def start_time(scene: Scene, index: int) -> float:
    """The scene's time at a sample, which may be as large as a UNIX time makes it."""
    exact = index / Fraction(scene.samp_rate)
    if scene.repeat_s:  # as typed, so that 0.1 s is a whole number of samples
        exact %= Fraction(repr(scene.repeat_s))
    return float(exact)


class _Clocks:
    """What the stations' and users' clocks and oscillators do to a path.

    A clock reads c at the true time c (1 - drift) - offset, and frequency offsets are counted by
    station 0's clock. Both hold exactly, so a station that follows another is heard in step by it.
    """

    def __init__(self, scene: Scene) -> None:
        self._rate, each = scene.samp_rate, receivers_of(scene)
        self._offsets = np.array([radio.clock_offset for radio in each])
        if (apart := np.ptp(self._offsets)) * self._rate > limits.PATH_DELAY:
            raise InputError(
                f"clock offsets {apart:.3g} s apart give delays over the limit of "
                f"{limits.PATH_DELAY} samples; only simulate with --sync takes such clocks"
            )
        self.drifts = 1e-6 * np.array([radio.clock_drift_ppm for radio in each])
        self._turns = np.exp(1j * np.array([radio.phase for radio in each]))
        self._levels, self.arrays = sent_levels(scene), Arrays(scene)
        # Only differences count, and most stations have the first one's frequency.
        self.shifts = [(radio.freq_offset - each[0].freq_offset) / self._rate for radio in each]

    def responses(self, paths: Paths, times: Array) -> Responses:
        """Between the sample streams, at the receivers' clocks."""
        rx, tx, gains, pace = paths.rx, paths.tx, paths.gain, 1 - self.drifts
        delays = paths.flight_s + ((self._offsets[rx] - self._offsets[tx]) / pace[tx])[:, None]
        if np.ptp(self.drifts):
            delays += np.outer((self.drifts[rx] - self.drifts[tx]) / pace[tx], times)
            apart = (np.take(self.shifts, rx) - np.take(self.shifts, tx)) * self._rate
            if (beats := apart * (self.drifts[rx] - self.drifts[0]) / pace[0]).any():
                gains = gains * phasors(np.outer(beats, times))
        delays *= self._rate
        if paths.arrival.size:  # only a scene with antennas has directions
            path, rx, factors = self.arrays.spread(rx, paths.arrival)
            tx, delays, gains = tx[path], delays[path], gains[path] * factors
        found = Responses.of(rx, tx, delays, gains)
        row, output = np.transpose(found.links)
        rx, (tx, first) = self.arrays.owners[output], found.inputs[row].T
        # A sender's frequency offset goes on before the paths. With taps that are turned as fast,
        # that is the same as putting it on after them.
        lags = first[:, None] + np.arange(found.taps.shape[2])
        factors = (self._levels[tx] * self._turns[tx] / self._turns[rx]).astype(np.complex64)
        found.taps[:] *= factors[:, None] * phasors(np.take(self.shifts, tx)[:, None] * lags)
        return found


class _Moment(NamedTuple):
    """A sample, and the scene's time then, which runs on from `start_s` up to sample `stop`.

    The clocks have drifted for `drifted_s`.
    """

    sample: int
    drifted_s: float
    time_s: float
    start_s: float
    stop: float


class _Group:
    """Paths that share their nodes, and their responses for some blocks ahead."""

    def __init__(self, sources: Sequence[PathSource], scene: Scene, clocks: _Clocks) -> None:
        self._sources, self._rate, self._clocks = sources, scene.samp_rate, clocks
        self.doppler_hz = max(source.doppler_hz for source in sources)
        # In turns a sample. A drifting delay turns the band's edge.
        turning = self.doppler_hz / self._rate + np.ptp(clocks.drifts) / 2
        self._lasting = not turning
        self._turning = float(turning)
        self.span = min(_power_of_two(_MOST_TURNS / max(turning, 1 / BLOCK)), BLOCK)
        self._plan_s = _PLAN_S * (1 if scene.walls or scene.ground else 5)
        self._pairs = len(scene.stations) * len(clocks.arrays.owners)
        self._paths = sum(len(source.at(0, np.zeros(1)).rx) for source in sources)
        self.found: Responses | None = None
        self._whole: Responses | None = None
        self._blocks = range(0)

    @property
    def cells(self) -> float:
        """Paths times nodes, for each sample."""
        nodes = nodes_needed(self._turning * self.span)
        paths = self._paths * len(self._clocks.arrays.owners) / len(self._clocks.shifts)
        return (paths + _TAPS_CELLS * self._pairs) * nodes / self.span

    def use_blocks(self, block: int) -> None:
        """Fix the samples that are made at a time."""
        self._block, self.span = block, min(self.span, block)
        self.filter = VaryingFilter(self.span, self._turning)

    def plan(self, now: _Moment) -> bool:
        """Have the responses ready for the block that starts now. Returns whether they are new."""
        if now.sample in self._blocks or (self._lasting and self._blocks):
            return False
        ahead = min(self._plan_s * self._rate, _PLAN_CELLS / self.cells) * (not self._lasting)
        length = max(int(ahead // self._block), 1) * self._block
        self._blocks = range(now.sample, int(min(now.sample + length, now.stop)), self._block)
        spans = np.arange(0, len(self._blocks) * self._block, self.span)
        steps = (spans[:, None] + self.filter.places).ravel() / self._rate
        parts = [source.at(now.start_s, now.time_s + steps) for source in self._sources]
        paths = (
            parts[0] if len(parts) == 1 else Paths(*map(np.concatenate, zip(*parts, strict=True)))
        )
        self._paths, times = len(paths.rx), now.drifted_s + steps
        self.found = self._whole = self._clocks.responses(paths, times) if self._paths else None
        return True

    def hand_over(self, moving: "_Group") -> None:
        """Leave to a group's new plan those lasting responses that it can carry at no cost."""
        if self._lasting and self._whole:
            self.found = moving.found.absorb(self._whole) if moving.found else self._whole

    def forget(self) -> None:
        """Drop the plan, unless it holds for ever."""
        self._blocks = self._blocks if self._lasting else range(0)

    def taps(self, found: Responses, index: int) -> Array:
        """Of the block that starts at a sample."""
        count = len(found.taps) // len(self._blocks)
        first = 0 if self._lasting else count * self._blocks.index(index)
        return found.taps[first : first + count]


def _check_pace(doppler_hz: float, scene: Scene) -> None:
    if doppler_hz > scene.samp_rate:
        raise InputError(
            f"Doppler shifts of up to {doppler_hz:.3g} Hz are over samp_rate, which is "
            f"{scene.samp_rate:g} samples a second; 20 MHz is written 20e6"
        )


class Air(LinearChannel):
    """An input for each station; an output for each station or its antennas, then for each user.

    The scene jumps when it starts again or is changed, and from one traced instant to the next. A
    jump waits for the next sample whose index is a multiple of `hold`. Blocks have `longest`
    samples, or fewer in a crowded scene, so that none takes long. The clocks start again with the
    scene, unless the stations are `steered`, who would lose their lock.
    """

    def __init__(self, scene: Scene, hold: int, longest: int, steered: bool = False) -> None:
        self._scene, self._hold, self._clocks, self._steered = scene, hold, _Clocks(scene), steered
        self._course, self._changed_s = Course(scene), 0.0
        self._wanted = scene
        self._groups = self._grouped()
        _check_pace(max(group.doppler_hz for group in self._groups), scene)
        most = _BLOCK_CELLS / max(group.cells for group in self._groups)
        block = min(_power_of_two(max(most, 16)), longest)
        for group in self._groups:
            group.use_blocks(block)
        self._tones = [Tone(shift) for shift in self._clocks.shifts]
        self._rng, self._noise = np.random.default_rng(scene.seed), noise_power(scene)
        super().__init__(len(scene.stations), len(self._clocks.arrays.owners), block)

    def _grouped(self) -> list[_Group]:
        sources = path_sources(*self._course)
        kinds = ([s for s in sources if bool(s.doppler_hz) == moves] for moves in (False, True))
        return [_Group(kind, self._scene, self._clocks) for kind in kinds if kind]

    def prepare(self, scene: Scene) -> Callable[[], None]:
        """Check a changed scene. The result, called from any thread, has it follow at a jump."""
        check_change(self._scene, scene)
        for source in path_sources(scene):
            _check_pace(source.doppler_hz, scene)
            source.at(0, np.zeros(1))
        return partial(setattr, self, "_wanted", scene)

    def _follow(self, now: _Moment) -> None:
        """Take up a changed scene. When the scene starts again, so do all of its targets."""
        wanted, again = self._wanted, now.start_s < self._changed_s
        if wanted is self._scene and not again:
            return
        if again or not now.time_s:
            self._course, self._changed_s = Course(wanted), 0.0
        else:
            self._course = changed(self._course, self._scene, wanted, now.time_s)
            self._changed_s = now.time_s
        self._scene = wanted
        self._groups = self._grouped()
        for group in self._groups:
            group.use_blocks(self.block)

    def restart(self, index: int) -> None:
        """Forget the past; the next input is sample `index`."""
        super().restart(index)
        for group in self._groups:
            group.forget()

    def _now(self) -> _Moment:
        scene, start = self._scene, self.index - self.index % self._hold
        start_s = start_time(scene, start)
        jump_s = scene.repeat_s or math.inf
        if scene.paths:
            jump_s = scene.paths.times[scene.paths.instant(start_s) + 1 :].min(initial=jump_s)
        stop = math.inf
        if jump_s < math.inf:
            holds = math.ceil((jump_s - start_s) * scene.samp_rate / self._hold - 1e-9)
            stop = start + max(holds, 1) * self._hold
        time_s = start_s + (self.index - start) / scene.samp_rate
        drifted_s = self.index / scene.samp_rate if self._steered else time_s
        return _Moment(self.index, drifted_s, time_s, start_s, stop)

    def _lags(self) -> tuple[int, int]:
        now, lags = self._now(), [0]
        if not now.sample % self._hold:
            self._follow(now)
        if self._wanted is not self._scene or self._changed_s > now.start_s:
            now = now._replace(stop=min(now.stop, (now.sample // self._hold + 1) * self._hold))
        self._count = int(min(self.block, now.stop - now.sample))
        for group in self._groups:
            if group.plan(now) and group is not self._groups[0]:
                self._groups[0].hand_over(group)
        for group in self._groups:
            if found := group.found:
                lags += [found.inputs[:, 1].min(), found.inputs[:, 1].max() + found.taps.shape[2]]
        return int(min(lags)), int(max(lags))

    def _render(self) -> Array:
        received = white_noise(self._rng, self.outputs, self.block, self._noise)
        for group in self._groups:
            if found := group.found:
                lead = found.taps.shape[2] - 1
                inputs = [self._sent(tx, first, lead) for tx, first in found.inputs.tolist()]
                group.filter.add(received, inputs, found.links, group.taps(found, self.index))
        for row, owner in zip(received, self._clocks.arrays.owners.tolist(), strict=True):
            if (tone := self._tones[owner]).turns:
                row *= tone.at(self.index, self.block).conj()
        return received[:, : self._count]

    def _sent(self, tx: int, first: int, lead: int) -> Array:
        start, count = self.index - first - lead, self.block + lead
        samples, tone = self._span(tx, start, start + count), self._tones[tx]
        return samples * tone.at(start, count) if tone.turns else samples
