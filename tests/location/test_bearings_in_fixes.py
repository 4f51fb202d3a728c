"""Bearings in the localizer and the tracker, on made-up reports."""

from dataclasses import replace

import numpy as np
import pytest

import gr_ofdm_mbs as mbs
import sightings
from reference import CARRIER, RATE, C

TIMING = mbs.Timing(0, 1024, 288, RATE, CARRIER)


def sighted(stations, rx, tx, place, velocity, rng, axis=None, via=None):
    """With `axis`, by antennas on a line at that angle. `via` stands in for the receiver."""
    ends = via or stations[rx], stations[tx]
    half, rate = np.mean([sightings.leg(s, place, velocity) for s in ends], axis=0)
    line = np.subtract(place, ends[0]) * ([1, -1] if via else 1)
    degrees = np.degrees(np.arctan2(line[1], line[0]))
    if axis is not None:
        along = line[:2] @ [np.cos(np.radians(axis)), np.sin(np.radians(axis))]
        side = np.sign(np.sin(np.radians(degrees - axis)))
        degrees = axis + side * np.degrees(np.arccos(along / np.linalg.norm(line)))
    half, rate, degrees = [half, rate, degrees] + rng.standard_normal(3) * [0.2, 0.05, 0.4]
    units = 2 * half / C, -2 * rate * CARRIER / C
    return mbs.Detection(
        rx, tx, *units, half, rate, 30 if via else 35, 0.2, 0.05, degrees, 0.4, None, axis
    )


def report(rx, detections):
    return mbs.Report("d", rx, TIMING, tuple(detections))


@pytest.mark.parametrize("height", [(), (12,)])
def test_one_station_states_its_errors(height):
    """From a pole, a line of antennas sees a cone and not an azimuth."""
    station, rng, scaled = (3, 4, *height), np.random.default_rng(0), []
    site = mbs.Site(None, None, [station], heights=(0, 2) if height else None)
    for _ in range(15):
        turns = np.exp(1j * rng.uniform(-1, 1, 4)) * np.add([20, 50, 90, 130], rng.uniform(0, 9, 4))
        places = np.c_[3 + turns.real, 4 + turns.imag, np.ones(4)][:, : len(station)]
        velocities = rng.uniform(-20, 20, places.shape) * [1, 1, 0][: len(station)]
        seen = [sighted([station], 0, 0, *t, rng, 90) for t in zip(places, velocities, strict=True)]
        fixes, notes = mbs.Localizer(site)([report(0, seen)])
        assert len(fixes) == 4 and not notes
        for fix in fixes:
            error = min((place - fix.position_m for place in places), key=np.linalg.norm)[:2]
            assert np.linalg.norm(error) < 3
            scaled.append(error @ np.linalg.solve(np.array(fix.position_covariance)[:2, :2], error))
    assert 0.1 < np.mean(scaled) < 2.5  # one echo cannot tell a point from a car, which is vaguer


def test_rival_bearings_are_alternatives():
    seen = sighted([(0, 0)], 0, 0, (40, 30), np.array([5, 1]), np.random.default_rng(1))
    (fix,), notes = mbs.Localizer([(0, 0)])(
        [report(0, [replace(seen, other_bearings_deg=(-36.9,))])]
    )
    assert fix.ambiguous and "bearing" in notes[0]
    assert np.allclose(
        sorted([fix.position_m, *fix.alternatives_m], key=lambda p: p[1]),
        [(40, -30), (40, 30)],
        atol=1.5,
    )


def test_a_bearing_settles_the_mirror_image_of_two_stations():
    stations, rng = [(0, 0), (100, 0)], np.random.default_rng(2)
    rows = [
        [sighted(stations, rx, tx, (30, -50), np.array([5, 9]), rng) for tx in (0, 1)]
        for rx in (0, 1)
    ]
    rows[1] = [replace(d, bearing_deg=None) for d in rows[1]]
    (fix,), _ = mbs.Localizer(stations)([report(*each) for each in enumerate(rows)])
    assert not fix.ambiguous and np.allclose(fix.position_m, (30, -50), atol=0.6)


def test_bearings_tell_a_wall_echo_from_a_target():
    """Station 0 sees the target only by way of a wall. Two stations' ranges fit a ghost exactly."""
    stations, rng, target = [(0, 0), (100, 0)], np.random.default_rng(3), (40, 30)
    velocity, image = np.array([6, -8]), (0, 100)
    own = sighted([image], 0, 0, target, velocity, rng, via=image)
    there = sighted([image, stations[1]], 0, 1, target, velocity, rng, via=image)
    back = [sighted([image, stations[1]], 1, tx, target, velocity, rng) for tx in (0, 1)]
    reports = [report(0, [own, there]), report(1, back)]
    blind = [report(r.rx, [replace(d, bearing_deg=None) for d in r.detections]) for r in reports]

    def ghosts(given):
        fixes = mbs.Localizer(stations)(given)[0]
        return [
            f
            for f in fixes
            if np.linalg.norm(np.subtract(f.position_m, target)) > 5 and f.pairs > 2
        ]

    assert ghosts(blind) and not ghosts(reports)


def test_a_walker_who_mostly_crosses_gets_a_track():
    rng, localizer, tracker = (
        np.random.default_rng(5),
        mbs.Localizer([(0, 0)]),
        mbs.Tracker([(0, 0)]),
    )
    for time_s in np.arange(30) * sightings.STEP_S:
        velocity = np.array([0.5, 1.3])
        seen = (sighted([(0, 0)], 0, 0, (30, 0) + velocity * time_s, velocity, rng, 90),)
        fixes = tuple(localizer([report(0, seen)])[0])
        tracks = tracker(mbs.Interval(time_s, sightings.STEP_S, (0,), seen, fixes)).tracks
    assert len(tracks) == 1


def test_targets_that_cross_in_range_and_rate_keep_their_tracks():
    rng, localizer, tracker = (
        np.random.default_rng(4),
        mbs.Localizer([(0, 0)]),
        mbs.Tracker([(0, 0)]),
    )
    starts, velocities = np.array([[40, 30], [41, -30]]), np.array([[8, 2], [7, -2]])
    for step in range(70):
        time_s = step * sightings.STEP_S
        places = starts + velocities * time_s
        seen = [sighted([(0, 0)], 0, 0, *t, rng, 90) for t in zip(places, velocities, strict=True)]
        fixes = tuple(localizer([report(0, seen)])[0])
        tracks = tracker(mbs.Interval(time_s, sightings.STEP_S, (0,), tuple(seen), fixes)).tracks
    tracks = sorted(tracks, key=lambda track: -track.position_m[1])
    assert {track.id for track in tracks} == {1, 2} and not any(t.ambiguous for t in tracks)
    assert np.allclose([t.position_m for t in tracks], places, atol=0.7)
    assert np.allclose([t.velocity_mps for t in tracks], velocities, atol=2)
