"""The examples for real radios on mocks of their drivers, and what docs/testbeds.md promises."""

import json
import math
import os
import re
import runpy
import shlex
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
import pytest
from gnuradio import blocks, gr

import flow
import gr_ofdm_mbs as mbs
import reference
from gr_ofdm_mbs.cli.main import main
from gr_ofdm_mbs.network.keys import create_keys
from mock_radios import (
    B210,
    N210,
    N310,
    X310,
    Idle,
    SoapyEnd,
    Usrp,
    UsrpEnd,
    install_iio,
    install_soapy,
    install_uhd,
)
from reference import CARRIER, RATE, C

ROOT = Path(__file__).parent.parent
MANUAL = (ROOT / "docs/testbeds.md").read_text()
NAMES = "one_usrp", "two_usrps", "host_station", "own_clock_station", "soapy_radio", "fusion_node"
NAMES += ("one_radio", "pluto_radio")
USRPS = "one_usrp", "one_radio", "host_station", "own_clock_station", "two_usrps"
pytestmark = pytest.mark.filterwarnings("error::gr_ofdm_mbs.SetupWarning")


def documented(start):
    """The words of the manual's one command that starts so."""
    (line,) = re.findall(rf"(?m)^ *({re.escape(start)}.*)$", MANUAL)
    return shlex.split(line)


@pytest.fixture(scope="module")
def compiled(tmp_path_factory, testbed):
    folder = tmp_path_factory.mktemp("radios")
    files = [ROOT / f"examples/{name}.grc" for name in NAMES]
    command = [sys.executable, "-m", "gr_ofdm_mbs", "grcc", "-o", folder, *files]
    subprocess.run(command, check=True, capture_output=True)
    return folder


@pytest.fixture
def build(compiled, tmp_path):
    """Makes an example's flowgraph from its command line. A mock must be installed."""
    graphs = []

    def make(name, *flags):
        script = runpy.run_path(compiled / f"{name}.py")
        drivers = [script[driver] for driver in ("uhd", "soapy", "iio") if driver in script]
        assert not any(hasattr(driver, "__file__") for driver in drivers)
        if name.endswith("_station"):
            flags = ("--address", f"ipc://{tmp_path}/node", *flags)
        graphs.append(script[name](**vars(script["argument_parser"]().parse_args(flags))))
        return graphs[-1]

    yield make
    for graph in graphs:
        if isinstance(getattr(graph, "results", None), mbs.report_sink):
            graph.results.stop()


@pytest.mark.parametrize(
    ("mock", "driver", "prefix"), [(UsrpEnd, "uhd", "usrp_"), (SoapyEnd, "soapy", "")]
)
def test_the_mocks_offer_only_what_the_drivers_do(mock, driver, prefix):
    module = pytest.importorskip(f"gnuradio.{driver}")  # its classes are read, and none is made
    offered = {name for name in vars(mock) if name.startswith(("get_", "set_"))}
    for end in ("sink", "source"):
        assert offered <= set(dir(getattr(module, prefix + end)))


def test_two_x310s_get_a_station_each_and_one_time(build, monkeypatch):
    install_uhd(monkeypatch, usrp := Usrp(**X310, count=2))
    usrp.boards[1].ref_locks_after = 5
    build("two_usrps", "--tx-gain", "25")
    assert usrp.boards[0].zero == usrp.boards[1].zero == round(usrp.boards[0].zero)
    for way, gain in (("tx", 25), ("rx", 20)):
        end = usrp.ends[way]
        assert [end.board_of(channel) for channel in (0, 1)] == [0, 1]
        assert end.gain == {0: gain, 1: gain}
        assert end.tuning == {0: (CARRIER, RATE / 2), 1: (CARRIER, RATE / 2)}


@pytest.mark.parametrize("model", [B210, X310])
def test_a_host_starts_on_gps_time(build, monkeypatch, model):
    install_uhd(monkeypatch, usrp := Usrp(**model))
    usrp.boards[0].ref_locks_after = 7
    build("host_station", "--tx-gain", "30", "--rx-gain", "30")
    assert usrp.boards[0].zero == 0 and usrp.boards[0].armed is None


@pytest.mark.parametrize("model", [B210, X310])
def test_a_station_with_its_own_crystal_takes_the_hosts_time(build, monkeypatch, model):
    install_uhd(monkeypatch, usrp := Usrp(**model, gps="absent"))
    monkeypatch.setattr("time.time", lambda: usrp.now)
    graph = build("own_clock_station", "--station", "2", "--tx-gain", "30", "--rx-gain", "30")
    assert (usrp.boards[0].zero, usrp.boards[0].clock_source) == (0, "internal")
    assert not graph.sync.locked()


