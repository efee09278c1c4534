"""What searches and pipelines hand to `score` and `transform` is read as at `fit`."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn import config_context
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from mmfbm import (
    MMFBMEstimator,
    MMFBMTransformer,
    MMFBMWarning,
    Ramp,
    TrendEstimator,
    fit_each,
    from_table,
    simulate,
)

TIMES = np.arange(1000)
NOISE = np.random.default_rng(0).normal(size=1000)
SEASONAL = NOISE + 3 * np.cos(TIMES * np.pi / 6)
ROWS = simulate(59, 0.7, kind="levels", n_paths=6, random_state=0)
NAMES = [f"t{i}" for i in range(60)]
RESTART = "taken to start together.*set_score_request"


def white(**options):
    return MMFBMEstimator(0.5, kind="averages", **options)


def levels(**options):
    return MMFBMEstimator(0.7, kind="levels", **options)


# ---- Seasons and jumps that would start again


def search_over_seasons(model):
    return GridSearchCV(model, {"seasons": [None, 12]}, cv=TimeSeriesSplit(5), error_score="raise")


@pytest.mark.parametrize("container", [np.asarray, list, pd.Series, lambda Z: Z[:, None]])
@pytest.mark.parametrize("to_fit", [{}, {"times": TIMES}])
def test_each_fold_without_times_warns(container, to_fit):
    with pytest.warns(MMFBMWarning, match=RESTART) as caught:
        search_over_seasons(white()).fit(container(SEASONAL), **to_fit)
    assert len(caught) == 5


def test_routed_times_choose_the_season():
    with config_context(enable_metadata_routing=True):
        model = white().set_fit_request(times=True).set_score_request(times=True)
        search = search_over_seasons(model).fit(SEASONAL, times=TIMES)
    assert search.best_params_ == {"seasons": 12}


@pytest.mark.parametrize(
    ("model", "training", "terms", "later"),
    [
        (white(seasons=12), SEASONAL[:500], {"times": TIMES[:500]}, SEASONAL[500:]),
        (white(), NOISE[:600], {"jumps": 100}, NOISE[600:]),
        (levels(seasons=7), ROWS[:, :40], {}, ROWS[:, 40:]),
        (
            levels(seasons=7),
            pd.DataFrame(ROWS[:, :30], columns=NAMES[:30]),
            {},
            pd.DataFrame(ROWS[:, 30:], columns=NAMES[30:]),
        ),
    ],
)
def test_other_later_stretches_warn(model, training, terms, later):
    model.fit(training, **terms)
    with pytest.warns(MMFBMWarning, match=RESTART):
        model.score_samples(later)


def test_paths_that_start_together_do_not_warn():
    model = white(seasons=12).fit(SEASONAL[:480])
    for Z in SEASONAL[:100], SEASONAL, SEASONAL[480:960]:
        model.score(Z)
    model.score(SEASONAL[600:], times=TIMES[:400])
    white().fit(NOISE[:600]).score(NOISE[600:])
    white().fit(NOISE[:600], jumps=100).score(NOISE[600:], jumps=50)
    ragged = [row[: 60 - 5 * i] for i, row in enumerate(ROWS)]
    cross_val_score(levels(seasons=7), ragged, cv=3, error_score="raise")
    params = {"times": TIMES[:60]}
    cross_val_score(levels(seasons=7), ROWS, cv=3, params=params, error_score="raise")


# ---- Columns


def named(library, order):
    """Return the paths with their values under `NAMES`, in some order."""
    values, names = ROWS[:, order], np.array(NAMES)[order].tolist()
    if library == "series":
        return pd.Series(values[0], names)
    module = pytest.importorskip(library)
    if library == "xarray":
        return module.DataArray(values, {"step": names}, ("path", "step"))
    return module.DataFrame(dict(zip(names, values.T, strict=True)))


@pytest.mark.parametrize("library", ["pandas", "polars", "xarray", "series"])
@pytest.mark.parametrize("terms", [{}, {"times": TIMES[:60]}])
def test_columns_must_keep_the_order_of_the_fit(library, terms):
    in_order = named(library, TIMES[:60])
    fitted = levels().fit(in_order, **terms)
    for model in fitted, pickle.loads(pickle.dumps(fitted)):
        with pytest.raises(ValueError, match=r"Z has 't19' before 't2'.*order of the fit"):
            model.score(named(library, np.argsort(NAMES)), **terms)
        assert_allclose(model.score(in_order), model.score())
        assert np.isfinite(model.score(named(library, TIMES[20:50])))


def test_the_transformer_checks_the_order_of_a_coordinate():
    transformer = MMFBMTransformer(0.7, kind="levels").fit(named("xarray", TIMES[:60]))
    with pytest.raises(ValueError, match="order of the fit"):
        transformer.transform(named("xarray", np.argsort(NAMES)))


# ---- Weights


def test_a_pipeline_weights_the_paths():
    weights = np.arange(6)
    with config_context(enable_metadata_routing=True):
        model = levels().set_score_request(sample_weight=True)
        pipeline = make_pipeline(FunctionTransformer(), model).fit(ROWS)
        score = pipeline.score(ROWS, sample_weight=weights)
        assert pipeline.score(ROWS) == model.score(ROWS)
    assert_allclose(score, model.score(ROWS.repeat(weights, axis=0)))
    assert_allclose(score, model.score(sample_weight=weights))


def test_the_weight_of_an_empty_path_does_not_count():
    model = levels().fit(ROWS)
    with pytest.warns(MMFBMWarning, match="left out"):
        score = model.score([ROWS[0], ROWS[1, :1]], sample_weight=[1, 5])
    assert_allclose(score, model.score(ROWS[0]))


@pytest.mark.parametrize(
    ("weights", "message"),
    [
        (np.ones(60), "each of the 6 path"),
        ([1, 1, -1, 1, 1, 1], r"sample_weight\[2\] is -1"),
        ([1, np.nan, 1, 1, 1, 1], r"sample_weight\[1\] is nan"),
        (np.zeros(6), "0 for every path"),
    ],
)
def test_bad_weights(weights, message):
    with pytest.raises(ValueError, match=message):
        levels().fit(ROWS).score(ROWS, sample_weight=weights)


# ---- Jumps that the fit dropped


@pytest.mark.parametrize(
    "jumps", [[50, 500], [500], [-5, 50], [50, 50], [49.2, 49.7], [Ramp(500), 50], [Ramp(-5), 50]]
)
def test_score_drops_the_jumps_that_fit_dropped(jumps):
    with pytest.warns(MMFBMWarning, match="is dropped"):
        model = white().fit(NOISE[:100], jumps=jumps)
    assert_allclose(model.score(NOISE[:100], jumps=jumps), model.log_likelihood_)


def test_a_dropped_jump_within_the_new_values_warns():
    with pytest.warns(MMFBMWarning, match="is dropped"):
        model = white().fit(NOISE[:100], jumps=[50, 500])
    with pytest.warns(MMFBMWarning, match="jump at 500 that the training data cannot show"):
        assert model.score(NOISE, jumps=[50, 500]) == model.score(NOISE)
    with pytest.raises(ValueError, match="has 1 jump"):
        model.score(NOISE, jumps=[50, 70])


# ---- Subclasses


@pytest.mark.parametrize(
    ("base", "name", "value"),
    [
        (MMFBMEstimator, "fit_drift", False),
        (MMFBMEstimator, "hurst", 0.6),
        (MMFBMTransformer, "kind", "levels"),
        (TrendEstimator, "find_jumps", True),
    ],
)
def test_a_class_attribute_replaces_a_default(base, name, value):
    subclass = type("Subclass", (base,), {name: value})
    assert clone(subclass()).get_params() == base(**{name: value}).get_params()
    assert clone(subclass(**base().get_params())).get_params() == base().get_params()


def test_a_class_attribute_holds_under_a_subclasss_own_init():
    class NoDrift(MMFBMEstimator):
        fit_drift = False
        hurst = 0.9

        def __init__(self, hurst=0.7):
            super().__init__(hurst, kind="levels")

    model = clone(NoDrift()).fit(ROWS)
    assert (model.theta_, model.hurst_[0]) == (0, 0.7)


# ---- The transformer's labels


@pytest.mark.parametrize("path", ["site", ["site", "run"]])
def test_pandas_output_keeps_the_labels_of_paths(path):
    table = pd.DataFrame({"x": ROWS.ravel(), "t": np.tile(TIMES[:60], 6), "run": 1})
    paths = from_table(table.assign(site=np.repeat(list("abcdef"), 60)), "x", time="t", path=path)
    expected = fit_each(paths, 0.7, kind="levels").to_frame().theta
    transformer = MMFBMTransformer(0.7, kind="levels").set_output(transform="pandas")
    pd.testing.assert_series_equal(transformer.fit_transform(paths).theta, expected)
    for some in paths[[4, 1]], [paths[4], paths[1]]:
        pd.testing.assert_series_equal(transformer.transform(some).theta, expected.iloc[[4, 1]])


def test_pandas_output_keeps_a_coordinate():
    Z = named("xarray", TIMES[:60]).assign_coords(path=list("abcdef"))
    with config_context(transform_output="pandas"):
        assert list(MMFBMTransformer(0.7, kind="levels").fit_transform(Z).index) == list("abcdef")
