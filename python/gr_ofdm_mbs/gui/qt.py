"""Qt and pyqtgraph, which only the live displays need."""

from ..support.errors import MissingDependencyError
from ..support.package_managers import install_command

try:
    from PyQt5 import QtCore, QtGui, QtWidgets, sip

    import pyqtgraph  # isort: skip  # after PyQt5, so that it takes the same binding
except ImportError as error:
    raise MissingDependencyError(
        f"the live displays need Qt ({error}): {install_command('qt')}"
    ) from None

__all__ = ["QtCore", "QtGui", "QtWidgets", "pyqtgraph", "sip"]
