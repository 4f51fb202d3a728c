"""Tracks in the street of street.toml, from three stations with low-cost radios.

Usage: street_tracks.py [FOLDER] [SECONDS]. Prints the tracks at the end, and saves a picture.
"""

import sys
from pathlib import Path

import numpy as np
from gnuradio import blocks, gr
from matplotlib.figure import Figure

import gr_ofdm_mbs as mbs

folder = Path(sys.argv[1] if len(sys.argv) > 1 else ".")
seconds = float(sys.argv[2]) if len(sys.argv) > 2 else 6
scene = mbs.Scene.load(Path(__file__).with_name("street.toml"))
design = mbs.cached_design(mbs.Spec.preset("testbed"))
tuning, count = (scene.samp_rate, scene.center_freq), len(scene.stations)
length = round(seconds * scene.samp_rate / design.spec.symbol_len / 1024)
intervals = []


def keep(interval):
    intervals.append(interval)
    if sys.stdout.isatty():
        print(f"{interval.time_s:.1f} s\r", end="", flush=True)


graph = gr.top_block()
scheduler = mbs.tx_scheduler(design, scene.samp_rate, channels=count)
radios = mbs.simulated_radio(*tuning, scene, loop_delay=57.3)
localizer = mbs.localizer(design, scene, latency=None)
tracker = mbs.tracker(scene, on_interval=keep)
for k in range(count):
    end = blocks.head(gr.sizeof_gr_complex, length * 1024 * design.spec.symbol_len)
    radar = mbs.receiver(
        design, k, *tuning, max_speed=20, remove_clutter=True, start_time=0, delay=57.3
    )
    graph.connect(mbs.transmitter(design, k), end, (scheduler, k), (radios, k), radar)
    graph.msg_connect(radar, "reports", localizer, "reports")
graph.msg_connect(localizer, "targets", tracker, "targets")
print(f"Simulating {seconds:g} s of the street, which takes a minute or two", flush=True)
graph.run()

figure = Figure((6.6, 3.8), layout="constrained")
axes = figure.subplots()
for k, wall in enumerate(scene.walls):
    axes.plot(*np.transpose(wall.points), "0.35", linewidth=3, label=None if k else "wall")
axes.plot(*scene.positions[:, :2].T, "k^", markersize=8, label="station")
truth = np.array([scene.target_positions(i.time_s) for i in intervals])
for k, target in enumerate(scene.targets):
    axes.plot(*truth[:, k, :2].T, "0.8", linewidth=6, label=None if k else "true path")
    axes.annotate(target.kind, truth[0, k, :2], (-8, -14), textcoords="offset points", ha="center")
trails = {}
for interval in intervals:
    for track in interval.tracks:
        trails.setdefault(track.id, []).append(track.position_m[:2])
for number, trail in trails.items():
    axes.plot(*np.transpose(trail), "o-", markevery=[-1], markersize=5, label=f"track {number}")
axes.set(title=f"Tracks in a street, over {seconds:g} s", xlabel="x (m)", ylabel="y (m)")
axes.set(aspect="equal", xlim=(-60, 60), ylim=(-22, 42))
axes.legend(loc="upper left", fontsize="small")

for track in intervals[-1].tracks:
    x, y, _ = track.position_m
    print(
        f"  track {track.id} at ({x:.1f}, {y:.1f}) m, {np.hypot(*track.velocity_mps[:2]):.1f} m/s"
    )
folder.mkdir(parents=True, exist_ok=True)
figure.savefig(folder / "street.png", dpi=100)
print(f"saved {folder / 'street.png'}")
