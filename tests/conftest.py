import os
import signal
import sys

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest

import gr_ofdm_mbs as mbs

# A run that was started in the background ignores Ctrl-C, and so would the commands that it tests.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("XDG_CACHE_HOME", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture(autouse=True)
def floating_point_mode():
    """A library that flushes subnormal numbers to zero would change a user's arithmetic too."""
    sound = sys.float_info.min / 4 > 0
    yield
    assert not sound or sys.float_info.min / 4 > 0, "this test left subnormals flushed to zero"


@pytest.fixture(scope="module")
def application():
    # All of Qt now, as in a flowgraph. PyQt crashes if a dropped display is collected meanwhile.
    from PyQt5.Qt import QApplication

    yield QApplication.instance() or QApplication(["test", "-platform", "offscreen"])


@pytest.fixture(scope="session")
def testbed(private_cache):
    return mbs.cached_design(mbs.Spec.preset("testbed"))


@pytest.fixture(scope="session")
def continuous(testbed):
    return mbs.Design(testbed.spec.replace(continuous=True), testbed.symbols, testbed.filters)


@pytest.fixture(scope="session")
def paper(private_cache):
    return mbs.cached_design(mbs.Spec.preset("paper"))
