"""New paths are read as the fit's were."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from mmfbm import MMFBMEstimator, MMFBMTransformer, MMFBMWarning, simulate

MONTHS = pd.date_range("2000", periods=60, freq="MS")
EXOG = pd.DataFrame(np.random.default_rng(0).normal(size=(60, 2)), MONTHS, ["rain", "sun"])
SERIES = pd.Series(simulate(59, 0.7, kind="averages", random_state=0), MONTHS) + EXOG.rain
OPTIONS = {"hurst": 0.7, "kind": "averages", "time_unit": "year"}


@pytest.fixture(scope="module")
def model():
    return MMFBMEstimator(**OPTIONS, seasons=1).fit(SERIES, jumps="2002-04", exog=EXOG)


def test_regressors_are_matched_by_name_or_else_by_position(model):
    for exog in (EXOG, EXOG[["sun", "rain"]], EXOG.to_numpy()):
        assert_allclose(model.score(SERIES, exog=exog), model.log_likelihood_)


def test_later_years_have_the_same_seasons_and_their_own_jump(model):
    later = (each.set_axis(MONTHS.shift(24)) for each in (SERIES, EXOG))
    score = model.score(next(later), exog=next(later), jumps="2004-04")
    assert_allclose(score, model.log_likelihood_)


@pytest.mark.parametrize(
    ("Z", "terms", "message"),
    [
        (SERIES, {}, r"regressors \['rain', 'sun'\]. Pass exog="),
        (SERIES, {"exog": EXOG[["rain"]]}, "the fit had"),
        (SERIES, {"exog": EXOG, "jumps": []}, "has 1 jump"),
        (SERIES.set_axis(pd.date_range("2000", periods=60, freq="D")), {}, "regular grid|apart"),
    ],
)
def test_what_does_not_suit_the_fit(model, Z, terms, message):
    with pytest.raises(ValueError, match=message):
        model.score(Z, **terms)


def test_paths_that_had_their_own_dates_lend_none():
    training = [SERIES[:40], SERIES[30:]]
    with pytest.raises(ValueError, match="its own times"):
        MMFBMEstimator(**OPTIONS).fit(training).score(SERIES.to_numpy())
    with pytest.raises(ValueError, match="its own dates"):
        MMFBMTransformer(**OPTIONS).fit(training).transform([SERIES.to_numpy()])


def test_the_transformer_has_no_times_beyond_its_fit():
    transformer = MMFBMTransformer(**OPTIONS).fit([SERIES[:40]])
    assert transformer.transform([SERIES]).shape == (1, 3)
    with pytest.raises(ValueError, match="times for 40 values"):
        transformer.transform([SERIES.to_numpy()])


def test_an_empty_series_among_dated_ones():
    alone = MMFBMEstimator(**OPTIONS).fit(SERIES)
    with pytest.warns(MMFBMWarning, match="left out"):
        model = MMFBMEstimator(**OPTIONS).fit([SERIES[:0], SERIES, SERIES[:0]])
    assert_allclose(model.forecast(2).mean[1], alone.forecast(2).mean)
    assert list(map(len, model.trend())) == [0, 60, 0]


ROWS = simulate(39, 0.7, kind="levels", n_paths=3, random_state=0)


@pytest.mark.parametrize("terms", [{}, {"times": np.arange(1, 41) / 2}, {"jumps": [10]}])
@pytest.mark.parametrize("seasons", [None, 7])
@pytest.mark.parametrize(
    "change",
    [
        {"kind": "increments"},
        {"kind": "path"},
        {"h": 0.5},
        {"hurst": None},
        {"seasons": 5},
        {"fit_drift": False},
        {"exposure": 0.5},
    ],
)
@pytest.mark.filterwarnings("ignore::mmfbm.MMFBMWarning")
def test_the_transformer_obeys_options_set_after_its_fit(change, seasons, terms):
    options = {"hurst": 0.6, "kind": "levels", "seasons": seasons}
    changed = MMFBMTransformer(**options).fit(ROWS, **terms).set_params(**change)
    fresh = MMFBMTransformer(**options | change).fit(ROWS, **terms)
    assert_allclose(changed.transform(ROWS), fresh.transform(ROWS))
    assert list(changed.get_feature_names_out()) == list(fresh.get_feature_names_out())


@pytest.mark.parametrize("change", [{"kind": "path"}, {"time_unit": "day"}, {"time_unit": None}])
def test_the_transformer_cannot_read_its_dates_again(change):
    transformer = MMFBMTransformer(**OPTIONS).fit([SERIES]).set_params(**change)
    with pytest.raises(ValueError, match=f"another {next(iter(change))}. Fit again"):
        transformer.transform([SERIES])
