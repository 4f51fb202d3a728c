"""A progress line on a terminal. Elsewhere it prints nothing."""

import shutil
import sys
import time

_SETTLING_S = 0.5  # before the pace tells the time to go


def _span(seconds: float) -> str:
    if seconds < 100:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"


class ProgressLine:
    """Rewrites one line of stderr, ten times a second at most, and clears it at the end."""

    def __init__(self, label: str) -> None:
        self._label = label
        self._enabled = sys.stderr is not None and sys.stderr.isatty()
        self._next = 0.0
        self._first: tuple[float, float] | None = None  # a share done, and when

    def show(self, text: str) -> None:
        """Replace the line."""
        if self._enabled and time.monotonic() >= self._next:
            self._next = time.monotonic() + 0.1
            line = f"{self._label}: {text}"[: shutil.get_terminal_size().columns - 1]
            print(f"\r{line}\x1b[K", end="", file=sys.stderr, flush=True)

    def share(self, done: float) -> None:
        """Show the share that is done, and the time to go at the pace since the first call."""
        now = time.monotonic()
        first, began = self._first = self._first or (done, now)
        text = f"{100 * done:.0f} %"
        if done > first and now - began > _SETTLING_S:
            text += f", {_span((now - began) * (1 - done) / (done - first))} to go"
        self.show(text)

    def iteration(self, count: int, level_db: float) -> None:
        """A designer's `progress`."""
        self.show(f"iteration {count}, objective {level_db:.2f} dB")

    def clear(self) -> None:
        """Make room for other output."""
        if self._next:
            self._next = 0.0
            print("\r\x1b[K", end="", file=sys.stderr, flush=True)

    def __enter__(self) -> "ProgressLine":
        return self

    def __exit__(self, *error: object) -> None:
        self.clear()
