import datetime

import numpy as np
import pytest
from scipy import stats

from gr_ofdm_mbs.results import scores
from gr_ofdm_mbs.results.spreadsheet import csv_lines


def test_gospa_is_stone_soups():
    from stonesoup.metricgenerator.ospametric import GOSPAMetric
    from stonesoup.types.state import State

    rng, now = np.random.default_rng(0), datetime.datetime(2000, 1, 1)
    for _ in range(60):
        cutoff = rng.uniform(1, 10)
        sets = [rng.uniform(0, 20, (rng.integers(low, 7), 2)) for low in rng.permutation([0, 1])]
        states = ([State(point, now) for point in points] for points in sets)
        theirs = GOSPAMetric(p=2, c=cutoff).compute_gospa_metric(*states)[0].value["distance"]
        assert scores.gospa(*sets, cutoff) == pytest.approx(theirs, rel=1e-9)
    assert scores.gospa(np.zeros((0, 2)), np.zeros((0, 2)), 5) == 0


@pytest.mark.parametrize("hits", [0, 7, 20])
def test_one_target_a_trial_gives_wilsons_interval(hits):
    found = scores.share(1.0 * (np.arange(20) < hits), np.ones(20))
    assert found[1:] == pytest.approx(stats.binomtest(hits, 20).proportion_ci(method="wilson"))


@pytest.mark.parametrize(
    ("estimate", "draw", "truth"),
    [
        (scores.share, lambda rng: rng.binomial(8, rng.beta(2, 1, 30)), 2 / 3),
        (scores.rate, lambda rng: rng.poisson(0.3, 30), 0.3 / 8),
        (scores.rate, lambda rng: 5 * rng.poisson(0.5, 30), 2.5 / 8),
        (scores.mean, lambda rng: rng.exponential(16, 30), 2),
    ],
)
def test_intervals_cover_the_truth_though_a_trials_outcomes_go_together(estimate, draw, truth):
    rng = np.random.default_rng(0)
    ends = np.array([estimate(draw(rng), np.full(30, 8))[1:] for _ in range(1000)])
    assert 0.925 < ((ends[:, 0] <= truth) & (truth <= ends[:, 1])).mean() < 0.99


def test_a_cell_is_never_a_formula():
    row = ["=1+1", "-128..-105", "-3", -0.5, "a,b", float("nan"), None, "@x", ""]
    assert csv_lines([row]) == b"""'=1+1,'-128..-105,-3,-0.5,"a,b",,,'@x,\n"""
