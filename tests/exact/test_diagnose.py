import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from reference import assert_rate, gamma, with_holes
from statsmodels.stats.diagnostic import acorr_ljungbox, recursive_olsresiduals

from mmfbm import MMFBMEstimator, covariance, simulate


def pvalues(Z, hurst):
    result = MMFBMEstimator(hurst, kind="increments").fit(Z).diagnose()
    return np.array(
        [result.normality.pvalue, result.independence.pvalue, result.constant_variance.pvalue]
    )


def test_residuals_and_ljung_box_match_statsmodels():
    Z, t = simulate(80, 0.8, theta=3, random_state=0), np.arange(1.0, 81)
    model = MMFBMEstimator(0.8).fit(Z)
    result, factor = model.diagnose(), np.linalg.cholesky(gamma(t, 0.8))
    ols = sm.OLS(np.linalg.solve(factor, Z), np.linalg.solve(factor, t)).fit()
    expected = recursive_olsresiduals(ols)[4][1:] / np.sqrt(model.alpha2_unbiased_)
    assert_allclose(result.residuals, expected, atol=1e-9)
    assert_allclose(result.independence[:2], acorr_ljungbox(expected, [10]).to_numpy()[0])
    assert "constant_variance" in repr(result)


@pytest.mark.parametrize("n_paths", [1, 4])
@pytest.mark.slow
def test_size_on_the_models_own_data(n_paths):
    Z = simulate(
        200 // n_paths, 0.9, theta=5, kind="increments", n_paths=600 * n_paths, random_state=0
    )
    samples = with_holes(Z, 0.05, 0).reshape(600, n_paths, -1)
    for of_one_test in np.transpose([pvalues(sample, 0.9) for sample in samples]):
        assert_rate(of_one_test < 0.05, 0.05)


@pytest.mark.parametrize("n", [1000, 6000])
def test_heavy_tails(n):
    noise = np.random.default_rng(0).standard_t(3, (n // 1000, 1000))
    factor = np.linalg.cholesky(covariance(1000, 0.7, kind="increments"))
    assert pvalues(noise @ factor.T, 0.7)[0] < 1e-6


@pytest.mark.parametrize("assumed", [0.5, 0.9])
def test_a_wrong_hurst_parameter(assumed):
    Z = simulate(1000, 0.7, kind="increments", n_paths=20, random_state=0)
    assert max(pvalues(row, assumed)[1] for row in Z) < 0.01


@pytest.mark.parametrize("n_paths", [1, 10])
def test_a_variance_that_grows_in_time(n_paths):
    Z = simulate(1000 // n_paths, 0.7, kind="increments", n_paths=n_paths, random_state=0)
    assert pvalues(Z * np.linspace(1, 3, Z.shape[1]), 0.7)[2] < 1e-6


def test_too_short():
    with pytest.raises(ValueError, match="at least 10 increments"):
        pvalues(simulate(9, 0.7, random_state=0), 0.7)
