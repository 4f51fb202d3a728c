"""The command process."""

from argparse import Namespace
from contextlib import closing

from ..runs import process as runs
from ..simulation.scene import as_site
from ..support.errors import InputError
from .flags import receiver_arguments
from .output import Output


def process(options: Namespace) -> None:
    """Run recordings through receivers and the localizer."""
    site = as_site(options.scene)
    if options.csv and site is None:
        raise InputError("--csv lists targets, which need the stations' positions; give --scene")
    inputs = [options.scene, options.design, *options.recordings, *(options.calibration or ())]
    output = Output(options, "processing", [*inputs, *getattr(site, "_files", ())])
    plain = "samp_rate", "center_freq", "format", "calibration", "delay", "find_grid", "phases"
    intervals = runs.process(
        options.recordings,
        options.design,
        site,
        sync=options.sync,
        channels=options.channels,
        shared_clock=not options.no_shared_clock,
        **{name: getattr(options, name) for name in plain},
        **receiver_arguments(options),
        **output.hooks,
    )
    with closing(intervals):
        output.show(intervals, site)