@pytest.mark.parametrize("name", ["one_usrp", "host_station"])
def test_default_gains_suit_a_b210_and_spare_an_x310(build, monkeypatch, name):
    install_uhd(monkeypatch, usrp := Usrp(**B210))
    build(name)
    assert all(end.gain[0] >= usrp.gains[way] / 2 for way, end in usrp.ends.items())
    install_uhd(monkeypatch, usrp := Usrp(**X310))
    with pytest.warns(mbs.SetupWarning, match="beyond this radio's 31.5 dB"):
        build(name)
    assert [end.gain[0] for end in usrp.ends.values()] == [15.75, 15.75]


@pytest.mark.parametrize("name", NAMES[:3])
@pytest.mark.parametrize(
    ("limit", "words"),
    [
        (N310, "offers 20833333.3"),
        (B210 | {"clock_error": -2e-9}, "offers 19999999.96"),
        (B210 | {"highest_freq": 4.4e9}, "cannot tune"),
    ],
)
def test_a_setting_that_is_not_met_stops_the_run(build, monkeypatch, name, limit, words):
    install_uhd(monkeypatch, Usrp(count=1 + (name == "two_usrps"), **limit))
    with pytest.raises(mbs.InputError, match=words):
        build(name)


def test_the_offered_rate_is_then_accepted(build, monkeypatch):
    install_uhd(monkeypatch, Usrp(**B210, clock_error=-1.234567e-9))
    with pytest.raises(mbs.InputError) as error:
        build("one_usrp", "--samp-rate", "30.72e6")
    offered = re.search(r"offers ([\d.]+);", str(error.value))[1]
    assert build("one_usrp", "--samp-rate", offered).samp_rate == float(offered) != 30.72e6


@pytest.mark.parametrize(("gps", "words"), [("searching", "open sky"), ("absent", "GPSDO")])
def test_a_host_without_gps_stops(build, monkeypatch, gps, words):
    install_uhd(monkeypatch, Usrp(**B210, gps=gps))
    with pytest.raises(mbs.InputError, match=f"gps_locked.*{words}"):
        build("host_station")


def test_a_missing_cable_to_the_second_usrp_is_named(build, monkeypatch):
    install_uhd(monkeypatch, usrp := Usrp(**X310, count=2))
    usrp.boards[1].pps = False
    with pytest.warns(mbs.SetupWarning, match="clocks disagree"):
        build("two_usrps")
    usrp.boards[1].ref_locks_after = math.inf
    with pytest.raises(mbs.InputError, match="ref_locked is false on USRP 1"):
        build("two_usrps")


def test_a_host_reaches_the_node_with_keys(build, monkeypatch, tmp_path):
    (tmp_path / "known").mkdir()
    node, own = (create_keys(tmp_path / name) for name in ("node", "known/a"))
    flags = ["--address", "localhost:0", "--key", node[1], "--allow", str(tmp_path / "known")]
    hosts = build("fusion_node", *flags).hosts
    with monkeypatch.context() as patch:
        install_uhd(patch, Usrp(**B210))
        flags = ["--address", hosts.address, "--key", own[1], "--server-key", node[0]]
        station = build("host_station", *flags).results
    assert station._sender.send(b"report") and hosts._listener.receive(60) == b"report"
    hosts._listener.close()


def usrp_on(monkeypatch, scene=None, **settings):
    """A B210 whose samples flow through a simulated radio."""
    radio = mbs.simulated_radio(RATE, CARRIER, scene, time_now=3, **settings)
    install_uhd(monkeypatch, usrp := Usrp(**B210), radio)
    return usrp


def ranges(output):
    """Those of the last interval in a table."""
    rows = [line.split() for line in output.split("t = ")[-1].splitlines()]
    return [float(row[2]) for row in rows if row[:2] == ["0", "0"]]


