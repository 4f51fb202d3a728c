"""Where intervals go: the terminal, a CSV file, a picture and a spectrogram."""

from argparse import Namespace
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from itertools import filterfalse
from typing import IO, Any

from ..gui.plan import Trails
from ..location.site import Site
from ..location.spectrogram import Spectrogram
from ..results.reports import Interval, Report
from ..results.spreadsheet import TARGET_COLUMNS, csv_lines, target_rows
from ..results.tables import format_interval
from ..support.files import as_path, check_apart, is_stream, open_growing, write_all, writing
from ..support.progress import ProgressLine
from .main import say
from .spectrogram_flags import spectrogram_arguments
from .streams import stdout_is_gone


def _holds_numbers(path: str) -> bool:
    return as_path(path).suffix.lower() == ".npz"


class Output:
    """Checks the files that the flags name at once, and writes them when `show` is called.

    Attributes:
        hooks: The callbacks of `simulate` and `process`, and the spectrogram that they fill.
    """

    def __init__(self, options: Namespace, label: str, inputs: Sequence[Any]) -> None:
        self._json, self._csv, self._plot = options.json, options.csv, getattr(options, "plot", "")
        wanted = spectrogram_arguments(options)
        self._spectrogram_files = [] if wanted is None else options.spectrogram
        self._files = [self._csv, self._plot, *self._spectrogram_files]
        kept = filter(None, [*self._files, getattr(options, "record", None)])
        self._wanted_unseen = not all(is_stream(as_path(path)) for path in kept)
        check_apart(self._files, inputs)
        if self._plot or self._spectrogram_files:
            from ..gui.figures import picture_format

            if self._plot:
                picture_format(self._plot)
            for path in filterfalse(_holds_numbers, self._spectrogram_files):
                picture_format(path, ", or in .npz for the numbers")
        self._progress = ProgressLine(label)
        self._maps: dict[int, tuple[Any, Report]] = {}
        self._recent: deque[Interval] = deque(maxlen=200)
        self._trails = Trails()
        self.hooks: dict[str, Any] = {"progress": self._progress.share, "on_note": say}
        self.hooks["on_report"] = self._keep if self._plot else None
        if wanted is not None:
            self.hooks["spectrogram"] = Spectrogram(**wanted)

    def _keep(self, report: Report, maps: Any) -> None:
        self._maps[report.rx] = maps, report

    @contextmanager
    def _table(self) -> Iterator[IO[bytes] | None]:
        """Unbuffered, so that an interrupted run leaves all of its rows."""
        if not self._csv:
            yield None
            return
        with open_growing(self._csv) as file:
            self._write(file, [TARGET_COLUMNS])
            yield file
        say(f"saved {self._csv}")

    def _write(self, file: IO[bytes], rows: Iterable[Sequence[Any]]) -> None:
        with writing(self._csv), suppress(BrokenPipeError):
            write_all(file, csv_lines(rows))

    def show(self, intervals: Iterable[Interval], site: Site | None) -> None:
        """Print each interval as it comes. If nobody reads them, go on only for the files."""
        check_apart(self._files)  # by now every input has been opened
        with self._progress, self._table() as table:
            for interval in intervals:
                if table:
                    self._write(table, target_rows(interval))
                self._progress.clear()
                text = interval.to_json().decode() if self._json else format_interval(interval)
                print(text, flush=True)
                if stdout_is_gone() and not self._wanted_unseen:
                    break
                self._trails.add(interval)
                self._recent.append(replace(interval, detections=(), cells=None))
        if self._plot and self._recent:
            self._draw(site)
        for path in self._spectrogram_files:
            self._save_spectrogram(path)

    def _save_spectrogram(self, path: str) -> None:
        from ..gui.spectrogram_plot import draw_spectrogram

        save = Spectrogram.save if _holds_numbers(path) else draw_spectrogram
        save(self.hooks["spectrogram"], path)
        say(f"saved {path}")

    def _draw(self, site: Site | None) -> None:
        from ..detection.display_frame import DisplayFrame
        from ..gui.figures import save_figure
        from ..gui.radar_plots import results_figure

        frames = [DisplayFrame.of(*pair) for _, pair in sorted(self._maps.items())]
        save_figure(results_figure(frames, site, list(self._recent), self._trails), self._plot)
        say(f"saved {self._plot}")
