"""The commands fuse and keys."""

import itertools
import math
import time
from argparse import Namespace
from collections.abc import Iterator
from contextlib import closing, suppress

from ..designers.variable import as_design
from ..location.fusion import Fusion
from ..network.addresses import is_local
from ..network.keys import create_keys
from ..network.sockets import Listener
from ..results.health import NewWarnings
from ..results.reports import Interval
from ..simulation.scene import as_site
from ..support.values import positive, whole
from ..tracking.tracker import Tracker
from .main import say
from .output import Output

_DROPS_EVERY_S = 10


def fuse(options: Namespace) -> None:
    """Print an interval whenever the stations' reports make one, until told to stop."""
    design, site = as_design(options.design), as_site(options.scene)
    fusion = Fusion(design, site, options.latency, not options.no_shared_clock)
    count = None if options.intervals is None else whole("intervals", options.intervals, 1)
    duration = math.inf if options.duration is None else positive("duration", options.duration)

    inputs = [options.scene, options.design, options.key, *getattr(site, "_files", ())]
    output = Output(options, "fusing", inputs)
    with closing(Listener(options.bind, options.key, options.allow)) as listener:
        say(f"listening on {listener.address} for design {design.identity}")
        if not is_local(listener.address) and not options.allow:
            say("warning: anyone who reaches this address can send reports; see --key and --allow")
        with suppress(KeyboardInterrupt):
            intervals = map(Tracker(site), _intervals(listener, fusion, duration))
            output.show(_warning(itertools.islice(intervals, count)), site)
    _tally(fusion)


def _warning(intervals: Iterator[Interval]) -> Iterator[Interval]:
    """The same intervals. Each kind of warning is said once for each station."""
    new = NewWarnings()
    for interval in intervals:
        for line in itertools.chain(*map(new, interval.health)):
            say(f"warning: {line}")
        yield interval


def _tally(fusion: Fusion) -> None:
    say("reports: " + ", ".join(f"{count} {kind}" for kind, count in fusion.counts.items()))


def _intervals(listener: Listener, fusion: Fusion, duration: float) -> Iterator[Interval]:
    """Until the time is up or Ctrl-C is pressed, and then those that are still open."""
    began, told, warned, next_tally = time.monotonic(), 0, 0, 0.0
    with suppress(KeyboardInterrupt):
        while time.monotonic() - began < duration:
            data = listener.receive(0.05)
            yield from fusion.poll() if data is None else fusion.add(data)
            for line in fusion.warnings[warned:]:
                say(f"warning: {line}")
                warned += 1
            dropped = sum(fusion.counts.values()) - fusion.counts["accepted"]
            if dropped > told and time.monotonic() > next_tally:
                told, next_tally = dropped, time.monotonic() + _DROPS_EVERY_S
                _tally(fusion)
    yield from fusion.flush()


def keys(options: Namespace) -> None:
    """Make a key pair."""
    print("\n".join(create_keys(options.name)))
