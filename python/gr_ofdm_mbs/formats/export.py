"""A design for other tools: MATLAB, CSV or SigMF."""

import io
import warnings
from contextlib import suppress
from pathlib import Path

import numpy as np

from ..support import limits
from ..support.arrays import signed_carriers
from ..support.errors import InputError, SetupWarning
from ..support.files import (
    PathLike,
    Replaceable,
    as_path,
    atomic_write,
    check_apart,
    check_writable,
    is_stream,
    read_json,
    write_files,
)
from ..support.values import choice, positive
from ..waveform.design import Design, require_design, stored_arrays
from ..waveform.frames import sensing_loop
from .recorder import pair_to_write
from .sigmf_meta import NAMESPACE, sigmf_package, write_meta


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
    check_apart([target])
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


def _write_csv(design: Design, path: Path) -> list[str]:
    spec = design.spec
    tables = {path: ("carrier", signed_carriers(spec.fft_len), design.symbols)}
    if is_stream(path):
        warnings.warn(
            f"{path} takes only the symbols; the filters need a file", SetupWarning, stacklevel=3
        )
    else:
        second = path.with_name(f"{path.stem}_filters{path.suffix}")
        check_apart([path, second])
        tables[second] = "tap", np.arange(spec.fft_len), design.filters
    if spec.groups > 1:
        warnings.warn(
            f"a table of symbols lacks the groups' turns: multiply station m's symbol l by "
            f"exp(2j pi l m / {spec.groups}), or export to .mat or SigMF",
            SetupWarning,
            stacklevel=3,
        )
    parts = [f"{part}{m}" for m in range(spec.stations) for part in ("re", "im")]
    contents = {}
    for name, (label, index, values) in tables.items():
        table = np.column_stack([index, np.ascontiguousarray(values.T).view(float)])
        text = io.BytesIO()
        np.savetxt(text, table, "%.17g", ",", header=",".join([label, *parts]), comments="")
        contents[name] = text.getvalue()
    write_files(contents)
    return list(map(str, contents))


def _is_export(meta: str, data: str) -> bool:
    """Whether a SigMF pair is an earlier export, which unlike a recording can be made again."""
    with suppress(OSError, InputError, KeyError, TypeError, IndexError):
        if Path(meta).is_file():
            fields = read_json(Path(meta), limits.SIGMF_META_BYTES)["global"]
            return f"{NAMESPACE}:filters" in fields and not Path(data).is_symlink()
    return False


def _write_sigmf(
    design: Design, path: PathLike, samp_rate: float | None, center_freq: float | None
) -> list[str]:
    sigmf_package()
    spec, (meta, data) = design.spec, pair_to_write(path)
    if _is_export(meta, data):
        meta, data = Replaceable(meta), Replaceable(data)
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
    samples = (scale * sensing_loop(spec, design.pulses)).T.astype("<c8").tobytes()
    write_files({data: samples}, then=lambda: write_meta(meta, core, ours, [capture]))
    return [str(meta), str(data)]
