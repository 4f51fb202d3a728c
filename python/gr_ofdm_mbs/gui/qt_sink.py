"""What the live displays share. Other threads leave frames and settings; the GUI thread draws."""

import traceback
from collections.abc import Callable, Sequence
from typing import Any

from ..blocks.base import MessageSink
from ..blocks.live import Commit, Live
from ..support.errors import InputError
from ..support.values import positive
from .display_widget import DisplayWidget
from .qt import QtCore, QtWidgets
from .shutdown import close_at_exit

_REFRESH_MS = 66


def limit(name: str, value: Any) -> float | None:
    """The end of an axis, or None to leave it to the data."""
    return None if value is None else positive(name, value, 1e9)


class QtSink(MessageSink, Live):
    """A block with a widget. A frame that is not drawn before the next one comes is dropped.

    A subclass gives `_make_body`, and `_checked` and `_arrange` for its settings beside `title`.

    Attributes:
        frames_drawn: How many were not dropped.
    """

    def __init__(self, name: str, inputs: Sequence[Any] = (), **settings: Any) -> None:
        self._wanted: dict[str, Any] = {}  # the settings as they were last accepted
        self._begin_with(**settings)
        application = QtWidgets.QApplication.instance()
        if not isinstance(application, QtWidgets.QApplication):
            raise InputError(f"{name} needs a QApplication: in GRC, set Generate Options to QT GUI")
        close_at_exit(application)
        super().__init__(name, inputs)
        self.frames_drawn = 0
        self._newest: list[Callable[[], None]] = []
        self._view: dict[str, Any] = {}  # the settings as they are drawn
        self._widget = DisplayWidget(self._make_body())
        self._timer = QtCore.QTimer(self._widget)
        self._timer.timeout.connect(self._refresh)
        self._timer.start(_REFRESH_MS)

    def qwidget(self) -> Any:
        """The PyQt5 widget, to add to a layout."""
        return self._widget

    def _make_body(self) -> Any:
        raise NotImplementedError

    def _checked(self, given: dict[str, Any]) -> dict[str, Any]:
        """In any thread: the settings as `_arrange` needs them. Raises `InputError`."""
        return {}

    def _arrange(self, before: dict[str, Any]) -> None:
        """The settings in `_view` have changed. At first `before` is empty."""

    def _prepared(self, given: dict[str, Any]) -> Commit:
        title = "" if given["title"] is None else str(given["title"])
        wanted = self._checked(given) | {"title": title}
        return lambda: setattr(self, "_wanted", wanted)

    def _follow_settings(self) -> None:
        before, self._view = self._view, self._wanted
        if before is not self._view:
            self._widget.title.setText(self._view["title"])
            self._widget.title.setHidden(not self._view["title"])
            self._arrange(before)

    def _show(self, draw: Callable[[], None]) -> None:
        """From any thread: have `draw` called in the GUI thread, unless a newer one comes first."""
        self._newest[:] = [draw]

    def _refresh(self) -> None:
        try:
            self._follow_settings()
            if self._newest and self._widget.isVisible():
                self._newest.pop()()
                self.frames_drawn += 1
        except InputError as error:  # PyQt would abort the process
            self._widget.note.setText(str(error))
            if not self.error:
                self.fail(error)
        except Exception:
            traceback.print_exc()
