"""One station's `clock_sync`, against a station 0 that is worked out from the carriers."""

from fractions import Fraction

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr

import crowd
import flow
import gr_ofdm_mbs as mbs
import reference
from crystals import CARRIER, FLIGHT, LOOP, PLACES, RATE, SYMBOLS, Crystal, wave
from gr_ofdm_mbs.blocks.messages import from_dict, to_dict
from gr_ofdm_mbs.frontend.steering.resampler import Resampler, shifted
from gr_ofdm_mbs.frontend.steering.schedule import Schedule
from gr_ofdm_mbs.frontend.steering.setup import ClockSetup
from gr_ofdm_mbs.frontend.steering.streams import Receiving, Sending
from reference import C

SECOND = int(RATE)


def steer(design, heard, cut=50_000, leak=0.0, wander_ppb=1.0):
    """What station 1 sends, and its changes of state. It hears itself `leak` times as strongly."""
    setup = ClockSetup(design, 1, PLACES, RATE, CARRIER, SYMBOLS, LOOP, wander_ppb)
    schedule = Schedule(setup, (8 * setup.look, 0))
    sending, receiving = Sending(setup, schedule), Receiving(setup, schedule)
    cycle = 0.1 * wave(design, 1, np.arange(setup.cycle * design.spec.groups))
    feed = np.tile(cycle, 1 + 2 * cut // len(cycle)).astype(np.complex64)
    sent, done = np.zeros(len(heard) + 10 * setup.look, np.complex64), 0
    for start in range(0, len(heard), cut):
        while done < min(start + cut, len(heard)):
            more = sending.next(0)
            sent[done : done + len(more)] = more
            done += len(more)
            if not len(more):
                sending.add(feed)
        part = heard[start : start + cut]
        own = np.take(sent, np.arange(len(part)) + start - round(LOOP), mode="clip")
        list(receiving.take([part + np.float32(leak) * own]))
    return sent[: len(heard)], receiving.watcher.changes


def errors(design, crystal, sent, at_s):
    """How late in samples and how high in Hz station 1 is against station 0, around a moment."""
    part = slice(int(at_s * RATE), int(at_s * RATE) + 40_000)
    times, seen = crystal.times[part], sent[part] * crystal.carrier[part].conj()
    lags = np.arange(-50, 51) / 100
    late = lags[np.argmax([abs(np.vdot(wave(design, 1, times - lag), seen)) for lag in lags])]
    first, second = (seen * wave(design, 1, times - late).conj()).reshape(2, -1).mean(axis=1)
    assert abs(first) == pytest.approx(0.1, rel=0.1)
    return late, np.angle(second / first) / (2 * np.pi) * RATE / 20_000


@pytest.mark.parametrize("drift", [0, 4e-6, -2e-4])
def test_the_resampler_reads_between_the_samples(drift):
    rng, count = np.random.default_rng(0), 20_000
    tones, gains = rng.uniform(-0.41, 0.41, 9), reference.noise(rng, 9) / 3

    def signal(times):
        return np.exp(2j * np.pi * np.outer(times, tones)) @ gains

    samples, places = signal(np.arange(count + 200)), 80.37 + np.arange(count) * (1 + drift)
    read = Resampler(0.41)(samples.astype(np.complex64), 80.37, drift, np.empty(count, "c8"))
    expected = signal(places) * np.exp(2j * np.pi * (0.3 + 0.011 * np.arange(count)))
    assert np.abs(shifted(read, 0.3, 0.011) - expected).max() < 1e-4
    with pytest.raises(ValueError, match="outside"):
        Resampler(0.41)(read, 80, drift, np.empty(count, "c8"))


@pytest.mark.parametrize(
    ("kind", "ppm", "leak"), [("testbed", 4, 0), ("testbed", -20, 10), ("continuous", -4, 10)]
)
def test_it_is_silent_and_then_sends_on_station_0s_clock(request, kind, ppm, leak):
    design, crystal = request.getfixturevalue(kind), Crystal(1.2, abs(ppm) + leak, ppm)
    sent, changes = steer(design, crystal.hears(design), leak=leak)
    assert [change.state for change in changes] == ["locked"]
    assert changes[0].sample < np.flatnonzero(sent)[0] < 0.5 * RATE
    for at_s in (0.5, 1.1):
        late, high = errors(design, crystal, sent, at_s)
        assert abs(late) <= 0.03 and abs(high) < 3


@pytest.mark.parametrize("kind", ["testbed", "continuous"])
def test_it_joins_late_beside_a_stronger_station_that_is_locked(request, kind):
    design, crystal = request.getfixturevalue(kind), Crystal(0.5, 9, ppm=-3)
    beside = np.linalg.norm(PLACES[2] - PLACES[1]) / C * RATE
    sent, _ = steer(design, crystal.hears(design) + crystal.hears(design, 4, 2, beside))
    late, high = errors(design, crystal, sent, 0.45)
    assert abs(late) <= 0.03 and abs(high) < 3


@pytest.mark.parametrize(("turns", "beside"), [(1, 0), (-2, 4)])
def test_an_offset_that_looks_like_another_groups_turn_is_told_from_it(testbed, turns, beside):
    """All send one pulse, and station 0 is off by just what another's turn would make it."""
    design = crowd.shared(testbed, 9, 3)
    crystal = Crystal(0.56, 10, ppm=1e6 * turns / 3 * RATE / 288 / CARRIER)
    flight = np.linalg.norm(PLACES[2] - PLACES[1]) / C * RATE
    heard = crystal.hears(design) + crystal.hears(design, beside, 2, flight)
    sent, changes = steer(design, heard, leak=10)
    assert [change.state for change in changes] == ["locked"]
    late, high = errors(design, crystal, sent, 0.5)
    assert abs(late) <= 0.03 and abs(high) < 3


def test_another_group_alone_is_not_taken_for_station_0(testbed):
    design = crowd.shared(testbed, 9, 3)
    sent, (change,) = steer(design, Crystal(0.15, 4).hears(design, station=2))
    assert not sent.any() and "station 2 is heard, but station 0 is not" in change.text


@pytest.mark.parametrize("seed", range(3))
def test_a_streets_close_reflections_pull_only_a_little(testbed, seed):
    crystal = Crystal(0.42, seed)
    heard = crystal.hears(testbed, snr_db=50)
    for late in np.linspace(0.4, 2, 6):
        gain = 0.3 * np.exp(2j * np.pi * crystal.rng.random())
        heard += crystal.hears(testbed, gain, flight=FLIGHT + late, snr_db=50)
    assert abs(errors(testbed, crystal, steer(testbed, heard)[0], 0.39)[0]) < 0.25


def test_what_is_sent_does_not_depend_on_the_cuts(testbed):
    heard = Crystal(0.5, 1).hears(testbed)
    first, second = (steer(testbed, heard, cut)[0] for cut in (50_000, 7_777))
    assert first.any() and np.array_equal(first, second)


def test_it_holds_over_and_takes_no_reflection_for_the_direct_path(testbed):
    crystal = Crystal(2.5, 2)
    clear = np.abs(np.arange(len(crystal.times)) / RATE - 1.4) > 0.6
    heard = crystal.hears(testbed, clear) + crystal.hears(testbed, 0.6, flight=FLIGHT + 3.4)
    sent, changes = steer(testbed, heard, leak=3)
    assert [change.state for change in changes] == ["locked", "holdover", "locked"]
    assert 0.8 < changes[1].sample / RATE < 1.1 and 2.0 < changes[2].sample / RATE < 2.3
    for at_s in (1.95, 2.4):
        late, high = errors(testbed, crystal, sent, at_s)
        assert abs(late) < 0.1 and abs(high) < 10


def test_it_falls_silent_when_the_time_is_no_longer_sure_and_then_locks_again(testbed):
    crystal = Crystal(3, 3)
    clear = np.abs(np.arange(len(crystal.times)) / RATE - 1.5) > 1
    sent, changes = steer(testbed, crystal.hears(testbed, clear), wander_ppb=100)
    assert [change.state for change in changes] == [
        *("locked", "holdover", "searching", "searching", "locked")
    ]
    assert "falls silent" in changes[2].text and "not heard" in changes[3].text
    assert not sent[changes[2].sample + SECOND // 5 : changes[4].sample].any()
    assert abs(errors(testbed, crystal, sent, 2.95)[0]) <= 0.05


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ({"gain": 0}, "station 0 is not heard"),
        ({"station": 2}, "station 2 is heard, but station 0 is not"),
        ({"gain": np.nan}, "not finite"),
    ],
)
def test_without_station_0_it_stays_silent_and_says_why_once(testbed, fault, words):
    sent, changes = steer(testbed, Crystal(0.5, 4).hears(testbed, **fault))
    assert not sent.any()
    assert [(change.state, words in change.text) for change in changes] == [("searching", True)]


