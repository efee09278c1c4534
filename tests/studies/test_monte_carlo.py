import tracemalloc
from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from reference import DAILY, PAPER

from mmfbm import monte_carlo, sensitivity
from mmfbm._runtime import progress

COUNT = 20_000
study = partial(monte_carlo, hurst=PAPER, h=DAILY, theta=1.5, n_replications=COUNT, random_state=0)


def test_the_theory_holds():
    result = study(30, alpha=0.4)
    assert_allclose([result.theta.exact_std, result.alpha.exact_std], [1.2086, 0.0514], atol=5e-5)
    for estimates, mean in [
        (result.theta, 1.5),
        (result.alpha, 0.3899),
        (result.alpha2, 0.16 * 29 / 30),
    ]:
        assert abs(estimates.mean - mean) < 4 * estimates.exact_std / COUNT**0.5
        assert_allclose(estimates.std, estimates.exact_std, rtol=4 / (2 * COUNT) ** 0.5)
        assert_allclose(estimates.mse, estimates.bias**2 + np.var(estimates.values))
    assert_allclose([result.theta_coverage, result.alpha2_coverage], 0.95, atol=4 * 0.00154)
    assert min(result.theta_ks_pvalue, result.alpha2_ks_pvalue) > 1e-3
    assert abs(result.correlation) < 4 / COUNT**0.5
    assert f"{result.theta_coverage:.6g}" in repr(result)


def test_a_wrong_hurst_vector():
    result = study(100, assumed_hurst=np.subtract(PAPER, 0.02))
    exact = sensitivity(100, PAPER, DAILY, delta=-0.02, exact=True)
    assert abs(result.theta_coverage - exact.theta_coverage) < 4 * 0.0019
    assert abs(result.alpha2_coverage - exact.alpha2_coverage) < 4 * 0.0035
    assert_allclose(result.theta.std, result.theta.exact_std, rtol=4 / (2 * COUNT) ** 0.5)
    assert result.alpha2_ks_pvalue < 1e-10


def test_n_jobs_changes_nothing():
    serial, threaded = (study(100, n_jobs=n_jobs).theta.values for n_jobs in (None, 2))
    assert_array_equal(serial, threaded)
    assert len(np.unique(serial)) == COUNT


def test_memory_is_bounded():
    tracemalloc.start()
    study(1000)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * 1000 * COUNT / 5


def test_only_long_runs_show_progress(capsys, monkeypatch):
    study(5, n_replications=10)
    assert not capsys.readouterr().err
    monkeypatch.setattr(progress, "_DELAY", 0)
    study(5, n_replications=10)
    assert "monte_carlo" in capsys.readouterr().err


def test_a_drift_that_would_round_the_noise_away():
    with pytest.raises(ValueError, match="rounding would hide"):
        study(5, theta=1e20)
