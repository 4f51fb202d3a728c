"""Prints how CPU time and memory grow, as ratios to the first row of each table."""

import json
import resource
import subprocess
import sys
import tempfile
import time
from contextlib import redirect_stdout
from pathlib import Path

import numpy as np

import chains
import gr_ofdm_mbs as mbs
from echoes import received
from gr_ofdm_mbs.cli.main import main


def job(kind, size, stations):
    """The work to time, once it is set up."""
    if kind in ("process", "long"):
        design = mbs.cached_design(mbs.Spec())
        folder = tempfile.TemporaryDirectory()
        path, echo = (
            Path(folder.name, "r.sigmf-meta"),
            received(design, 1024, [(0, 9, 17, 50)], np.random.default_rng(0)),
        )
        path.write_text(json.dumps({"global": {"core:datatype": "cf32_le"}}))
        with path.with_suffix(".sigmf-data").open("wb") as file:
            for _ in range(size * (16 if kind == "long" else 1)):
                echo.tofile(file)
        flags = ["--design", "testbed", "--samp-rate", "20e6", "--center-freq", "5.8e9"]
        flags += ["--symbols", "16384"] * (kind == "long")
        return lambda: (main(["process", *flags, str(path)]), folder.cleanup())
    spec = mbs.Spec(fft_len=size, stations=stations)
    if stations != 3:  # a zone and a band in which 16 stations fit
        spec = spec.replace(zone=32, guard_len=32, null="none", comm="450..573")
    if kind == "design":
        return lambda: mbs.design_waveforms(spec)
    design = mbs.design_waveforms(spec.replace(method="random"))
    return chains.our_filter(design, 60_000_000 // spec.symbol_len, deskew=True).run


def table(title, cases):
    print(f"\n| {title} | CPU time | peak memory |\n| --- | --- | --- |")
    first = None
    for label, *case in cases:
        output = subprocess.run(
            [sys.executable, __file__, json.dumps(case)], capture_output=True, check=True
        )
        spent, memory = map(float, output.stdout.split())
        first = first or (spent, memory)
        print(
            f"| {label} | {spent / first[0]:.2f} | {memory / first[1]:.2f} ({memory:.0f} MB) |",
            flush=True,
        )


if len(sys.argv) > 1:
    work, began = job(*json.loads(sys.argv[1])), time.process_time()
    with redirect_stdout(sys.stderr):
        work()
    print(time.process_time() - began, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024)
else:
    for kind, name in (("filter", "filtering 60 M samples"), ("design", "designing")):
        table(f"{name}, 3 stations", [(f"N = {n}", kind, n, 3) for n in (256, 1024, 4096, 16384)])
        table(f"{name}, N = 1024", [(f"M = {m}", kind, 1024, m) for m in (1, 4, 16)])
    table("`process`", [(f"{count} intervals", "process", count, 3) for count in (20, 200)])
    table("16,384 symbols", [(f"{count} intervals", "long", count, 3) for count in (4, 16)])
