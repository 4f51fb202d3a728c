"""Making and saving figures, with no window and no global state."""

from typing import Any

import matplotlib
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from ..support.errors import InputError
from ..support.files import PathLike, atomic_write, check_writable

_FORMATS = ("png", "pdf", "svg", "jpg", "jpeg")


def new_figure(
    rows: int, columns: int, size: tuple[float, float], **shared: Any
) -> tuple[Figure, Any]:
    """A figure of `size` inches, and its (rows, columns) axes."""
    figure = Figure(size, layout="constrained")
    FigureCanvasAgg(figure)
    return figure, figure.subplots(rows, columns, squeeze=False, **shared)


def picture_format(path: PathLike, hint: str = "") -> str:
    """The format that a picture's name asks for. Call it before long work."""
    kind = check_writable(path).suffix.lower().lstrip(".") or "png"
    if kind not in _FORMATS:
        raise InputError(f"cannot draw {path}: end the name in .png, .pdf, .svg or .jpg{hint}")
    return kind


def save_figure(figure: Figure, path: PathLike, dpi: int = 110) -> None:
    """Write a picture atomically. A PDF has TrueType fonts, as journals ask."""
    kind = picture_format(path)
    with atomic_write(path) as file, matplotlib.rc_context({"pdf.fonttype": 42}):
        figure.savefig(file, format=kind, dpi=dpi)


def confine(figure: Any, rect: tuple[float, float, float, float]) -> None:
    """Keep the axes within a part of the figure, so that a legend has the rest."""
    if hasattr(figure, "get_layout_engine"):
        figure.get_layout_engine().set(rect=rect)
    else:  # Matplotlib 3.5
        figure.set_constrained_layout(False)
        figure.tight_layout(rect=rect)
