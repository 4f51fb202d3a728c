"""What the live displays share. Blocks leave their newest frame; the GUI thread draws it."""

import traceback
from collections.abc import Callable, Sequence
from typing import Any

from ..blocks.base import MessageSink
from ..support.errors import InputError, MissingDependencyError

try:
    from PyQt5 import QtCore, QtWidgets

    import pyqtgraph  # isort: skip  # after PyQt5, so that it takes the same binding
except ImportError as error:
    raise MissingDependencyError(
        f"the live displays need Qt ({error}): apt install python3-pyqt5 python3-pyqtgraph"
    ) from None

COLOURS = ("#1f77b4", "#ff7f0e", "#2ca02c", "#d62728", "#9467bd", "#8c564b", "#e377c2", "#7f7f7f")
_REFRESH_MS = 66


class QtSink(MessageSink):
    """A block with a widget. A frame that is not drawn before the next one comes is dropped.

    Attributes:
        frames_drawn: How many were not dropped.
    """

    def __init__(self, name: str, inputs: Sequence[Any] = ()) -> None:
        if not isinstance(QtWidgets.QApplication.instance(), QtWidgets.QApplication):
            raise InputError(f"{name} needs a QApplication: in GRC, set Generate Options to QT GUI")
        super().__init__(name, inputs)
        self.frames_drawn = 0
        self._newest: list[Any] = []
        self._widget = pyqtgraph.GraphicsLayoutWidget()
        self._widget.setBackground("w")
        self._widget.setMinimumSize(380, 260)
        self._timer = QtCore.QTimer(self._widget)
        self._timer.timeout.connect(self._refresh)
        self._timer.start(_REFRESH_MS)

    def qwidget(self) -> Any:
        """The PyQt5 widget, to add to a layout."""
        return self._widget

    def _add_plot(self, title: str, bottom: str, left: str) -> Any:
        plot = self._widget.addPlot()
        plot.setTitle(title, color="k")
        for side, label in (("bottom", bottom), ("left", left)):
            axis = plot.getAxis(side)
            axis.setPen("k")
            axis.setTextPen("k")
            axis.setLabel(label)
            axis.enableAutoSIPrefix(False)
        return plot

    def _show(self, draw: Callable[[], None]) -> None:
        """From any thread: have `draw` called in the GUI thread, unless a newer one comes first."""
        self._newest[:] = [draw]

    def _refresh(self) -> None:
        if not self._newest or not self._widget.isVisible():
            return
        try:
            self._newest.pop()()
            self.frames_drawn += 1
        except InputError as error:  # PyQt would abort the process
            self.fail(error)
            self._timer.stop()
        except Exception:
            traceback.print_exc()
