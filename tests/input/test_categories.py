"""A categorical regressor is a column for each level but the first, in fits and afterwards."""

import pickle
import warnings
from functools import partial

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from mmfbm import (
    MMFBMEstimator,
    MMFBMTransformer,
    MMFBMWarning,
    TrendEstimator,
    find_trends,
    fit_cube,
    fit_each,
    from_table,
    map_trends,
    simulate,
)

RNG = np.random.default_rng(0)
CODES = RNG.integers(1, 4, 120)
WORDS = np.array(["", "a", "b", "c"])[CODES].tolist()
CODED = pa.array(CODES).dictionary_encode()
U = RNG.normal(size=120)
DUMMIES = np.column_stack([CODES == 2, CODES == 3])
ROWS = simulate(119, 0.7, kind="averages", n_paths=2, random_state=0) + DUMMIES @ [2, -1]
Z = ROWS[0]
FRAME = pd.DataFrame({"g": pd.Categorical(CODES), "u": U})
NUMBERS = np.column_stack([DUMMIES, U])

model = partial(MMFBMEstimator, 0.7, kind="averages")


@pytest.mark.parametrize("make", [model, TrendEstimator])
@pytest.mark.parametrize(
    ("exog", "names"),
    [
        (FRAME[["g"]], ["g[2]", "g[3]"]),
        (FRAME.g, ["g[2]", "g[3]"]),
        (pd.Categorical(CODES, categories=range(5)), ["x0[2]", "x0[3]"]),
        ({"g": pd.Categorical(WORDS)}, ["g[b]", "g[c]"]),
        (pl.DataFrame({"g": WORDS}, {"g": pl.Categorical}), ["g[b]", "g[c]"]),
        (pl.Series("g", WORDS, pl.Enum(["a", "b", "c", "d"])), ["g[b]", "g[c]"]),
        (pa.table({"g": CODED}), ["g[2]", "g[3]"]),
        (pd.Series(pd.arrays.ArrowExtensionArray(CODED), name="g"), ["g[2]", "g[3]"]),
    ],
)
def test_each_level_but_the_first_has_a_column(make, exog, names):
    fitted = make().fit(Z, exog=exog)
    assert fitted.coef_names_.tolist() == names
    assert_allclose(fitted.coef_, make().fit(Z, exog=DUMMIES).coef_)


def test_the_columns_own_order_sets_the_first_level_and_a_missing_level_is_missing():
    exog = pd.Series(pd.Categorical([None, *WORDS[1:]], list("cba")), name="g")
    fitted = model().fit(Z, exog=exog)
    assert fitted.coef_names_.tolist() == ["g[b]", "g[a]"]
    assert fitted.n_obs_ == 118


def test_every_door():
    each = partial(fit_each, hurst=0.7, kind="averages")
    in_cube = partial(fit_cube, hurst=0.7, kind="averages")
    cube = xr.DataArray(ROWS, dims=("x", "time"))
    table = pd.concat([FRAME.assign(v=row, t=range(120), id=k) for k, row in enumerate(ROWS)])
    tracks = from_table(table, "v", time="t", path="id")
    for door, on_cube in ((each, in_cube), (find_trends, map_trends)):
        expected = door(ROWS, exog=NUMBERS).theta
        assert_allclose(door(ROWS, exog=FRAME).theta, expected)
        assert_allclose(door(ROWS, exog=[FRAME, FRAME]).theta, expected)
        assert_allclose(door(tracks, exog=table[["g", "u"]]).theta, expected)
        own = {"g": FRAME.g, "u": cube.copy(data=[U, U])}
        assert_allclose(on_cube(cube, exog=own).theta, expected)
    features = MMFBMTransformer(0.7, kind="averages").fit_transform
    assert_allclose(features(ROWS, exog=FRAME), features(ROWS, exog=NUMBERS))


@pytest.mark.parametrize(
    "ahead",
    [
        pd.DataFrame({"g": pd.Categorical([3, 3]), "u": [0.5, 1.0]}),
        pd.DataFrame({"u": [0.5, 1.0], "g": [3.0, 3.0]}),
        pl.DataFrame({"g": [3, 3], "u": [0.5, 1.0]}),
        {"g": [3, 3], "u": [0.5, 1.0]},
        np.array([[3, 0.5], [3, 1.0]]),
    ],
)
def test_a_forecast_uses_the_levels_of_the_fit(ahead):
    fitted = pickle.loads(pickle.dumps(model().fit(Z, exog=FRAME)))
    expected = model().fit(Z, exog=NUMBERS).forecast(2, exog=[[0, 1, 0.5], [0, 1, 1.0]]).mean
    assert_allclose(fitted.forecast(2, exog=ahead).mean, expected)
    assert_allclose(fitted.forecast(1, exog=[3, 0.5]).mean, expected[:1])
    assert_allclose(fitted.forecast(1, exog=pd.Series({"u": 0.5, "g": 3})).mean, expected[:1])


def test_a_score_uses_the_levels_of_the_fit():
    kept = CODES > 1
    score = model().fit(Z, exog=FRAME).score(Z[kept], exog=FRAME[kept])
    assert score == pytest.approx(model().fit(Z, exog=NUMBERS).score(Z[kept], exog=NUMBERS[kept]))


def test_a_fit_of_numbers_reads_categories_as_numbers():
    fitted = model().fit(Z, exog=FRAME.astype(float))
    assert fitted.score(Z, exog=FRAME) == fitted.score(Z, exog=FRAME.astype(float))


