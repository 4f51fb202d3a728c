"""The localizer in crowds, among false detections and walls, and with stations at heights."""

import itertools

import numpy as np
import pytest

import gr_ofdm_mbs as mbs
from gr_ofdm_mbs.location import likelihood
from gr_ofdm_mbs.results.scores import assign
from sightings import POLES, TRIANGLE, crowd, reports

RING = [(65 + 90 * np.cos(k * np.pi / 6), 65 + 90 * np.sin(k * np.pi / 6)) for k in range(12)]


def tally(fixes, targets, within):
    """Of the unflagged fixes: how many are right, and how many wrong."""
    true = np.array([position for position, _ in targets])
    sure = np.reshape([fix.position_m for fix in fixes if not fix.ambiguous], (-1, true.shape[1]))
    right = len(assign(sure, true, within)[0])
    return np.array([right, len(sure) - right])


def false_detections(count, rng, stations=3):
    pairs = itertools.product(range(stations), repeat=2)
    return [
        (*pair, *rng.uniform((10, -25, 12), (200, 25, 30))) for pair in pairs for _ in range(count)
    ]


@pytest.mark.parametrize(
    ("stations", "count", "trouble", "within", "least"),
    [
        (TRIANGLE, 16, {}, 1.5, 0.95),
        (TRIANGLE, 30, {}, 1.5, 0.93),
        (RING, 30, {}, 1, 0.98),
        (TRIANGLE, 4, {"radius": 1.3}, 5, 0.8),
        (TRIANGLE, 6, {"missed": 0.2, "false": 5}, 2, 0.8),
        (RING[::2], 6, {"missed": 0.3, "false": 5, "blocked": 2}, 2, 0.85),
    ],
    ids=["16", "30", "12 stations", "cars", "misses and false", "blocked"],
)
def test_unflagged_fixes_are_right(stations, count, trouble, within, least):
    rng, score, scenes = np.random.default_rng(count), 0, 120 // count
    for _ in range(scenes):
        targets = crowd(count, rng)
        blocked = [
            set(rng.choice(len(stations), trouble.get("blocked", 0), False)) for _ in targets
        ]

        def sees(rx, tx, number, blocked=blocked):
            return rng.random() > trouble.get("missed", 0) and not {rx, tx} & blocked[number]

        extra = false_detections(trouble.get("false", 0), rng, len(stations))
        found = reports(
            stations, targets, rng, sees=sees, extra=extra, radius=trouble.get("radius", 0)
        )
        score += tally(mbs.Localizer(stations)(found)[0], targets, within)
    assert score[0] >= least * scenes * count and score[1] <= 0.02 * score.sum()


def test_false_detections_alone_make_no_sure_fix():
    rng = np.random.default_rng(0)
    for count in [1, 3, 10, 30] * 5:
        fixes, _ = mbs.Localizer(TRIANGLE)(
            reports(TRIANGLE, [], rng, extra=false_detections(count, rng))
        )
        assert all(fix.ambiguous for fix in fixes)


def test_walls_make_no_sure_ghost():
    rng, score, found = np.random.default_rng(1), 0, 0
    for _ in range(30):
        targets = crowd(2, rng)
        fixes, _ = mbs.Localizer(TRIANGLE)(reports(TRIANGLE, targets, rng, walls=(-15, 150)))
        score += tally(fixes, targets, 2)
        found += len(fixes)
    assert score[0] >= 54 and score[1] == 0 and found <= 66


def test_one_receiver_is_enough_for_three_transmitters():
    rng = np.random.default_rng(2)
    (fix,), _ = mbs.Localizer(TRIANGLE)(reports(TRIANGLE, [((70, 50), (9, -4))], rng)[:1])
    assert fix.pairs == 3 and np.allclose(fix.position_m, (70, 50), atol=1.5)


def test_heights_settle_what_stations_near_a_plane_leave_open():
    rng, site, score = np.random.default_rng(3), mbs.Site(None, None, POLES, heights=(0, 3)), 0
    for _ in range(40):
        targets = crowd(1, rng, [0.8])
        found = reports(POLES, targets, rng, radius=rng.choice([0, 1.3]))
        assert tally(mbs.Localizer(POLES)(found)[0], targets, 8)[1] == 0
        score += tally(mbs.Localizer(site)(found)[0], targets, 5)
    assert score[0] >= 36 and score[1] == 0


