"""The commands companion and grcc."""

import os
import shutil
import sys
from argparse import Namespace

from ..support.errors import MissingDependencyError
from ..support.installation import PACKAGE

BLOCKS = PACKAGE / "grc"


def launch(options: Namespace) -> None:
    """Become GRC or its compiler, under this interpreter, which is the one that runs flowgraphs."""
    from gnuradio import gr

    name = "gnuradio-companion" if options.program == "companion" else "grcc"
    program = shutil.which(name, path=os.path.join(gr.prefix(), "bin")) or shutil.which(name)
    if program is None:
        raise MissingDependencyError(f"{name} was not found: apt install gnuradio")
    environment = dict(os.environ)
    # GRC reads this setting last, and the last copy of a block wins over any stale one.
    folders = gr.prefs().get_string("grc", "global_blocks_path", "")
    environment["GR_CONF_GRC_GLOBAL_BLOCKS_PATH"] = os.pathsep.join([folders, str(BLOCKS)])
    if sys.path[0] == str(PACKAGE.parent):  # a CMake install, which the interpreter may not search
        environment["PYTHONPATH"] = os.pathsep.join(
            filter(None, [sys.path[0], os.environ.get("PYTHONPATH")])
        )
    os.execve(sys.executable, [sys.executable, program, *options.arguments], environment)
