"""What the stations and users of a scene receive."""

from collections import defaultdict

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from ..support.arrays import Array
from ..support.files import PathLike
from .interpolation import HALF, delay_taps, impulse_response, phasors
from .linear_channel import BLOCK, LinearChannel, white_noise
from .paths import Path, noise_power, scene_paths
from .scene import Scene, as_scene

_DELAY_STEP = 1.5e-4  # samples that a delay may change while it is held: an error of -74 dB


class Propagation(LinearChannel):
    """A scene as a channel: an input per station; an output per station, then one per user.

    Call `process` with the sent samples, in any cuts, and `flush` at the end.
    """

    def __init__(self, scene: Scene | PathLike) -> None:
        self.scene = scene = as_scene(scene)
        super().__init__(len(scene.stations), len(scene.stations) + len(scene.users))
        self._rng = np.random.default_rng(scene.seed)
        self._clips = np.array([[s.clip or np.inf] for s in scene.stations], np.float32)
        self._moving: list[tuple[Path, int]] = []  # with the samples for which a delay is held
        still: dict[tuple[int, int], list[Path]] = defaultdict(list)
        for path in scene_paths(scene):
            if rate := path.delay_rate:
                self._moving.append((path, 2 ** int(np.clip(np.log2(_DELAY_STEP / rate), 4, 11))))
            else:
                still[path.tx, path.rx].append(path)
        self._still = [(paths[0], *self._merged(paths)) for paths in still.values()]

    @staticmethod
    def _merged(paths: list[Path]) -> tuple[int, Array]:
        now = np.zeros(1)
        gains = [path.gain(now) * np.exp(2j * np.pi * path.turns(now)) for path in paths]
        return impulse_response(np.hstack([path.delay(now) for path in paths]), np.hstack(gains))

    def process(self, samples: Array) -> Array:
        """Take (stations, n) sent samples. Returns the received samples that are now known."""
        if np.isfinite(self._clips).any() and np.shape(samples)[:-1] == (self.inputs,):
            samples = samples * np.minimum(1, self._clips / (np.abs(samples) + 1e-30))
        return super().process(samples)

    def _times(self, offsets: Array) -> Array:
        """The scene's time at some samples of the block. It does not start again within one."""
        rate = self.scene.samp_rate
        return self.scene.scene_time(self.index / rate) + offsets / rate

    def _lags(self) -> tuple[int, int]:
        ends = self._times(np.array([0, BLOCK]))
        lags = [0.0, *(lag for path, _ in self._moving for lag in path.delay(ends))]
        lags += [lag for _, first, taps in self._still for lag in (first, first + len(taps))]
        return int(min(lags)) - HALF - 8, int(max(lags)) + HALF + 8

    def _offset_turns(self, path: Path, offsets: Array) -> Array:
        return (path.freq_offset * self.index) % 1 + path.freq_offset * offsets

    def _render(self) -> Array:
        received = white_noise(self._rng, self.outputs, noise_power(self.scene))
        for path, first, taps in self._still:
            echo = self._convolved(path.tx, first, taps)
            if path.freq_offset:
                echo *= phasors(self._offset_turns(path, np.arange(BLOCK)))
            received[path.rx] += echo
        for path, hop in self._moving:
            received[path.rx] += self._moving_echo(path, hop)
        return received

    def _moving_echo(self, path: Path, hop: int) -> Array:
        """The delay is held for `hop` samples at a time; the phase turns with every sample."""
        edges = np.arange(0, BLOCK + 1, hop)
        middles = self._times(edges[:-1] + (hop - 1) / 2)
        delays = path.delay(middles)
        whole = np.floor(delays).astype(int)
        starts, width = edges[:-1] - whole - HALF, hop + 2 * HALF - 1
        low = int(starts.min())
        span = self._span(path.tx, self.index + low, self.index + int(starts.max()) + width)
        taps = (path.gain(middles)[:, None] * delay_taps(delays - whole)).astype(np.float32)
        size = fft.next_fast_len(width, real=True)
        spectra = fft.fft(sliding_window_view(span, width)[starts - low], size) * fft.fft(
            taps, size
        )
        echo = fft.ifft(spectra, overwrite_x=True)[:, 2 * HALF - 1 : width]
        turns = path.turns(self._times(edges)) + self._offset_turns(path, edges)
        ramps = turns[:-1, None] % 1 + np.diff(turns)[:, None] * (np.arange(hop) / hop)
        return (echo * phasors(ramps)).ravel()
