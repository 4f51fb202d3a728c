"""The commands fuse and keys."""

import math
import time
from argparse import Namespace
from contextlib import closing, suppress

from ..designers.variable import as_design
from ..location.fusion import Fusion
from ..network.keys import create_keys
from ..network.sockets import Listener
from ..results.reports import Interval
from ..results.tables import format_interval
from ..simulation.scene import as_site
from ..support.values import positive, whole
from .main import say

_DROPS_EVERY_S = 10


def fuse(options: Namespace) -> None:
    """Print an interval whenever the stations' reports make one, until told to stop."""
    design, site = as_design(options.design), as_site(options.scene)
    fusion = Fusion(design, site, options.latency, not options.no_shared_clock)
    left = math.inf if options.intervals is None else whole("intervals", options.intervals, 1)
    duration = math.inf if options.duration is None else positive("duration", options.duration)

    def show(intervals: list[Interval]) -> None:
        nonlocal left
        for interval in intervals:
            if left > 0:
                print(
                    interval.to_json().decode() if options.json else format_interval(interval),
                    flush=True,
                )
            left -= 1

    def tally() -> None:
        say("reports: " + ", ".join(f"{count} {kind}" for kind, count in fusion.counts.items()))

    with closing(Listener(options.bind, options.key, options.allow)) as listener:
        say(f"listening on {listener.address} for design {design.identity}")
        if (
            not listener.address.startswith(("tcp://127.", "tcp://[::1]", "ipc:"))
            and not options.allow
        ):
            say("warning: anyone who reaches this address can send reports; see --key and --allow")
        began, told, next_tally = time.monotonic(), 0, 0.0
        with suppress(KeyboardInterrupt):
            while left > 0 and time.monotonic() - began < duration:
                data = listener.receive(0.05)
                show(fusion.poll() if data is None else fusion.add(data))
                dropped = sum(fusion.counts.values()) - fusion.counts["accepted"]
                if dropped > told and time.monotonic() > next_tally:
                    told, next_tally = dropped, time.monotonic() + _DROPS_EVERY_S
                    tally()
    show(fusion.flush())
    tally()


def keys(options: Namespace) -> None:
    """Make a key pair."""
    print("\n".join(create_keys(options.name)))
