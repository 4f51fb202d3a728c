"""Displays that consist of plots, with a read-out of what is under the cursor."""

from typing import Any

from .qt import QtCore, pyqtgraph
from .qt_sink import QtSink


def label_axis(axis: Any, text: str) -> None:
    """In black, and with its numbers as they are."""
    axis.setPen("k")
    axis.setTextPen("k")
    axis.setLabel(text)
    axis.enableAutoSIPrefix(False)


class _Canvas(pyqtgraph.GraphicsLayoutWidget):
    """Tells where in its scene the cursor is, or None."""

    pointed = QtCore.pyqtSignal(object)

    def mouseMoveEvent(self, event: Any) -> None:
        super().mouseMoveEvent(event)
        self.pointed.emit(self.mapToScene(event.pos()))

    def leaveEvent(self, event: Any) -> None:
        super().leaveEvent(event)
        self.pointed.emit(None)


class PlotSink(QtSink):
    """A subclass gives `_read_out`, and calls `_write_note` when it has drawn."""

    def _make_body(self) -> Any:
        self._plots: list[Any] = []
        self._cursor: Any = None
        self._summary = ""  # the note while the cursor is elsewhere
        self._canvas = _Canvas()
        self._canvas.setBackground("w")
        self._canvas.ci.setContentsMargins(2, 2, 6, 2)
        self._canvas.pointed.connect(self._on_pointed)
        return self._canvas

    def _add_plot(self, bottom: str, left: str, row: int = 0, column: int = 0) -> Any:
        plot = self._canvas.addPlot(row, column)
        label_axis(plot.getAxis("bottom"), bottom)
        label_axis(plot.getAxis("left"), left)
        plot.getViewBox().setCursor(QtCore.Qt.CursorShape.CrossCursor)
        self._plots.append(plot)
        return plot

    def _read_out(self, plot: int, x: float, y: float) -> str:
        """What there is at a place in one of the plots."""
        return ""

    def _on_pointed(self, place: Any) -> None:
        self._cursor = place
        self._write_note()

    def _write_note(self) -> None:
        text = ""
        for number, plot in enumerate(self._plots if self._cursor is not None else ()):
            box = plot.getViewBox()
            if box.sceneBoundingRect().contains(self._cursor):
                place = box.mapSceneToView(self._cursor)
                text = self._read_out(number, place.x(), place.y())
        self._widget.note.setText(text or self._summary)
