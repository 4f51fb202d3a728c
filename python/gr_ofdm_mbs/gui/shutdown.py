"""Destroys Qt's objects at exit, before PyQt does it unsafely.

PyQt walks through sip's table of wrappers, and destroys each object that Python owns. A plot that
is destroyed calls its Python methods, whose arguments get new wrappers. If these fill the table,
sip moves it, and the walk goes on in freed memory. A list of our own has no such trouble.
"""

import atexit
import functools
from typing import Any

from ..blocks.shutdown import instances
from .qt import QtCore, sip


@functools.cache
def close_at_exit(application: Any) -> None:
    """The cache keeps the application until then: its destructor would begin the same walk."""
    atexit.register(_destroy_objects)  # after PyQt's own handler, so it runs before


def _destroy_objects() -> None:
    for each in instances(QtCore.QObject):
        spared = isinstance(each, QtCore.QCoreApplication | QtCore.QThread)
        if not (spared or sip.isdeleted(each)) and sip.ispyowned(each):
            sip.delete(each)
