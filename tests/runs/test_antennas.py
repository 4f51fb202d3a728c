"""Stations with antennas, from the simulator and recordings to targets and tracks."""

import json
from dataclasses import replace

import numpy as np
import pytest
from gnuradio import gr

import channels
import flow
import gr_ofdm_mbs as mbs
import reference
from gr_ofdm_mbs.cli.main import main
from reference import CARRIER, RATE, C

pytestmark = pytest.mark.filterwarnings("error::gr_ofdm_mbs.SetupWarning")
PAIR = [(0, -0.0125), (0, 0.0125)]
LONE = mbs.Station((5, -3), antennas=PAIR, facing=(1, 0))
TARGETS = [mbs.Target((45, 35), (-3, -16), 3), mbs.Target((70, -30), (19, -4), 10)]
SITE = f"[[station]]\nposition = [5, -3]\nantennas = {json.dumps(PAIR)}\nfacing = [1, 0]\n"


def test_each_antenna_hears_what_a_station_in_its_place_would():
    """By walls and the ground, of another station and of a moving target."""
    offsets = [(0.01, -0.02), (-0.015, 0.01)]
    walls = [[(-50, 30), (90, 34)], [(-50, -12), (90, -12)]]
    target = mbs.Target((30, 9, 1), (8, 3, 0), 1e4)
    keys = {"walls": walls, "ground": True, "direct_paths": True}
    sender, user = (60, 4, 7), [(10, 10, 1)]
    array = mbs.Station((0, 0, 5), antennas=offsets)
    scene = channels.scene([sender, array], target, users=user, **keys)
    for antenna, offset in enumerate(offsets):
        moved = channels.scene([sender, (*offset, 5)], target, users=user, **keys)
        found, expected = (
            channels.heard(s, 4000, rx=r)[1] for s, r in ((scene, 1 + antenna), (moved, 1))
        )
        assert channels.error_db(found, expected) < -40
    found, expected = (channels.heard(s, 4000, rx=r)[1] for s, r in ((scene, 3), (moved, 2)))
    assert channels.error_db(found, expected) < -80


def test_antennas_hear_little_from_behind():
    levels = [
        abs(channels.heard(channels.scene([LONE], mbs.Target((5 + x, -3))), 2000)[1]).max()
        for x in (40, -40)
    ]
    assert 20 * np.log10(levels[1] / levels[0]) == pytest.approx(-25, abs=0.1)


def near(found, truth, within):
    return len(found) == len(truth) and all(
        min(np.linalg.norm(np.subtract(f.position_m, t.position_m)[:2]) for f in found) < within
        for t in truth
    )


def test_one_station_places_and_tracks_and_its_recording_agrees(testbed, tmp_path):
    scene = mbs.Scene(RATE, CARRIER, [LONE], TARGETS)
    settings = {"symbols": 256, "max_speed": 40}
    live = list(mbs.simulate(scene, testbed, 12, record=tmp_path, **settings))
    assert all(near(i.targets, i.truth, 0.7) for i in live)
    assert not any(fix.ambiguous for i in live for fix in i.targets)
    assert near(live[-1].tracks, live[-1].truth, 0.5)
    again = list(mbs.process(tmp_path, testbed, scene, **settings))
    assert [i.targets for i in again] == [i.targets for i in live]
    with pytest.warns(mbs.SetupWarning, match="no bearings"):
        assert not next(mbs.process(tmp_path, testbed, **settings)).targets


def in_the_yard(testbed, reflector, *more):
    """A coupling, a reflector at (45, -13) and a target at (45, 35), at the two antennas."""
    rng, sent = np.random.default_rng(0), reference.carriers(testbed, 0, count=300)
    sent = reference.modulate(testbed.spec, sent)
    rows = 1e-4 * reference.noise(rng, 2, len(sent))
    for row, offset, leak in zip(rows, PAIR, (1, 0.8j), strict=True):
        row += leak * reference.echo(sent, 20.3)
        for place, speed, gain in (((45, -13), 0, reflector), ((45, 35), 20, 0.01), *more):
            antenna = np.add(LONE.position, offset)
            length = 2 * reference.bistatic(place, np.zeros(2), LONE.position, antenna)[0]
            echo = reference.echo(sent, 20.3 + length / C * RATE, 2 * speed / C * CARRIER / RATE)
            row += gain * np.exp(-2j * np.pi * length * CARRIER / C) * echo
    return rows


@pytest.fixture(scope="module")
def heard(testbed):
    return in_the_yard(testbed, 0.2)


def record(name, rows, degrees=0):
    """One recording with all rows as its channels."""
    head = {"core:datatype": "cf32_le", "core:sample_rate": RATE, "core:num_channels": len(rows)}
    captures = [{"core:sample_start": 0, "core:frequency": CARRIER}]
    with open(f"{name}.sigmf-meta", "w") as file:
        json.dump({"global": head | {"core:version": "1.0.0"}, "captures": captures}, file)
    turned = rows * np.exp(1j * np.radians(np.reshape(degrees, (-1, 1))))
    turned.T.astype("<c8").tofile(f"{name}.sigmf-data")
    return f"{name}.sigmf-meta"


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "site.toml").write_text(SITE)


def placed(design, recordings, **given):
    settings = {"symbols": 256, "remove_clutter": True}
    (interval,) = mbs.process(recordings, design, "site.toml", **settings | given)
    return [fix.position_m for fix in interval.targets]


