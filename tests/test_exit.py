"""A program ends cleanly, in whatever state it leaves its flowgraph and its windows."""

import os
import subprocess
import sys

import pytest

# Freed memory is overwritten, so that any use of it crashes.
STRICT = {"MALLOC_PERTURB_": "165", "QT_QPA_PLATFORM": "offscreen"}

WINDOW = """
from PyQt5 import QtCore, QtWidgets
import gr_ofdm_mbs as mbs

def fill_table():
    print(len([QtCore.QPoint() for _ in range(20000)]))

def main():
    global window, sinks
    application, window = QtWidgets.QApplication([]), QtWidgets.QWidget()
    layout, sinks = QtWidgets.QVBoxLayout(window), [{}]
    for sink in sinks:
        layout.addWidget(sink.qwidget())
    sink.qwidget().destroyed.connect(fill_table)
    window.show()

main()
"""

RUNNING = """
import threading
from gnuradio import gr
import gr_ofdm_mbs as mbs

graph, reported = gr.top_block(), threading.Event()
radar = mbs.receiver("testbed", 0, 20e6, 5.8e9, 64, on_report=lambda *_: reported.set())
graph.connect(mbs.transmitter("testbed", 0), radar)
{}
reported.wait()
raise SystemExit(3)
"""


def ending(program):
    command = [sys.executable, "-c", program]
    return subprocess.run(
        command, capture_output=True, text=True, timeout=120, env=os.environ | STRICT
    )


@pytest.mark.parametrize(
    "sinks", ["mbs.range_doppler_sink(), mbs.link_sink()", "mbs.health_sink()"]
)
def test_displays_may_make_any_number_of_wrappers_as_they_are_destroyed(sinks):
    """A plot makes a few, which moves sip's table only now and then. `fill_table` always does."""
    result = ending(WINDOW.format(sinks))
    assert (result.returncode, result.stdout) == (0, "20000\n"), result.stderr
    assert "Traceback" not in result.stderr


@pytest.mark.parametrize(
    "start", ["graph.start()", "threading.Thread(target=graph.run, daemon=True).start()"]
)
def test_a_flowgraph_may_still_run(start, testbed):
    result = ending(RUNNING.format(start))
    assert (result.returncode, result.stdout) == (3, ""), result.stderr
    assert "Traceback" not in result.stderr
