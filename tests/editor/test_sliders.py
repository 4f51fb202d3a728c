"""Every field that can follow a variable does, in a flowgraph that grcc has compiled."""

import queue
import runpy
import subprocess
import sys
import threading
from contextlib import contextmanager, suppress

import numpy as np
import pmt
import pytest
import yaml

import gr_ofdm_mbs as mbs
import reference
from companion import content, platform
from reference import CARRIER, RATE

PATIENCE = 300  # reports; those of samples that are under way come first
RECEIVING = {
    "center_freq": CARRIER,
    "symbols": 256,
    "taper": "blackman-harris",
    "remove_clutter": False,
    "max_speed": 180,
    "pfa": 1e-8,
    "method": "os",
    "training": 64,
    "sidelobe_floor_db": -52,
    "target_size": 0,
    "fit": True,
    "matched": False,
    "delay": 0,
}
SENDING = {"center_freq": CARRIER, "amplitude": 0.7, "comm_power_db": 0, "x": 60, "speed": 50}
SENDING |= {"parked": [], "walls": []}
TARGETS = "[dict(position=(x, 0), velocity=(speed, 0), rcs=10)]"
RECEIVERS = {
    "receiver": ["receiver"],
    "echo_fit": ["doppler_transform", "echo_fit"],
    "cfar_detector": ["mismatched_filter", "range_doppler", "cfar_detector"],
}


def following(kind, values, name=None, **fields):
    """A block in which each field that has a variable of its name holds that."""
    keys = [field["id"] for field in platform().blocks[f"ofdm_mbs_{kind}"].parameters_data]
    return name or kind, kind, {key: key for key in keys if key in values} | fields


def receiving(folder):
    source = {"file": str(folder / "samples"), "repeat": "True"}
    fields = {"transmitters": "1", "window": "taper", "repair": "False"}
    blocks, wires = [], []
    for last, kinds in RECEIVERS.items():
        blocks += [following(kind, RECEIVING, **fields) for kind in kinds]
        blocks.append((f"to_{last}", "blocks_file_source", source))
        wires += [f"{a} {b}" for a, b in zip([f"to_{last}", *kinds], kinds, strict=False)]
    return RECEIVING, blocks, wires


def sending(folder):
    scene = {"file": "empty.toml", "center_freq": "center_freq", "targets": TARGETS}
    fields = {"stations": "[(0, 0)]", "targets": TARGETS, "clutter": "parked"}
    blocks = [
        ("scene", "scene", scene),
        following("scene_channel", SENDING, "by_variable", scene="scene", inputs="1"),
        following("scene_channel", SENDING, "by_fields", **fields),
        following("simulated_radio", SENDING, "radio", scene="scene", loop_delay="0"),
        *(following(kind, SENDING) for kind in ("sensing_source", "subcarrier_mapper")),
        following("ofdm_modulator", SENDING),
        *(following("transmitter", SENDING, f"tx{k}", comm="True") for k in range(2)),
    ]
    wires = ["sensing_source subcarrier_mapper", "subcarrier_mapper ofdm_modulator"]
    wires += ["ofdm_modulator by_fields", "tx0 by_variable", "tx1 radio"]
    points = {"vector": repr(reference.qpsk(np.random.default_rng(0), 32).tolist())}
    ends = {"by_variable": "tx0", "by_fields": "subcarrier_mapper:1", "radio": "tx1"}
    for air, sender in ends.items():
        blocks.append((f"{air}_data", "blocks_vector_source_x", points))
        blocks.append(following("receiver", SENDING, f"{air}_rx", symbols="512", max_speed="120"))
        wires += [f"{air}_data {sender}", f"{air} {air}_rx"]
    return SENDING, blocks, wires


