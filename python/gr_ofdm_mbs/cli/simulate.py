"""The command simulate."""

from argparse import Namespace
from contextlib import closing

from ..runs import simulate as runs
from ..simulation.scene import Scene
from .flags import simulation_arguments
from .output import Output


def simulate(options: Namespace) -> None:
    """Run a scene through transmitters, the channel, receivers and the localizer."""
    scene = Scene.load(options.scene)
    output = Output(options, "simulating", [options.scene, options.design, *scene._files])
    arguments = simulation_arguments(options) | output.hooks
    with closing(runs.simulate(scene, record=options.record, **arguments)) as intervals:
        output.show(intervals, scene)
