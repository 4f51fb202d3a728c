"""The spec: everything that a design must meet."""

import math
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np

from ..support import limits
from ..support.arrays import Array
from ..support.errors import InputError
from ..support.files import PathLike, read_toml, reading
from ..support.values import choice, flag, positive, real, shown, table, whole
from .carriers import format_carriers, parse_carriers
from .presets import ISL_METHODS, METHODS, PRESETS, scaled_defaults


@dataclass(frozen=True, init=False, repr=False)
class Spec:
    """The numerology, limits and method of a design, given by keyword.

    What is left out takes the value of the `testbed` preset, with carriers, guard and zone scaled
    to `fft_len`.

    Attributes:
        stations: Number of stations, M.
        fft_len: Number of subcarriers, N.
        null: Signed carriers that stay empty. Text, ranges, lists and FFT bins are accepted.
        comm: Signed carriers that carry data. All others sense.
        frame: "cp" (cyclic prefix) or "zp" (zero padding).
        guard_len: Samples of prefix or padding: the longest delay that is measured.
        mainlobe: Lags on each side of the peak that are not sidelobes.
        zone: Sidelobes count up to this lag; 0 counts all lags.
        papr: Limit on the pulse's peak-to-average power, linear.
        max_loss_db: Limit on the filter's SNR loss.
        oversampling: Lags and PAPR are evaluated at this many points a sample.
        method: The designer.
        objective: "isl" (sidelobe energy) or "psl" (highest sidelobe).
        seed: Of the designer's random start.
        cross_weight: Weight of cross-correlation power against autocorrelation power.
        gamma: Mainlobe gain, the filter's peak output. None: K/N, as a matched filter has.
        rho: Penalty parameter of "ao" and "nonlinear-admm". None: chosen from the spec.
        max_iterations: Limit on the designer's iterations. None: chosen by the method.
        continuous: The sensing signal runs unbroken across symbols, as one periodic wave. cp only.
        groups: Number of groups, G. Station m is in group `m % G` and sends pulse `m // G`. The
            groups differ by a turn per symbol, which leaves a speed limit G times lower.
    """

    stations: int
    fft_len: int
    null: tuple[int, ...]
    comm: tuple[int, ...]
    frame: str
    guard_len: int
    mainlobe: int
    zone: int
    papr: float
    max_loss_db: float
    oversampling: int
    method: str
    objective: str
    seed: int
    cross_weight: float
    gamma: float | None
    rho: float | None
    max_iterations: int | None
    continuous: bool
    groups: int

    def __init__(self, /, **settings: Any) -> None:
        given = table("the spec", settings, KEYS)
        n = whole("fft_len", given.get("fft_len", 256), 8, limits.FFT_LEN)
        raw = _overridden(scaled_defaults(n), given)
        gamma, rho, iterations = (
            _optional(raw.get(key)) for key in ("gamma", "rho", "max_iterations")
        )
        if iterations is not None:
            iterations = whole("max_iterations", iterations, 1, limits.ITERATIONS)
        self.__dict__.update(
            stations=whole("stations", raw["stations"], 1, limits.STATIONS),
            fft_len=n,
            null=parse_carriers("null", raw["null"], n),
            comm=parse_carriers("comm", raw["comm"], n),
            frame=choice("frame", raw["frame"], ("cp", "zp")),
            guard_len=whole("guard_len", raw["guard_len"], 0, n - 1),
            mainlobe=whole("mainlobe", raw["mainlobe"], 0, n // 2 - 1),
            zone=whole("zone", raw["zone"], 0, n),
            papr=real("papr (linear, not dB)", raw["papr"], 1, 1e6),
            max_loss_db=real("max_loss_db", raw["max_loss_db"], 0, 60),
            oversampling=whole("oversampling", raw["oversampling"], 1, limits.OVERSAMPLING),
            method=choice("method", raw["method"], (*METHODS, "given")),
            objective=choice("objective", raw["objective"], ("isl", "psl")),
            seed=whole("seed", raw.get("seed", 0)),
            cross_weight=real("cross_weight", raw.get("cross_weight", 1), 0, 1e6),
            gamma=None if gamma is None else real("gamma", gamma, 1e-9, 1e9),
            rho=None if rho is None else positive("rho", rho, 1e9),
            max_iterations=iterations,
            continuous=flag("continuous", raw.get("continuous", False)),
            groups=whole("groups", raw.get("groups", 1), 1, limits.STATIONS),
        )
        self._check_together()

    def _check_together(self) -> None:
        if both := set(self.null) & set(self.comm):
            raise InputError(
                f"null and comm overlap at carriers {shown(format_carriers(both))}; one that is "
                "not given keeps its default, so give both"
            )
        if self.continuous and self.frame != "cp":
            raise InputError("continuous sending needs the cp frame, since zp pauses in its guard")
        if self.groups > self.stations:
            raise InputError(
                f"groups is {self.groups}, but {self.stations} stations make at most that many"
            )
        if self.continuous and self.groups > 1:
            raise InputError(
                "continuous sending cannot have groups, whose turn would break its wave at every "
                "symbol; leave out one of the two"
            )
        if self.sensing_count < 2:
            raise InputError(
                f"null and comm leave {self.sensing_count} sensing carriers; at least 2 are needed"
            )
        points = self.pulse_count**2 * self.fft_len * self.oversampling
        if points > limits.CORRELATION_POINTS:
            raise InputError(
                f"{'pulses' if self.groups > 1 else 'stations'}^2 x fft_len x oversampling is "
                f"{points}, over the limit of {limits.CORRELATION_POINTS}"
            )

    @classmethod
    def preset(cls, name: str, **settings: Any) -> "Spec":
        """The preset "paper", "testbed" or "nr100", with `settings` in place of its own."""
        name = choice("preset", name, PRESETS)
        base, given = PRESETS[name], table("the spec", settings, KEYS)
        resized = whole("fft_len", given.get("fft_len", base["fft_len"])) != base["fft_len"]
        try:
            return cls(**_overridden(base, given))
        except InputError as error:
            if not resized or not str(error).startswith(("null", "comm", "guard_len", "zone")):
                raise
            raise InputError(
                f"{error} (preset {name} is made for an fft_len of {base['fft_len']}; without a "
                "preset the defaults scale)"
            ) from None

    @classmethod
    def load(cls, path: PathLike, **settings: Any) -> "Spec":
        """A TOML file of spec keys and an optional `preset`, with `settings` in their place."""
        known = (*KEYS, "preset")
        with reading(path) as source:
            stored = table("the spec", read_toml(source), known)
            if not stored:
                raise InputError("the file holds no settings")
            merged = _overridden(stored, table("the spec", settings, known))
            return (
                cls.preset(merged.pop("preset"), **merged) if "preset" in merged else cls(**merged)
            )

    def replace(self, **settings: Any) -> "Spec":
        """A copy with `settings` changed."""
        return Spec(**_overridden(self.to_dict(), table("the spec", settings, KEYS)))

    def to_dict(self) -> dict[str, Any]:
        """All settings as plain values; `Spec(**spec.to_dict())` equals `spec`."""
        plain = {key: getattr(self, key) for key in KEYS}
        return plain | {"null": format_carriers(self.null), "comm": format_carriers(self.comm)}

    def __repr__(self) -> str:
        return f"Spec({', '.join(f'{key}={value!r}' for key, value in self.to_dict().items())})"

    @property
    def symbol_len(self) -> int:
        """Samples from one symbol to the next."""
        return self.fft_len + self.guard_len

    @property
    def cycle(self) -> int:
        """Symbols after which continuous sending repeats; 1 without it."""
        return self.fft_len // math.gcd(self.fft_len, self.guard_len) if self.continuous else 1

    @property
    def pulse_count(self) -> int:
        """Number of different pulses: the stations of the largest group."""
        return -(-self.stations // self.groups)

    @property
    def per_group(self) -> "Spec":
        """The spec of the largest group by itself, which has a station for each pulse."""
        return self.replace(stations=self.pulse_count, groups=1) if self.groups > 1 else self

    def group(self, station: int) -> int:
        """The group that a station is in."""
        return station_index(self, station) % self.groups

    def turn(self, station: int) -> float:
        """Circles by which a station's sensing carriers turn from one symbol to the next.

        Its symbol l is multiplied by `exp(2j pi turn l)`.
        """
        return self.group(station) / self.groups

    @property
    def _crowd(self) -> str:
        """The stations and their groups, in words."""
        stations = f"{self.stations} station" + "s" * (self.stations > 1)
        return stations + f" in {self.groups} groups" * (self.groups > 1)

    @property
    def sensing_count(self) -> int:
        """Number of sensing carriers, K."""
        return self.fft_len - len(self.null) - len(self.comm)

    @property
    def mainlobe_gain(self) -> float:
        """Each filter's peak output for its own pulse: `gamma`, or K/N."""
        return self.sensing_count / self.fft_len if self.gamma is None else self.gamma

    @cached_property
    def sensing_mask(self) -> Array:
        """(N,) bool in FFT order: the sensing carriers."""
        return self._mask(self.null + self.comm, False)

    @cached_property
    def comm_mask(self) -> Array:
        """(N,) bool in FFT order: the comm carriers."""
        return self._mask(self.comm, True)

    def _mask(self, carriers: tuple[int, ...], value: bool) -> Array:
        mask = np.full(self.fft_len, not value)
        mask[list(carriers)] = value
        mask.flags.writeable = False
        return mask


KEYS = tuple(field.name for field in fields(Spec))


def _optional(value: Any) -> Any:
    """TOML and the shell have no None; a word stands for it."""
    return None if isinstance(value, str) and value.strip().lower() in ("none", "auto") else value


def station_index(spec: Spec, station: Any) -> int:
    """One of the design's stations."""
    return whole("station", station, 0, spec.stations - 1)


def _overridden(base: dict[str, Any], settings: dict[str, Any]) -> dict[str, Any]:
    """`settings` over `base`. A method that has one objective brings it along."""
    method = settings.get("method")
    method = method.strip().lower().replace("_", "-") if isinstance(method, str) else ""
    return base | ({"objective": "isl"} if method in ISL_METHODS else {}) | settings
