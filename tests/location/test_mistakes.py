"""Receivers that do not match are named as they run, and those that follow a slider are not."""

from dataclasses import replace

import numpy as np
import pytest
from gnuradio import channels, gr

import flow
import gr_ofdm_mbs as mbs
import sightings
from reference import CARRIER, RATE
from sightings import TRIANGLE


@pytest.fixture
def reports(testbed):
    rng, target = np.random.default_rng(4), (np.array([45.0, 40]), np.array([3.0, -12]))

    def make(first=0, symbols=1024, carrier=CARRIER):
        timing = mbs.Timing(first, symbols, 288, RATE, carrier)
        made = sightings.reports(TRIANGLE, [target], rng)
        return [replace(report, design=testbed.identity, timing=timing) for report in made]

    return make


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"design": "other"}, "station 2: other design: its receiver has the design 'other'"),
        ({"rx": 1}, "station 1: repeated station: two receivers"),
        ({"rx": 3}, "station 3: no position"),
        ({"samp_rate": 10e6}, "sample rate of 10000000 Hz and station 0's has a sample rate of 2"),
        ({"symbols": 512}, "intervals of 512 symbols and station 0's has intervals of 1024"),
        ({"center_freq": 2.4e9}, "station 2: other settings: its receiver has a centre frequency"),
    ],
)
def test_the_first_interval_names_a_receiver_that_differs(testbed, reports, change, words):
    *good, odd = reports()
    if set(change) < set(vars(odd.timing)):
        change = {"timing": replace(odd.timing, **change)}
    fusion = mbs.Fusion(testbed, TRIANGLE, latency=None)
    for report in (*good, replace(odd, **change), replace(odd, **change)):
        fusion.add(report)
    (warning,), (interval,) = fusion.warnings, fusion.flush()
    assert words in warning and interval.notes == (warning,)


def test_a_report_that_comes_twice_is_no_mistake(testbed, reports):
    fusion = mbs.Fusion(testbed, TRIANGLE, latency=None)
    for report in reports() * 2:
        fusion.add(report.to_json())
    assert fusion.counts["repeated"] == 3 and fusion.warnings == []


def run(fusion, reports, lengths):
    """Each station's intervals have these lengths, and its reports come as they end."""
    made = [
        reports(int(end - symbols), symbols)[rx]
        for rx, each in enumerate(lengths)
        for symbols, end in zip(each, np.cumsum(each), strict=True)
    ]
    made.sort(key=lambda report: report.timing.first_symbol + report.timing.symbols)
    return [interval for report in made for interval in fusion.add(report)]


def test_stations_change_their_length_one_after_another(testbed, reports):
    early, late = [1024] + [256] * 8 + [1024], [1024] * 2 + [256] * 4 + [1024]
    fusion = mbs.Fusion(testbed, TRIANGLE, latency=None)
    intervals = run(fusion, reports, [early, late, early])
    whole = [round(i.duration_s * RATE / 288) for i in intervals if len(i.stations) == 3]
    assert whole == [1024, 256, 256, 256, 256, 1024] and fusion.warnings == []


def test_a_station_that_changes_alone_is_named(testbed, reports):
    fusion = mbs.Fusion(testbed, TRIANGLE, latency=None)
    run(fusion, reports, [[1024] * 6, [1024] * 6, [1024] + [512] * 10])
    assert fusion.warnings and all("intervals of 512" in line for line in fusion.warnings)


def test_the_block_warns_when_it_has_nothing_to_show(testbed, capsys):
    other = mbs.design_waveforms(mbs.Spec(method="random"))
    graph, radar = gr.top_block(), mbs.receiver(testbed, 0, RATE, CARRIER, 64)
    graph.connect(mbs.transmitter(testbed, 0), flow.head(288 * 140), radar)
    graph.msg_connect(radar, "reports", mbs.localizer(other, TRIANGLE, None), "reports")
    graph.run()
    (line,) = capsys.readouterr().err.splitlines()
    assert testbed.identity in line and other.identity in line and "localizer" in line


@pytest.mark.parametrize("taps", [[1], [1, 0, 0, 0, 0, 0, 0, 0, 0.1]])
def test_a_default_channel_model_is_named(testbed, capsys, taps):
    graph, found = gr.top_block(), []
    radar = mbs.receiver(testbed, 0, RATE, CARRIER, 256, on_report=lambda r, *_: found.append(r))
    channel = channels.channel_model(noise_voltage=1e-3, taps=taps, noise_seed=1)
    graph.connect(mbs.transmitter(testbed, 0), channel, flow.head(288 * 260), radar)
    graph.run()
    said = capsys.readouterr().err
    assert "Channel Model" in said and "-3" in said and not found[0].detections
