"""Long series are checked in blocks, which bound the memory and leave the answers as they are."""

import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose

from mmfbm import MMFBMEstimator, simulate
from mmfbm._diagnosis import evidence
from mmfbm._exact import shocks, spectrum


def peak_doubles(call):
    tracemalloc.start()
    try:
        call()
        return tracemalloc.get_traced_memory()[1] / 8
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("kind", ["path", "averages"])
def test_summary_holds_few_copies_of_the_design(kind):
    n, n_jumps = 20_000, 50
    Z = simulate(n, 0.7, kind=kind, random_state=0)
    model = MMFBMEstimator(0.7, kind=kind).fit(Z, jumps=390 * np.arange(1, n_jumps + 1))
    assert peak_doubles(model.summary) < 3 * n * n_jumps


@pytest.mark.parametrize("kind", ["path", "averages"])
def test_diagnose_holds_few_copies_of_the_series(kind):
    n = 300_000
    model = MMFBMEstimator(0.7, kind=kind).fit(simulate(n, 0.7, kind=kind, random_state=0))
    assert peak_doubles(model.diagnose) < 12 * n


@pytest.mark.parametrize("fit_drift", [True, False])
@pytest.mark.parametrize("kind", ["path", "levels", "increments", "averages"])
def test_blocks_do_not_change_the_answers(monkeypatch, kind, fit_drift):
    Z = simulate(300, 0.7, kind=kind, n_paths=3, random_state=0)
    Z[2, 50:60] = np.nan
    model = MMFBMEstimator(0.7, kind=kind, fit_drift=fit_drift).fit(Z, jumps=[100, 150, 220])
    at_once = evidence.examine(model._fit)
    whole = at_once.tests
    monkeypatch.setattr(evidence, "_QR_BLOCK", 3)
    monkeypatch.setattr(shocks, "_VALUES_AT_ONCE", 7)
    monkeypatch.setattr(spectrum, "_COSINE_BLOCK", 11)
    monkeypatch.setattr(spectrum, "_BINS_AT_ONCE", 13)
    monkeypatch.setattr(spectrum, "_SHORT_TRANSFORM", 16)
    found = evidence.examine(model._fit)
    blocked = found.tests
    assert_allclose(blocked.residuals, whole.residuals, atol=1e-9)
    for name in ("jump", "outlier", "season", "long_range"):
        actual, expected = getattr(blocked, name), getattr(whole, name)
        assert_allclose(actual.statistic, expected.statistic, rtol=1e-8)
        assert_allclose(actual.pvalue, expected.pvalue, rtol=1e-8)
    assert_allclose(found.jump, at_once.jump, rtol=1e-8)
    assert_allclose(found.outlier, at_once.outlier, rtol=1e-8)


@pytest.mark.parametrize("stride", [1, 2, 3, 4, 5, 12, 15])
def test_a_periodogram_in_strides_matches_dense_regressions(monkeypatch, stride):
    half = 60
    monkeypatch.setattr(spectrum, "_SHORT_TRANSFORM", half // stride)
    rng = np.random.default_rng(0)
    slots, values = rng.integers(30, size=40), rng.standard_normal(40)
    actual = np.zeros(half + 1)
    spectrum._add_periodogram(actual, values, slots)
    expected = np.zeros(half + 1)  # there is no sine at either end
    for cycles in range(1, half):
        phases = np.pi * cycles / half * slots
        basis = np.linalg.qr(np.column_stack([np.cos(phases), np.sin(phases)]))[0]
        expected[cycles] = np.sum((values @ basis) ** 2)
    assert_allclose(actual, expected, rtol=1e-10)


def test_the_size_of_a_fitted_jump_does_not_change_the_outlier_test():
    n = 50_000
    Z = simulate(n, 0.1, kind="averages", random_state=0)
    model = MMFBMEstimator(0.1, kind="averages")
    small = model.fit(Z, jumps=20_000).diagnose()
    large = model.fit(Z + 100 * (np.arange(len(Z)) >= 20_000), jumps=20_000).diagnose()
    # The jump is 4e5 standard errors high, and the sums of n terms that fit it are rounded.
    rounding = np.sqrt(n) * np.finfo(float).eps * (model.coef_ / model.coef_se_).item()
    assert_allclose(large.outlier.statistic, small.outlier.statistic, rtol=0, atol=rounding)
