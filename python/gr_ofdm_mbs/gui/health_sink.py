"""A live display of each station's health."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

from ..blocks.live import setter
from ..blocks.messages import from_pdu
from ..results.health import Health
from ..results.reports import Interval, Report
from ..support import limits
from ..support.errors import InputError
from ..support.values import real, whole
from .qt import QtCore, QtGui, QtWidgets
from .qt_sink import QtSink
from .station_states import StationState, StationStates

_COLOURS = {
    "good": "#b7e4b7",
    "repaired": "#cfe5f7",
    "warning": "#ffe08a",
    "not trusted": "#f6a6a6",
    "silent": "#f6a6a6",
    "not checked": "#e0e0e0",
}
_FIGURES: dict[str, Callable[[Health], str]] = {
    "level (dBFS)": lambda health: f"{health.level_dbfs:.1f}",
    "peak (dBFS)": lambda health: f"{health.peak_dbfs:.1f}",
    "noise (dBFS)": lambda health: f"{health.noise_dbfs:.1f}",
    "clipped (%)": lambda health: f"{100 * health.clipped:.1f}",
    "own pulse (samples)": lambda health: (
        "none" if health.own_pulse is None else f"{health.own_pulse:z.2f}"
    ),
    "hears stations": lambda health: (
        ", ".join(str(path.tx) for path in health.paths if path.tx != health.station) or "none"
    ),
}
_ROWS = ["state", "intervals", *_FIGURES]
_SEEN_COLUMNS = 6  # for more stations the table scrolls


def _news(data: bytes) -> Report | Interval:
    with suppress(InputError):
        return Report.from_json(data)
    with suppress(InputError, TypeError):
        interval = Interval.from_json(data)
        real("duration_s", interval.duration_s)
        for station in interval.stations:
            whole("station", station, 0, limits.STATIONS - 1)
        return interval
    raise InputError("this input takes receivers' 'reports', or a localizer's 'targets'")


def _remarks(station: int, state: StationState) -> list[str]:
    """Its warnings so far, and its repairs of the latest interval."""
    lines = [
        f"{words} ({count} of {state.intervals} intervals)"
        for count, words in state.warned.values()
    ]
    if state.health and state.health.repairs:
        repairs = (f"{name} {size:.3g}" for name, size in state.health.repairs.items())
        lines.append(f"repaired: {', '.join(repairs)}")
    return [f"station {station}: {line}" for line in lines]


class health_sink(QtSink):
    """Shows each station's `Health` in a column, with its warnings and repairs below.

    The input `reports` takes those of any number of receivers, or the output of a `localizer` or
    a `tracker`, which adds what only the stations' positions can tell.

    Args:
        title: Above the table. `set_title` changes it.
    """

    def __init__(self, title: str = "Health") -> None:
        super().__init__("health_sink", title=title)
        self._states = StationStates()
        self._widget.note.setText("no report yet")
        self._ask_for_room(3)
        self._follow_settings()
        self.listen("reports", self._on_report)

    set_title = setter("title")

    def _make_body(self) -> Any:
        table = self._table = QtWidgets.QTableWidget(len(_ROWS), 0)
        table.setVerticalHeaderLabels(_ROWS)
        table.setEditTriggers(table.NoEditTriggers)
        table.setSelectionMode(table.NoSelection)
        across, down, line = table.horizontalHeader(), table.verticalHeader(), table.fontMetrics()
        across.setSectionResizeMode(across.Stretch)
        across.setMinimumSectionSize(line.horizontalAdvance("not checked") + 12)
        down.setMinimumSectionSize(line.height())
        down.setSectionResizeMode(down.Stretch)
        table.setFixedHeight((len(_ROWS) + 1) * (line.height() + 5) + 8)
        self._text = QtWidgets.QPlainTextEdit()
        self._text.setReadOnly(True)
        self._text.setPlaceholderText("no warnings")
        self._text.setMinimumHeight(2 * line.height() + 12)
        body = QtWidgets.QWidget()
        layout = QtWidgets.QVBoxLayout(body)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(table)
        layout.addWidget(self._text)
        return body

    def _ask_for_room(self, columns: int) -> None:
        table = self._table
        width = min(columns, _SEEN_COLUMNS) * table.horizontalHeader().minimumSectionSize()
        width += table.verticalHeader().sizeHint().width() + 16
        height = table.maximumHeight()
        self._widget.ask_for((width, height + 90), (width + 20, height + 130))

    def _on_report(self, message: Any) -> None:
        try:
            self._states.add(_news(from_pdu(message)))
        except InputError as error:  # a report_source passes on whatever a host sends
            if not self.error:
                self.fail(error)
        states = dict(sorted(self._states.of.items()))
        self._show(lambda: self._draw(states))

    def _draw(self, states: dict[int, StationState]) -> None:
        if len(states) > max(self._table.columnCount(), 3):
            self._ask_for_room(len(states))
        self._table.setColumnCount(len(states))
        self._table.setHorizontalHeaderLabels([f"station {station}" for station in states])
        for column, state in enumerate(states.values()):
            health = None if state.silent else state.health
            figures = (figure(health) if health else "" for figure in _FIGURES.values())
            for row, text in enumerate([state.verdict, str(state.intervals), *figures]):
                cell = QtWidgets.QTableWidgetItem(text)
                cell.setTextAlignment(QtCore.Qt.AlignmentFlag.AlignCenter)
                if not row:
                    cell.setBackground(QtGui.QColor(_COLOURS[text]))
                    cell.setForeground(QtGui.QColor("black"))
                self._table.setItem(row, column, cell)
        text = "\n".join(line for item in states.items() for line in _remarks(*item))
        if text != self._text.toPlainText():
            bar = self._text.verticalScrollBar()
            place = bar.value()
            self._text.setPlainText(text)
            bar.setValue(place)
        self._widget.note.setText(str(self.error or ""))
        self._widget.note.setVisible(bool(self.error))