@pytest.fixture(scope="module")
def compiled(tmp_path_factory, testbed):
    folder = tmp_path_factory.mktemp("sliders")
    # The self-coupling, a car, a faint one 45 dB down, and one that is too close without the fit.
    paths = [(0, 0, 0, 80), (0, 8, 10, 80), (0, 21, 10, 35), (0, 14, -20, 70), (0, 15, -20, 70)]
    samples = reference.echoes(testbed, 256, paths, np.random.default_rng(0))
    samples.astype(np.complex64).tofile(folder / "samples")
    scene = f"samp_rate = {RATE}\ncenter_freq = 1e9\n[[station]]\nposition = [0, 0]\n"
    (folder / "empty.toml").write_text(scene)
    for make in (receiving, sending):
        values, blocks, wires = make(folder)
        blocks += [(name, "variable", {"value": repr(value)}) for name, value in values.items()]
        saved = content(blocks, wires)
        saved["options"]["parameters"]["id"] = make.__name__
        (folder / f"{make.__name__}.grc").write_text(yaml.safe_dump(saved))
    command = [sys.executable, "-m", "gr_ofdm_mbs", "grcc", "-o", folder, *folder.glob("*.grc")]
    result = subprocess.run(command, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout
    return lambda name: runpy.run_path(folder / f"{name}.py")[name]()


class Reports:
    """Hands over one block's reports, and holds up its flowgraph while nobody takes them."""

    def __init__(self, block):
        self.waiting, self.over = queue.Queue(1), threading.Event()
        detector = getattr(block, "_worker", block)
        detector.publish = self.take

    def take(self, port, message, wait=True):
        while port == "reports" and not self.over.is_set():
            with suppress(queue.Full):
                data = bytes(pmt.u8vector_elements(pmt.cdr(message)))
                return self.waiting.put(mbs.Report.from_json(data), timeout=0.05)

    def until(self, wanted=lambda report: True):
        for _ in range(PATIENCE):
            if wanted(report := self.waiting.get(timeout=100)):
                return report
        raise AssertionError(report)


@contextmanager
def running(graph, names):
    taps = {name: Reports(getattr(graph, name)) for name in names}
    graph.start()
    try:
        yield taps
    finally:
        for tap in taps.values():
            tap.over.set()
        graph.stop()
        graph.wait()


def delays(report):
    return sorted(round(d.delay_s * RATE) for d in report.detections if d.doppler_hz > -100)


def receding(report):
    return sum(d.doppler_hz < -100 for d in report.detections)


def test_the_receiving_blocks(compiled):
    graph = compiled("receiving")
    with running(graph, RECEIVERS) as taps:

        def move(name, value, effect, only=RECEIVERS):
            """Each interval has the same samples. So without the move, it has the same report."""
            before = {key: taps[key].until(lambda r: r.timing.first_symbol) for key in only}
            assert not any(effect(taps[key].until(), before[key]) for key in only)
            getattr(graph, f"set_{name}")(value)
            for key in only:
                taps[key].until(lambda report, old=before[key]: effect(report, old))

        def other_false_alarms(report, old):
            cells = [
                {(round(d.range_m), round(d.doppler_hz)) for d in r.detections}
                for r in (report, old)
            ]
            return len(cells[0] ^ cells[1]) > 1

        move("remove_clutter", True, lambda r, _: delays(r) == [8, 21])
        move("target_size", 15, lambda r, old: receding(r) == 1, ["receiver", "echo_fit"])
        move("target_size", 0, lambda r, old: receding(r) == 2, ["receiver", "echo_fit"])
        move("fit", False, lambda r, _: receding(r) == 1, ["receiver"])
        move("matched", True, lambda r, _: 21 not in delays(r), ["receiver", "cfar_detector"])
        move("matched", False, lambda r, _: delays(r) == [8, 21], ["receiver", "cfar_detector"])
        move("delay", -2, lambda r, _: delays(r) == [10, 23])
        move("sidelobe_floor_db", -30, lambda r, _: delays(r) == [10])
        move("pfa", 0.05, lambda r, _: len(r.detections) > 6)
        move("method", "ca", other_false_alarms)
        move("training", 8, other_false_alarms)
        move("taper", "hann", other_false_alarms)
        move("pfa", 1e-8, lambda r, _: delays(r) == [10])
        graph.set_max_speed(60)  # between the car's speed and that of the receding pair
        graph.set_center_freq(7e9)
        graph.set_symbols(128)
        for tap in taps.values():
            tap.until(lambda r: (r.timing.symbols, r.timing.center_freq) == (128, 7e9))
            tap.until(lambda r: delays(r) == [10] and not receding(r))


def has(report, range_m, speed):
    found = np.array([(d.range_m, d.velocity_mps) for d in report.detections]).reshape(-1, 2)
    return (abs(found - (range_m, speed)) < (12, 1)).all(axis=1).any()


def test_the_sending_blocks_and_the_scene(compiled, capsys):
    graph = compiled("sending")
    with running(graph, ["by_variable_rx", "by_fields_rx", "radio_rx"]) as taps:
        levels = [tap.until(lambda r: has(r, 60, 50)).health.level_dbfs for tap in taps.values()]
        graph.set_x(150)
        graph.set_speed(-30)
        graph.set_speed(1e6)
        assert capsys.readouterr().err.count("speed must be at most") == 2
        graph.set_speed(-30)
        graph.set_center_freq(2 * CARRIER)
        graph.set_amplitude(0.35)
        for tap, level in zip(taps.values(), levels, strict=True):
            tap.until(
                lambda r, level=level: (
                    has(r, 150, -30)
                    and r.timing.center_freq == 2 * CARRIER
                    and abs(r.health.level_dbfs - level + 6) < 1
                )
            )
        graph.set_comm_power_db(-30)  # which leaves more of the peak for sensing
        graph.set_parked([{"position": (0, 90), "rcs": 100}])
        graph.set_walls([[(-200, -50), (-200, 50)]])
        for tap, level in zip(taps.values(), levels, strict=True):
            tap.until(lambda r, level=level: r.health.level_dbfs > level - 4.5)
        taps["by_fields_rx"].until(lambda r: has(r, 90, 0) and has(r, 200, 0))


def test_every_setter_has_its_callback():
    for key, block in platform().blocks.items():
        if key.startswith("ofdm_mbs_") and "soapy" not in key:
            made = getattr(mbs, key.removeprefix("ofdm_mbs_"))
            fields = {field["id"] for field in block.parameters_data}
            setters = {name for name in dir(made) if name.removeprefix("set_") in fields}
            called = {text.partition("(")[0] for text in block.templates["callbacks"]}
            assert called == {name for name in setters if name.startswith("set_")}, key
