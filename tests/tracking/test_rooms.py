"""People among walls, on spectra that the simulator has no part in."""

import json
from dataclasses import replace

import numpy as np
import pytest

import gr_ofdm_mbs as mbs
import rooms
from gr_ofdm_mbs.results.scores import assign
from gr_ofdm_mbs.simulation.scene import as_site
from reference import CARRIER

LAB = (11, 7), ((1, 1.2), (10, 1), (6, 6.2)), (((3, 4.5), (1, -0.5)), ((8.5, 2.5), (-0.3, 1.1)))
HALL = (
    (30, 20),
    ((2, 3), (28, 2), (13, 18)),
    (((7, 12), (0.9, -0.9)), ((22, 6), (-0.4, 1.2)), ((15, 5), (-1.3, 0.2))),
)


def score(results, within=1.0):
    """The shares of targets held and of tracks false, from 0.6 s on."""
    held = reported = wanted = 0
    for places, interval in results:
        if interval.time_s > 0.6:
            found = np.reshape([track.position_m for track in interval.tracks], (-1, 2))
            held += len(assign(found, places, within)[0])
            reported, wanted = reported + len(found), wanted + len(places)
    return held / wanted, 1 - held / reported if reported else 0


@pytest.mark.parametrize(
    ("room", "tuning", "out_by"),
    [(LAB, (), 0), (LAB, (), 0.3), (LAB, (56e6, 8192), 0), (HALL, (), 0)],
    ids=["lab", "walls out of place", "56 MS/s", "hall"],
)
def test_walkers_are_held(testbed, room, tuning, out_by):
    found = rooms.reports(testbed, *room, *tuning)
    held, false = score(
        rooms.tracked(testbed, rooms.site(*room[:2], out_by), found), 1 + (room is HALL) / 2
    )
    assert held >= 0.8 and false <= 0.1


def test_the_same_code_serves_a_square_at_10_msps(testbed):
    size, stations = (130, 110), ((20, 20), (110, 25), (60, 95))
    walks = ((45, 40), (9, 2)), ((85, 55), (-6, 5)), ((60, 70), (1.2, -0.6))
    found = rooms.reports(testbed, size, stations, walks, 10e6, 1024, loudness=1e6)
    held, false = score(rooms.tracked(testbed, rooms.site(size, stations), found), 3)
    assert held >= 0.9 and false <= 0.05


def test_walls_and_cells_each_add_to_what_is_held(testbed):
    found, site = rooms.reports(testbed, *LAB), rooms.site(*LAB[:2])

    def old(report):
        return replace(report, cells=None).to_json()

    whole = score(rooms.tracked(testbed, site, found))[0]
    assert whole >= score(rooms.tracked(testbed, replace(site, walls=()), found))[0] > 0.3
    assert whole > score(rooms.tracked(testbed, site, found, old))[0] + 0.3


def test_one_station_with_old_reports_does_not_blind_the_others(testbed):
    def mixed(report):
        return replace(report, cells=report.cells if report.rx else None)

    found = rooms.reports(testbed, *HALL)
    assert score(rooms.tracked(testbed, rooms.site(*HALL[:2]), found, mixed), 2)[0] > 0.6


def test_an_interval_without_cells_stops_no_track(testbed):
    found, site = list(rooms.reports(testbed, *LAB)), rooms.site(*LAB[:2])
    found[8] = found[8][0], [replace(report, cells=None) for report in found[8][1]]
    later = [interval.tracks for _, interval in rooms.tracked(testbed, site, found)][7:]
    assert len({tuple(track.id for track in tracks) for tracks in later}) == 1
    assert min(np.hypot(*track.velocity_mps) for tracks in later for track in tracks) > 0.7


def test_a_site_with_no_tuning_keeps_its_walls(tmp_path):
    path = tmp_path / "site.toml"
    path.write_text("[[station]]\nposition = [1, 1]\n[[wall]]\npoints = [[0, 0], [5, 0]]\n")
    assert [wall.points for wall in as_site(path).walls] == [((0, 0), (5, 0))]


