"""Whether a scene's stations have a direct path from station 0 that they could follow."""

import numpy as np

from ..frontend.steering.paths import may_be_direct
from ..support.arrays import SPEED_OF_LIGHT, abs2
from .paths import Paths, path_sources
from .scene import Scene

_INSTANTS = 16  # of a traced file that are looked at
_STRAIGHT_M = 0.5


def out_of_sight(scene: Scene) -> list[int]:
    """Stations whose straight path from station 0 is absent, or too weak, at every instant."""
    times = scene.paths.times[:: -(-len(scene.paths.times) // _INSTANTS)] if scene.paths else [0.0]
    distances = np.linalg.norm(scene.positions - scene.positions[0], axis=1)
    hidden, sources = set(range(1, len(distances))), path_sources(scene)
    for time_s in times:
        parts = [source.at(time_s, np.array([time_s])) for source in sources]
        paths = Paths(*map(np.concatenate, zip(*parts, strict=True)))
        for station in list(hidden):
            ours = (paths.tx == 0) & (paths.rx == station)
            powers, lengths = abs2(paths.gain[ours, 0]), SPEED_OF_LIGHT * paths.flight_s[ours, 0]
            straight = (lengths < distances[station] + _STRAIGHT_M) & (powers > 0)
            delays = lengths * scene.samp_rate / SPEED_OF_LIGHT
            if straight.any() and may_be_direct(delays, powers)[straight].any():
                hidden.remove(station)
    return sorted(hidden)
