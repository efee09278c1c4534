"""The tests of `diagnose` that search: for a jump, an outlier, a season and long-range variance."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from reference import assert_rate, observed, random_times, with_holes
from scipy import linalg, stats
from statsmodels.datasets import elnino

from mmfbm import MMFBMEstimator, MMFBMWarning, covariance, from_table, simulate

KINDS = ["path", "levels", "increments", "averages"]
TESTS = ["jump", "outlier", "season", "long_range"]
pytestmark = pytest.mark.filterwarnings("ignore:.*upper boundary:mmfbm.MMFBMWarning")


def draw(kind, hurst, n, seed=0, **model):
    n -= kind in ("levels", "averages")
    return simulate(n, hurst, kind=kind, theta=0.3, random_state=seed, **model)


def whitener(row, kind, hurst):
    """Return the map from a row's values to independent ones, and the drift's regressor."""
    seen, n = np.flatnonzero(~np.isnan(row)), len(row)
    contrasts = np.eye(n)[seen]
    if kind in ("levels", "averages"):
        contrasts = contrasts[1:] - contrasts[0]
    if kind == "averages":  # stationary, for H below 1; the scale does not matter
        matrix = contrasts @ covariance(n, hurst, kind="increments") @ contrasts.T
    else:
        matrix = observed(row, kind, hurst)[2]
    drift = np.ones(n) if kind == "increments" else np.arange(1.0, n + 1)
    return np.linalg.solve(np.linalg.cholesky(matrix), contrasts), drift


def dense_statistics(Z, kind, hurst, regressors, shape):
    """Return Student's t for a regressor of this shape at each value, by a regression for each."""
    maps, drifts = zip(*(whitener(row, kind, hurst) for row in Z), strict=True)
    white = linalg.block_diag(*maps)
    y = white @ np.nan_to_num(Z).ravel()
    X = white @ np.tile(np.column_stack([drifts[0], *regressors]), (len(Z), 1))
    found = np.zeros(Z.shape)
    for path, position in np.argwhere(~np.isnan(Z)):
        column = np.zeros(Z.shape)
        column[path, position : None if shape == "jump" else position + 1] = 1
        full = np.column_stack([X, white @ column.ravel()])
        if np.linalg.matrix_rank(full, 1e-8) == full.shape[1]:
            coef, (rss,), *_ = np.linalg.lstsq(full, y, rcond=None)
            variance = np.linalg.inv(full.T @ full)[-1, -1] * rss / (len(y) - full.shape[1])
            found[path, position] = coef[-1] / variance**0.5
    return found, len(y) - X.shape[1] - 1


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("n_paths", [1, 3])
@pytest.mark.parametrize("holes", [0, 0.15])
def test_jump_and_outlier_match_dense_regressions(kind, n_paths, holes):
    index, hurst = np.arange(30), 0.7
    Z = draw(kind, hurst, 30, n_paths=n_paths)
    Z[-1] += 4 * (index >= 20) - 4 * (index == 6)
    Z = with_holes(Z, holes, 1)
    exog = np.random.default_rng(2).normal(size=30)
    time = 11 + (kind in ("path", "increments"))
    model = MMFBMEstimator(hurst, kind=kind, seasons=7).fit(Z, jumps=time, exog=exog)
    waves = np.cos(2 * np.pi * index / 7), np.sin(2 * np.pi * index / 7)
    result = model.diagnose()
    for shape in ("jump", "outlier"):
        test = getattr(result, shape)
        expected, df = dense_statistics(Z, kind, hurst, [*waves, index >= 11, exog], shape)
        assert_allclose(test.statistic, expected[test.path, test.position], rtol=1e-8)
        assert_allclose(abs(test.statistic), np.abs(expected).max(), rtol=1e-8)
        assert (test.df, test.time) == (df, test.position + time - 11)
        alone = 2 * stats.t.sf(abs(test.statistic), df)
        bonferroni = min(alone * np.count_nonzero(expected), 1)
        assert alone <= test.pvalue <= bonferroni * (1 + 1e-6)
        assert shape == "jump" or test.pvalue == pytest.approx(bonferroni)


