"""Walls, the ground and blockage, against mirror images worked out by hand."""

import itertools

import numpy as np
import pytest

import gr_ofdm_mbs as mbs
from channels import ECHO, WAVELENGTH, distance, error_db, heard, ray, scene

NORTH, SOUTH = [(-500, 20), (500, 20)], [(-500, -15), (500, -15)]
FRIIS = 1e3 * 10**0.5 * WAVELENGTH / (4 * np.pi)  # to a user


def fresnel(cosine, permittivity=5.24, upright=True):
    """By Snell's law."""
    index = permittivity**0.5
    inside = np.sqrt(1 - (1 - cosine**2) / permittivity)
    a, b = (cosine, index * inside) if upright else (index * cosine, inside)
    return (a - b) / (a + b)


def test_a_canyon_gives_every_mix_of_legs_with_up_to_two_bounces():
    ends, target = [(0, 0), (70, 5)], mbs.Target((30, -4), (12, 3))
    walls = [mbs.Wall(NORTH), mbs.Wall(SOUTH, permittivity=9, loss_db=3)]
    times, found = heard(scene(ends, target, walls=walls, direct_loss_db=400), rx=1)
    place = target.position + np.outer(times, target.velocity)

    def legs(x, y):
        for image, met in ((y, ""), (40 - y, "n"), (-30 - y, "s"), (y - 70, "ns"), (y + 70, "sn")):
            length = distance(place, (x, image))
            cosine = abs(place[:, 1] - image) / length
            each = {"n": fresnel(cosine), "s": fresnel(cosine, 9) * 10 ** (-3 / 20)}
            yield len(met), length, np.prod([each[wall] for wall in met], axis=0) / length

    mixes = [(a, b) for a, b in itertools.product(legs(0, 0), legs(70, 5)) if a[0] + b[0] <= 2]
    assert len(mixes) == 13
    assert error_db(found, sum(ray(times, a[1] + b[1], ECHO * a[2] * b[2]) for a, b in mixes)) < -70


def test_ground_and_wall_give_a_user_four_rays():
    user = (60, 4, 1.5)
    times, found = heard(scene([(0, 0, 8)], users=[user], ground=True, walls=[NORTH]), rx=1)
    expected = 0
    for y, z in itertools.product((0, 40), (8, -8)):
        length = distance(user, (0, y, z))
        gain = fresnel(36 / length) if y else 1
        gain *= fresnel(9.5 / length, upright=False) if z < 0 else 1
        expected += ray(times, length, FRIIS * gain / length)
    assert error_db(found, expected) < -70


def test_a_station_hears_itself_off_a_wall_and_a_corner():
    corner = [(-500, 20), (30, 20), (30, -500)]
    times, found = heard(scene([(0, 0)], walls=[corner], direct_loss_db=0))
    level, slant = FRIIS * 10**0.5, np.hypot(40, 60)
    expected = sum(ray(times, length, level * fresnel(1) / length) for length in (40, 60))
    expected += ray(times, slant, level * fresnel(40 / slant) * fresnel(60 / slant) / slant)
    assert error_db(found, expected) < -60


def level(walls, user=(100, 0, 2)):
    found = heard(scene([(0, 0, 2)], users=[user], walls=walls), 2000, rx=1)[1]
    return abs(found).max() / abs(heard(scene([(0, 0, 2)], users=[user]), 2000, rx=1)[1]).max()


@pytest.mark.parametrize(
    ("wall", "share"),
    [
        ([(50, -9), (50, 9)], 0),
        ([(50, -9), (50, 0), (50, 9)], 0),
        ([(45, -9), (50, 0), (45, 9)], 0),
        ([(50, 0), (50, 9)], 0.5),
        ([(50, 2), (50, 9)], 1),
        ({"points": [(50, -9), (50, 9)], "height": 1}, 1),
        ({"points": [(50, -9), (50, 9)], "height": 2}, 0.5),
        ({"points": [(50, -9), (50, 9)], "height": 3}, 0),
        ([(0, -9), (0, 9)], 1),
    ],
)
def test_blockage(wall, share):
    assert level([wall]) == pytest.approx(share, abs=1e-3)


def test_a_blocked_target_is_seen_round_the_corner():
    walls = [[(25, -10), (25, 5)], NORTH]
    times, found = heard(scene([(0, 0)], mbs.Target((50, 0)), walls=walls, direct_loss_db=400))
    length = np.hypot(50, 40)
    assert (
        error_db(found, ray(times, 2 * length, ECHO * (fresnel(40 / length) / length) ** 2)) < -70
    )


def test_a_shadow_falls_without_a_step():
    car = mbs.Target((80, -3), (0, 30))
    channel = mbs.Propagation(
        scene([(0, 0)], car, walls=[[(40, 0), (40, 30)]], rate=1e6, direct_loss_db=400)
    )
    envelope = abs(channel.process(np.ones((1, 270_000)))[0, 200:200_000])
    assert envelope[0] == pytest.approx(ECHO / 80**2, rel=0.01) and envelope[-1] < 1e-9
    assert abs(np.diff(envelope)).max() < 2e-3 * envelope[0]


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"ground": True}, "need positions in 3D"),
        ({"walls": [[(1, 2)]]}, "wall 0: points must be two or more"),
        ({"walls": [[(1, 2, 3), (4, 5, 6)]]}, r"different \[x, y\]"),
        ({"walls": [{"points": NORTH, "hight": 3}]}, "did you mean 'height'"),
        ({"walls": [[(k, k % 2) for k in range(300)]]}, "over the limit"),
        ({"stations": [(0, 0, 0)], "ground": True}, "not above the ground"),
    ],
)
def test_refused(keys, cause):
    with pytest.raises(mbs.InputError, match=cause):
        scene(**{"stations": [(0, 0)]} | keys)
