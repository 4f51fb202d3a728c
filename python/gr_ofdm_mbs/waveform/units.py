"""Delays and Doppler shifts in the user's units."""

from dataclasses import dataclass

from ..support.arrays import SPEED_OF_LIGHT
from ..support.errors import InputError
from ..support.values import in_hertz
from .spec import Spec


def doppler_limit(spec: Spec) -> float:
    """In carrier spacings. A faster echo appears at another speed, or as another group's."""
    return spec.fft_len / spec.symbol_len / (2 * spec.groups)


@dataclass(frozen=True)
class Units:
    """The size of one sample of delay and of one carrier spacing of Doppler, and their labels."""

    per_sample: float = 1.0
    delay: str = "samples"
    per_spacing: float = 1.0
    doppler: str = "carrier spacings"

    @classmethod
    def of(cls, spec: Spec, samp_rate: float | None, center_freq: float | None) -> "Units":
        """Metres of range given a sample rate, and m/s given a carrier frequency too."""
        if samp_rate is None:
            if center_freq is not None:
                raise InputError("center_freq needs samp_rate")
            return cls()
        rate, carrier = in_hertz(samp_rate, 1e12 if center_freq is None else center_freq)
        metres, spacing = SPEED_OF_LIGHT / (2 * rate), rate / spec.fft_len
        if center_freq is None:
            return cls(metres, "m", spacing, "Hz")
        return cls(
            metres,
            "m",
            spacing * SPEED_OF_LIGHT / (2 * carrier),
            "m/s",
        )

    @property
    def delay_label(self) -> str:
        """For an axis."""
        return f"{'range' if self.delay == 'm' else 'delay'} ({self.delay})"

    @property
    def doppler_label(self) -> str:
        """For an axis."""
        return f"{'speed' if self.doppler == 'm/s' else 'Doppler'} ({self.doppler})"
