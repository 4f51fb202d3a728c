"""Prints the speed table: each figure is a ratio to a baseline of the same run."""

import importlib.util
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

import chains
import gr_ofdm_mbs as mbs
from dense_ao import dense_ao
from echoes import received

ROOT = Path(__file__).resolve().parent.parent
SYMBOLS = 200 * 1024


def row(work, ratio, target, sense="times as fast"):
    print(f"| {work} | {ratio:.2f} {sense} | {target} |", flush=True)


def race(*builders, clock=time.process_time):
    """Each flowgraph's median time, over eleven alternating runs."""
    times = np.zeros((11, len(builders)))
    for round_, i in np.ndindex(times.shape):
        graph = builders[i]()
        began = clock()
        graph.run()
        times[round_, i] = clock() - began
    return np.median(times, axis=0)


def kernel():
    folder = ROOT / "build" / "benchmarks"
    flags = ["-DOFDM_MBS_BENCHMARKS=ON", f"-DPYTHON_EXECUTABLE={sys.executable}"]
    subprocess.run(["cmake", "-S", ROOT, "-B", folder, *flags], check=True, capture_output=True)
    subprocess.run(
        ["cmake", "--build", folder, "-j2", "-t", "kernel_benchmark"],
        check=True,
        capture_output=True,
    )
    bare, ours, deskewed = map(
        float, subprocess.check_output([folder / "kernel_benchmark"]).split()
    )
    row("filter kernel, against bare FFTW and VOLK", bare / ours, "1")
    row(
        "filter kernel with de-skew, against without",
        deskewed / ours,
        "at most 1.25",
        "of the time",
    )


