"""SigMF metadata, as we and other tools write it."""

import math
import re
from contextlib import ExitStack
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from typing import Any

from ..support import limits
from ..support.errors import InputError
from ..support.files import decode, parse_json, read_json
from ..support.times import exact_time
from ..support.values import format_version, positive, real, shown, whole
from .raw_files import check_type
from .sample_layout import Capture, Component, Hints, Layout
from .sigmf_archives import members, metadata_in, unpacking
from .sigmf_meta import FORMAT_VERSION, NAMESPACE, file_pair
from .sigmf_times import capture_times

# MATLAB's field names hold no colon and no keyword: jsondecode gives core_datatype and xGlobal,
# and JSONlab core_0x3A_datatype.
_MATLAB_COLON = re.compile(rf"^(core|{NAMESPACE})_(0x3a_)?")
_SECTIONS = {"xglobal": "global", "x_global": "global", "capture": "captures"}


def _section(section: Any, name: str) -> dict[str, Any]:
    """With keys in their standard spelling, less those that are unset: null, or MATLAB's []."""
    if not isinstance(section, dict):
        raise InputError(f"not SigMF metadata: {name} is missing or not an object")
    fields: dict[str, Any] = {}
    for key, value in section.items():
        plain = _MATLAB_COLON.sub(r"\1:", key.strip().lower())
        plain = _SECTIONS.get(plain, plain)
        if value not in (None, []) and fields.setdefault(plain, value) not in [value]:
            raise InputError(f"{name} gives {shown(plain)} twice, with different values")
    return fields


def _listed(entries: Any) -> Any:
    """MATLAB writes a list of one object as the object."""
    return [entries] if isinstance(entries, dict) else entries


def _beside(path: Path) -> Path:
    """The file of this name, in any letter case."""
    if path.exists() or not path.parent.is_dir():
        return path
    return next((p for p in path.parent.iterdir() if p.name.lower() == path.name.lower()), path)


def _dataset(meta_path: Path, meta: dict[str, Any]) -> Path:
    other = _section(meta.get("global"), "global").get("core:dataset")
    if other:
        return meta_path.parent / Path(str(other)).name
    return _beside(Path(file_pair(meta_path)[1]))


def _read(meta_path: Path) -> dict[str, Any]:
    return _section(read_json(meta_path, limits.SIGMF_META_BYTES), "the file")


def metadata_of(path: Path) -> Path | None:
    """The metadata of a pair named by either file or their stem, or that has `path` as dataset."""
    if (meta := _beside(Path(file_pair(path)[0]))).exists():
        return meta
    if path.is_file() and (meta := path.with_suffix(".sigmf-meta")).is_file():
        return meta if _dataset(meta, _read(meta)) == path else None
    return None


def collected(path: Path) -> list[Path]:
    """The recordings of a .sigmf-collection, each given as {"name": ...} or as [name, hash]."""
    streams = _section(_section(read_json(path), "the file").get("collection"), "collection")
    try:
        entries = _listed(streams["core:streams"])
        return [path.parent / Path(e["name" if isinstance(e, dict) else 0]).name for e in entries]
    except (KeyError, IndexError, TypeError):
        raise InputError("core:streams is missing or damaged") from None


def pair_layout(meta_path: Path, hints: Hints) -> Layout:
    """Of a .sigmf-meta file and its samples."""
    data = _dataset(meta_path, meta := _read(meta_path))
    if not data.is_file():
        raise InputError(f"its samples are missing: {data} does not exist")
    layout = _layout(meta, (meta_path, data), data.stat().st_size, hints)
    datatype = str(_section(meta["global"], "global")["core:datatype"])
    plain = all(capture.byte % (2 * layout.component.size) == 0 for capture in layout.captures)
    if "_" not in datatype and layout.component.size > 1 and plain:  # the byte order was assumed
        check_type(data, layout.component)
    return layout


def archive_layout(path: Path, member: str | None, hints: Hints) -> Layout:
    """Of the recording whose metadata is `member`, or of the only one."""
    metas = [member] if member else metadata_in(path)
    if len(metas) != 1:
        raise InputError(
            f"the archive holds {len(metas)} recordings, not one; unpack it, and name the one "
            "to use"
        )
    with unpacking(), ExitStack() as opened:
        files = members(path, opened)
        size, open_meta = files[metas[0]]
        if size > limits.SIGMF_META_BYTES:
            raise InputError(f"its metadata is over {limits.SIGMF_META_BYTES >> 20} MiB")
        text = open_meta().read(size)
    if (data := metas[0].removesuffix("meta") + "data") not in files:
        raise InputError(f"its samples are missing: the archive has no {data}")
    layout = _layout(_section(parse_json(decode(text)), "the file"), (path,), files[data][0], hints)
    return replace(
        layout, opener=lambda opened: opened.enter_context(members(path, opened)[data][1]())
    )


