"""The phases between a radio's receive channels, from the mean period of each."""

from typing import NamedTuple

import numpy as np
from scipy import fft

from ...support.arrays import Array, abs2, to_db
from ...support.errors import InputError
from ...waveform.design import Design
from ...waveform.frames import sensing_loop
from ...waveform.wrapping import wrapped
from ..carrier_space import window_len
from ..pulse_finder import PulseFinder

SAME_DELAY = 0.5  # samples by which the channels of one station may differ
_CLEAR_DB = 30.0  # over its surroundings, for a path whose phase is good to 2 degrees
_OTHER_WAVE = 0.02
_SEARCH = np.linspace(-1, 1, 81)  # samples around a reflector's place


class Reflector(NamedTuple):
    """Its delay behind the own pulse in samples, and the gain of its wave at each antenna."""

    delay: float
    gains: Array


class Phases(NamedTuple):
    """As in `Calibration`."""

    channels_deg: tuple[float, ...] = ()
    coupling_deg: tuple[float, ...] = ()


class OtherChannels(InputError):
    """The channels do not all hear the station's own pulse alike."""


def _degrees(gains: Array) -> tuple[float, ...]:
    return tuple((np.angle(gains / gains[0], deg=True).round(3) + 0.0).tolist())


def _filtered(
    design: Design, finder: PulseFinder, periods: Array, delay: float, lags: Array
) -> Array:
    """(..., lags): periods through the station's filter, from a pulse at `delay` on."""
    spec, size = design.spec, window_len(design.spec)
    window = np.arange(spec.symbol_len - size, spec.symbol_len) % finder.period
    on_grid = fft.ifft(fft.fft(periods) * np.exp(2j * np.pi * finder.frequencies * delay))
    spectra = fft.fft(on_grid[..., window]) * fft.fft(design.filters[finder.station], size).conj()
    return spectra @ np.exp(2j * np.pi * np.outer(fft.fftfreq(size), lags))


def without_reflector(
    design: Design, finder: PulseFinder, mean: Array, reflector: Reflector
) -> Array:
    """A period without the reflector's echo, which may be stronger than the own pulse before it."""
    strongest = finder.delay(mean)
    before, after = (
        abs2(_filtered(design, finder, mean, strongest, reflector.delay * side + _SEARCH)).max()
        for side in (-1, 1)
    )
    own = strongest - reflector.delay * (before > after)
    lags = reflector.delay + _SEARCH
    levels = abs2(_filtered(design, finder, mean, own, lags))
    best = min(max(int(levels.argmax()), 1), len(lags) - 2)
    left, top, right = levels[best - 1 : best + 2]
    step = np.clip(0.5 * (right - left) / (2 * top - left - right + 1e-300), -1, 1)
    lag = lags[best : best + 1] + step * (lags[1] - lags[0])
    ramp = np.exp(-2j * np.pi * finder.frequencies * (own + lag))
    shape = fft.ifft(fft.fft(sensing_loop(design.spec, design.pulses)[finder.station]) * ramp)
    gains = _filtered(design, finder, np.array([mean, shape]), own, lag)
    return mean - shape * gains[0] / gains[1]


def channel_phases(
    design: Design, finder: PulseFinder, means: Array, delay: float, reflector: Reflector | None
) -> Phases:
    """From (channels, period) means with the own pulse at `delay`.

    Without a reflector, the pulse is taken to reach all channels in phase.
    """
    if len(means) < 2:
        return Phases()
    spec = design.spec

    def read(periods: Array, lags: Array) -> Array:
        return _filtered(design, finder, periods, delay, lags)

    own = read(means, np.zeros(1))[:, 0]
    around = np.median(abs2(read(means, np.arange(spec.guard_len + 1))), axis=1)
    bare = [without_reflector(design, finder, m, reflector) if reflector else m for m in means]
    apart = wrapped(finder.delays(np.array(bare)) - delay, finder.period)
    with np.errstate(all="ignore"):
        present, clear = finder.strength(means)[1], to_db(abs2(own) / around) > _CLEAR_DB
    for channel in range(1, len(means)):
        if present[channel] and abs(apart[channel]) > SAME_DELAY:
            raise OtherChannels(
                f"channel {channel} hears the pulse {apart[channel]:.1f} samples after channel 0; "
                "the channels must start together, and have cables of one length"
            )
        if not clear[channel]:
            raise OtherChannels(f"channel {channel} hardly hears the pulse; check its cable")
    if reflector is None:
        return Phases(_degrees(own))

    lags = reflector.delay + _SEARCH
    echoes = read(means, lags)
    best = int(abs2(echoes).sum(axis=0).argmax())
    if to_db(abs2(echoes[:, best]) / around).min() < _CLEAR_DB or best in (0, len(lags) - 1):
        raise InputError(
            f"no echo stands {_CLEAR_DB:.0f} dB clear of its surroundings at the reflector's "
            "range; check its position, or use a larger one"
        )
    # One wave has the same shape at all antennas, and two from different directions have not.
    first, second, *_ = np.linalg.svd(echoes / np.abs(echoes[:, best, None]), compute_uv=False)
    if second > _OTHER_WAVE * first:
        raise InputError(
            "something else at the reflector's range disturbs its echo; move it further or "
            "nearer, or use a larger one"
        )
    channels = echoes[:, best] / reflector.gains
    return Phases(_degrees(channels), _degrees(own / channels))