def sync_block(design, station=1, **settings):
    return mbs.clock_sync(design, station, PLACES, RATE, CARRIER, SYMBOLS, delay=LOOP, **settings)


def time_tag(offset, time):
    return flow.tag(offset, "rx_time", (int(time), float(time % 1)))


@pytest.mark.parametrize("station", [0, 1])
def test_ranges_hold_at_unix_time_and_across_a_gap_of_no_whole_samples(testbed, capsys, station):
    start = Fraction(1_790_000_000 * SECOND // 288 * 288, SECOND)
    crystal, gap, lost = Crystal(1, 5, 4.0 * station, 0), 1_400_000, Fraction("777.4")
    if not station:
        crystal.times = np.arange(len(crystal.times), dtype=float)
    crystal.times[gap:] += float(lost) * (1 - 4e-6 * station)
    crystal.carrier[gap:] *= np.exp(-2j * np.pi * 4e-6 * station * float(lost) * CARRIER / RATE)
    tags = [time_tag(0, start), time_tag(gap, start + (gap + lost) / SECOND)]
    sync, graph, found = sync_block(testbed, station), gr.top_block(), []
    radar = mbs.receiver(
        *(testbed, station, RATE, CARRIER, SYMBOLS),
        start_time=0,
        delay=LOOP,
        on_report=lambda report, _: found.append(report),
    )
    heard = crystal.hears(testbed, flight=FLIGHT * station)
    graph.connect(flow.source([0]), (sync, 0), blocks.null_sink(8))
    graph.connect(flow.source(heard, tags), (sync, 1), radar)
    graph.msg_connect(sync, "status", status := blocks.message_debug(), "store")
    graph.run()
    times = np.array([report.timing.time_s - float(start) for report in found])
    assert times.min() < 0.4 and times.max() > 0.9
    for report in found:
        (direct,) = report.detections
        assert direct.tx == 0 and abs(direct.range_m - 450 * station) < 2
        assert abs(direct.doppler_hz) < 1 and report.timing.first_symbol % SYMBOLS == 0
    last = from_dict(status.get_message(status.num_messages() - 1))
    assert sync.locked() and (last["locked"], last["holdover"]) == (1, 0)
    if station:
        assert last["clock_drift_ppm"] == pytest.approx(4, abs=0.1)
        assert last["freq_offset"] == pytest.approx(4e-6 * CARRIER, abs=1)
        assert "station 1 is locked" in capsys.readouterr().err


def test_each_burst_is_on_station_0s_clock_after_a_transmit_fault(testbed):
    crystal, sync, graph = Crystal(0.8, 7, wander_ppb=0), sync_block(testbed), gr.top_block()
    samples, starts, tags = 0.1 * wave(testbed, 1, np.arange(400 * 288)), (3000, 4111), []
    for offset, symbol in zip((0, len(samples)), starts, strict=True):
        tags += [flow.tag(offset, "tx_time", (0, symbol * 288 / RATE))]
        tags += [flow.tag(offset, "tx_sob", pmt.PMT_T)]
        tags += [flow.tag(offset + len(samples) - 1, "tx_eob", pmt.PMT_T)]
    # It listens in one run and sends in the next, so that no race decides what is sent.
    to_send, heard = flow.source([0]), flow.source(crystal.hears(testbed)[:800_000])
    graph.connect(to_send, (sync, 0), sink := blocks.vector_sink_c())
    graph.connect(heard, (sync, 1), blocks.null_sink(8))
    graph.run()
    sink.reset()
    to_send.set_data(np.tile(samples, 2), tags)
    graph.run()
    places = {k: [t.offset for t in sink.tags() if str(t.key) == k] for k in ("tx_time", "tx_eob")}
    sent, data = np.zeros(len(crystal.times), complex), np.array(sink.data())
    assert places["tx_time"] == [0, places["tx_eob"][0] + 1]
    for first, last, symbol in zip(*places.values(), starts, strict=True):
        sent[symbol * 288 :][: last + 1 - first] = data[first : last + 1]
        late, high = errors(testbed, crystal, sent, (symbol + 200) * 288 / RATE)
        assert abs(late) <= 0.03 and abs(high) < 3


@pytest.mark.parametrize(("dead", "alive"), [((), (0, 1)), ((0,), (1, 2))])
def test_antennas_keep_their_phases_and_get_the_same_tags(testbed, capsys, dead, alive):
    crystal, count = Crystal(0.4, 11), len(dead) + len(alive)
    gains = np.exp(1j * np.arange(count)) * np.isin(range(count), alive)
    sync, graph = sync_block(testbed, channels=count), gr.top_block()
    graph.connect(flow.source([0]), (sync, 0), blocks.null_sink(8))
    sinks = [blocks.vector_sink_c() for _ in gains]
    for port, (gain, sink) in enumerate(zip(gains, sinks, strict=True), 1):
        graph.connect(flow.source(crystal.hears(testbed, gain, snr_db=20)), (sync, port), sink)
    graph.run()
    assert len({str([(t.offset, t.value) for t in sink.tags()]) for sink in sinks}) == 1
    one, two = np.array([sink.data() for sink in sinks])[list(alive)]
    assert len(one) > 0.1 * RATE and np.angle(np.vdot(one, two)) == pytest.approx(1, abs=0.002)
    assert "not locked" not in capsys.readouterr().err


def in_bursts(design, crystal, burst, period, snr_db=15):
    """Station 0 is heard in bursts, which begin 700 symbols after the radio's would."""
    crystal.times -= 700 * 288
    sent = (crystal.times - FLIGHT - LOOP) // 288 % period < burst
    return crystal.hears(design, sent, snr_db=snr_db)


@pytest.mark.parametrize("kind", ["testbed", "continuous"])
def test_its_bursts_are_moved_onto_station_0s(request, kind):
    design, crystal, found = request.getfixturevalue(kind), Crystal(1.6, 12, wander_ppb=0), []
    bursts, graph = {"burst_symbols": 256, "burst_period": 1000}, gr.top_block()
    sync = mbs.clock_sync(design, 1, PLACES, RATE, CARRIER, 256, delay=LOOP, **bursts)
    radar = mbs.receiver(
        *(design, 1, RATE, CARRIER, 256),
        **{"start_time": 0, "delay": LOOP, **bursts},
        on_report=lambda report, _: found.append(report),
    )
    # It listens in one run and sends in the next, so that no race decides what is sent.
    graph.connect(to_send := flow.source([0]), (sync, 0), sink := blocks.vector_sink_c())
    graph.connect(flow.source(in_bursts(design, crystal, 256, 1000)[:2_400_000]), (sync, 1), radar)
    graph.run()
    assert len(found) >= 2
    for report in found:
        (direct,) = report.detections
        assert abs(direct.range_m - 450) < 2 and report.timing.first_symbol % 1000 == 0
    length, tags = 256 * 288, []
    for k in range(2):
        tags += [flow.tag(k * length, "tx_time", (1, (8 + k) * 288_000 / RATE - 1))]
        tags += [flow.tag((k + 1) * length - 1, "tx_eob", pmt.PMT_T)]
    sink.reset()
    to_send.set_data(np.tile(0.1 * wave(design, 1, np.arange(length)), 2), tags)
    graph.run()
    starts, ends = ([t for t in sink.tags() if str(t.key) == k] for k in ("tx_time", "tx_eob"))
    for k, (start, end) in enumerate(zip(starts, ends, strict=True)):
        first, sent = round(sum(pmt.to_python(start.value)) * RATE), np.zeros(3_200_000, complex)
        sent[first:][: end.offset + 1 - start.offset] = sink.data()[start.offset : end.offset + 1]
        # The radio's clock is nearer to station 0's next burst, and counts that one.
        edges = crystal.times[np.flatnonzero(abs(sent) > 0.03)[[0, -1]]] - (8 + k) * 288_000
        assert np.allclose(edges, [0, length - 1], atol=2)
        late, high = errors(design, crystal, sent, (first + 1000) / RATE)
        assert abs(late) <= 0.03 and abs(high) < 3
    assert len(starts) == 2


@pytest.mark.parametrize("burst", [200, 300, 1000])
def test_bursts_of_another_length_are_named(testbed, capsys, burst):
    sync, graph = sync_block(testbed, burst_symbols=256, burst_period=1000), gr.top_block()
    heard = in_bursts(testbed, Crystal(0.25, 13), burst, 1000)
    graph.connect(flow.source([0]), (sync, 0), blocks.null_sink(8))
    graph.connect(flow.source(heard), (sync, 1), blocks.null_sink(8))
    graph.run()
    assert "of another length" in capsys.readouterr().err


def test_a_retune_ends_the_lock(testbed, capsys):
    tags = [flow.tag(0, "rx_freq", CARRIER), flow.tag(700_000, "rx_freq", CARRIER + 1e6)]
    sync, graph = sync_block(testbed), gr.top_block()
    graph.connect(flow.source([0]), (sync, 0), blocks.null_sink(8))
    graph.connect(flow.source(Crystal(0.4, 6).hears(testbed), tags), (sync, 1), blocks.null_sink(8))
    graph.run()
    assert not sync.locked() and "the radio was retuned" in capsys.readouterr().err


def test_a_transmit_fault_is_left_out_to_the_end_of_an_interval(testbed):
    sync, graph, news = sync_block(testbed), gr.top_block(), blocks.message_debug()
    graph.connect(flow.source([0]), (sync, 0), blocks.null_sink(8))
    graph.connect(flow.source(np.ones(1000)), (sync, 1), blocks.null_sink(8))
    graph.msg_connect(sync, "rx_status", news, "store")
    fault = {"underflows": 1, "off_grid_from": 300, "off_grid_until": 400}
    sync._rx.to_basic_block()._post(pmt.intern("tx_status"), to_dict(fault))
    graph.run()
    assert from_dict(news.get_message(0)) == fault | {"off_grid_from": 298, "off_grid_until": 512}


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"station": 3}, "station"),
        ({"station": 2, "stations": PLACES[:2]}, "2 positions"),
        ({"samp_rate": 20e6}, "the guard spans 480 m"),
        ({"wander_ppb": 0}, "wander_ppb"),
        ({"delay": "late"}, "delay"),
        ({"channels": 0}, "channels"),
        ({"symbols": 64, "burst_symbols": 128, "burst_period": 999}, "at least 198 symbols"),
        ({"burst_symbols": 1024, "burst_period": 10**6}, "lower burst_period"),
        ({"design": mbs.Spec(null="none", comm="none", method="random")}, "band's edge null"),
    ],
)
def test_bad_arguments_are_named(testbed, change, words):
    good = {"design": testbed, "station": 1, "stations": PLACES[:2], "samp_rate": RATE}
    with pytest.raises(mbs.InputError, match=words):
        mbs.clock_sync(**good | change, center_freq=CARRIER)


@pytest.mark.parametrize("absent", [np.s_[: 150 * 288 + 77], np.s_[: 930 * 288], np.s_[-40_000:]])
def test_a_station_that_comes_or_goes_within_an_interval_is_no_fault(testbed, absent):
    """Hosts' clocks differ by milliseconds, and so do their intervals."""
    rng, times = np.random.default_rng(8), np.arange(1024 * 288)
    other = wave(testbed, 1, times - 8.0)
    other[absent] = 0
    heard = wave(testbed, 0, times) + other + 0.1 * reference.noise(rng, len(times))
    (report,) = flow.reports(testbed, flow.source(0.1 * heard), remove_clutter=True)
    assert (report.health.warnings, report.detections) == ((), ())
