"""Qt and pyqtgraph, which only the live displays need."""

from ..support.errors import MissingDependencyError

try:
    from PyQt5 import QtCore, QtGui, QtWidgets, sip

    import pyqtgraph  # isort: skip  # after PyQt5, so that it takes the same binding
except ImportError as error:
    raise MissingDependencyError(
        f"the live displays need Qt ({error}): apt install python3-pyqt5 python3-pyqtgraph"
    ) from None

__all__ = ["QtCore", "QtGui", "QtWidgets", "pyqtgraph", "sip"]
