"""What the stations and users of a scene receive."""

from typing import Any

import numpy as np

from ..support.arrays import Array
from ..support.errors import InputError
from ..support.files import PathLike
from ..support.values import whole
from .air import Air
from .impairments import Radios
from .linear_channel import BLOCK
from .scene import Scene, as_scene


class Propagation:
    """A scene as a channel: an input per station; an output per station, then one per user.

    A station with `antennas` has an output for each of them.

    Call `process` with the sent samples, in any cuts, and `flush` at the end. Sample n of the
    output belongs to the same instant as sample n of the input.

    Args:
        scene: A `Scene`, or its file.
        hold: The scene starts again, or goes to its next traced instant, only at multiples of so
            many samples. With an interval's length, no interval holds such a jump.
    """

    def __init__(
        self, scene: Scene | PathLike, hold: int = BLOCK, *, _steered: bool = False
    ) -> None:
        self.scene = as_scene(scene)
        self._air, self._radios = (
            Air(self.scene, whole("hold", hold, 1), 4 * BLOCK, _steered),
            Radios.of(self.scene),
        )
        self.inputs, self.outputs = self._air.inputs, self._air.outputs
        self._stride = self._air.block

    @property
    def index(self) -> int:
        """Of the next output sample."""
        return self._air.index

    def restart(self, index: int) -> None:
        """Forget the past; the next input is sample `index`."""
        self._air.restart(index)
        self._radios.restart(index)

    def process(self, samples: Any) -> Array:
        """Take (stations, n) sent samples. Returns the received samples that are now known."""
        rows = [np.asarray(row, np.complex64) for row in samples] if np.iterable(samples) else []
        if len(rows) != self.inputs or any(row.shape != (rows[0].size,) for row in rows):
            shape = (len(rows), *dict.fromkeys(size for row in rows for size in row.shape))
            raise InputError(f"samples has shape {shape}, not ({self.inputs}, n)")
        return self._radios.receive(self._air.process(self._radios.send(rows)))

    def flush(self) -> Array:
        """The rest of the output, as if silence followed."""
        return self._radios.receive(self._air.flush())
