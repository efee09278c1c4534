import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from reference import random_times
from sklearn import config_context
from sklearn.base import clone
from sklearn.compose import ColumnTransformer
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV, KFold, TimeSeriesSplit, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler
from sklearn.utils import estimator_checks

from mmfbm import (
    MMFBMEstimator,
    MMFBMTransformer,
    MMFBMWarning,
    TrendEstimator,
    fit_each,
    from_table,
    simulate,
)

GRID = {"hurst": [0.1, 0.3, 0.5, 0.7, 0.9]}
noise_is_not_the_model = pytest.mark.filterwarnings("ignore::mmfbm.MMFBMWarning")


def expected_failures(estimator):
    if isinstance(estimator, MMFBMTransformer):
        return {}
    return {
        "check_fit1d": "a 1-D array is one path",
        "check_n_features_in_after_fitting": "paths of any length can be scored",
    }


@noise_is_not_the_model
@estimator_checks.parametrize_with_checks(
    [MMFBMEstimator(), MMFBMEstimator((0.5, 0.8)), MMFBMTransformer(), MMFBMTransformer(0.7)],
    expected_failed_checks=expected_failures,
)
def test_estimator_checks(estimator, check):
    check(estimator)


@noise_is_not_the_model
@pytest.mark.parametrize(
    "name",
    [
        "check_dataframe_column_names_consistency",
        "check_get_feature_names_out_error",
        "check_set_output_transform_pandas",
        "check_set_output_transform_polars",
        "check_transformer_get_feature_names_out_pandas",
    ],
)
@pytest.mark.filterwarnings("ignore:X .* feature names")
def test_checks_of_named_features(name):
    getattr(estimator_checks, name)("MMFBMTransformer", MMFBMTransformer(0.7))


@pytest.mark.parametrize(
    "name",
    [
        "check_estimator_cloneable",
        "check_estimator_repr",
        "check_estimator_tags_renamed",
        "check_valid_tag_types",
        "check_no_attributes_set_in_init",
        "check_do_not_raise_errors_in_init_or_set_params",
        "check_parameters_default_constructible",
        "check_get_params_invariance",
        "check_set_params",
        "check_mixin_order",
        "check_estimators_unfitted",
        "check_estimators_fit_returns_self",
        "check_estimators_overwrite_params",
        "check_readonly_memmap_input",
        "check_estimators_pickle",
        "check_estimators_dtypes",
        "check_fit_score_takes_y",
        "check_pipeline_consistency",
    ],
)
@noise_is_not_the_model
def test_checks_of_an_estimator_of_one_series(name):
    """scikit-learn runs few checks unasked on an estimator whose tags say that it takes 1-D."""
    getattr(estimator_checks, name)("TrendEstimator", TrendEstimator())


def test_trend_ends_a_pipeline():
    times = random_times(101, 0)
    Z = simulate(100, 0.7, alpha=0.1, kind="levels", times=times, random_state=0)
    direct = TrendEstimator().fit(Z, times=times)
    pipeline = make_pipeline(FunctionTransformer(np.log), TrendEstimator())
    assert_allclose(pipeline.fit(np.exp(Z), trendestimator__times=times)[-1].theta_, direct.theta_)
    with config_context(enable_metadata_routing=True):
        pipeline[-1].set_fit_request(times=True)
        assert_allclose(clone(pipeline).fit(np.exp(Z), times=times)[-1].theta_, direct.theta_)


def test_clone_drops_the_fit():
    model = MMFBMEstimator([0.5, 0.7], kind="levels").fit(simulate(20, 0.7, random_state=0))
    assert vars(clone(model)) == model.get_params()


def test_search_over_many_paths():
    Z = simulate(50, 0.7, n_paths=30, random_state=0)
    assert GridSearchCV(MMFBMEstimator(), GRID, cv=KFold(3)).fit(Z).best_params_ == {"hurst": 0.7}


@pytest.mark.parametrize("kind", ["levels", "increments"])
def test_search_over_one_series(kind):
    search = GridSearchCV(MMFBMEstimator(kind=kind), GRID, cv=TimeSeriesSplit(4))
    assert search.fit(simulate(1000, 0.7, kind=kind, random_state=0)).best_params_ == {"hurst": 0.7}


def test_folds_that_start_mid_path_warn():
    with pytest.warns(MMFBMWarning, match="kind='levels'"):
        cross_val_score(
            MMFBMEstimator(0.7), simulate(1000, 0.7, random_state=0), cv=TimeSeriesSplit()
        )