def test_the_manual_leads_from_a_cable_to_a_target(build, monkeypatch, tmp_path, capsys):
    monkeypatch.chdir(tmp_path)
    loop = {"loop_delay": 91.6, "ripple_db": 1}
    usrp = usrp_on(monkeypatch, **loop)
    assert main(documented("ofdm-mbs calibrate --uhd")[1:]) == 0
    result = mbs.Calibration.load("b210.json")
    assert (result.device, round(result.delay, 1)) == ("serial=3141592", 91.6)
    assert all(end.gain[0] >= usrp.gains[way] / 2 for way, end in usrp.ends.items())
    tuning = usrp.ends["rx"].tuning

    scene = mbs.Scene(RATE, CARRIER, [(0, 0)], [mbs.Target((90, 0), (-1, 0), 1)])
    usrp = usrp_on(monkeypatch, scene, **loop)
    graph = build("one_usrp", *documented("python one_usrp.py")[2:])
    graph.disconnect(graph.tx0, graph.scheduler)
    graph.connect(graph.tx0, flow.head(288 * 1100), graph.scheduler)
    graph.run()
    assert np.allclose(ranges(capsys.readouterr().out), [0, 86.6], atol=1)
    assert (result.master_clock, result.lo_offset) == (2 * RATE, RATE / 2)
    assert (usrp.ends["tx"].gain, usrp.ends["rx"].gain) == ({0: 70}, {0: 45})
    assert usrp.ends["rx"].tuning == usrp.ends["tx"].tuning == tuning
    with pytest.raises(mbs.InputError, match="lo_offset 10000000, not 0"):
        build("one_usrp", "--calibration", "b210.json", "--lo-offset", "0")
    with pytest.raises(mbs.InputError, match="master_clock 40000000, not 20000000"):
        build("one_radio", "--calibration", "b210.json")
    old = result.to_dict()
    del old["master_clock"], old["lo_offset"]
    mbs.Calibration.from_dict(old).check(master_clock=RATE, lo_offset=0)


def test_a_two_channel_usrp_is_calibrated_and_sends_on_as_many(build, monkeypatch, tmp_path):
    pair = mbs.Station((0, 0), antennas=[(0, -0.0125), (0, 0.0125)])
    scene, file = mbs.Scene(RATE, CARRIER, [pair], self_coupling_db=-80), tmp_path / "b210.json"
    radio, second = mbs.simulated_radio(RATE, CARRIER, scene, time_now=3), blocks.vector_sink_c()
    both = gr.hier_block2("b210", *[gr.io_signature(2, 2, gr.sizeof_gr_complex)] * 2)
    both.connect(both, radio, both)
    both.connect((both, 1), second)
    both.connect((radio, 1), (both, 1))
    both.message_port_register_hier_out("async_msgs")
    install_uhd(monkeypatch, usrp := Usrp(**B210), both)
    tuning = ["--samp-rate", "20e6", "--center-freq", "5.8e9", "--symbols", "64"]
    assert (
        main(["calibrate", "--uhd", "serial=MOCK", *tuning, "--antennas", "2", "-o", str(file)])
        == 0
    )
    assert len(mbs.Calibration.load(file).phases_deg) == 2
    assert second.data() and not any(second.data())
    assert [end.gain for end in usrp.ends.values()] == [{0: 55, 1: 55}, {0: 40, 1: 40}]

    install_uhd(monkeypatch, usrp := Usrp(**B210))
    build("one_radio", "--calibration", str(file))
    for way, name in (("tx", "TX/RX"), ("rx", "RX2")):
        assert usrp.ends[way].antenna == {0: name, 1: name}


@pytest.mark.parametrize(
    ("radio", "flags", "words"),
    [
        ({"late_rate": 1}, [], "fell behind"),
        ({}, ["--uhd", "master_clock_rate=50e6"], "cannot run at"),
    ],
)
def test_calibrate_refuses_a_usrp_that_is_late_or_off_rate(
    monkeypatch, capsys, testbed, radio, flags, words
):
    usrp_on(monkeypatch, **radio)
    tuning = ["--samp-rate", "20e6", "--center-freq", "5.8e9"]
    assert main(["calibrate", "--uhd", "serial=MOCK", *tuning, *flags]) == 2
    assert words in capsys.readouterr().err


