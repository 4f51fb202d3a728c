"""Rotor lines and limbs start no tracks, and bodies that meet keep theirs."""

import itertools
from dataclasses import dataclass, replace

import numpy as np
import pytest

import gr_ofdm_mbs as mbs
from gr_ofdm_mbs.location.moving_parts import MovingParts
from reference import CARRIER, RATE
from sightings import STEP_S, TRIANGLE, crowd, leg, reports


def tracked(motion, count, offsets, stations=TRIANGLE, step=1):
    """Each interval's bodies and tracks. The first body has parts, off its rate by `offsets`."""
    rng = np.random.default_rng(0)
    localizer, tracker = mbs.Localizer(stations), mbs.Tracker(stations)
    for time_s in np.arange(count) * step * STEP_S:
        bodies = motion(time_s + STEP_S / 2)
        legs = [leg(station, *bodies[0]) for station in stations]
        lines = [
            (rx, tx, *((legs[rx] + legs[tx]) / 2 + (0, offset)), 28 + 3 * rng.random())
            for rx, tx in np.ndindex(len(legs), len(legs))
            for offset in offsets(rx, tx)
        ]
        found = reports(stations, bodies, rng, time_s, extra=lines, blind=0.3)
        detections, fixes = sum((r.detections for r in found), ()), tuple(localizer(found)[0])
        listening = tuple(range(len(stations)))
        yield bodies, tracker(mbs.Interval(time_s, STEP_S, listening, detections, fixes)).tracks


def straight(*starts):
    return lambda time_s: [(np.add(p, time_s * np.array(v)), np.array(v)) for p, v in starts]


def rotor(rx, tx):
    return 5.2 * np.r_[-5:0, 1:6]


def limb(rx, tx):
    """One echo a pair, which together look like a second target's."""
    return [sum(leg(TRIANGLE[k], (40, 50), np.array([3, 2]))[1] for k in (rx, tx)) / 2]


def each_has_its_track(bodies, tracks):
    states = np.array([track.position_m + track.velocity_mps for track in tracks])
    return len(tracks) == len(bodies) and all(
        np.abs(states - np.concatenate(body)).max(axis=1).min() < 0.8 for body in bodies
    )


@pytest.mark.parametrize("stations", [TRIANGLE, TRIANGLE[:2]], ids=["three", "two"])
@pytest.mark.parametrize("offsets", [rotor, limb])
def test_a_body_has_one_track(offsets, stations):
    results = list(tracked(straight(((40, 50), (3, 2))), 12, offsets, stations))
    assert {track.id for _, tracks in results for track in tracks} == {1}
    assert all(each_has_its_track(*result) for result in results[4:])


def test_the_lines_of_a_hovering_drone_start_nothing():
    assert [tracks for _, tracks in tracked(straight(((40, 50), (0, 0))), 12, rotor)] == [()] * 12


def test_rotors_hold_the_track_of_a_drone_that_stops():
    def motion(time_s):
        t = min(time_s, 1.5)
        return [(np.array([40 + 3 * t - t * t, 50]), np.array([3 - 2 * t, 0]))]

    results = list(tracked(motion, 48, rotor, step=10))  # for 7 s; coasting would end after 4
    assert {track.id for _, tracks in results for track in tracks} == {1}
    assert all(each_has_its_track(*result) for result in results[4:])
    assert results[-1][1][0].unseen_s == 0


def test_a_stray_fix_of_lines_does_not_carry_the_track_off():
    """At the end the body is gone, and each pair has one line that suits a fast target."""
    place, calls = np.array([40.0, 50.0]), itertools.count()

    def offsets(rx, tx):
        if next(calls) < 9 * 12:
            return rotor(rx, tx)
        return [sum(leg(TRIANGLE[k], place, np.array([-40, 9]))[1] for k in (rx, tx)) / 2] * (
            rx == tx
        )

    def motion(time_s):
        return [(place, np.array([0.9 * (time_s < 8 * STEP_S), 0]))]

    *_, (_, (track,)) = tracked(motion, 14, offsets)
    assert np.hypot(*track.velocity_mps) < 1


def test_a_target_that_passes_through_a_drone_keeps_its_echoes():
    results = list(tracked(straight(((38, 50), (5, 0)), ((40, 48), (0, 5))), 25, rotor, step=2))
    assert all(each_has_its_track(*result) for result in results[4:])
    assert {track.id for _, tracks in results for track in tracks} == {1, 2}
    assert min(track.pairs for _, tracks in results for track in tracks) >= 6


def test_a_crowd_of_points_loses_next_to_no_echo():
    rng, lost = np.random.default_rng(2), 0
    for count in (4, 8, 16, 30) * 3:
        found = [d for r in reports(TRIANGLE, crowd(count, rng), rng) for d in r.detections]
        lost += len(found) - len(MovingParts(np.array(TRIANGLE), found).bodies())
    assert lost <= 0.005 * 9 * 58 * 3


def test_bearings_part_echoes_of_one_range():
    @dataclass(frozen=True)
    class Beared(mbs.Detection):
        bearing_deg: float = 0
        bearing_std_deg: float = 1
        other_bearings_deg: tuple = ()

    echoes = [Beared(0, 0, 0, 0, 50, rate, 30, 0.1, 0.05) for rate in (-9, -4, 3, 7, 12)]
    apart = [replace(echo, bearing_deg=20 * k) for k, echo in enumerate(echoes)]
    assert MovingParts(np.zeros((1, 2)), echoes).bodies() == []
    assert MovingParts(np.zeros((1, 2)), apart).bodies() == apart
    either = [
        replace(e, bearing_deg=90 * (k % 2), other_bearings_deg=(90 - 90 * (k % 2),))
        for k, e in enumerate(echoes)
    ]
    assert MovingParts(np.zeros((1, 2)), either).bodies() == []


@pytest.mark.parametrize("velocity", [(5, -3), (0, 0)])
def test_a_simulated_drone(testbed, velocity):
    drone = mbs.Target((40, 50), velocity, kind="drone", rcs=0.2)
    scene = mbs.Scene(RATE, CARRIER, TRIANGLE, [drone])
    settings = {"max_speed": 60, "remove_clutter": True, "comm": False, "repair": False}
    *_, last = mbs.simulate(scene, testbed, 7, **settings)
    assert len(last.detections) > 50 and [track.id for track in last.tracks] == [1] * any(velocity)
    assert all(np.allclose(track.velocity_mps, velocity, atol=0.3) for track in last.tracks)
