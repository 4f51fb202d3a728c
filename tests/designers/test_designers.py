import json

import numpy as np
import pytest

import gr_ofdm_mbs as mbs
import reference
from gr_ofdm_mbs.cli.main import main
from gr_ofdm_mbs.designers.ao import Alternation
from gr_ofdm_mbs.designers.gram import Gram, solve
from gr_ofdm_mbs.designers.joint_objective import JointObjective
from gr_ofdm_mbs.designers.problem import Problem
from gr_ofdm_mbs.designers.window import WindowObjective

PSL = {"method": "lbfgs", "objective": "psl"}
ZONE = PSL | {"zone": 32, "oversampling": 4, "max_loss_db": 2}


def assert_meets_spec(design):
    spec, x, h = design.spec, design.pulses, design.filters
    assert abs(abs(design.symbols) - spec.sensing_mask).max() < 1e-12
    dense = np.zeros((spec.stations, spec.fft_len * spec.oversampling), complex)
    dense[:, np.rint(np.fft.fftfreq(spec.fft_len) * spec.fft_len).astype(int)] = design.symbols
    power = abs(np.fft.ifft(dense)) ** 2
    assert spec.method == "random" or (power.max(1) / power.mean(1)).max() <= spec.papr
    peak = abs((x * h.conj()).sum(1))
    loss = (abs(x) ** 2).sum(1) * (abs(h) ** 2).sum(1) / peak**2
    assert 10 * np.log10(loss.max()) <= spec.max_loss_db + 1e-12
    assert (peak >= spec.mainlobe_gain).all()
    assert spec.frame == "zp" or abs(np.fft.fft(h)[:, ~spec.sensing_mask]).max(initial=0) < 1e-9


@pytest.mark.parametrize(
    ("preset", "settings", "figure", "limit"),
    [
        *(("paper", {"seed": seed}, "isl_db", 0.60) for seed in (0, 1, 14)),
        ("paper", PSL, "psl_db", -27.5),
        ("paper", ZONE, "offgrid_psl_db", -65),
        ("paper", ZONE | {"frame": "cp", "stations": 7}, "offgrid_psl_db", -63),
        ("testbed", {}, "offgrid_psl_db", -63),
        ("testbed", {"comm": "33..56", "papr": 2, "max_loss_db": 3}, "offgrid_psl_db", -58),
        ("nr100", {}, "offgrid_psl_db", -64),
        ("paper", {"method": "bcd"}, "isl_db", 0.77),
        ("paper", {"method": "nonlinear-admm"}, "isl_db", 0.77),
    ],
)
def test_reaches_its_figure(preset, settings, figure, limit):
    design = mbs.design_waveforms(mbs.Spec.preset(preset, **settings))
    assert_meets_spec(design)
    merit = mbs.figures_of_merit(design)
    assert mbs.lower_bounds(design.spec).get(figure, -300) < merit[figure] <= limit
    if design.spec.fft_len <= 256:
        for key, level in reference.levels(design).items():
            assert merit[key] == pytest.approx(level, abs=0.01)


def test_whole_shifts_do_not_trap_the_descent():
    assert reference.levels(mbs.design_waveforms(mbs.Spec(fft_len=255)))["offgrid_psl_db"] < -63


@pytest.mark.filterwarnings("ignore::gr_ofdm_mbs.SetupWarning")
@pytest.mark.parametrize("seed", range(14))
def test_any_method_and_allocation_meets_its_spec_and_repeats(seed):
    rng = np.random.default_rng(seed)
    method = ("lbfgs", "ao", "bcd", "nonlinear-admm", "gs", "chirp", "random")[seed % 7]
    n = int(rng.integers(33, 80))
    spec = mbs.Spec(
        fft_len=n,
        stations=rng.integers(1, 4),
        frame=("cp", "zp")[seed % 2],
        null=[0],
        comm=rng.choice(np.arange(1, n), 5, replace=False),
        zone=rng.choice([0, 8]),
        oversampling=rng.choice([1, 2, 4]),
        papr=2,
        max_loss_db=rng.choice([0, 0.3, 2]),
        gamma=rng.uniform(0.5, 3),
        method=method,
        seed=seed,
        max_iterations=None if method in ("chirp", "random") else 40,
    )
    design = mbs.design_waveforms(spec)
    assert_meets_spec(design)
    assert 1 <= len(design.history) <= 40
    assert np.array_equal(design.filters, mbs.design_waveforms(spec).filters)
    assert mbs.figures_of_merit(design)["isl_db"] == pytest.approx(
        reference.levels(design)["isl_db"]
    )


@pytest.mark.parametrize("frame", ["cp", "zp"])
@pytest.mark.parametrize("order", [2, 16])
def test_gradients_match_finite_differences(frame, order):
    rng = np.random.default_rng(order)
    problem = Problem(mbs.Spec(fft_len=45, stations=2, frame=frame, cross_weight=0.5, mainlobe=1))
    joint = JointObjective(problem)
    joint.stiffness = 3
    cases = [
        (joint, joint.pack(problem.random_phases(), 1 + 0.3 * rng.random((2, len(problem.bins)))))
    ]
    if frame == "cp":
        cases.append(
            (WindowObjective(problem, problem.even_shifts()), rng.random(len(problem.bins)))
        )
    for objective, point in cases:
        objective.order = order
        for step in 1e-6 * rng.standard_normal((5, len(point))):
            change = (objective(point + step)[0] - objective(point - step)[0]) / 2
            assert objective(point)[1] @ step == pytest.approx(change, rel=1e-5)


