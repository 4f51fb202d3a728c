"""Opens the recordings of a run, and settles their sample rate and carrier."""

import math
import warnings
from collections.abc import Sequence
from typing import Any

from ..formats.recording import Recording, recordings_in
from ..location.site import Site
from ..support.errors import InputError, SetupWarning
from ..support.files import PathLike
from ..support.values import in_hertz, positive, shown
from ..waveform.design import Design


def open_recordings(
    names: Sequence[PathLike],
    design: Design,
    site: Site | None,
    samp_rate: Any,
    center_freq: Any,
    format: str | None,
    channels: Any,
) -> tuple[list[Recording], float, float]:
    """The recordings, their rate and their carrier. The site's serve where nothing else tells."""
    rate, carrier = (site.samp_rate, site.center_freq) if site else (None, None)
    files = recordings_in(
        names,
        samp_rate or rate,
        format=format,
        center_freq=center_freq or carrier,
        channels=channels,
    )
    if not files:
        raise InputError("no recording was named")
    for file in files:
        if file.run.design not in (None, design.identity):
            raise InputError(
                f"{file.path} was recorded with design {shown(file.run.design)}, not with "
                f"'{design.identity}'"
            )
    rate = _agreed("samp_rate", files, samp_rate, rate)
    return files, *in_hertz(rate, _agreed("center_freq", files, center_freq, carrier))


def _agreed(name: str, files: list[Recording], given: Any, of_site: Any) -> float:
    """The one value that the recordings and a flag give for a setting."""
    flag = f"--{name.replace('_', '-')}"
    recorded = [(file.path, getattr(file, name)) for file in files]
    known = [(who, positive(name, v)) for who, v in (*recorded, (flag, given)) if v is not None]
    if not known and not of_site:
        raise InputError(f"the {name} is not recorded; give it with {flag}")
    first, value = known[0] if known else (None, of_site)
    for who, other in known:
        if not math.isclose(other, value, rel_tol=1e-7):
            raise InputError(
                f"the recordings and flags disagree on {name}: {value:.9g} and {other:.9g}, "
                f"from {first} and {who}"
            )
    # A stock sink writes whatever was typed into it, or left there.
    unconfirmed = given is None and any(file.run.design is None for file in files)
    if of_site and unconfirmed and not math.isclose(of_site, value, rel_tol=1e-6):
        warnings.warn(
            f"{first} has a {name} of {value:.9g}, which is used, but the scene has {of_site:.9g}",
            SetupWarning,
            stacklevel=4,
        )
    return value