def test_the_jump_test_gains_from_its_neighbours_being_alike():
    """In white noise, successive jumps are almost the same regressor, which Bonferroni wastes."""
    n, rng = 200, np.random.default_rng(0)
    z = rng.normal(size=n) + 0.4 * (np.arange(n) >= 100)
    test = MMFBMEstimator(0.5, kind="increments").fit(z).diagnose().jump
    noise, k = rng.normal(size=(20_000, n)), np.arange(1, n)
    noise -= noise.mean(axis=1, keepdims=True)
    shares = noise.cumsum(axis=1)[:, :-1] ** 2 * n / k / (n - k) / (noise**2).sum(axis=1)[:, None]
    share = test.statistic**2 / (test.statistic**2 + n - 2)
    true = np.mean(shares.max(axis=1) >= share)
    assert true < test.pvalue < 3 * true
    assert test.pvalue < (n - 1) * 2 * stats.t.sf(abs(test.statistic), n - 2) / 2


def test_the_season_matches_dense_regressions():
    index = np.arange(120)
    z = with_holes(draw("increments", 0.7, 120) + np.sin(2 * np.pi * index / 7.3), 0.2, 0)
    result = MMFBMEstimator(0.7, kind="increments").fit(z).diagnose()
    y, times = result.residuals, index[~np.isnan(z)][1:]

    def statistic(frequency):
        phase = 2 * np.pi * frequency * times
        _, (rss,), *_ = np.linalg.lstsq(np.column_stack([np.cos(phase), np.sin(phase)]), y, None)
        return (y @ y - rss) / 2 / (rss / (len(y) - 2))

    frequencies = np.linspace(2 / 120, 0.495, 1500)
    expected = np.array([statistic(frequency) for frequency in frequencies])
    # A peak lies at most an eighth of a cycle from a frequency that is tried.
    assert 0.9 * expected.max() < result.season.statistic < 1.001 * expected.max()
    assert result.season.df == (2, len(y) - 2)
    assert result.season.period == pytest.approx(1 / frequencies[expected.argmax()], rel=0.025)
    assert result.season.pvalue > stats.f.sf(result.season.statistic, 2, len(y) - 2) * 50


def test_long_range_matches_a_projection_on_cosines():
    Z = draw("path", (0.5, 0.95), 160, n_paths=2)
    result = MMFBMEstimator(0.5).fit(Z).diagnose()
    rows, n, candidates = np.split(result.residuals, [159]), 319, []
    for q in (2, 8, 32):
        explained = 0
        for row in rows:
            cosines = np.cos(np.pi * np.outer(np.arange(len(row)) + 0.5, np.arange(q)) / len(row))
            explained += np.sum((np.linalg.qr(cosines)[0].T @ row) ** 2)
        f = explained / (2 * q) / ((np.sum(result.residuals**2) - explained) / (n - 2 * q))
        candidates.append((stats.f.sf(f, 2 * q, n - 2 * q), f, (2 * q, n - 2 * q)))
    pvalue, statistic, df = min(candidates)
    assert_allclose(result.long_range[:2], [statistic, 3 * pvalue], rtol=1e-8)
    assert result.long_range.df == df


def test_long_range_finds_a_missed_component_more_often_than_ljung_box():
    Z = draw("path", (0.5, 0.9), 2000, n_paths=60, weights=(0.9, 0.1))
    results = [MMFBMEstimator().fit(z).diagnose() for z in Z]
    found = np.mean([result.long_range.pvalue < 0.05 for result in results])
    short = np.mean([result.independence.pvalue < 0.05 for result in results])
    assert found > max(short, 0.35)


