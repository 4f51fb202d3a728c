"""The command that installs what is missing, in the environment that this Python belongs to."""

import os
import sys

# The packages of each need: Debian's and Ubuntu's, conda-forge's, and PyPI's if it has any.
_PACKAGES = {
    "gnuradio": ("gnuradio", "gnuradio", ""),
    "headers": ("gnuradio-dev", "libboost-devel gmp", ""),
    "compiler": (
        "libfftw3-dev libeigen3-dev g++ cmake",
        "fftw eigen cxx-compiler cmake make pkg-config",
        "",
    ),
    "pybind11": ("pybind11-dev", "pybind11", ""),
    "qt": ("python3-pyqt5 python3-pyqtgraph", "pyqt pyqtgraph", ""),
    "numpy": ("python3-numpy", "numpy", "numpy"),
    "scipy": ("python3-scipy", "scipy", "scipy"),
    "matplotlib": ("python3-matplotlib", "matplotlib-base", "matplotlib"),
    "zmq": ("python3-zmq", "pyzmq", "pyzmq"),
}


def conda_prefix() -> str | None:
    """The folder of the conda environment, such as radioconda's, that this Python comes from."""
    return sys.base_prefix if os.path.isdir(os.path.join(sys.base_prefix, "conda-meta")) else None


def install_command(*needs: str) -> str:
    """What to type to get these. A need that is not listed is a package on PyPI."""
    apt, conda, pip = zip(*(_PACKAGES.get(need, ("", "", need)) for need in needs), strict=True)
    by_pip = f"pip install {' '.join(pip)}"
    if not all(apt):
        return by_pip
    if conda_prefix():
        return f"conda install -c conda-forge {' '.join(conda)}"
    return f"apt install {' '.join(apt)}" + f", or {by_pip}" * all(pip)
