"""The figures of a station's radio. docs/radios.md explains each."""

from dataclasses import dataclass, replace
from typing import Any

from ..support.errors import InputError
from ..support.values import choice, is_list, real, shown, table, whole
from .tables import keys_of

_RANGES = {
    "isolation_db": (0, 400),
    "leak_dbfs": (-150, 100),
    "iq_image_db": (-300, -3),
    "tx_iq_image_db": (-300, -3),
    "dc_dbfs": (-300, 0),
    "tx_dc_dbfs": (-300, 0),
    "phase_noise_dbc": (-300, -20),
    "loop_bandwidth": (1, 1e9),
    "phase_wander": (0, 1e4),
    "synth_offset": (-1e9, 1e9),
    "burst_rate": (0, 1e6),
    "burst_s": (0, 1e3),
    "burst_dbfs": (-300, 60),
    "gain_step_rate": (0, 1e6),
    "gain_step_db": (-60, 60),
    "rx_offset": (-1e9, 1e9),
    "packet_share": (0, 1),
    "packet_dbfs": (-300, 60),
    "droop_db": (0, 40),
    "dc_block_hz": (0, 1e9),
    "compression_db": (0, 40),
}
_MOST_SPURS = 64


@dataclass(frozen=True)
class Hardware:
    """What is wrong with a radio. None and a rate of 0 turn a fault off, as they are by default."""

    isolation_db: float | None = None
    leak_dbfs: float | None = None
    iq_image_db: float | None = None
    tx_iq_image_db: float | None = None
    dc_dbfs: float | None = None
    tx_dc_dbfs: float | None = None
    phase_noise_dbc: float | None = None
    loop_bandwidth: float = 100e3
    phase_wander: float = 0.0
    synth_offset: float = 0.0
    spurs: tuple[tuple[float, float], ...] = ()
    burst_rate: float = 0.0
    burst_s: float = 300e-6
    burst_dbfs: float = -50.0
    gain_step_rate: float = 0.0
    gain_step_db: float = 0.1
    bits: int | None = None
    rx_offset: float = 0.0
    packet_share: float = 0.0
    packet_dbfs: float = -40.0
    droop_db: float = 0.0
    dc_block_hz: float = 0.0
    compression_db: float = 0.0

    def __post_init__(self) -> None:
        values = self.__dict__
        for key, value in values.items():
            off = value is None or value is False or str(value).lower() in ("off", "none")
            if off and getattr(Hardware, key) in (None, (), 0):
                values[key] = getattr(Hardware, key)
            elif key in _RANGES:
                values[key] = real(key, value, *_RANGES[key])
        if self.bits is not None:
            values["bits"] = whole("bits", self.bits, 2, 24)
        values["spurs"] = _spurs(self.spurs)


def _spurs(given: Any) -> tuple[tuple[float, float], ...]:
    if not is_list(given) or not all(is_list(spur) and len(spur) == 2 for spur in given):
        raise InputError(f"spurs must be a list such as [[1.25e6, -70]], not {shown(given)}")
    if len(given) > _MOST_SPURS:
        raise InputError(f"{len(given)} spurs are over the limit of {_MOST_SPURS}")
    return tuple(
        (real("a spur's offset", offset, -1e11, 1e11), real("a spur's level", level, -300, 60))
        for offset, level in given
    )


RADIOS = {
    "ideal": Hardware(),
    "low-cost": Hardware(
        isolation_db=50,
        leak_dbfs=-6,
        iq_image_db=-40,
        tx_iq_image_db=-45,
        dc_dbfs=-50,
        tx_dc_dbfs=-55,
        phase_noise_dbc=-95,
        phase_wander=0.05,
        synth_offset=1.2,
        spurs=((1.2505e6, -75), (-3.84e6, -80)),
        burst_rate=2,
        gain_step_rate=1,
        bits=12,
    ),
}


def as_hardware(given: Any) -> Hardware:
    """From itself, a preset's name, or a table of figures with an optional `preset`."""
    if isinstance(given, Hardware):
        return given
    if isinstance(given, str):
        return RADIOS[choice("radio", given, RADIOS)]
    values = table("radio", given, ["preset", *keys_of(Hardware)])
    return replace(RADIOS[choice("radio", values.pop("preset", "ideal"), RADIOS)], **values)
