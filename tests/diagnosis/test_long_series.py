"""Long series are checked in blocks, which bound the memory and leave the answers as they are."""

import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose

from mmfbm import MMFBMEstimator, simulate
from mmfbm._diagnosis import evidence, residuals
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
    n = 100_000
    model = MMFBMEstimator(0.7, kind=kind).fit(simulate(n, 0.7, kind=kind, random_state=0))
    assert peak_doubles(model.diagnose) < 24 * n


@pytest.mark.parametrize("fit_drift", [True, False])
@pytest.mark.parametrize("kind", ["path", "levels", "increments", "averages"])
def test_blocks_do_not_change_the_answers(monkeypatch, kind, fit_drift):
    Z = simulate(300, 0.7, kind=kind, n_paths=3, random_state=0)
    Z[2, 50:60] = np.nan
    model = MMFBMEstimator(0.7, kind=kind, fit_drift=fit_drift).fit(Z, jumps=[100, 150, 220])
    whole = model.diagnose()
    monkeypatch.setattr(residuals, "_MAX_ENTRIES_AT_ONCE", 0)
    monkeypatch.setattr(evidence, "_QR_BLOCK", 3)
    monkeypatch.setattr(shocks, "_VALUES_AT_ONCE", 7)
    monkeypatch.setattr(spectrum, "_COSINE_BLOCK", 11)
    monkeypatch.setattr(spectrum, "_BINS_AT_ONCE", 13)
    blocked = model.diagnose()
    assert_allclose(blocked.residuals, whole.residuals, atol=1e-9)
    for name in ("jump", "outlier", "season", "long_range"):
        actual, expected = getattr(blocked, name), getattr(whole, name)
        assert_allclose(actual.statistic, expected.statistic, rtol=1e-8)
        assert_allclose(actual.pvalue, expected.pvalue, rtol=1e-8)
    assert blocked.jump.position == whole.jump.position
    assert blocked.outlier.position == whole.outlier.position
