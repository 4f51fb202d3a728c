import numpy as np
import pytest

import gr_ofdm_mbs as mbs
from gr_ofdm_mbs.designers.joint_objective import JointObjective, is_large
from gr_ofdm_mbs.designers.pairs import WholePairs, ZonePairs
from gr_ofdm_mbs.designers.problem import Problem


def complex_normal(rng, *shape):
    return rng.standard_normal(shape) + 1j * rng.standard_normal(shape)


@pytest.mark.parametrize("seed", range(24))
def test_gridded_lags_and_their_gradient_equal_those_of_whole_transforms(seed):
    rng = np.random.default_rng(seed)
    n, frame = int(rng.integers(40, 300)), ("cp", "zp")[seed % 2]
    spec = mbs.Spec(
        fft_len=n,
        stations=rng.integers(1, 5),
        frame=frame,
        zone=(1, n // 4, rng.integers(2, n // 4))[seed % 3],
        oversampling=(1, 2, 3, 8)[seed // 6],
        null="none",
        comm=np.arange(rng.integers(1, n // 2)) + rng.integers(n // 2),
    )
    problem, used = Problem(spec), spec.sensing_mask | (frame == "zp")
    spectra = complex_normal(rng, 2, spec.stations, n) * used
    whole = WholePairs(problem)
    lags = whole.forward(spectra)
    gradient = complex_normal(rng, *lags.shape)
    back = whole.backward(gradient) * used
    for dtype in (np.complex128, np.complex64):
        zone = ZonePairs(problem, dtype)
        assert abs(zone.forward(spectra).transpose(1, 2, 0) - lags).max() < 2e-6
        ours = zone.backward(gradient.transpose(2, 0, 1).astype(dtype)) * used
        assert abs(ours - back).max() < 1e-5 * abs(back).max()


def test_a_full_peak_outside_the_zone_leaves_no_alias_inside():
    problem = Problem(mbs.Spec(fft_len=256, stations=1, zone=8, null="none", comm="none"))
    zone = ZonePairs(problem, np.complex128)
    for shift in range(9, 248):
        spectra = np.fft.fft(np.eye(256)[[shift, 0]])[:, None]
        assert abs(zone.forward(spectra)[::4]).max() < 10 ** (-130 / 20)


@pytest.mark.parametrize("frame", ["cp", "zp"])
@pytest.mark.parametrize("order", [2, 128])
def test_single_precision_follows_double_and_that_finite_differences(frame, order):
    problem = Problem(mbs.Spec(fft_len=512, stations=8, zone=16, frame=frame, cross_weight=0.5))
    joint, rng = JointObjective(problem), np.random.default_rng(order)
    joint.order, joint.stiffness = order, 3
    turns = 2000 * np.pi  # as far as a chirp's phases go
    point = joint.pack(problem.random_phases() + turns, 1 + rng.random((8, len(problem.bins))))
    rough_value, rough = joint(point)
    joint.use_double()
    value, gradient = joint(point)
    assert (rough.dtype, gradient.dtype) == (np.float32, np.float64)
    assert rough_value == pytest.approx(value, abs=0.01)
    assert np.linalg.norm(rough - gradient) < 0.03 * np.linalg.norm(gradient)
    step = 1e-5 * rng.standard_normal(len(point))
    change = (joint(point + step)[0] - joint(point - step)[0]) / 2
    assert gradient @ step == pytest.approx(change, rel=3e-3)  # log_norm's offset is not in it


def test_sixteen_stations_reach_their_depth_in_few_iterations():
    design = mbs.design_waveforms(mbs.Spec(stations=16, fft_len=1024, zone=32, guard_len=32))
    spectra = np.zeros((2, 16, 8 * 1024), complex)
    carriers = np.rint(np.fft.fftfreq(1024, 1 / 1024)).astype(int)
    spectra[..., carriers] = design.symbols, np.fft.fft(design.filters)
    ticks = np.arange(-8 * 32, 8 * 32 + 1)
    for station, taps in enumerate(spectra[1]):
        power = abs(np.fft.ifft(spectra[0] * taps.conj())[:, ticks]) ** 2
        power /= power[station, ticks == 0]
        power[station, abs(ticks) < 8 * 4] = 0
        assert 10 * np.log10(power.max()) < -65.6
    assert len(design.history) < 1400


@pytest.mark.parametrize("frame", ["cp", "zp"])
def test_a_large_design_repeats(frame):
    spec = mbs.Spec(stations=8, fft_len=512, zone=32, guard_len=32, frame=frame, max_iterations=40)
    first, second = mbs.design_waveforms(spec), mbs.design_waveforms(spec)
    assert first.identity == second.identity
    assert len(first.history) <= 40


def test_presets_and_small_specs_keep_their_arithmetic():
    specs = [mbs.Spec.preset(name) for name in ("testbed", "paper", "nr100")]
    specs += [mbs.Spec(stations=12), mbs.Spec(stations=7, fft_len=4096)]
    assert not any(map(is_large, specs))
