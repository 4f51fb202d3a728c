"""The commands companion and grcc."""

import os
import shutil
import sys
from argparse import Namespace
from pathlib import Path

from ..support.errors import MissingDependencyError
from ..support.installation import PACKAGE
from ..support.package_managers import install_command

BLOCKS = PACKAGE / "grc"


def _last_setting(config: Path) -> str:
    """Of GRC's folders. conda-forge's build does not read the global one."""
    source = config.read_bytes() if config.is_file() else b"global_blocks_path"
    return "global_blocks_path" if b"global_blocks_path" in source else "local_blocks_path"


def launch(options: Namespace) -> None:
    """Become GRC or its compiler, under this interpreter, which is the one that runs flowgraphs."""
    from gnuradio import gr

    name = "gnuradio-companion" if options.program == "companion" else "grcc"
    program = shutil.which(name, path=os.path.join(gr.prefix(), "bin")) or shutil.which(name)
    if program is None:
        raise MissingDependencyError(f"{name} was not found: {install_command('gnuradio')}")
    environment = dict(os.environ)
    # The last copy of a block wins over any stale one, so ours go in the setting that is read last.
    key = _last_setting(Path(gr.__file__).parent.parent / "grc/core/Config.py")
    before = {"GRC_BLOCKS_PATH_POST": os.environ.get("GRC_BLOCKS_PATH_POST")}  # the main branch's
    before[f"GR_CONF_GRC_{key.upper()}"] = gr.prefs().get_string("grc", key, "")
    for variable, folders in before.items():
        environment[variable] = os.pathsep.join(filter(None, [folders, str(BLOCKS)]))
    if sys.path[0] == str(PACKAGE.parent):  # a CMake install, which the interpreter may not search
        environment["PYTHONPATH"] = os.pathsep.join(
            filter(None, [sys.path[0], os.environ.get("PYTHONPATH")])
        )
    os.execve(sys.executable, [sys.executable, program, *options.arguments], environment)
