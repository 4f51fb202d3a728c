"""Cars, people and drones, and their routes."""

import numpy as np
import pytest

import gr_ofdm_mbs as mbs
from channels import ECHO, WAVELENGTH, distance, error_db, heard, ray, scene, through
from gr_ofdm_mbs.simulation.bodies import Bodies
from gr_ofdm_mbs.simulation.changes import Course, changed
from gr_ofdm_mbs.simulation.routes import Routes


@pytest.mark.parametrize(
    ("kind", "mean", "spread"),
    [("car", 11.25, 3.41), ("person", -1.37, 3.94), ("drone", -12.81, 3.74)],
)
def test_echoes_have_the_mean_and_spread_of_tr_38_901(kind, mean, spread):
    ring = [(0.5 * np.cos(k), 0.5 * np.sin(k)) for k in range(2)]
    sizes = []
    for seed in range(300):
        channel = mbs.Propagation(scene(ring, mbs.Target((300, 400), kind=kind), seed=seed))
        channel.process(np.outer([1, 0], np.ones(400)))
        sizes += list(abs(channel.flush()[:, 250] * 500**2 / ECHO) ** 2)
    assert 10 * np.log10(np.mean(sizes)) == pytest.approx(mean, abs=0.6)
    assert np.std(10 * np.log10(sizes)) == pytest.approx(spread, abs=0.3)


def speeds(target, seconds, rate):
    """Range rates, and the share of the echo's power at each."""
    echo = through(scene([(0, 0)], target, rate=rate), np.ones((1, int(seconds * rate))))[0]
    power = abs(np.fft.fft(echo * np.hanning(len(echo)))) ** 2
    return -np.fft.fftfreq(len(echo), 1 / rate) * WAVELENGTH / 2, power / power.sum()


def test_limbs_swing_from_standing_to_twice_the_pace():
    rate, share = speeds(mbs.Target((60, 0), (1.4, 0), kind="person"), 4, 2e4)
    assert rate[share.argmax()] == pytest.approx(1.4, abs=0.02)
    assert share[abs(rate - 1.4) > 1].sum() > 0.01 and share[abs(rate - 1.4) > 1.7].sum() < 1e-4


def test_a_hovering_drone_has_rotor_lines():
    rate, share = speeds(mbs.Target((60, 0), kind="drone"), 0.2, 1e5)
    assert share[abs(rate) > 30].sum() > 0.02 and share[abs(rate) > 75].sum() < 1e-5


@pytest.mark.parametrize("kind", ["car", "person", "drone"])
def test_parts_are_followed_to_70_db_through_a_turn(kind):
    route = {"waypoints": [(60.03, 20), (60, 50)], "speed": 15, "turn_s": 0.5}
    whole = scene([(0, 0)], mbs.Target((56, 20), kind=kind, **route), rate=2e5)
    times, found = heard(whole, 120_000)
    bodies = Bodies(whole, [0])
    reach = distance(bodies.at(times), 0)
    rays = (
        ray(times, 2 * r, ECHO * a / r**2, 2e5)
        for r, a in zip(reach, bodies.amplitudes[0, 0], strict=True)
    )
    assert error_db(found, sum(rays)) < -70


def test_a_car_is_metres_long_and_turns_with_its_route():
    car = mbs.Target((0, 9), kind="car", waypoints=[(50, 9), (50, 90)], speed=10)
    places = Bodies(scene([(0, 0)], car), [0]).at(np.array([1.0, 8]))
    assert np.ptp(places, axis=0)[:, :2] == pytest.approx(np.array([[4.4, 1.8], [1.8, 4.4]]))


def test_route_with_a_turn_and_a_stop():
    route = [(40, 0), {"position": (40, 30), "wait_s": 2}, {"position": (40, 40), "speed": 2}]
    where = scene([(9, 9)], mbs.Target((0, 0), waypoints=route, speed=10)).target_positions
    known = {0: (0, 0), 2: (20, 0), 4: (38.75, 1.25), 6: (40, 20), 7.5: (40, 30), 9.5: (40, 30)}
    for time, place in (known | {12: (40, 34), 99: (40, 40)}).items():
        assert where(time)[0] == pytest.approx(place, abs=1e-9)
    places = np.array([where(time)[0] for time in np.arange(0, 17, 0.01)])
    assert distance(np.diff(places, 2, axis=0), 0).max() < 14.2e-4


def test_a_wait_at_the_start():
    walker = mbs.Target((5, 5), waypoints=[{"position": (5, 5), "wait_s": 3}, (5, 25)], speed=2)
    where = scene([(0, 0)], walker).target_positions
    assert np.vstack([where(3), where(5.5)]) == pytest.approx(np.array([[5, 5], [5, 9]]))


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"kind": "cars"}, "did you mean 'car'"),
        ({"waypoints": [(1, 2)]}, "need a speed"),
        ({"speed": 3}, "speed needs waypoints"),
        ({"waypoints": [(1, 2)], "speed": 3, "velocity": (1, 0)}, "both velocity and waypoints"),
        ({"waypoints": [(1, 2, 3)], "speed": 3}, "2D and 3D"),
        ({"waypoints": [{"position": (1, 2), "wait": 3}], "speed": 3}, "did you mean 'wait_s'"),
    ],
)
def test_refused(keys, cause):
    with pytest.raises(mbs.InputError, match=cause):
        mbs.Target((0, 0), **keys)


def test_a_target_with_a_new_speed_goes_on_from_where_it_is():
    def scene(velocity, speed):
        routed = mbs.Target((0, 50), waypoints=[(100, 50)], speed=speed)
        return mbs.Scene(20e6, 5.8e9, [(0, 0)], [mbs.Target((10, 0), velocity), routed])

    old, new = scene((2, 0), 4), scene((0, 3), 8)
    course = changed(Course(old), old, new, 5.0)
    places = [
        Routes([target]).states(6.0 - began_s)[0][0, :2]
        for target, began_s in zip(course.scene.targets, course.began_s, strict=True)
    ]
    assert np.allclose(places, [(20, 3), (28, 50)])
