"""What a simulation is of, checked before any work."""

import math
from dataclasses import dataclass, replace
from typing import Any

from ..designers.variable import as_design, design_or_spec
from ..detection.map_layout import MapLayout
from ..detection.settings import ReceiverSettings
from ..frontend.steering.setup import WANDER_PPB, check_steerable, look_length, window_length
from ..link.coding import code_name
from ..link.packets import modulation_name
from ..simulation.linear_channel import BLOCK
from ..simulation.scene import Scene, as_scene
from ..support.errors import InputError
from ..support.values import flag, positive, whole
from ..waveform.design import Design
from ..waveform.spec import Spec


@dataclass(frozen=True)
class Experiment:
    """The arguments of `simulate`. `design` is a `Spec` until `designed` is called.

    Attributes:
        settles: With `sync`, the run is longer by the time that a lock takes.
    """

    scene: Scene
    design: Design | Spec
    settings: ReceiverSettings
    intervals: int | None
    duration: float | None
    modulation: str
    comm: bool
    shared_clock: bool | None
    sync: bool = False
    settles: bool = True
    code: str | None = None

    def __post_init__(self) -> None:
        if self.intervals is not None and self.duration is not None:
            raise InputError("give intervals or duration, not both")
        self.__dict__.update(
            intervals=self.intervals and whole("intervals", self.intervals, 1, 10**9),
            duration=None if self.duration is None else positive("duration", self.duration, 1e7),
            modulation=modulation_name(self.modulation),
            code=code_name(self.code),
            comm=flag("comm", self.comm),
            shared_clock=self.shared_clock and flag("shared_clock", self.shared_clock),
            sync=flag("sync", self.sync),
        )
        whole("intervals", self.count - self.settling, 1, 10**9)
        MapLayout.of(self.spec, self.scene.samp_rate, self.scene.center_freq, self.settings)
        if (count := len(self.scene.stations)) > self.spec.stations:
            raise InputError(
                f"there are {count} stations, but the design is for {self.spec.stations}"
            )
        for station in range(count * self.sync):
            check_steerable(self.spec, station, self.scene.positions, self.scene.samp_rate)

    @classmethod
    def of(
        cls, scene: Any, design: Any, seed: Any, settings: dict[str, Any], *rest: Any, **more: Any
    ) -> "Experiment":
        """From what users give. `rest` and `more` are the fields from `intervals` on."""
        scene = as_scene(scene) if seed is None else replace(as_scene(scene), seed=seed)
        if design is None:
            design = Spec.preset("testbed", stations=max(len(scene.stations), 3))
        return cls(scene, design_or_spec(design), ReceiverSettings.of(settings), *rest, **more)

    @property
    def spec(self) -> Spec:
        """The design's."""
        return self.design if isinstance(self.design, Spec) else self.design.spec

    @property
    def interval_len(self) -> int:
        """In samples."""
        return self.settings.symbols * self.spec.symbol_len

    @property
    def count(self) -> int:
        """Of intervals: `settling`, and those given or the fewest that last the duration."""
        if self.duration is None:
            return self.settling + (self.intervals or 0)
        lasting = math.ceil(self.duration * self.scene.samp_rate / self.interval_len - 1e-9)
        return self.settling + max(lasting, 1)

    @property
    def sync_lag(self) -> int:
        """Samples from hearing to steering: what the channel holds back, and two looks."""
        held = 4 * BLOCK + 2 * self.spec.cycle * self.spec.groups * self.spec.symbol_len
        return held + 2 * look_length(self.spec, self.scene.samp_rate)

    @property
    def settling(self) -> int:
        """The intervals that are added for stations to lock, if they hear station 0 well."""
        if not (self.sync and self.settles):
            return 0
        tuning = self.spec, self.scene.samp_rate
        window = window_length(*tuning, self.scene.center_freq, WANDER_PPB)
        looks = (window + 5) * look_length(*tuning)
        return 1 + -(-(looks + 2 * self.sync_lag) // self.interval_len)

    @property
    def sends_data(self) -> bool:
        """Whether data is wanted, and each station can have carriers for it."""
        return self.comm and len(self.spec.comm) >= 2 * len(self.scene.stations)

    @property
    def on_one_clock(self) -> bool:
        """As given; otherwise unless the clocks differ unsteered, and direct paths show how."""
        if self.shared_clock is not None:
            return self.shared_clock
        clocks = {(s.clock_offset, s.clock_drift_ppm, s.freq_offset) for s in self.scene.stations}
        return self.sync or len(clocks) == 1 or not self.scene.direct_paths

    def designed(self) -> Design:
        """The design, from the cache or the designer if only its spec was given."""
        return as_design(self.design)