# The stated chance that a check warns of a fit to the model's own data.
FALSE_ALARMS = 2e-5
DESIGNS = {
    "gaps and regressors": ("averages", 1, 120, {"seasons": 12}, {"jumps": 50}),
    "short tracks": ("levels", 15, 8, {}, {}),
    "irregular times": ("path", 1, 80, {}, {"times": random_times(80, 0)}),
}


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("count", [250, pytest.param(5000, marks=pytest.mark.slow)])
def test_size_on_the_models_own_data(design, count):
    kind, pool, n, options, terms = DESIGNS[design]
    Z = draw(kind, 0.7, n, n_paths=count * pool, times=terms.get("times")).reshape(count, pool, n)
    if options:
        Z[..., 3::7] = Z[..., 70:85] = np.nan
    with warnings.catch_warnings(record=True) as caught:
        warnings.filterwarnings("always", ".*reads the first value", MMFBMWarning)
        results = [MMFBMEstimator(0.7, kind=kind, **options).fit(z, **terms).diagnose() for z in Z]
    # The check of a path's first value is an exact test, so 5,000 fits trip it about one time in
    # ten. Its count is binomial, and is held to four standard errors as the rates below are.
    alarms = sum(issubclass(warning.category, MMFBMWarning) for warning in caught)
    assert alarms <= stats.binom.isf(stats.norm.sf(4), count, FALSE_ALARMS)
    for name in TESTS:
        hits = [getattr(result, name).pvalue < 0.05 for result in results]
        if name == "outlier":  # its bound is all but exact
            assert_rate(hits, 0.05)
        assert 0.005 < np.mean(hits) < 0.05 + 4 * (0.0475 / count) ** 0.5


def test_el_ninos_season_is_found():
    monthly = elnino.load_pandas().data.iloc[:, 1:].to_numpy().ravel()
    season = MMFBMEstimator(kind="averages").fit(monthly).diagnose().season
    assert (season.period, season.pvalue < 1e-20) == (12, True)
    dated = pd.Series(monthly, pd.date_range("1950", periods=len(monthly), freq="MS"))
    model = MMFBMEstimator(kind="averages", time_unit="year").fit(dated)
    assert model.diagnose().season.period == 1


def test_a_season_at_irregular_times():
    times = random_times(400, 0)
    z = draw("levels", 0.4, 400, times=times) + 2 * np.sin(2 * np.pi * times / 9.7)
    season = MMFBMEstimator(0.4, kind="levels").fit(z, times=times).diagnose().season
    assert (season.period, season.pvalue < 1e-10) == (9.7, True)


def test_a_jump_that_is_not_the_largest_step_is_dated():
    dates = pd.date_range("2020", periods=1000)
    z = pd.Series(draw("averages", 0.6, 1000) + 3 * (dates >= "2021-03-30"), dates)
    z.iloc[100:130] = np.nan
    result = MMFBMEstimator(0.6, kind="averages", time_unit="day").fit(z).diagnose()
    assert z.diff().abs().idxmax() != pd.Timestamp("2021-03-30")
    assert abs(result.jump.time - np.datetime64("2021-03-30")) <= np.timedelta64(1, "D")
    assert dates[result.jump.position] == result.jump.time
    assert f"time {dates[result.jump.position]:%Y-%m-%d}\n" in repr(result)


def test_the_path_and_the_axis_are_named():
    x, y = draw("levels", 0.5, 90, n_paths=2)
    y[70] += 6
    frames = np.arange(90)
    table = pd.DataFrame({"x": x, "y": y - frames, "frame": frames, "track": frames // 30})
    paths = from_table(table, ["x", "y"], time="frame", path="track")
    test = MMFBMEstimator(0.5, kind="levels").fit(paths).diagnose().outlier
    assert (test.path, test.axis, test.position, test.time) == (2, "y", 10, 70)
    assert test.pvalue < 1e-4


def test_tracks_of_one_step_leave_no_room_for_a_season():
    Z = draw("levels", 0.5, 2, n_paths=30)
    result = MMFBMEstimator(0.5, kind="levels", fit_drift=False).fit(Z).diagnose()
    assert np.isnan(result.season.period)
    assert result.season.pvalue == result.long_range.pvalue == 1