def test_a_drone_is_not_pulled_to_the_ground():
    drone = np.array([60, 40, 45]), np.array([8, -5, 2])
    site = mbs.Site(None, None, POLES, heights=(0, 60))
    (fix,), _ = mbs.Localizer(site)(reports(POLES, [drone], np.random.default_rng(4)))
    assert not fix.ambiguous and np.allclose([fix.position_m, fix.velocity_mps], drone, atol=1)


def test_a_low_drone_is_not_surely_its_image_on_the_ground():
    rng, localizer = (
        np.random.default_rng(7),
        mbs.Localizer(mbs.Site(None, None, POLES, heights=(0, 120))),
    )
    scenes = [crowd(1, rng, [rng.uniform(15, 40)]) for _ in range(100)]
    assert sum(tally(localizer(reports(POLES, t, rng))[0], t, 10) for t in scenes)[1] <= 2


@pytest.mark.parametrize(("count", "outside"), [(2, []), (3, [((200, 90), (-9, 2))])])
def test_the_area_settles_a_mirror_image_and_leaves_out_the_rest(count, outside):
    ends, rng = TRIANGLE[:count], np.random.default_rng(5)
    site = mbs.Site(None, None, ends, area=[(-20, -5), (140, -5), (140, -100), (-20, -100)])
    (fix,), _ = mbs.Localizer(site)(reports(ends, [((30, -60), (5, 7)), *outside], rng))
    assert not fix.ambiguous and np.allclose(fix.position_m, (30, -60), atol=1)


@pytest.mark.parametrize(
    "site", [mbs.Site(None, None, TRIANGLE), mbs.Site(None, None, POLES, heights=(0, 40))]
)
def test_numpy_alone_gives_the_same(site, monkeypatch):
    rng = np.random.default_rng(6)
    targets = crowd(4, rng, [1] * (site.heights is not None))
    found = reports(
        site.stations, targets, rng, walls=[-15], radius=0.7, sees=lambda *_: rng.random() < 0.8
    )
    compiled, _ = mbs.Localizer(site)(found)
    monkeypatch.setattr(likelihood, "optional_core", lambda: None)
    plain, _ = mbs.Localizer(site)(found)
    assert len(plain) == len(compiled) >= 3
    for one, two in zip(plain, compiled, strict=True):
        assert np.allclose(one.position_m + one.position_std_m, two.position_m + two.position_std_m)
        assert one.probability == pytest.approx(two.probability)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(40))
def test_any_layout_and_any_detections_give_finite_results(seed):
    rng = np.random.default_rng(seed)
    size, count = rng.choice([2, 3]), rng.choice([1, 2, 3, 5])
    stations = (rng.integers(2, size=(count, size)) * rng.choice([1e-3, 50, 5e3])).tolist()
    site = mbs.Site(
        None, None, stations, heights=[None, (0, 0), (-5, 900)][rng.integers(3) * (size == 3)]
    )
    localizer, tracker = mbs.Localizer(site), mbs.Tracker(site)
    targets = [
        (rng.uniform(1, 90, size), rng.uniform(-1, 1, size) * rng.choice([0, 9, 800]))
        for _ in range(2)
    ]
    odd = [
        (0, count - 1, *rng.choice([0, -3, 40, 1e6, 1e12], 2), 50) for _ in range(rng.integers(6))
    ]
    for time_s in np.cumsum(rng.choice([0, 0.015, 0.015, 0.015, 50], 8)):
        found = reports(stations, targets, rng, time_s, extra=odd)[: rng.integers(1, count + 3)]
        detections, fixes = sum((r.detections for r in found), ()), tuple(localizer(found)[0])
        interval = tracker(
            mbs.Interval(time_s, 0.015, tuple(r.rx for r in found), detections, fixes)
        )
        assert mbs.Interval.from_json(interval.to_json()) == interval
