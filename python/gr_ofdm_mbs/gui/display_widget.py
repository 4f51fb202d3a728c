"""The widget of a display: a title, a body and a line of text, in a window that has room."""

from typing import Any

from .qt import QtCore, QtWidgets

Size = tuple[int, int]  # pixels


def _label() -> Any:
    label = QtWidgets.QLabel()
    label.setTextFormat(QtCore.Qt.TextFormat.PlainText)  # or `range <100 m` would open a tag
    label.setAlignment(QtCore.Qt.AlignmentFlag.AlignCenter)
    return label


class DisplayWidget(QtWidgets.QFrame):
    """Black on white in any theme.

    Attributes:
        title, note: The labels above and below the body.
    """

    def __init__(self, body: Any) -> None:
        super().__init__()
        self.title, self.note = _label(), _label()
        self.setStyleSheet("DisplayWidget, QLabel { background: white; color: black; }")
        self.title.setStyleSheet("font-weight: bold;")
        # A text that changes with every frame must not move the layout.
        self.note.setSizePolicy(QtWidgets.QSizePolicy.Ignored, QtWidgets.QSizePolicy.Fixed)
        self.setSizePolicy(QtWidgets.QSizePolicy.Expanding, QtWidgets.QSizePolicy.Expanding)
        layout = QtWidgets.QVBoxLayout(self)
        layout.setContentsMargins(4, 4, 4, 4)
        layout.setSpacing(2)
        for part in (self.title, body, self.note):
            layout.addWidget(part, stretch=part is body)
        self._least = self._liked = QtCore.QSize()
        self._was_shown = False

    def ask_for(self, least: Size, liked: Size) -> None:
        """Set the size below which the display cannot be read, and the one that it opens with."""
        self._least, self._liked = QtCore.QSize(*least), QtCore.QSize(*liked)
        self.updateGeometry()
        if self._was_shown:
            self._enlarge_window()

    def minimumSizeHint(self) -> Any:
        """Called by Qt."""
        return self._least.expandedTo(super().minimumSizeHint())

    def sizeHint(self) -> Any:
        """Called by Qt."""
        return self._liked.expandedTo(self.minimumSizeHint())

    def showEvent(self, event: Any) -> None:
        """Called by Qt."""
        super().showEvent(event)
        if not self._was_shown:
            self._was_shown = True
            self._enlarge_window()

    def _enlarge_window(self) -> None:
        """GRC puts all widgets into a scroll area, which opens small whatever it holds."""
        window, area = self.window(), self.parentWidget()
        while area and not isinstance(area, QtWidgets.QScrollArea):
            area = area.parentWidget()
        if not area or window.isMaximized() or window.isFullScreen():
            return
        # A size that the user chose, in this run or the last, stays if all can be read in it.
        chosen = window.testAttribute(QtCore.Qt.WidgetAttribute.WA_Resized)
        content = area.widget().minimumSizeHint() if chosen else area.widget().sizeHint()
        wanted = content + window.size() - area.contentsRect().size()
        screen = window.screen().availableGeometry().size() * 0.95  # the rest is for its frame
        window.resize(wanted.boundedTo(screen).expandedTo(window.size()))
        window.setAttribute(QtCore.Qt.WidgetAttribute.WA_Resized, chosen)