def test_a_splitter_gives_the_phases(testbed, heard, folder, capsys):
    sent = reference.modulate(testbed.spec, reference.carriers(testbed, 0, count=300))
    loop = reference.echo(sent, 20.3) + 1e-3 * reference.noise(
        np.random.default_rng(1), 2, len(sent)
    )
    apart = [record(f"rx{k}", loop[k : k + 1], degrees) for k, degrees in enumerate((10, 85))]
    for given in ([record("both", loop, [10, 85])], apart):
        assert main(["calibrate", *given, "-o", "c.json"]) == 0
        assert "0.0, 75.0 degrees, until the next retune" in capsys.readouterr().out
    with pytest.warns(mbs.SetupWarning, match="if the radio was retuned"):
        found = placed(testbed, record("run", heard, [10, 85]), calibration="c.json")
    assert np.allclose(found, [(45, 35)], atol=0.5)
    with pytest.warns(mbs.SetupWarning, match="not calibrated"):
        placed(testbed, "run.sigmf-meta", delay=20.3)
    assert np.allclose(
        placed(testbed, "run.sigmf-meta", find_grid=True, phases="0,75"), found, atol=0.6
    )

    loop[1] = np.roll(loop[1], 9)  # as another station would hear it
    assert main(["calibrate", record("two", loop), "--json"]) == 0
    assert "phases_deg" not in capsys.readouterr().out
    assert main(["calibrate", "two.sigmf-meta", "--antennas", "2"]) == 2
    assert "9.0 samples after channel 0" in capsys.readouterr().err


def test_a_reflector_gives_phases_that_outlast_a_retune(testbed, folder, capsys):
    heard = in_the_yard(testbed, 2)  # stronger than the own pulse
    flags = ["calibrate", record("first", heard, [10, 85]), "--scene", "site.toml", "--reflector"]
    assert main([*flags, "45,-13", "-o", "c.json"]) == 0
    loop = mbs.Calibration.load("c.json")
    assert loop.delay == pytest.approx(20.3, abs=0.02)
    assert np.allclose([loop.phases_deg, loop.coupling_deg], [(0, 75), (0, 90)], atol=0.5)
    found = placed(testbed, record("retuned", heard, [-100, 20]), calibration=loop)
    assert np.allclose(found, [(45, 35)], atol=0.5)
    record("first", in_the_yard(testbed, 2, ((42, 20), 0, 1)))
    assert main([*flags, "45,-13"]) == 2 and "something else" in capsys.readouterr().err
    for place, words in (("150,0", "no echo stands"), ("9,0", "must be 38"), ("9", "[x, y]")):
        assert main([*flags, place]) == 2 and words in capsys.readouterr().err


def test_channels_must_suit_the_antennas(testbed, heard, folder):
    for rows, words in ((heard[:1], "2 antennas, but 1"), (heard[[0, 1, 1]], "with 2 antennas")):
        with pytest.raises(mbs.InputError, match=words):
            placed(testbed, record("some", rows))


def test_a_simulated_radio_is_retuned_while_it_runs(testbed):
    scene = mbs.Scene(RATE, CARRIER, [LONE], TARGETS[1:], radio="low-cost")
    graph, found = gr.top_block(), []
    radio = mbs.simulated_radio(RATE, CARRIER, scene)
    radar = mbs.receiver(
        testbed,
        0,
        RATE,
        CARRIER,
        256,
        delay=57.3,
        max_speed=40,
        remove_clutter=True,
        start_time=0,
        antennas=PAIR,
        facing=(1, 0),
        phases="coupling",
        on_report=lambda r, _: found.append(r),
    )
    once = iter([radio._radio.retune])
    graph.connect(mbs.transmitter(testbed, 0), flow.head(7 * 256 * 288), radio, radar)
    graph.connect((radio, 1), (radar, 1))
    send = radio._radio.send

    def retuning(samples):
        if radio._radio.now > 3 * 256 * 288:
            next(once, int)()
        return send(samples)

    radio._radio.send = retuning
    graph.run()
    echoes = [max(r.detections, key=lambda d: d.snr_db) for r in found]
    echoes = [d for d in echoes if d.bearing_deg is not None]
    errors = [(d.bearing_deg - np.degrees(np.arctan2(-27, 65))) / d.bearing_std_deg for d in echoes]
    assert (
        len(errors) > 5 and np.abs(errors).max() < 4 and max(d.bearing_std_deg for d in echoes) < 2
    )
    assert any("retune" in said for r in found for said in r.health.warnings)


def test_a_traced_channel_needs_directions(tmp_path):
    rows = {"rx": [0], "tx": [0], "gain": [1e-4], "delay_s": [2e-7], "center_freq": CARRIER}
    np.savez(tmp_path / "a.npz", **rows, station_position_m=[[5, -3, 0]])
    np.savez(tmp_path / "b.npz", **np.load(tmp_path / "a.npz"), phi_r=[0.5], theta_r=[1.2])
    with pytest.raises(mbs.InputError, match="no phi_r"):
        channels.scene([LONE], paths=tmp_path / "a.npz")
    scene = channels.scene([replace(LONE, facing=None)], paths=tmp_path / "b.npz")
    one, two = (channels.heard(scene, 2000, rx=rx)[1] for rx in (0, 1))
    expected = 2 * np.pi * 0.025 * CARRIER / C * np.sin(0.5) * np.sin(1.2)
    assert np.angle(np.vdot(one, two)) == pytest.approx(expected, abs=1e-3)