def test_the_soapy_example_finds_a_target_across_a_loss(build, monkeypatch, capsys):
    design = mbs.cached_design(mbs.Spec.preset("testbed", stations=1))
    sent = reference.modulate(design.spec, reference.carriers(design, 0, count=2700))
    samples = reference.echo(sent, 1234.5) + 0.02 * reference.echo(sent, 1234.5 + 2 * 90 / C * RATE)
    samples += 0.3 * sent.std() * reference.noise(np.random.default_rng(0), len(sent))
    times = [flow.tag(0, "rx_time", (7, 0.0)), flow.tag(390_000, "rx_time", (7, 391_024 / RATE))]
    source = flow.source(np.delete(samples, np.s_[390_000:391_024]), times)
    log = install_soapy(monkeypatch, sink := flow.head(1000), source)
    graph = build("soapy_radio", *documented("python soapy_radio.py")[2:])
    graph.connect(sink, blocks.null_sink(8))
    graph.run()
    intervals = capsys.readouterr().out.split("t = ")[1:]
    assert np.allclose([ranges(text) for text in intervals], [[0, 90]] * 2, atol=1)
    assert [(log[way]["antenna"], log[way]["frequency"]) for way in ("tx", "rx")] == [
        ("BAND2", 2.45e9),
        ("LNAH", 2.45e9),
    ]
    assert log["rx"]["driver"] == "driver=lime" and not log["rx"]["gain_mode"]
    assert not [key for end in log.values() for key in end if key.startswith(("dc_", "iq_"))]

    install_soapy(monkeypatch, Idle(1, 0), Idle(0, 1), highest_rate=10e6)
    with pytest.raises(mbs.InputError, match="offers 9999999"):
        build("soapy_radio")


def test_the_pluto_example_finds_a_target_at_a_rate_that_usb_2_carries(build, monkeypatch, capsys):
    design, rate = mbs.cached_design(mbs.Spec.preset("testbed", stations=1)), 2.5e6
    sent = reference.modulate(design.spec, reference.carriers(design, 0, count=1200))
    samples = reference.echo(sent, 777.5) + 0.02 * reference.echo(sent, 777.5 + 2 * 400 / C * rate)
    samples += 0.3 * sent.std() * reference.noise(np.random.default_rng(0), len(sent))
    log = install_iio(monkeypatch, sink := flow.head(1000), flow.source(samples))
    graph = build("pluto_radio", *documented("python pluto_radio.py")[2:])
    graph.connect(sink, blocks.null_sink(8))
    graph.run()
    assert np.allclose(ranges(capsys.readouterr().out), [0, 400], atol=5)
    assert log["tx"]["samplerate"] == log["rx"]["samplerate"] == rate
    assert log["rx"]["gain_mode"] == "manual" and log["rx"]["uri"] == log["tx"]["uri"]


def folds(usrp):
    """Whether any part of the band is elsewhere on the air than it should be, once streaming."""
    usrp.start()
    for end in usrp.ends.values():
        band = np.linspace(-0.499, 0.499, 99) * end.get_samp_rate()
        for channel, (carrier, _) in end.tuning.items():
            if np.abs(end.on_air(channel, band) - carrier - band).max() > 1:
                return True
    return False


@pytest.mark.parametrize("name", USRPS)
@pytest.mark.parametrize(
    ("model", "rate"), [(B210, 2e6), (B210, 20e6), (B210, 30.72e6), (X310, 20e6), (N210, 25e6)]
)
def test_no_example_folds_the_band(build, monkeypatch, name, model, rate):
    two = name == "two_usrps"
    install_uhd(monkeypatch, usrp := Usrp(**model, count=1 + two))
    warnings.filterwarnings("ignore", ".*phases between the channels")
    build(name, "--samp-rate", str(rate), "--tx-gain", "20", "--rx-gain", "20")
    assert not folds(usrp) and not usrp.automatic
    for end in usrp.ends.values():
        assert end.get_samp_rate() == rate
        assert two or int(end.arguments["num_recv_frames"]) * 8176 / 4 / 20e6 > 0.02


def stock_blocks(monkeypatch, offset, channels=1, address="", rate=RATE):
    """A B210's two blocks, tuned as a user's flowgraph would."""
    install_uhd(monkeypatch, usrp := Usrp(**B210))
    uhd, stream = sys.modules["gnuradio.uhd"], {"channels": list(range(channels))}
    ends = uhd.usrp_sink(address, stream), uhd.usrp_source(address, stream)
    for end in ends:
        end.set_samp_rate(rate)
        for channel in range(channels):
            end.set_center_freq(uhd.tune_request(CARRIER, offset), channel)
    return usrp, ends


@pytest.mark.parametrize("channels", [1, 2])
def test_a_fold_is_refused_and_the_named_cure_fits(monkeypatch, channels):
    usrp, ends = stock_blocks(monkeypatch, 10e6, channels)
    assert folds(usrp) and usrp.master_clock == RATE
    with pytest.raises(mbs.InputError, match="would fold the band") as error:
        mbs.radio_setup(*ends, RATE, CARRIER, channels=channels)
    address, offset = re.search(r"; (\S+) with lo_offset (\S+) fits", str(error.value)).groups()
    usrp, ends = stock_blocks(monkeypatch, float(offset), channels, address)
    mbs.radio_setup(*ends, RATE, CARRIER, channels=channels)
    assert not folds(usrp)