def test_what_is_refused():
    fitted = model().fit(Z, exog=FRAME)
    for call, message in [
        (lambda: fitted.forecast(1, exog={"g": [4], "u": [0]}), "has the level 4"),
        (lambda: fitted.forecast(1), r"\['g', 'u'\]"),
        (lambda: fitted.score(Z), r"\['g', 'u'\]"),
        (lambda: fitted.score(Z, exog=NUMBERS), "levels themselves"),
        (lambda: model().fit(Z, exog=pd.Categorical([1] * 120)), "only the level 1"),
        (lambda: model().fit(Z, exog={"g": WORDS}), "make its column categorical"),
        (lambda: model().fit(pd.Series(Z), exog=FRAME[::-1]), "differ"),
        (lambda: model().fit(ROWS, exog={"g": FRAME[["g"]]}), "frame of categories"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()


def test_an_indicator_may_not_take_the_name_of_another_column():
    with pytest.raises(ValueError, match="need different names"):
        model().fit(Z, exog={"g": pd.Categorical(WORDS), "g[b]": U})


@pytest.mark.parametrize("make", [model, TrendEstimator])
@pytest.mark.parametrize(("absent", "name"), [(1, "g[3]"), (2, "g[3]"), (3, "g[2]")])
def test_a_level_that_has_no_observed_value_is_dropped(make, absent, name):
    gappy = np.where(absent == CODES, np.nan, Z)
    fitted = make().fit(gappy, exog=FRAME)
    assert fitted.coef_names_.tolist() == [name, "u"]
    numbers = np.column_stack([int(name[2]) == CODES, U])
    assert_allclose(fitted.coef_, make().fit(gappy, exog=numbers).coef_)


def test_the_levels_of_held_out_paths_do_not_count():
    parts = [FRAME.assign(v=row, t=range(120), id=k) for k, row in enumerate(ROWS)]
    table = pd.concat([parts[0], parts[1].assign(g=0)], ignore_index=True)
    exog = table[["g"]].astype("category")
    tracks = from_table(table, "v", time="t", path="id")
    fitted = model().fit(tracks[:1], exog=exog)
    alone = model().fit(Z, exog=FRAME.g)
    assert fitted.coef_names_.tolist() == ["g[2]", "g[3]"]
    assert fitted.score(tracks[:1], exog=exog) == pytest.approx(alone.score(Z, exog=FRAME.g))
    with pytest.raises(ValueError, match="has the level 0"):
        fitted.score(tracks[1:], exog=exog)


@pytest.mark.parametrize("kind", ["path", "levels", "increments", "averages"])
@pytest.mark.parametrize("gaps", [[], [7, 60]])
def test_a_late_level_spoils_only_the_rolling_forecasts_that_need_it(kind, gaps):
    codes = np.where((np.arange(120) < 60) & (CODES == 2), 1, CODES)
    codes[60:62] = 2
    exog = pd.Series(pd.Categorical(codes), name="g")
    values = Z.copy()
    values[gaps] = np.nan
    with warnings.catch_warnings(action="ignore", category=MMFBMWarning):
        rolled = model(kind=kind).fit(values, exog=exog).rolling_forecast(values, exog=exog)
        for stop in (30, 59, 70):
            refit = model(kind=kind).fit(values[:stop], exog=exog[:stop])
            expected = refit.forecast(exog=[codes[stop]])
            assert_allclose(rolled.mean[stop], expected.mean[0])
            assert_allclose(rolled.std[stop], expected.std[0])
    assert (20 + np.flatnonzero(np.isnan(rolled.mean[20:]))).tolist() == (
        [60, 61] if gaps else [60]
    )


@pytest.mark.parametrize("kind", ["levels", "averages", "increments"])
def test_a_late_baseline_spoils_only_its_own_first_rolling_forecast(kind):
    codes = np.where((np.arange(120) < 60) & (CODES == 1), 2, CODES)
    codes[:2] = 2, 3
    codes[60] = 1
    exog = pd.Series(pd.Categorical(codes), name="g")
    rows = np.array([Z, Z])
    rows[1, 0] = np.nan  # so the paths share exog, and start at different levels
    with warnings.catch_warnings(action="ignore", category=MMFBMWarning):
        rolled = model(kind=kind).fit(rows, exog=exog).rolling_forecast(rows, exog=exog)
        for path, values in enumerate(rows):
            assert (20 + np.flatnonzero(np.isnan(rolled.mean[path, 20:]))).tolist() == [60]
            for stop in (30, 59, 61, 119):
                refit = model(kind=kind).fit(values[:stop], exog=exog[:stop])
                expected = refit.forecast(exog=[codes[stop]])
                assert_allclose(rolled.mean[path, stop], expected.mean[0])
                assert_allclose(rolled.std[path, stop], expected.std[0])


def test_errors_give_the_advice_that_fits_the_call():
    plain = model().fit(Z)
    fitted = model().fit(Z, exog=FRAME)
    words = {"g": pd.Categorical(WORDS)}
    for call, message in [
        (lambda: plain.score(Z, exog=words), "fit had no exog"),
        (lambda: plain.rolling_forecast(Z, exog=words), "fit had no exog"),
        (lambda: fitted.score(Z), "set_score_request"),
        (lambda: fitted.rolling_forecast(Z), r"same columns\.$"),
        (lambda: model().fit(Z, exog=[FRAME.g, FRAME.u]), "one frame or dict"),
        (lambda: fitted.forecast(exog=FRAME[:2]), "steps=2"),
        (lambda: model().fit(Z, exog=U).forecast(exog=U[:2]), "steps=2"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()
