"""Scenes as flowgraphs name them: a file, with what sliders change."""

import os
import sys
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..support import limits
from ..support.errors import InputError
from ..support.files import PathLike, as_path
from .parts import Checked
from .scene import Scene
from .tables import listed

# The keys of a scene that GRC's Scene Channel has fields for.
CHANNEL_KEYS = (
    *("samp_rate", "center_freq", "stations", "targets", "clutter", "users", "walls", "ground"),
    *("radio", "noise_figure_db", "direct_loss_db", "self_coupling_db", "repeat_s", "seed"),
)
_EXAMPLES = Path(__file__).parent.parent / "scenes"


class SceneVariable:
    """GRC's scene variable. Making one checks nothing; `load()` does.

    Args:
        file: A scene file. It is sought beside `flowgraph`, in the current folder, and then among
            the examples' scenes.
        samp_rate: In place of the file's, unless None.
        center_freq: Likewise.
        targets: These are added to the file's.
        users: Likewise.
        flowgraph: The file of the flowgraph that uses the scene.
    """

    def __init__(
        self,
        file: PathLike,
        samp_rate: float | None = None,
        center_freq: float | None = None,
        targets: Any = (),
        users: Any = (),
        flowgraph: PathLike = "",
    ) -> None:
        tuning = {"samp_rate": samp_rate, "center_freq": center_freq}
        self._tuning: dict[str, Any] = {k: v for k, v in tuning.items() if v is not None}
        self._file, self._flowgraph = file, flowgraph
        self._more = {"targets": targets, "users": users}

    def load(self, previous: Scene | None = None) -> Scene:
        """The scene. With a `previous` one, a bad setting prints a warning, and that one stays."""
        try:
            scene = Scene.load(self._path(), **self._tuning)
            lists: dict[str, Any] = {
                key: (*getattr(scene, key), *listed(key, more, limits.SCATTERERS, (dict, Checked)))
                for key, more in self._more.items()
                if more is not None
            }
            return replace(scene, **self._tuning | lists)
        except InputError as error:
            if previous is None:
                raise
            print(f"warning: the scene stays as it was: {error}", file=sys.stderr, flush=True)
            return previous

    def _path(self) -> Path:
        path = as_path(self._file)
        places = (folder / path for folder in (Path(self._flowgraph).parent, Path(), _EXAMPLES))
        return next(filter(os.path.isfile, places), path)
