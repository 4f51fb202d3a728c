"""Each fault of a radio is measured back from the samples."""

import numpy as np
import pytest
from scipy.signal import welch

import flow
import gr_ofdm_mbs as mbs
from channels import through
from reference import CARRIER, RATE

COUNT = 1 << 18
TONE = 0.5 * np.exp(2j * np.pi * np.arange(COUNT + 2000) / 16)


def in_a_scene(radio, sent):
    """Through a self-coupling with a gain of 0.1."""
    scene = mbs.Scene(RATE, CARRIER, [(0, 0)], noise=False, self_coupling_db=-80, radio=radio)
    return through(scene, [sent])[0]


def on_a_cable(radio, sent):
    block = mbs.simulated_radio(RATE, CARRIER, loop_delay=0, dc_offset=0, radio=radio)
    return np.array(flow.stream(flow.source(sent.astype(np.complex64)), block).data())


@pytest.fixture(params=[in_a_scene, on_a_cable])
def loop(request):
    return lambda sent=TONE, **radio: request.param(radio, sent)[1000 : 1000 + COUNT]


def db_at(samples, turns):
    return 20 * np.log10(abs(np.mean(samples * np.exp(-2j * np.pi * turns * np.arange(COUNT)))))


@pytest.mark.parametrize(
    ("radio", "turns", "level"),
    [
        ({}, 1 / 16, -26.02),
        ({"iq_image_db": -35}, -1 / 16, -61.02),
        ({"tx_iq_image_db": -30}, -1 / 16, -56.02),
        ({"dc_dbfs": -50}, 0, -50),
        ({"tx_dc_dbfs": -40}, 0, -60),
        ({"spurs": [[1e6, -70], [-2.5e6, -60]]}, -1 / 8, -60),
        ({"synth_offset": 300}, 1 / 16 + 300 / RATE, -26.02),
        ({"leak_dbfs": -30}, 1 / 16, -36.02),
    ],
    ids=str,
)
def test_lines(loop, radio, turns, level):
    assert db_at(loop(**radio), turns) == pytest.approx(level, abs=0.05)


def test_phase_noise_of_both_synthesisers(loop):
    phase = np.unwrap(np.angle(loop(phase_noise_dbc=-85, loop_bandwidth=2e5) / TONE[:COUNT]))
    offsets, density = welch(phase, RATE, nperseg=2048, return_onesided=False)
    expected = 2 * 10**-8.5 / (1 + (offsets / 2e5) ** 2) + 0.5e-6 / 0.05**2 / RATE / 2
    for low, high in ((2e4, 1e5), (1.5e5, 3e5), (4e5, 8e5)):
        band = (low < offsets) & (offsets < high)
        assert (density / expected)[band].mean() == pytest.approx(1, abs=0.12)


def test_wander_grows_with_the_root_of_time(loop):
    phase = np.unwrap(np.angle(loop(phase_wander=30) / TONE[:COUNT]))
    assert np.diff(phase[::500]).var() == pytest.approx(2 * 30**2 * 500 / RATE, rel=0.2)


def test_bursts(loop):
    power = abs(loop(0 * TONE, burst_rate=1e4, burst_s=1e-5, burst_dbfs=-20)) ** 2
    loud = np.convolve(power, np.ones(8) / 8) > 1e-3
    assert loud.mean() == pytest.approx(0.1, abs=0.025)
    assert power.mean() / loud.mean() == pytest.approx(0.01, rel=0.1)


def test_gain_steps(loop):
    levels = abs(loop(gain_step_rate=3000, gain_step_db=6.02)).reshape(-1, 64).mean(axis=1) / 0.05
    assert np.percentile(levels, [10, 90]) == pytest.approx([1, 2], abs=0.02)
    assert 25 < np.count_nonzero(np.diff(levels > 1.5)) < 55


def test_bits_and_clipping(loop):
    steps = loop(bits=8).view(loop().real.dtype) * 127
    assert abs(steps - steps.round()).max() < 0.01 and len(set(steps.round())) > 6
    clipped = loop(bits=12, spurs=[[1e5, 6]])
    assert abs(clipped.real).max() == 1 and (abs(clipped.imag) == 1).mean() > 0.6


def test_low_cost_has_50_db_of_isolation_and_does_not_clip():
    stations = [mbs.Station((0, 0), radio="Low cost"), (100, 0)]
    quiet = {"noise": False, "direct_loss_db": 0}
    cheap = through(mbs.Scene(RATE, CARRIER, stations, **quiet), [TONE, TONE[::-1]])[:, :COUNT]
    direct = 20 + 20 * np.log10(3e8 / CARRIER / (4 * np.pi * 100))
    assert db_at(cheap[0], 1 / 16) == pytest.approx(-12, abs=0.2)
    assert db_at(cheap[1], 1 / 16) == pytest.approx(54 + direct, abs=0.2)
    scene = mbs.Scene(RATE, CARRIER, [stations[0], (9, 0)], **quiet)
    near = through(scene, [TONE, TONE[::-1]])[0, :COUNT]
    assert db_at(near, 1 / 16) - db_at(near, -1 / 16) == pytest.approx(-50 - direct - 20.9, abs=0.3)


def test_seeded_whatever_the_cuts():
    radio = {"preset": "low-cost", "burst_rate": 500, "gain_step_rate": 500}
    scene = mbs.Scene(RATE, CARRIER, [(0, 0)], radio=radio)
    channel, cuts = mbs.Propagation(scene), np.random.default_rng(0).integers(COUNT, size=40)
    pieces = [channel.process([piece]) for piece in np.split(TONE, np.sort(cuts))]
    assert np.array_equal(np.hstack([*pieces, channel.flush()]), through(scene, [TONE]))


@pytest.mark.parametrize(
    ("radio", "cause"),
    [
        ("cheap", "choose from ideal, low-cost"),
        ({"iq_image": -30}, "did you mean 'iq_image_db'"),
        ({"iq_image_db": 30}, "iq_image_db must be at most -3"),
        ({"spurs": [1e6, -70]}, "spurs must be a list such as"),
        ({"bits": 1}, "bits must be at least 2"),
    ],
)
def test_refused(radio, cause):
    with pytest.raises(mbs.InputError, match=cause):
        mbs.Station((0, 0), radio=radio)