def test_a_second_stream_cannot_change_the_clock(monkeypatch):
    usrp, ends = stock_blocks(monkeypatch, 0, 2, rate=30e6)
    mbs.radio_setup(*ends, 30e6, CARRIER, channels=2)
    assert not usrp.automatic


@pytest.mark.parametrize(
    ("name", "flags", "words"),
    [
        ("one_radio", ["--lo-offset", "10M"], "fold the band.*=20000000 with lo_offset 0 fits"),
        ("one_radio", ["--samp-rate", "40e6"], "2 channels at 30720000 S/s at most"),
        ("one_radio", ["--device", "master_clock_rate=40e6"], "too fast for two channels"),
        ("one_usrp", ["--lo-offset=-11e6"], "fold the band"),
        ("one_usrp", ["--device", "master_clock_rate=20e6", "--lo-offset", "1e6"], "=40000000"),
        ("one_usrp", ["--wire-format", "sc8"], "unknown wire_format"),
    ],
)
def test_what_a_b210_cannot_do_is_refused(build, monkeypatch, name, flags, words):
    install_uhd(monkeypatch, Usrp(**B210))
    with pytest.raises(mbs.InputError, match=words):
        build(name, *flags)


def test_a_users_clock_frames_and_wire_format_are_kept(build, monkeypatch):
    install_uhd(monkeypatch, usrp := Usrp(**B210))
    device = "master_clock_rate=60e6,num_recv_frames=99"
    build("one_usrp", "--device", device, "--wire-format", "sc12")
    assert usrp.master_clock == 60e6 and not folds(usrp)
    assert usrp.ends["rx"].arguments["num_recv_frames"] == "99"
    assert [end.stream["otw_format"] for end in usrp.ends.values()] == ["sc12"] * 2


@pytest.mark.parametrize(("radio", "fit"), [({}, True), ({"overflow_rate": 60}, False)])
def test_the_manual_checks_a_usrp(monkeypatch, capsys, testbed, radio, fit):
    monkeypatch.setattr("time.thread_time", lambda: 0.0)
    usrp = usrp_on(monkeypatch, loop_delay=91.6, **radio)
    assert main(documented("ofdm-mbs check --uhd")[1:]) == 1 - fit
    said = capsys.readouterr().out
    assert "91.60 samples" in said and ("samples were lost" in said) != fit and not folds(usrp)


def shell(start, folder):
    """Starts the manual's block of commands that begins so."""
    (text,) = re.findall(rf"(?s)```sh\n *({re.escape(start)}.*?)```", MANUAL)
    (folder / "examples").symlink_to(ROOT / "examples")
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    settings = {"cwd": folder, "env": os.environ | {"PATH": path}, "text": True}
    return subprocess.run(["bash", "-ec", text], capture_output=True, check=True, **settings)


def test_the_rehearsal_finds_its_three_echoes_and_no_ghost(tmp_path, testbed):
    result = shell("ofdm-mbs calibrate --simulated", tmp_path)
    assert json.loads((tmp_path / "radio.json").read_text())["delay"] == pytest.approx(57.3, 1e-4)
    intervals = result.stdout.split("t = ")[1:]
    assert np.allclose([ranges(text) for text in intervals], [[0, 59, 160.6]] * 2, atol=1)
    assert "warning" not in result.stderr


def test_the_manual_makes_keys_and_a_node_that_listens_on_loopback(tmp_path, testbed):
    result = shell("mkdir stations", tmp_path)
    assert result.stdout.split() == [
        f"{name}.key{end}" for name in ("node", "stations/north") for end in ("", "_secret")
    ]
    assert (tmp_path / "node.key_secret").stat().st_mode & 0o077 == 0
    assert re.search(
        rf"listening on tcp://127.0.0.1:\d+ for design {testbed.identity}", result.stderr
    )
    assert "warning" not in result.stderr


@pytest.mark.parametrize("name", NAMES[:3])
def test_news_of_a_fault_reaches_every_receiver(compiled, name):
    script = (compiled / f"{name}.py").read_text()
    links = set(re.findall(r"msg_connect\(\(self.(\w+), '(\w+)'\), \(self.(\w+), '(\w+)'", script))
    assert ("radio", "async_msgs", "scheduler", "async_msgs") in links
    receivers = re.findall(r"self.(\w+) = mbs.receiver", script)
    assert receivers and all(("scheduler", "status", rx, "tx_status") in links for rx in receivers)
