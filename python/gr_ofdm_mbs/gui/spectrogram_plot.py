"""Spectrograms as a picture in a file."""

from collections.abc import Sequence

from ..location.spectrogram import Spectrogram
from ..support.errors import InputError
from ..support.files import PathLike
from ..support.values import real, shown
from .figures import new_figure, save_figure
from .spectrogram_picture import LEVEL, SPAN_DB, TIME, VELOCITY, Picture, subject

_MOST = 16


def draw_spectrogram(
    spectrogram: Spectrogram | Sequence[Spectrogram], path: PathLike, span_db: float = SPAN_DB
) -> None:
    """Save a picture of a filled `Spectrogram`, or of several, one below the other.

    The colours reach `span_db` below each one's highest cell, or down to the noise.
    """
    given = list(spectrogram) if isinstance(spectrogram, list | tuple) else [spectrogram]
    wanted = [each for each in given if isinstance(each, Spectrogram)]
    if not 0 < len(wanted) == len(given) <= _MOST:
        raise InputError(f"from 1 to {_MOST} Spectrograms can be drawn, not {shown(spectrogram)}")
    span = real("span_db", span_db, 1, 300)
    figure, plots = new_figure(len(wanted), 1, (8, 1.2 + 2.4 * len(wanted)))
    for each, plot in zip(wanted, plots[:, 0], strict=True):
        columns, (rx, tx), transform = each._columns, each._made.pair, each._made.transform
        picture = Picture.of(columns, each.velocity_mps, transform.hop_s, span, each.max_speed)
        image = plot.imshow(
            picture.level_db,
            origin="lower",
            aspect="auto",
            extent=picture.edges,
            vmin=picture.lowest_db,
            vmax=0,
        )
        plot.set(xlabel=TIME, ylabel=VELOCITY, ylim=(-picture.speed, picture.speed))
        plot.set_title(
            f"rx {rx}, tx {tx}: {subject(columns, each.range_m is not None)}; "
            f"window of {1e3 * transform.timing.duration_s:.3g} ms",
            fontsize="medium",
        )
        figure.colorbar(image, ax=plot, label=LEVEL, pad=0.02)
    save_figure(figure, path)