def test_times_are_routed_to_each_fold():
    times = random_times(1001, 0)
    Z = simulate(1000, 0.3, kind="levels", times=times, random_state=0)
    with config_context(enable_metadata_routing=True):
        model = (
            MMFBMEstimator(kind="levels").set_fit_request(times=True).set_score_request(times=True)
        )
        search = GridSearchCV(model, GRID, cv=TimeSeriesSplit(4)).fit(Z, times=times)
    assert search.best_params_ == {"hurst": 0.3}
    assert not hasattr(MMFBMTransformer, "set_transform_request")


def test_last_step_after_a_logarithm():
    times = random_times(101, 0)
    Z = simulate(100, 0.7, alpha=0.1, kind="levels", times=times, random_state=0)
    pipeline = make_pipeline(FunctionTransformer(np.log), MMFBMEstimator(0.7, kind="levels"))
    pipeline.fit(50 * np.exp(Z), mmfbmestimator__times=times)
    direct = MMFBMEstimator(0.7, kind="levels").fit(Z, times=times)
    assert_allclose(
        [pipeline[-1].theta_, pipeline.score(50 * np.exp(Z))], [direct.theta_, direct.score()]
    )


def test_features_feed_a_classifier():
    Z = np.vstack(
        [simulate(200, H, n_paths=25, random_state=seed) for seed, H in enumerate((0.35, 0.65))]
    )
    pipeline = make_pipeline(MMFBMTransformer(), StandardScaler(), LogisticRegression())
    assert cross_val_score(pipeline, Z, np.repeat([0, 1], 25), cv=3).mean() > 0.95


@noise_is_not_the_model
@pytest.mark.parametrize(
    ("options", "extra"),
    [
        ({"hurst": 0.7}, []),
        ({}, ["hurst"]),
        ({"hurst": (0.5, None), "weights": "estimate"}, ["hurst_1", "weights_0", "weights_1"]),
    ],
)
def test_named_features(options, extra):
    times = random_times(30, 0)
    Z = pd.DataFrame(simulate(30, 0.7, times=times, n_paths=2, random_state=0), index=["a", "b"])
    transformer = MMFBMTransformer(**options).set_output(transform="pandas")
    table, fits = transformer.fit(Z, times=times).transform(Z), fit_each(Z, times=times, **options)
    assert (list(table), list(table.index)) == (["theta", "alpha2", "theta_t", *extra], ["a", "b"])
    columns = [
        fits.theta,
        fits.alpha2,
        fits.test_theta().statistic,
        fits.hurst[:, -1],
        *fits.weights.T,
    ]
    assert_array_equal(table.T, columns[: table.shape[1]])


def test_lists_of_paths_may_have_any_lengths():
    Z = [simulate(n, 0.7, random_state=n) for n in (10, 20, 30, 40)]
    features = MMFBMTransformer(0.7).fit(Z[:2]).transform(Z[2:])
    assert_array_equal(features[:, 0], fit_each(Z[2:], 0.7).theta)


def test_a_rows_features_do_not_depend_on_its_batch():
    times = random_times(30, 0)
    path = simulate(30, 0.7, times=times, random_state=0)
    transformer = MMFBMTransformer(0.7).fit([path, path[:10]], times=times)
    assert_allclose(
        transformer.transform([path[:10]]), transformer.transform([path, path[:10]])[1:]
    )
    with pytest.warns(MMFBMWarning, match="fewer than 2"):
        assert np.isnan(transformer.transform([np.append(1.0, [np.nan] * 29)])).all()


def test_a_pipeline_scores_with_routing_on():
    Z = simulate(50, 0.7, n_paths=30, random_state=0)
    with config_context(enable_metadata_routing=True):
        pipeline = make_pipeline(FunctionTransformer(), MMFBMEstimator(0.7))
        assert pipeline.fit(Z).score(Z) == MMFBMEstimator(0.7).fit(Z).score(Z)
        search = GridSearchCV(pipeline, {"mmfbmestimator__hurst": GRID["hurst"]}, cv=3).fit(Z)
    assert search.best_params_ == {"mmfbmestimator__hurst": 0.7}


def test_times_of_a_square_array_are_split_with_its_rows():
    times = random_times(12, 0)
    Z = simulate(12, 0.7, times=times, n_paths=12, random_state=0)
    options = {"cv": 2, "error_score": "raise"}
    with pytest.raises(ValueError, match=r"square.*times\[None, :\]"):
        cross_val_score(MMFBMEstimator(0.7), Z, params={"times": times}, **options)
    scores = cross_val_score(MMFBMEstimator(0.7), Z, params={"times": times[None, :]}, **options)
    assert scores[1] == MMFBMEstimator(0.7).fit(Z[:6], times=times).score(Z[6:])