def _layout(meta: dict[str, Any], files: tuple[Path, ...], size: int, hints: Hints) -> Layout:
    fields, prefix = _section(meta.get("global"), "global"), f"{NAMESPACE}:"
    ours = {k.removeprefix(prefix): v for k, v in fields.items() if k.startswith(prefix)}
    format_version("recording", ours.get("format_version", 1), FORMAT_VERSION)
    component = _component(fields.get("core:datatype"))
    if component.kind == "i" and (bits := fields.get("sdrangel:rx_bits")):
        # SDRangel keeps 24 bits in a word of 32, and narrower samples at their word's full scale.
        component = replace(component, bits=min(whole("rx_bits", bits, 8, 32), 8 * component.size))
    channels = whole("core:num_channels", fields.get("core:num_channels", 1), 1, 1024)
    size -= whole("core:trailing_bytes", fields.get("core:trailing_bytes", 0))
    if not isinstance(entries := _listed(meta.get("captures") or [{}]), list):
        raise InputError("not SigMF metadata: captures is not a list")
    rows = [_section(entry, "a capture") for entry in entries]
    starts = [whole("core:sample_start", row.get("core:sample_start", 0)) for row in rows]
    if starts != sorted(starts):
        raise InputError("its captures are not in the order of core:sample_start")
    rate = _rate(fields, rows, starts, hints)
    first = whole("core:offset", fields.get("core:offset", 0))
    first = first if starts[0] >= first else 0  # writers differ on whether indices include it
    captures = _captures(rows, starts, first, 2 * component.size * channels, size)
    if "format_version" not in ours and all(capture.time is None for capture in captures):
        count = len(captures) - (lead := starts[0] > first)
        later = capture_times(files[0], rows[:count], starts[:count], rate) if count else []
        times = [Fraction(0)] * lead + [t + (starts[0] - first) / Fraction(rate) for t in later]
        captures = [replace(c, time=time) for c, time in zip(captures, times, strict=True)]
    return Layout(files, component, rate, captures, size, channels, ours=ours)


def _captures(
    rows: list[dict[str, Any]], starts: list[int], first: int, frame: int, size: int
) -> list[Capture]:
    """With the times that our recorder wrote. Samples that precede all rows get one more."""
    captures: list[Capture] = []
    headers, frequency = 0, None
    for row, start in zip(rows, starts, strict=True):
        headers += whole("core:header_bytes", row.get("core:header_bytes", 0))
        byte = (start - first) * frame + headers
        frequency = real("core:frequency", row.get("core:frequency", frequency) or 0) or None
        if start > first and not captures:
            captures.append(Capture(0, 0, None, frequency))
        if captures and byte >= size:  # the recorder was stopped before it wrote these
            break
        time = row.get(f"{NAMESPACE}:time")
        time = None if time is None else exact_time("a capture's time", time)
        captures.append(Capture(start - first, byte, time, frequency))
    return captures


def _component(datatype: Any) -> Component:
    """A type without a byte order, as early versions of SigMF allowed, is little-endian."""
    name = str(datatype).strip().lower()
    parts = re.fullmatch(r"([cr])(f32|f64|[iu](?:8|16|32))(_[lb]e)?", name)
    if not parts:
        raise InputError(f"core:datatype {shown(datatype)} is not a SigMF type, such as cf32_le")
    if parts[1] == "r":
        raise InputError(f"its samples are real ({name}); the radar needs complex ones")
    return Component(parts[2][0], int(parts[2][1:]) // 8, ">" if parts[3] == "_be" else "<")


def _rate(
    fields: dict[str, Any], rows: list[dict[str, Any]], starts: list[int], hints: Hints
) -> float:
    """The one sample rate. Some writers state it in the captures."""
    key = "core:sample_rate"
    if (stated := fields.get(key, rows[0].get(key, hints.samp_rate))) is None:
        raise InputError(f"it has no {key}; give the rate with --samp-rate")
    rate = positive(key, stated, 1e11)
    for row, start in zip(rows, starts, strict=True):
        if not math.isclose(own := positive(key, row.get(key, rate), 1e11), rate, rel_tol=1e-7):
            raise InputError(
                f"the capture at sample {start} has a sample rate of {own:.9g}, but the recording "
                f"has {rate:.9g}; put each rate in a recording of its own"
            )
    return rate
