"""A design for other tools: MATLAB, CSV or SigMF."""

import warnings

import numpy as np

from ..support.arrays import signed_carriers
from ..support.errors import InputError, SetupWarning
from ..support.files import PathLike, as_path, atomic_write, check_writable
from ..support.values import choice, positive
from ..waveform.design import Design, require_design, stored_arrays
from ..waveform.frames import sensing_loop
from .sigmf_meta import file_pair, sigmf_package, write_meta


def export_design(
    design: Design,
    path: PathLike,
    format: str | None = None,
    samp_rate: float | None = None,
    center_freq: float | None = None,
) -> list[str]:
    """Write a design as "mat", "csv" or "sigmf", by default as the name ends.

    Returns the names of the files written. docs/files.md describes them.
    """
    require_design(design)
    target = as_path(path)
    ending = target.suffix.lower().lstrip(".").split("-")[0]
    if format is None and ending not in ("mat", "csv", "sigmf"):
        raise InputError(f"cannot tell the format of {path}: end it in .mat, .csv or .sigmf-meta")
    format = choice("format", format or ending, ("mat", "csv", "sigmf"))
    if ending == "npz":
        raise InputError(f"{path} is named like a design file; end it in .mat, .csv or .sigmf-meta")
    if format == "sigmf":
        return _write_sigmf(design, target, samp_rate, center_freq)
    if format == "csv":
        return _write_csv(design, target)
    from scipy.io import savemat

    with atomic_write(target) as file:
        spec, names = design.spec, ("symbols", "filters", "pulses")
        by_station = {name: getattr(design, name) for name in names} | {
            "loop": sensing_loop(spec, design.pulses),
            "turns": [[spec.turn(m)] for m in range(spec.stations)],
        }
        savemat(file, stored_arrays(design) | by_station)
    return [str(target)]


def _write_csv(design: Design, path: PathLike) -> list[str]:
    spec, first = design.spec, check_writable(path)
    second = check_writable(first.with_name(f"{first.stem}_filters{first.suffix}"))
    if spec.groups > 1:
        warnings.warn(
            f"a table of symbols lacks the groups' turns: multiply station m's symbol l by "
            f"exp(2j pi l m / {spec.groups}), or export to .mat or SigMF",
            SetupWarning,
            stacklevel=3,
        )
    parts = [f"{part}{m}" for m in range(spec.stations) for part in ("re", "im")]
    with atomic_write(first) as symbols, atomic_write(second) as filters:
        for file, label, index, values in (
            (symbols, "carrier", signed_carriers(spec.fft_len), design.symbols),
            (filters, "tap", np.arange(spec.fft_len), design.filters),
        ):
            table = np.column_stack([index, np.ascontiguousarray(values.T).view(float)])
            np.savetxt(file, table, "%.17g", ",", header=",".join([label, *parts]), comments="")
            file.flush()  # a full disk must show before either file is replaced
    return [str(first), str(second)]


def _write_sigmf(
    design: Design, path: PathLike, samp_rate: float | None, center_freq: float | None
) -> list[str]:
    sigmf_package()
    spec, (meta, data) = design.spec, file_pair(path)
    check_writable(meta)
    scale = 0.7 / np.abs(design.pulses).max()
    core = {
        "sample_rate": None if samp_rate is None else positive("samp_rate", samp_rate, 1e11),
        "num_channels": spec.stations,
        "description": "One period of the sensing signal, a channel per station, to send in a loop",
    }
    ours = {
        "design": design.identity,
        "spec": spec.to_dict(),
        "scale": scale,
        "filters": design.filters.view(float).tolist(),
    }
    capture: dict[str, float] = {"core:sample_start": 0}
    if center_freq is not None:
        capture["core:frequency"] = positive("center_freq", center_freq)
    with atomic_write(data) as file:
        file.write((scale * sensing_loop(spec, design.pulses)).T.astype("<c8").tobytes())
        file.flush()  # a full disk must show before either file is replaced
        write_meta(meta, core, ours, [capture])
    return [meta, data]