def test_the_transformers_argument_is_called_z():
    Z = simulate(20, 0.7, n_paths=3, random_state=0)
    transformer = MMFBMTransformer(0.7).set_output(transform="pandas")
    assert transformer.fit_transform(Z=Z).equals(transformer.transform(Z=Z))
    assert transformer.transform(X=Z).equals(transformer.transform(Z))


@pytest.mark.parametrize("column", ["p", ["p"]])
def test_a_column_of_paths(column):
    paths = [simulate(n, 0.7, random_state=n) for n in (10, 20, 30)]
    columns = ColumnTransformer([("m", MMFBMTransformer(0.7), column)])
    table = columns.set_output(transform="pandas").fit_transform(pd.DataFrame({"p": paths}))
    assert list(table) == list(columns.get_feature_names_out())
    assert_array_equal(table.m__theta, fit_each(paths, 0.7).theta)


MONTHS = pd.date_range("2000", periods=80, freq="MS")
WIDE = pd.DataFrame(simulate(79, 0.7, kind="levels", n_paths=6, random_state=0), columns=MONTHS)
LONG = WIDE.rename_axis(index="id", columns="month").stack().to_frame("x").reset_index()
LONG = LONG.assign(y=simulate(480, 0.7, random_state=1))[LONG.index % 80 >= 3 * LONG.id]
DATED = {"hurst": 0.7, "kind": "levels", "time_unit": "year", "seasons": 1}


def test_the_transformer_keeps_the_dates_jumps_and_exog_of_its_fit():
    terms = {"jumps": "2003-02", "exog": {"rain": np.random.default_rng(0).normal(size=80)}}
    expected = fit_each(WIDE, **DATED, **terms).to_frame()
    for Z, times in (WIDE, None), (WIDE.to_numpy(), MONTHS):
        transformer = MMFBMTransformer(**DATED).fit(Z[:2], times=times, **terms)
        names = transformer.get_feature_names_out()[:-1]
        assert list(names[3:5]) == ["jump(2003-02-01)", "rain"]
        for rows in (WIDE, WIDE.to_numpy()):
            assert_allclose(transformer.transform(rows)[:, :-1], expected[names])
    with pytest.raises(ValueError, match="other times than those for which fit had exog"):
        transformer.transform(WIDE.set_axis(MONTHS.shift(1), axis=1))
    with pytest.raises(ValueError, match=r"Pass Z\.T"):
        transformer.fit(WIDE.T)


def test_features_of_paths_do_not_depend_on_their_batch():
    paths = from_table(LONG, ["x", "y"], time="month", path="id")
    transformer = MMFBMTransformer(**DATED).set_output(transform="pandas").fit(paths)
    table, expected = transformer.transform(paths), fit_each(paths, **DATED).to_frame()
    assert_allclose(table.iloc[:, :-2], expected[table.columns[:-2]])
    assert_allclose(table.theta_y_t, expected.theta_y / expected.theta_y_se)
    assert_allclose(transformer.transform(paths[4]), table[4:5])
    with pytest.raises(ValueError, match="same value columns"):
        transformer.transform(from_table(LONG, "x", time="month", path="id"))
    with pytest.raises(ValueError, match="use fit_each"):
        transformer.fit(paths, exog=LONG.x**2)


def test_paths_under_cross_validation():
    paths, model = from_table(LONG, "x", time="month", path="id"), MMFBMEstimator(**DATED)
    with config_context(enable_metadata_routing=True):
        model.set_fit_request(exog=True).set_score_request(exog=True)
        scores = cross_val_score(model, paths, cv=2, params={"exog": LONG.y}, error_score="raise")
    train, test = LONG[LONG.id < 3], LONG[LONG.id >= 3]
    model.fit(from_table(train, "x", time="month", path="id"), exog=train.y)
    assert_allclose(
        scores[1], model.score(from_table(test, "x", time="month", path="id"), exog=test.y)
    )


def test_paths_feed_a_classifier():
    Z = np.vstack([simulate(200, H, n_paths=9, random_state=0) for H in (0.3, 0.7)])
    table = pd.DataFrame(Z).rename_axis(index="id", columns="frame").stack().rename("x")
    paths = from_table(table.sample(frac=0.9, random_state=0), "x", time="frame", path="id")
    pipeline = make_pipeline(
        MMFBMTransformer(kind="levels"), StandardScaler(), LogisticRegression()
    )
    assert cross_val_score(pipeline, paths, paths.labels >= 9, cv=3).mean() == 1
