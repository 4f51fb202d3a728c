import numpy as np
import pytest

import channels
import flow
import gr_ofdm_mbs as mbs
import reference
from channels import ECHO, QUIET, distance, error_db, heard, ray, through
from gr_ofdm_mbs.simulation import noise, varying_filter
from reference import CARRIER, RATE, C


@pytest.mark.parametrize("speed", [0, 30, 300])
def test_echo_follows_the_radar_equation_to_70_db(speed):
    stations = [
        mbs.Station((0, 0, 5), phase=0.4, freq_offset=700),
        mbs.Station((90, 10, 0), clock_offset=-3.3e-8),
    ]
    target = mbs.Target((40, 80, 20), (0, -speed, 0), 3)
    times = np.arange(50_000) / RATE
    tones = np.array([-0.45, -0.2, 0.01, 0.41]) * RATE
    sent = np.exp(2j * np.pi * np.outer(times, tones)).sum(axis=1)
    found = through(mbs.Scene(RATE, CARRIER, stations, [target], **QUIET), [sent, 0 * sent])[1]
    place = np.add(target.position, np.outer(times, target.velocity))
    out, back = (np.linalg.norm(place - s.position, axis=1) for s in stations)
    watts = 1 * 10 * 10 * (C / CARRIER) ** 2 * 3 / ((4 * np.pi) ** 3 * out**2 * back**2)
    flight = (out + back) / C
    expected = np.exp(2j * np.pi * np.outer(times - flight + 3.3e-8, tones)).sum(axis=1)
    expected *= np.sqrt(watts / 1e-6) * np.exp(
        1j * (0.4 + 2 * np.pi * (700 * times - CARRIER * flight))
    )
    assert abs(found - expected)[200:-200].max() < 10 ** (-70 / 20) * abs(expected).max()


def test_noise_direct_path_coupling_and_clipping():
    ones = np.ones((1, 100_000))
    noisy = through(
        mbs.Scene(RATE, CARRIER, [(0, 0)], noise_figure_db=5, self_coupling=False), ones
    )
    assert np.var(noisy) * 1e-6 == pytest.approx(1.380649e-23 * 290 * RATE * 10**0.5, rel=0.02)
    scene = mbs.Scene(RATE, CARRIER, [mbs.Station((0, 0), clip=0.5)], users=[(0, 200)], noise=False)
    own, user = abs(through(scene, ones)[:, 5000]) ** 2 * 1e-6
    assert own == pytest.approx(0.25e-9, rel=1e-3)
    assert user == pytest.approx(0.25 * 10 * (C / CARRIER / (4 * np.pi * 200)) ** 2, rel=1e-3)


def test_block_is_seeded_whatever_the_cuts_and_loses_nothing():
    scene = mbs.Scene(
        RATE, CARRIER, [(0, 0)], [mbs.Target((70, 0), (20, 0))], clutter=[(30, 9)], seed=4
    )
    sent = reference.noise(np.random.default_rng(0), 40_001).astype(np.complex64)
    for cut in (333, 10**6):
        found = flow.stream(flow.source(sent, cut=cut), mbs.scene_channel(scene), cut=cut).data()
        assert np.array_equal(found, through(scene, [sent])[0])


def test_warns_of_an_echo_beyond_the_guard(testbed):
    with pytest.warns(mbs.SetupWarning, match="target 0 .* beyond the guard"):
        mbs.scene_channel(mbs.Scene(RATE, CARRIER, [(0, 0)], [(250, 0)]), testbed)


@pytest.mark.parametrize("seed", range(12))
def test_any_crowd_at_any_rate_holds_70_db(seed):
    rng = np.random.default_rng(seed)
    rate, fastest = rng.choice([2e5, 2e6, 20e6, 122.88e6]), rng.choice([2, 40, 600])
    reach, drift = rng.choice([150, 6000]), rng.choice([0, 3, -80])
    ends = [
        mbs.Station((0, 0), freq_offset=0.1 * rate),
        mbs.Station((90, 0), clock_drift_ppm=drift),
    ]
    targets = [
        mbs.Target(rng.uniform(100, 100 + reach, 2), rng.uniform(-fastest, fastest, 2))
        for _ in range(rng.choice([1, 12]))
    ]
    times, found = heard(channels.scene(ends[::-1], *targets, rate=rate), 90_000, tx=1)
    expected = 0
    for target in targets:
        place = target.position + np.outer(times, target.velocity)
        out, back = (distance(place, end.position) for end in ends)
        expected += ray(times * (1 - 1e-6 * drift), out + back, ECHO / out / back, rate)
    expected *= np.exp(2j * np.pi * 0.1 * rate * times)
    settled = slice(int(3 * (reach + 150) / C * rate), None)
    assert error_db(found[settled], expected[settled]) < -70


def test_numpy_alone_gives_the_same(monkeypatch):
    targets = [mbs.Target((70, 0), (30, 0)), mbs.Target((2000, 50), (0, 9), 1e5)]
    scene = mbs.Scene(RATE, CARRIER, [(0, 0), (50, 9)], targets)
    sent = reference.noise(np.random.default_rng(0), 140_000).reshape(2, -1)
    compiled = through(scene, sent)
    for module in (noise, varying_filter):
        monkeypatch.setattr(module, "optional_core", lambda: None)
    assert -160 < error_db(through(scene, sent), compiled) < -85


def test_noise_is_white_and_gaussian():
    from scipy import stats

    rows = noise.white_noise(np.random.default_rng(1), 4, 1 << 19, 2.0)
    assert stats.kstest(rows[0].view(np.float32), "norm").pvalue > 0.01
    for level in (5, 9, 12):  # the tail sets the rate of false alarms
        expected = rows.size * np.exp(-level)
        assert abs((abs(rows) ** 2 > 2 * level).sum() - expected) < 4 * expected**0.5
    spectra = abs(np.fft.fft([rows[0], rows[0] * rows[1].conj() / 2**0.5, rows[2] ** 2 / 2])) ** 2
    assert spectra.max() < 19 * 2 * rows.shape[1]


def test_starts_again_only_at_a_multiple_of_hold():
    target = mbs.Target((60, 0), (200, 0))
    scene = channels.scene([(0, 0)], target, repeat_s=1.1e-3)
    times, found = heard(scene, 60_000, hold=10_000)
    since = times - np.select([times > 2.5e-3 - 1e-9, times > 1.5e-3 - 1e-9], [2.2e-3, 1.1e-3])
    reach = 60 + 200 * since
    assert error_db(found, ray(times, 2 * reach, ECHO / reach**2)) < -70