def test_a_cell_holds_an_echo_where_its_detection_is(testbed):
    ((_, reports),) = rooms.reports(
        testbed, None, LAB[1], (((40, 30), (3, 1)),), count=1, loudness=1e6
    )
    for echo in reports[0].detections:
        cells = reports[0].cells
        power = abs(cells.values[echo.tx, 0]) ** 2
        middle = [
            (power.sum(axis=1 - k) @ np.arange(power.shape[k]) / power.sum() + cells.first[k] + 0.5)
            for k in (0, 1)
        ]
        assert np.allclose(
            middle, np.divide((echo.velocity_mps, echo.range_m), cells.steps), atol=0.02
        )
        assert 10 * np.log10(power.sum()) == pytest.approx(echo.snr_db + 5, abs=3)
    assert len(reports[0].detections) == 3


@pytest.mark.parametrize(
    "damage",
    [
        {"data": "AAAA"},
        {"data": "not base64!"},
        {"data": 5},
        {"shape": [3, 1, 10**9, 10**9]},
        {"steps": [0, 1]},
        {"first": [0]},
        {"scale": "big"},
        {"antennas": [[1, 2], [3, 4]]},
        {"rx": 2},
    ],
)
def test_damaged_cells_are_refused(testbed, damage):
    content = json.loads(rooms.reports(testbed, *LAB)[0][1][0].to_json())
    content["cells"] |= damage
    with pytest.raises(mbs.InputError):
        mbs.Report.from_json(json.dumps(content))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(12))
def test_any_cells_give_finite_results(testbed, seed):
    rng, like = np.random.default_rng(seed), rooms.reports(testbed, *LAB)[0][1][0].cells
    count, size = rng.choice([1, 2, 4]), rng.choice([2, 3])
    places = (rng.integers(3, size=(count, size)) * rng.choice([1e-3, 5, 500])).tolist()
    walls = [[(-3, -3), (20, -3), (20, 9)]] * rng.integers(2)
    tracker = mbs.Tracker(mbs.Scene(20e6, CARRIER, places, walls=walls))
    for time_s in np.cumsum(rng.choice([0, 0.015, 0.06, 0.06, 9], 8)):
        cells = []
        for rx in rng.permutation(count)[: rng.integers(1, count + 1)]:
            shape = rng.integers(1, 5), rng.integers(1, 3), *rng.choice([0, 1, 3, 12, 12], 2)
            values = rng.standard_cauchy(shape) ** 2 * rng.choice([0, 1, 1e4]) + 0j
            antennas = rng.random((shape[1], 2)) if rng.integers(2) else ()
            cells.append(like.of(rx, like.steps, rng.integers(-8, 4, 2), values, antennas))
        interval = tracker(mbs.Interval(time_s, 0.015, (), (), (), cells=tuple(cells)))
        assert mbs.Interval.from_json(interval.to_json()) == interval


def test_limbs_belong_to_their_person_and_one_radio_is_right_or_flagged(testbed):
    radio = {"position": (0.5, 4), "antennas": [(0, -0.0125), (0, 0.0125)], "facing": (1, 0)}
    scene = replace(
        rooms.site((12, 8), [radio | {"tx_power_dbm": 0, "antenna_gain_db": 0}]),
        targets=[mbs.Target((8, 2.5), (-0.8, 0.6), kind="person")],
    )
    settings = {"symbols": 4096, "max_speed": 5, "remove_clutter": True, "comm": False}
    for interval in list(mbs.simulate(scene, testbed, 16, **settings))[10:]:
        (track,), (true,) = interval.tracks, interval.truth
        assert track.ambiguous or np.allclose(track.position_m, true.position_m, atol=0.7)
        assert np.hypot(*track.velocity_mps) < 2


def test_a_cars_centre_and_length(testbed):
    car = mbs.Target((50, 45), (9, 4), kind="car")
    scene = mbs.Scene(20e6, CARRIER, [(0, 0), (120, 0), (50, 130)], [car])
    *_, last = mbs.simulate(scene, testbed, 40, max_speed=20, remove_clutter=True, comm=False)
    (track,) = last.tracks
    assert np.linalg.norm(np.subtract(track.position_m, last.truth[0].position_m)) < 1
    assert 3.4 < track.length_m < 5.6
