"""Among separate fits, a regressor that is out of range costs only its own path."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from mmfbm import MMFBMEstimator, MMFBMWarning, find_trends, fit_each, from_table

X, NOISE = np.random.default_rng(0).normal(size=(2, 3, 100))
ROWS = 2 * X + NOISE
each = partial(fit_each, kind="averages")
doors = pytest.mark.parametrize("door", [each, partial(each, hurst=0.6), find_trends])


def spoilt(value):
    exog = X.copy()
    exog[1, 5] = value
    return exog


@doors
@pytest.mark.parametrize("form", [np.asarray, list, lambda exog: {"x0": exog}])
@pytest.mark.parametrize(
    ("exog", "message"),
    [
        (spoilt(np.inf), "is infinite at position 5"),
        (spoilt(-np.inf).astype("f4"), "is infinite at position 5"),
        (spoilt(-1.7e308), "has values of size 1.7e"),
        (X * [[1], [1e-200], [1]], "has values of size"),
    ],
)
def test_the_other_paths_are_fitted(door, form, exog, message):
    with pytest.warns(MMFBMWarning, match=f"In 1 of the 3 .*'x0' of exog {message}.* 1.$"):
        table = door(ROWS, exog=form(exog)).to_frame()
    assert np.isnan(table.theta[1])
    assert_allclose(table.iloc[::2], door(ROWS[::2], exog=exog[::2]).to_frame())


@doors
def test_a_table_names_the_path(door):
    table = pd.DataFrame({"v": ROWS.ravel(), "t": range(300), "id": np.repeat(list("abc"), 100)})
    paths = from_table(table, "v", time="t", path="id")
    with pytest.warns(MMFBMWarning, match="infinite.*id=b"):
        theta = door(paths, exog=spoilt(np.inf).ravel()).theta
    assert np.isnan(theta).tolist() == [False, True, False]


@doors
def test_it_is_an_error_if_no_path_is_left(door):
    with pytest.raises(ValueError, match="infinite at position 5"):
        door(ROWS, exog=spoilt(np.inf)[1])


def test_it_is_an_error_in_a_pooled_fit():
    with pytest.raises(ValueError, match=r"exog\[1, 5\] is infinite"):
        MMFBMEstimator(0.6).fit(ROWS, exog=spoilt(np.inf))
