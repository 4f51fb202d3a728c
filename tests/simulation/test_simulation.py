import numpy as np
import pytest

import flow
import gr_ofdm_mbs as mbs
import reference
from reference import CARRIER, RATE, C

QUIET = {"noise": False, "self_coupling": False, "direct_paths": False}


def through(scene, samples):
    channel = mbs.Propagation(scene)
    return np.hstack([channel.process(samples), channel.flush()])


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
