"""The colours of the displays that draw levels as an image."""

from typing import Any

import numpy as np
from matplotlib import colormaps

from .plot_sink import label_axis
from .qt import pyqtgraph
from .spectrogram_picture import LEVEL

COLOURS = colormaps["viridis"](np.arange(256), bytes=True)
NOISE_STEP_DB = 2.0  # by which the noise must move before the colours follow it


def colour_bar() -> Any:
    """Of `COLOURS`, for a display's canvas."""
    colours = pyqtgraph.ColorMap(None, COLOURS)
    bar = pyqtgraph.ColorBarItem(width=14, colorMap=colours, interactive=False)
    label_axis(bar.axis, LEVEL)
    return bar
