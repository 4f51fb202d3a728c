"""A receiver's settings, checked in one place."""

from dataclasses import dataclass, fields
from typing import Any

from ..support import limits
from ..support.values import choice, flag, positive, real, table, whole
from ..waveform.windows import WINDOWS


@dataclass(frozen=True)
class ReceiverSettings:
    """How symbols become detections. The fields are arguments of `receiver`, and may be text.

    Attributes:
        symbols: In an interval.
        window: The taper over an interval.
        remove_clutter: Leave out whatever does not move.
        max_speed: Keep only range rates up to this, in m/s. None keeps all.
        pfa: False detections per cell of a map of noise.
        method: Of the noise estimate: "os" (ordered statistic) or "ca" (cell averaging).
        training: Number of cells that estimate the noise.
        sidelobe_floor_db: Nothing this far below a stronger echo of the same Doppler is reported.
            None: no such limit with the fit, and -52 without.
        deskew: Undo the Doppler shift within each symbol.
        matched: Use matched filters, for comparison.
        fit: Measure and subtract the echoes by a joint least-squares fit.
        target_size: The fit reports echoes this close, in metres, as one target.
        repair: Check the samples, and repair what a radio has done to them.
    """

    symbols: int = 1024
    window: str = "blackman-harris"
    remove_clutter: bool = False
    max_speed: float | None = None
    pfa: float = 1e-8
    method: str = "os"
    training: int = 64
    sidelobe_floor_db: float | None = None
    deskew: bool = True
    matched: bool = False
    fit: bool = True
    target_size: float = 5.5
    repair: bool = True

    @classmethod
    def of(cls, settings: dict[str, Any]) -> "ReceiverSettings":
        """From keyword arguments, of which an unknown one gets a suggestion."""
        return cls(**table("the receiver's settings", settings, [f.name for f in fields(cls)]))

    def __post_init__(self) -> None:
        floor = self.sidelobe_floor_db
        self.__dict__.update(
            symbols=whole("symbols", self.symbols, limits.LEAST_SYMBOLS, limits.INTERVAL_SYMBOLS),
            window=choice("window", self.window, WINDOWS),
            max_speed=None if self.max_speed is None else positive("max_speed", self.max_speed),
            pfa=real("pfa", self.pfa, 1e-20, 0.1),
            method=choice("CFAR method", self.method, ("os", "ca")),
            training=whole("training", self.training, 8, 1024),
            sidelobe_floor_db=None if floor is None else real("sidelobe_floor_db", floor, -200, 0),
            target_size=real("target_size", self.target_size, 0, 1e4),
            **{
                key: flag(key, getattr(self, key))
                for key in ("remove_clutter", "deskew", "matched", "fit", "repair")
            },
        )
