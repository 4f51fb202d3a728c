"""The best filters for symbols that the user brings."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from ..support import limits
from ..support.arrays import Array, abs2
from ..support.errors import DesignError, InputError, SetupWarning
from ..support.values import shown, whole
from ..waveform.carriers import format_carriers, parse_carriers
from ..waveform.correlation import papr
from ..waveform.design import Design
from ..waveform.spec import Spec
from .lbfgs import best_filters
from .methods import check_method
from .problem import Problem, Progress
from .run import finished, one_thread


def _normalised(symbols: Any) -> Array:
    """(M, N) symbols whose used carriers have a mean power of 1."""
    try:
        array = np.atleast_2d(np.asarray(symbols))
    except ValueError:
        raise InputError("the rows of symbols differ in length") from None
    if array.dtype.kind not in "iufc" or array.ndim != 2 or not array.size:
        raise InputError("symbols must be numbers, one row of fft_len values for each station")
    if not np.isfinite(array).all():
        raise InputError("symbols holds NaN or infinite values")
    array = array.astype(complex)
    largest = np.abs(array).max(axis=1, keepdims=True)
    if not largest.all():
        raise InputError(f"the symbol of station {np.argmin(largest)} is all zero")
    array = array / largest
    used = np.abs(array) > 1e-6
    array *= used / np.sqrt(abs2(array).sum(axis=1) / used.sum(axis=1))[:, None]
    # Text files round; moduli that are 1 to their precision are made exactly 1.
    if np.abs(np.abs(array[used]) - 1).max() < 0.01:
        return np.where(used, np.exp(1j * np.angle(array)), 0)
    return array


def _spec_for(symbols: Array, groups: int, settings: dict[str, Any], preset: str | None) -> Spec:
    pulses, fft_len = symbols.shape
    stations = pulses * groups
    empty = set(parse_carriers("symbols", np.flatnonzero(~symbols.any(axis=0)), fft_len))
    base = Spec.preset(preset) if preset else Spec(fft_len=fft_len)
    default_comm = base.comm if base.fft_len == fft_len and empty >= set(base.comm) else ()
    comm = set(parse_carriers("comm", settings.get("comm", default_comm), fft_len))
    implied = {"stations": stations, "fft_len": fft_len, "comm": comm, "null": empty - comm}
    spec = base.replace(**(implied | settings | {"method": "given"}))
    if (spec.pulse_count, spec.fft_len) != symbols.shape:
        shared = f" that share {spec.pulse_count} pulses," * (spec.groups > 1)
        raise InputError(
            f"the symbols are {pulses} x {fft_len}, but the spec has {spec.stations} stations"
            f"{shared} and an fft_len of {spec.fft_len}"
        )
    if wrong := empty ^ {*spec.null, *spec.comm}:
        raise InputError(
            f"the symbols disagree with null and comm at carriers {shown(format_carriers(wrong))}; "
            "symbols are in FFT order, DC first"
        )
    centred = empty >= {-1, 0, 1} and not empty & {fft_len // 2 - 1, 1 - fft_len // 2}
    if centred and "null" not in settings:
        warnings.warn(
            "the symbols are empty at both ends and not in the middle, as if fft-shifted; they "
            "are taken in FFT order, DC first: apply ifftshift, or give null to confirm",
            SetupWarning,
            stacklevel=3,
        )
    reached = float(papr(symbols, spec.oversampling).max())
    if reached > spec.papr and "papr" in settings:
        raise DesignError(
            f"the PAPR limit of {spec.papr:g} was not met: the given symbols have {reached:.4f}, "
            "and are not changed; leave papr out"
        )
    return spec.replace(papr=max(spec.papr, np.ceil(reached * 1e4 + 1e-6) / 1e4))


def design_filters(
    symbols: Any, preset: str | None = None, progress: Progress | None = None, **settings: Any
) -> Design:
    """The best filters for fixed symbols, such as a standard's pilots.

    Args:
        symbols: (M, N) in FFT order. Each is scaled to a mean power of 1 on the carriers it uses.
            With `groups`, give each pulse once, or in each of the stations that share it.
        preset: Where the settings that are not given come from.
        progress: Called with the iteration and the objective in dB.
        settings: Keys of `Spec`. The size, the carriers and the PAPR follow from the symbols.
    """
    if str(settings.get("method", "given")).lower() not in ("given", "lbfgs"):
        raise InputError(f"method {settings['method']} designs its own symbols; leave method out")
    symbols = _normalised(symbols)
    groups = whole("groups", settings.get("groups", 1), 1, limits.STATIONS)
    shared = np.repeat(symbols[::groups], groups, axis=0)[: len(symbols)]
    if len(symbols) >= groups > 1 and np.allclose(symbols, shared):
        symbols, settings = symbols[::groups], {"stations": len(symbols)} | settings
    spec = _spec_for(symbols, groups, settings, preset)
    check_method(spec)
    if np.abs(np.abs(symbols) - spec.sensing_mask).max() > 1e-9:
        warnings.warn(
            "the symbols do not have modulus 1 on every sensing carrier; they are kept as they are",
            SetupWarning,
            stacklevel=2,
        )
    with one_thread():
        problem = Problem(spec.per_group, progress)
        return replace(finished(problem, symbols, best_filters(problem, symbols)), spec=spec)
