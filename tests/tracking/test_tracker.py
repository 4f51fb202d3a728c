"""Tracks, from made-up reports and from whole simulations."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from gnuradio import blocks, gr

import gr_ofdm_mbs as mbs
from gr_ofdm_mbs.results.scores import assign
from reference import CARRIER, RATE
from sightings import POLES, STEP_S, TRIANGLE, reports

STREET = Path(__file__).parents[2] / "examples/street.toml"


def run(targets, times, trouble=lambda time_s: {}, stations=TRIANGLE, seed=0, **site):
    """The true positions and the tracks at each time."""
    scene, rng = mbs.Scene(RATE, CARRIER, stations, targets, **site), np.random.default_rng(seed)
    localizer, tracker = mbs.Localizer(scene), mbs.Tracker(scene)
    for time_s in times:
        places, later = (scene.target_positions(time_s + STEP_S / 2 + step) for step in (0, 1e-5))
        settings = trouble(time_s)
        listening = settings.pop("listening", range(len(stations)))
        found = reports(
            stations,
            list(zip(places, (later - places) / 1e-5, strict=True)),
            rng,
            time_s,
            **settings,
        )
        found = [found[rx] for rx in listening]
        detections, fixes = sum((r.detections for r in found), ()), tuple(localizer(found)[0])
        interval = mbs.Interval(time_s, STEP_S, tuple(listening), detections, fixes)
        yield time_s, places, tracker(interval).tracks


def held(results, within, after=0.1):
    """Each target must have one track, with one number, from a time on."""
    numbers = None
    for time_s, places, tracks in results:
        if time_s > after:
            found = np.reshape([track.position_m[:2] for track in tracks], (-1, 2))
            numbers = numbers or [
                tracks[np.linalg.norm(found - p[:2], axis=1).argmin()].id for p in places
            ]
            by_number = {track.id: track.position_m for track in tracks}
            assert sorted(by_number) == sorted(numbers), time_s
            assert (
                np.linalg.norm([by_number[n] for n in numbers] - places, axis=1).max() < within
            ), time_s
    return numbers is not None


def crossing(turn_s):
    """All four meet at (60, 50) after 1.5 s, and each turns a right angle a second later."""
    for heading in np.exp(1j * (0.3 + np.pi / 2 * np.arange(4))):
        start, *route = (
            (p.real, p.imag) for p in 60 + 50j + heading * np.array([-15, 10, 10 + 40j])
        )
        yield mbs.Target(start, waypoints=route, speed=10, turn_s=turn_s)


@pytest.mark.parametrize("turn_s", [2, 0.5, 0.001])
def test_four_cross_and_turn_over_uneven_gaps(turn_s):
    times = np.cumsum(np.random.default_rng(1).choice([1, 1, 2, 4, 9], 75)) * STEP_S
    assert times[-1] > 3.3 and held(run(list(crossing(turn_s)), times), 0.7, after=times[3])


def test_four_cross_and_turn_in_simulation(testbed):
    scene = mbs.Scene(RATE, CARRIER, TRIANGLE, list(crossing(1)))
    found = mbs.simulate(
        scene, testbed, duration=3.2, max_speed=20, remove_clutter=True, comm=False
    )
    assert held(
        ((i.time_s, np.array([t.position_m for t in i.truth]), i.tracks) for i in found), 0.7
    )


CAR = mbs.Target((30, 40), (9, 4))
TIMES = np.arange(0, 4, 3 * STEP_S)


@pytest.mark.parametrize(
    ("settings", "within"),
    [
        ({"sees": lambda rx, tx, _: rx == tx == 0}, 1.5),
        ({"sees": lambda rx, tx, _: {rx, tx} == {1, 2}}, 2),
        ({"listening": [1]}, 0.7),
        ({"listening": [0, 1], "sees": lambda rx, tx, _: 2 not in (rx, tx)}, 0.7),
    ],
    ids=["one station", "one pair", "one receiver", "a station is off"],
)
def test_held_by_the_pairs_that_are_left(settings, within):
    assert held(run([CAR], TIMES, lambda time_s: dict(settings) if 1 < time_s < 3 else {}), within)


def test_held_through_a_stop_that_clutter_removal_hides():
    car = mbs.Target((30, 40), waypoints=[{"position": (40, 40), "wait_s": 2}, (40, 90)], speed=8)
    assert held(run([car], np.arange(0, 6, 3 * STEP_S), lambda _: {"blind": 0.4}), 1)


def test_coasts_then_ends_and_a_newcomer_has_a_new_number():
    results = list(
        run([CAR], TIMES, lambda t: {"sees": lambda *_: not (1 < t < 1.5 or 2 < t < 3.5)})
    )
    assert held((row for row in results if row[0] < 2.9), 2)
    coasting = [tracks[0] for time_s, _, tracks in results if 2 < time_s < 2.9]
    assert {track.pairs for track in coasting} == {0} and coasting[-1].unseen_s > 0.8
    assert (np.diff([track.position_std_m[0] for track in coasting]) > 0).all()
    assert [tracks for time_s, _, tracks in results if 3.1 < time_s < 3.5] == [()] * 9
    assert [track.id for track in results[-1][2]] == [2]


def test_a_walker_may_stop_at_once():
    route = [{"position": (31.4, 40), "wait_s": 2}, (50, 40)]
    walker = mbs.Target((30, 40), waypoints=route, speed=1.4, turn_s=0.01)
    assert held(run([walker], TIMES, lambda _: {"blind": 0.3}), 1)


def wrong_and_unflagged(results):
    rows = [
        (np.linalg.norm(t.position_m - places[0]), t.ambiguous)
        for _, places, tracks in results
        for t in tracks
    ]
    assert len(rows) > 80
    return [error for error, flagged in rows if error > 5 and not flagged]


def test_a_drone_that_takes_off_is_right_or_flagged():
    results = list(
        run(
            [mbs.Target((40, 50, 1), (3, 1, 6))],
            np.arange(0, 7, 3 * STEP_S),
            stations=POLES,
            heights=(0, 120),
        )
    )
    assert wrong_and_unflagged(results) == []
    assert np.allclose(results[-1][2][0].position_m, results[-1][1][0], atol=1.5)


def test_a_track_that_one_station_holds_round_a_bend_is_right_or_flagged():
    bend = [(30 + 30 * np.sin(a), 70 - 30 * np.cos(a)) for a in np.arange(0.2, 3, 0.2)]
    car = mbs.Target((30, 40), waypoints=bend, speed=10)
    alone = {"sees": lambda rx, tx, _: rx == tx == 0}
    assert (
        wrong_and_unflagged(
            run([car], np.arange(0, 7, 3 * STEP_S), lambda t: dict(alone) if t > 1 else {})
        )
        == []
    )


def test_outlasts_a_gap_of_seconds():
    assert held(run([CAR], np.r_[TIMES[:20], TIMES[:20] + 3.5]), 0.7)


def test_stated_errors_hold():
    misses = []
    for _, places, tracks in run([CAR], np.arange(200) * STEP_S):
        for track in tracks:
            errors = track.position_m - places[0], np.subtract(track.velocity_mps, CAR.velocity)
            covariances = track.position_covariance, track.velocity_covariance
            misses.append(
                [e @ np.linalg.solve(c, e) for e, c in zip(errors, covariances, strict=True)]
            )
    assert (np.mean(np.less(misses, 5.99), axis=0) > 0.9).all()
    assert max(track.position_std_m + track.velocity_std_mps) < 0.2


@pytest.mark.parametrize("seed", range(3))
def test_walls_start_no_track(seed):
    cars = [CAR, mbs.Target((100, 90), (-7, 3))]
    assert held(
        run(cars, TIMES, lambda _: {"walls": (-15, 140), "radius": 0.8}, seed=seed), 2, after=0.4
    )


def test_a_station_that_sees_only_by_a_wall_does_not_move_the_track():
    def trouble(time_s):
        if time_s < 1:
            return {}
        image = [(50, 160) if number == 2 else place for number, place in enumerate(TRIANGLE)]
        place = CAR.position + (time_s + STEP_S / 2) * np.array(CAR.velocity)
        found = reports(image, [(place, CAR.velocity)], np.random.default_rng(0))
        rows = [
            (d.rx, d.tx, d.range_m, d.velocity_mps, d.snr_db) for r in found for d in r.detections
        ]
        return {"sees": lambda *_: False, "extra": rows}

    assert held(run([CAR], TIMES, trouble), 1)


def test_two_stations_give_a_track_that_says_it_may_be_mirrored():
    *_, (_, places, (track,)) = run([CAR], TIMES[:12], stations=TRIANGLE[:2])
    assert track.ambiguous and np.allclose(track.position_m, places[0], atol=0.7)


@pytest.mark.parametrize("remove_clutter", [False, True])
def test_an_empty_street_has_no_track(testbed, remove_clutter):
    scene = replace(mbs.Scene.load(STREET), targets=(), radio="ideal")
    found = mbs.simulate(scene, testbed, 25, max_speed=20, remove_clutter=remove_clutter)
    assert [interval.tracks for interval in found] == [()] * 25


def test_the_cars_of_the_street(testbed):
    scene = replace(mbs.Scene.load(STREET), radio="ideal")
    last = list(mbs.simulate(scene, testbed, duration=1, max_speed=20, remove_clutter=True))[-1]
    found, true = (np.array([t.position_m[:2] for t in each]) for each in (last.tracks, last.truth))
    rows, columns = assign(found, true, 4)
    assert len(rows) == len(found) and {0, 1} <= set(columns)


def test_the_block_gives_what_simulate_does(testbed):
    scene, found = mbs.Scene(RATE, CARRIER, TRIANGLE, [CAR]), []
    graph, air = gr.top_block(), mbs.scene_channel(scene, testbed)
    fusion, tracks = (
        mbs.localizer(testbed, scene, None),
        mbs.tracker(scene, on_interval=found.append),
    )
    graph.msg_connect(fusion, "targets", tracks, "targets")
    for station in range(3):
        radar = mbs.receiver(testbed, station, RATE, CARRIER, max_speed=20)
        graph.connect(
            mbs.transmitter(testbed, station), blocks.head(8, 4 * 1024 * 288), (air, station)
        )
        graph.connect((air, station), radar)
        graph.msg_connect(radar, "reports", fusion, "reports")
    graph.run()
    expected = mbs.simulate(scene, testbed, 4, comm=False, max_speed=20)
    assert found == [replace(interval, truth=None) for interval in expected]
    assert [len(interval.tracks) for interval in found] == [0, 1, 1, 1]
