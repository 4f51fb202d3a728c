"""A design, and its file."""

import hashlib
import json
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from .._version import __version__
from ..support import limits
from ..support.arrays import Array
from ..support.errors import InputError
from ..support.files import PathLike, atomic_write, parse_json, reading
from ..support.npy import read_npz
from ..support.values import format_version, shown, whole
from .spec import Spec

FORMAT_VERSION = 1
_REQUIRED = ("symbols", "filters", "sensing_mask", "comm_mask", "meta")


@dataclass(frozen=True, eq=False)
class Design:
    """The sensing symbols and receive filters of all stations. The arrays are read-only.

    Attributes:
        spec: What was asked for.
        symbols: (M, N) in FFT order; modulus 1 on sensing carriers and 0 elsewhere.
        filters: (M, N) taps; the output at lag l is `sum_n x[n + l] conj(h[n])`.
        history: The objective in dB at each of the designer's iterations.

    With groups, the stations that share a pulse have equal rows. Both arrays may be given with one
    row for each pulse instead.
    """

    spec: Spec
    symbols: Array = field(repr=False)
    filters: Array = field(repr=False)
    history: Array = field(default_factory=lambda: np.zeros(0), repr=False)

    def __post_init__(self) -> None:
        spec = self.spec
        shape, sent = (spec.stations, spec.fft_len), np.arange(spec.stations) // spec.groups
        for name, dtype in (("symbols", complex), ("filters", complex), ("history", float)):
            array = np.asarray(getattr(self, name))
            if array.dtype.kind not in "iufc" or not (np.abs(array) < 1e15).all():
                raise InputError(f"{name} must hold finite numbers")
            if name != "history" and array.shape == (spec.pulse_count, spec.fft_len):
                array = array[sent]
            if name == "history":
                array = array.real.ravel()
            elif array.shape != shape:
                raise InputError(f"{name} has shape {array.shape}, but the spec needs {shape}")
            elif not np.abs(array).any(axis=1).all():
                raise InputError(f"{name} is all zero for a station")
            elif not np.array_equal(array, array[sent * spec.groups]):
                raise InputError(
                    f"{name} differs between stations that share a pulse; with {spec.groups} "
                    f"groups, station m has pulse m // {spec.groups}"
                )
            array = np.array(array, dtype, order="C")
            array.flags.writeable = False
            object.__setattr__(self, name, array)
        if not np.abs((self.pulses * self.filters.conj()).sum(axis=1)).all():
            raise InputError("a filter has no response to its own pulse")

    @cached_property
    def pulses(self) -> Array:
        """(M, N): the symbols in time, `ifft(symbols)`."""
        pulses = np.fft.ifft(self.symbols)
        pulses.flags.writeable = False
        return pulses

    @property
    def per_group(self) -> "Design":
        """The design of the largest group by itself, which has a station for each pulse."""
        return self._largest_group if self.spec.groups > 1 else self

    @cached_property
    def _largest_group(self) -> "Design":
        step = self.spec.groups
        return Design(self.spec.per_group, self.symbols[::step], self.filters[::step], self.history)

    @cached_property
    def identity(self) -> str:
        """A digest of what is sent. Recordings and reports carry it, to tell designs apart."""
        spec = self.spec
        digest = hashlib.sha256(f"{spec.frame} {spec.guard_len} {spec.fft_len} ".encode())
        digest.update(self.symbols.astype("<c16").tobytes())
        digest.update(b"continuous" if spec.continuous else b"")
        digest.update(f"{spec.groups} groups".encode() if spec.groups > 1 else b"")
        return digest.hexdigest()[:16]

    @property
    def sensing_mask(self) -> Array:
        """(N,) bool in FFT order: the sensing carriers."""
        return self.spec.sensing_mask

    @property
    def comm_mask(self) -> Array:
        """(N,) bool in FFT order: the comm carriers."""
        return self.spec.comm_mask

    def matched(self) -> "Design":
        """The same symbols with matched filters."""
        return Design(self.spec, self.symbols, self.pulses)

    def save(self, path: PathLike) -> None:
        """Write the design as an .npz file, atomically."""
        with atomic_write(path) as file:
            np.savez(file, **stored_arrays(self))

    @classmethod
    def load(cls, path: PathLike) -> "Design":
        """Read a design file."""
        with reading(path) as source:
            arrays = read_npz(source, (*_REQUIRED, "history"))
            meta = _parse_meta(arrays["meta"]) if "meta" in arrays else {}
            if missing := [name for name in _REQUIRED if name not in arrays]:
                raise InputError(f"not a design file: it lacks {', '.join(missing)}")
            spec = _stored_spec(meta["spec"], arrays)
            history = arrays.get("history", np.zeros(0))
            design = cls(spec, arrays["symbols"], arrays["filters"], history)
            moduli = np.abs(design.symbols)
            if (moduli[:, ~spec.sensing_mask] > 1e-6 * moduli.max()).any():
                raise InputError(
                    "the symbols use carriers outside sensing_mask; both are in FFT order, DC first"
                )
            return design


def require_design(design: Any) -> Design:
    """The argument, if it is a design."""
    if not isinstance(design, Design):
        raise InputError(
            f"design must be a Design, not {shown(design)}; get one from design_waveforms, "
            "Design.load or the design variable"
        )
    return design


def stored_arrays(design: Design) -> dict[str, Any]:
    """The content of a design file. It holds each pulse once, as a figure of merit counts it."""
    settings = design.spec.to_dict()
    for key, unused in (("continuous", False), ("groups", 1)):
        if settings[key] == unused:  # a release that lacks a key refuses a file that has it
            del settings[key]
    meta = {
        "format_version": FORMAT_VERSION,
        "generator": f"gr-ofdm-mbs {__version__}",
        "spec": settings,
    }
    names = ("symbols", "filters", "sensing_mask", "comm_mask", "history")
    return {name: getattr(design.per_group, name) for name in names} | {"meta": json.dumps(meta)}


def _parse_meta(array: Array) -> dict[str, Any]:
    if array.dtype.kind not in "US" or array.size != 1:
        raise InputError("not a design file: meta is not a JSON string")
    meta = parse_json(array.item())
    if "format_version" in meta:
        format_version("design", meta["format_version"], FORMAT_VERSION)
    if "format_version" not in meta or not isinstance(meta.get("spec"), dict):
        raise InputError("not a design file: meta lacks format_version or spec")
    return meta


def _stored_spec(settings: dict[str, Any], arrays: dict[str, Array]) -> Spec:
    """The spec of a file. One that another program wrote may leave to the arrays what they say."""
    sensing, comm = arrays["sensing_mask"], arrays["comm_mask"]
    if arrays["symbols"].ndim != 2:
        raise InputError(f"symbols has shape {arrays['symbols'].shape}, not (stations, fft_len)")
    stations, fft_len = arrays["symbols"].shape
    if any(mask.shape != (fft_len,) or mask.dtype.kind not in "biu" for mask in (sensing, comm)):
        raise InputError(f"sensing_mask and comm_mask must each hold {fft_len} booleans")
    implied = {
        "stations": stations * whole("groups", settings.get("groups", 1), 1, limits.STATIONS),
        "fft_len": fft_len,
        "comm": np.flatnonzero(comm),
        "null": np.flatnonzero((sensing == 0) & (comm == 0)),
    }
    spec = Spec(**(implied | settings))
    if not (np.array_equal(sensing, spec.sensing_mask) and np.array_equal(comm, spec.comm_mask)):
        raise InputError("the masks disagree with the carriers of the spec")
    return spec