@pytest.mark.parametrize("frame", ["cp", "zp"])
def test_ao_updates_match_dense_solves(frame):
    n = 24
    spec = mbs.Spec.preset("paper", fft_len=n, comm="10..13", guard_len=4, frame=frame, papr=99)
    state = Alternation(Problem(spec), reduction=1e-13)
    state.iterate()
    lags = range(-n // 2, n // 2) if frame == "cp" else range(1 - n, n)
    shift = {g: np.roll(np.eye(n), g, 0) if frame == "cp" else np.eye(n, k=-g) for g in lags}

    def dense(fixed, own, ridge, transposed):
        matrix = ridge * np.eye(n) + state.rho * np.outer(fixed[own], fixed[own].conj())
        for other, vector in enumerate(fixed):
            for g in (g for g in lags if other != own or abs(g) > spec.mainlobe):
                moved = (shift[g].T if transposed else shift[g]) @ vector
                matrix += 2 * np.outer(moved, moved.conj())
        return matrix

    b = state.rho * (state.x - state.u + state.h * (state.z + state.v).conj())
    expected = [np.linalg.solve(dense(state.h, m, state.rho, False), b[m]) for m in range(2)]
    state.update_y()
    assert np.allclose(state.y, expected, atol=1e-10)

    y = np.fft.ifft(np.fft.fft(state.y) * (spec.sensing_mask if frame == "cp" else 1))
    g = state.rho * y * (state.z + state.v)
    state.update_h()
    assert np.allclose(state.h, [np.linalg.solve(dense(y, k, 0.2, True), g[k]) for k in range(2)])
    assert not solve(Gram(state.problem).of_pulses(y, 1), 0 * y, 0 * y, 0.1, 5).any()


def test_ao_honours_zone_and_weight(paper):
    zoned = mbs.design_waveforms(paper.spec.replace(zone=32, max_iterations=100))
    assert reference.levels(zoned)["isl_db"] < -15
    alone = mbs.design_waveforms(paper.spec.replace(cross_weight=0, max_iterations=100))
    assert (
        mbs.figures_of_merit(alone)["auto_isl_db"] < mbs.figures_of_merit(paper)["auto_isl_db"] - 5
    )


def test_chirp_is_the_textbook_window_on_an_unbroken_band():
    spec = mbs.Spec.preset("testbed", method="chirp")
    whole = spec.replace(null="-128..-105,105..127", max_loss_db=2.5)
    assert reference.levels(mbs.design_waveforms(whole))["offgrid_psl_db"] < -65
    assert -41 < reference.levels(mbs.design_waveforms(spec))["offgrid_psl_db"] < -37


def test_best_filters_equal_the_closed_form():
    symbol = reference.qpsk(np.random.default_rng(0), 1, 32)
    settings = {"frame": "zp", "zone": 0, "mainlobe": 0, "oversampling": 1, "objective": "isl"}
    design = mbs.design_filters(symbol, max_loss_db=20, **settings)
    x = np.fft.ifft(symbol[0])
    moved = np.array([np.eye(32, k=g) @ x for g in range(-31, 32) if g])
    lowest = 1 / np.vdot(x, np.linalg.solve(moved.T @ moved.conj(), x)).real
    assert np.allclose(design.symbols, symbol)
    assert reference.levels(design)["isl_db"] == pytest.approx(10 * np.log10(lowest), abs=0.01)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"papr": 1.01}, r"PAPR limit of 1.01 .* reached 1\.\d"),
        ({"method": "ao", "objective": "psl"}, "isl only"),
        ({"rho": 3}, "cannot honour rho"),
        ({"method": "gs", "cross_weight": 2}, "cannot honour cross_weight"),
    ],
)
def test_refuses_what_it_cannot_do(settings, words):
    with pytest.raises(mbs.InputError, match=words):
        mbs.design_waveforms(mbs.Spec(fft_len=64, **settings))


@pytest.mark.parametrize(
    ("settings", "words"),
    [({"stations": 9}, "at most 7 stations"), ({"mainlobe": 1}, "raise mainlobe to 3")],
)
def test_says_what_to_change(settings, words):
    with pytest.warns(mbs.SetupWarning, match=words):
        mbs.design_waveforms(mbs.Spec(method="random", **settings))


def test_report_and_compare(testbed, tmp_path, capsys):
    testbed.save(tmp_path / "d.npz")
    radio = ["--samp-rate", "20e6", "--center-freq", "5.8e9"]
    assert (
        main(
            ["report", str(tmp_path / "d.npz"), "--json", "--plot", str(tmp_path / "r.png"), *radio]
        )
        == 0
    )
    report = json.loads(capsys.readouterr().out)
    assert report["offgrid_psl_db"] == pytest.approx(reference.levels(testbed)["offgrid_psl_db"])
    assert report["max_range_m"] == pytest.approx(32 * reference.C / 40e6)
    assert (
        report["doppler"]["offgrid_psl_db"][3] > -40 > -58 > report["doppler"]["deskewed_psl_db"][3]
    )
    small = [
        "--preset",
        "paper",
        "--fft-len",
        "64",
        "--comm",
        "28..35",
        "--methods",
        "random",
        "ao",
    ]
    assert main(["compare", *small, "--json", "--paper-figures", str(tmp_path)]) == 0
    table = json.loads(capsys.readouterr().out)
    assert table["lower_bounds"]["isl_db"] == pytest.approx(10 * np.log10(64 / 56 / 2))
    assert table["methods"]["ao"]["isl_db"] < table["methods"]["random"]["isl_db"]
    assert len(list(tmp_path.glob("*.png"))) == 3