def flowgraphs():
    testbed = mbs.cached_design(mbs.Spec.preset("testbed"))
    padded = mbs.cached_design(testbed.spec.replace(frame="zp", method="random"))

    def on(design, *builders, **settings):
        return race(*(partial(build, design, SYMBOLS) for build in builders), **settings)

    stock, ours, deskewed = on(
        testbed, chains.stock_filter, chains.our_filter, partial(chains.our_filter, deskew=True)
    )
    row("`mismatched_filter`, against the stock chain", stock / ours, "2.5")
    row("the same with de-skew, against without", deskewed / ours, "at most 1.25", "of the time")
    row(
        "zp frame, against `fft_filter_ccc`",
        np.divide(*on(padded, chains.stock_fir, chains.our_filter)),
        "3",
    )
    row(
        "`transmitter`, against the stock chain",
        np.divide(*on(testbed, chains.stock_transmitter, chains.our_transmitter)),
        "2",
    )
    if importlib.util.find_spec("gnuradio.radar"):
        pair = (
            partial(build, testbed, SYMBOLS // 8) for build in (chains.gr_radar_map, chains.our_map)
        )
        row("one station's map, against gr-radar", np.divide(*race(*pair)), "none")


def _network(design, targets, rng):
    """Station 0's paths by the radar equation, at 30 dBm with 85 dB of isolation."""
    sites, wave = np.array([[0, 0], [125, 10], [45, 125]]), 3e8 / chains.CARRIER
    sample_m, bin_mps = 3e8 / chains.RATE, wave * chains.RATE / (1024 * design.spec.symbol_len)
    sent_db = 30 + 94 + 10 * np.log10(1024 * design.spec.fft_len)  # over the noise, in an interval
    paths = [(0, 0.3, 0, sent_db - 85)]
    for tx, far in enumerate(np.linalg.norm(sites[1:], axis=1), 1):
        paths.append((tx, far / sample_m, 0, sent_db + 20 * np.log10(wave / 4 / np.pi / far)))
    while len(paths) < 3 + 3 * targets:
        legs, heading = rng.uniform(-10, 140, 2) - sites, rng.uniform(0, 2 * np.pi)
        if (far := np.linalg.norm(legs, axis=1)).min() > 15:
            rates = rng.uniform(3, 25) * legs @ [np.cos(heading), np.sin(heading)] / far
            gains = 10 * 10 ** rng.uniform(-1, 1) * (wave / far / far[0]) ** 2 / (4 * np.pi) ** 3
            delays, bins = (far + far[0]) / sample_m, -(rates + rates[0]) / bin_mps
            paths += zip(range(3), delays, bins, sent_db + 10 * np.log10(gains), strict=True)
    return paths


def _street(design):
    """An interval of station 0 in the example's street, behind an ideal radio."""
    scene = replace(mbs.Scene.load(ROOT / "examples/street.toml"), radio="ideal")
    with tempfile.TemporaryDirectory() as folder:
        list(mbs.simulate(scene, design, intervals=1, record=folder))
        samples = np.fromfile(min(Path(folder).glob("*.sigmf-data")), np.complex64)
    return samples[: 1024 * design.spec.symbol_len]


def _spoilt(samples, rng):
    """With two spurs at the noise's power, an image of -35 dB, and a phase that wanders."""
    places, half = np.arange(len(samples)), len(samples) // 2
    walk = 1e-4 * rng.standard_normal(len(samples)).cumsum()
    noise = np.median(abs(np.fft.fft(samples[:half]))) / np.sqrt(half)
    samples = samples * np.exp(1j * (walk - walk[-1] * places / len(places)))
    spurs = np.exp(2j * np.pi * np.outer([18439, -56624], places / len(places))).sum(axis=0)
    return samples + 0.018j * samples.conj() + noise * spurs


def receivers():
    """Less the CPU time of the source, against the stock chain that only filters."""
    testbed, rng = mbs.cached_design(mbs.Spec.preset("testbed")), np.random.default_rng(0)
    one = [(m, 9.3 + m, 17.4 - m, 50) for m in range(3)]
    alone, coupled, eight = (
        received(testbed, 1024, paths, rng) / 3000
        for paths in (one, [(0, 0.07, 0, 97), (1, 8, 0, 70), *one], _network(testbed, 8, rng))
    )
    street, others = _street(testbed), ({"repair": False}, {"fit": False}, {"max_speed": None})
    for name, samples, target, *variants in (
        ("a clean signal, one target", alone, "4", *others),
        ("the same with self-coupling", coupled, "4"),
        ("and two spurs, an image and a wandering phase", _spoilt(coupled, rng), "3"),
        ("eight targets, self-coupling and direct paths", eight, "1.5"),
        ("and those faults", _spoilt(eight, rng), "1.5"),
        ("a street", street, "1.5"),
        ("and those faults", _spoilt(street, rng), "1.5"),
    ):
        given, variants = (testbed, SYMBOLS // 2, samples), [{}, *variants]
        builders = [chains.source_only, chains.stock_filter]
        builders += [partial(chains.our_receiver, **settings) for settings in variants]
        source, stock, *ours = race(*(partial(build, *given) for build in builders))
        signal = given[1] * testbed.spec.symbol_len / chains.RATE
        for settings, spent in zip(variants, np.subtract(ours, source), strict=True):
            work = f"`receiver`, {name} {settings or ''}"
            sense = f"times as fast; {spent / signal:.2f} of a core at 20 MS/s"
            row(work, (stock - source) / spent, "none" if settings else target, sense)


def grid_finders():
    """Locked to a signal with data, less the CPU time of the source."""
    for continuous in (False, True):
        design = mbs.cached_design(mbs.Spec.preset("testbed", continuous=continuous))
        given = design, SYMBOLS // 4, chains.sent_with_data(design, 1024)
        builders = chains.source_only, chains.stock_filter, chains.our_grid_finder
        source, stock, ours = race(*(partial(build, *given) for build in builders))
        name = f"`grid_finder`{', continuous' * continuous}"
        row(f"{name}, against the stock filter chain", (stock - source) / (ours - source), "1")
        signal = given[1] * design.spec.symbol_len / chains.RATE
        row(f"{name}, against 20 MS/s on one core", signal / (ours - source), "2")


def wide_band():
    rng = np.random.default_rng(0)
    wide, rate = mbs.cached_design(mbs.Spec.preset("nr100")), 122.88e6
    samples = received(wide, 256, [(m, 90.3 + m, 7.2, 50) for m in range(4)], rng)
    build = partial(chains.wide_receiver, wide, 100 * 256, samples, rate)
    (spent,) = race(build, clock=time.perf_counter)
    row(
        "`receiver`, `nr100`, with its source",
        100 * len(samples) / rate / spent,
        "1",
        "of real time",
    )


def seconds(work, repeats=3):
    def once():
        began = time.perf_counter()
        work()
        return time.perf_counter() - began

    return min(once() for _ in range(repeats))


def designers():
    baseline = seconds(lambda: dense_ao(mbs.Spec.preset("paper")), 1)
    print(f"the dense baseline took {baseline:.1f} s", file=sys.stderr)
    for name, target in (("paper", 0.1), ("testbed", 0.25), ("nr100", 2.5)):
        spent = seconds(partial(mbs.design_waveforms, mbs.Spec.preset(name)))
        row(
            f"designing `{name}`, against dense AO",
            spent / baseline,
            f"at most {target}",
            "of the time",
        )


def many_stations():
    """CPU time against `testbed`'s, as the median of three alternating runs."""
    specs = mbs.Spec.preset("testbed"), mbs.Spec(stations=16, fft_len=1024, zone=32, guard_len=32)
    times = np.zeros((3, len(specs)))
    for round_, i in np.ndindex(times.shape):
        began = time.process_time()
        design = mbs.design_waveforms(specs[i])
        times[round_, i] = time.process_time() - began
    few, many = np.median(times, axis=0)
    depth = mbs.figures_of_merit(design)["offgrid_psl_db"]
    work = f"designing 16 stations to {depth:.1f} dB, against `testbed`"
    row(work, many / few, "at most 10", "times as long")


def start_up():
    def python(*arguments):
        return seconds(
            lambda: subprocess.run([sys.executable, *arguments], check=True, capture_output=True)
        )

    baseline = python("-c", "import numpy")
    for name, *arguments in (
        ("`import gr_ofdm_mbs`", "-c", "import gr_ofdm_mbs"),
        ("`ofdm-mbs --help`", "-m", "gr_ofdm_mbs", "--help"),
        ("a cached design", "-c", "import gr_ofdm_mbs as m; m.cached_design(m.Spec())"),
    ):
        row(f"{name}, against `import numpy`", python(*arguments) / baseline, "none", "of the time")


if __name__ == "__main__":
    parts = {
        part.__name__: part
        for part in (
            flowgraphs,
            receivers,
            grid_finders,
            wide_band,
            kernel,
            designers,
            many_stations,
            start_up,
        )
    }
    print("| work | measured | target |\n| --- | --- | --- |")
    for name in sys.argv[1:] or parts:
        parts[name]()
