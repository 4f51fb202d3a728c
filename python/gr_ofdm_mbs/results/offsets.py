"""Takes a clock's offset out of a detection."""

from dataclasses import replace

from ..support.arrays import SPEED_OF_LIGHT
from ..waveform.wrapping import wrapped
from .reports import Detection, Report

STILL = 0.02  # Doppler bins


def shifted(report: Report, echo: Detection, by_s: float, by_hz: float) -> Detection:
    """One of a report's echoes, without an offset in time and one in frequency."""
    timing = report.timing
    delay, doppler = echo.delay_s - by_s, wrapped(echo.doppler_hz - by_hz, timing.symbol_rate)
    return replace(
        echo,
        delay_s=delay,
        doppler_hz=doppler,
        range_m=delay * SPEED_OF_LIGHT / 2,
        velocity_mps=-doppler * SPEED_OF_LIGHT / (2 * timing.center_freq),
    )
