"""The verdict that ends the summary."""

import re

import numpy as np
import pandas as pd
import pytest
from reference import dense_fit

from mmfbm import Decay, MMFBMEstimator, MMFBMWarning, Ramp, simulate
from mmfbm._diagnosis import rivals as rival_models
from mmfbm._diagnosis.contest import Contest
from mmfbm._diagnosis.rivals import add_component
from mmfbm._diagnosis.verdict import judge
from mmfbm._fitting.checks.remedies import write_remedy

CLEAN = "Verdict: no check clearly fails."
INDEX = np.arange(300)
pytestmark = pytest.mark.filterwarnings("ignore::mmfbm.MMFBMWarning")


def levels(hurst, n=300, kind="levels", **model):
    return simulate(n - 1, hurst, kind=kind, random_state=0, **model)


def fitted(Z, hurst=None, kind="levels", jumps=None, **model):
    return MMFBMEstimator(hurst, kind=kind, **model).fit(Z, jumps=jumps)


def rivals(fit, thorough):
    return rival_models.rivals(fit, Contest(fit), thorough)


def verdict(Z, hurst=None, kind="levels", **model):
    text = fitted(Z, hurst, kind, **model).summary()
    return " ".join(text[text.index("Verdict") :].split())


def first_remedy(Z, **model):
    """Return the arguments that the verdict asks for first, once sure that it prints them first."""
    remedy = judge(fitted(Z, **model)._fit).faults[0].remedy
    advice = verdict(Z, **model).partition("Try ")[2].removeprefix("adding ")
    assert re.match(f"{re.escape(write_remedy(remedy))}( to those given)?[.]", advice)
    return remedy


MISSED = {
    "season": (levels(0.3) + 5 * np.sin(np.pi * INDEX / 6), {}, {"seasons": (12,)}),
    "jump": (levels(0.2, theta=0.05) + 8 * (INDEX >= 150), {}, {"jumps": [150]}),
    "localisation": (levels(0.5, 2000, extra_noise_std=1), {}, {"extra_noise": "white"}),
    "blur": (levels(0.5, 2000, exposure=1), {}, {"exposure": 1}),
    "stationary": (levels(0.8, 2000, "averages", theta=0.01), {}, {"kind": "averages"}),
    "rough path": (levels(0.1, 1000), {"kind": "increments"}, {"kind": "levels"}),
    "far origin": (levels(0.1) + 8, {"kind": "path"}, {"kind": "levels"}),
    "trend": (
        levels(0.6, kind="averages", theta=0.02),
        {"kind": "increments"},
        {"kind": "averages"},
    ),
    "wrong H": (levels(0.75), {"hurst": 0.5}, {"hurst": None}),
    "short memory": (
        levels(0.5, 1000, "averages", extra_noise_std=2, extra_noise_time=3),
        {"kind": "averages", "hurst": 0.5},
        {"extra_noise": "ar1"},
    ),
}


@pytest.mark.parametrize("case", MISSED)
def test_the_remedy_is_named_and_works(case):
    Z, model, remedy = MISSED[case]
    text = verdict(Z, **model)
    assert first_remedy(Z, **model) == remedy
    assert "theta, alpha2" in text
    assert verdict(Z, **model | remedy) == CLEAN


@pytest.mark.parametrize("event", [Ramp(60), Decay(60, 10)])
def test_a_jump_is_added_to_the_events_of_the_fit(event):
    Z = MISSED["jump"][0] + 0.5 * event.response(np.maximum(INDEX - 60.0, 0))
    assert first_remedy(Z, jumps=[event]) == {"jumps": [150]}
    assert "Try adding jumps=[150] to those given." in verdict(Z, jumps=[event])
    assert verdict(Z, jumps=[event, 150]) == CLEAN


@pytest.mark.parametrize("kind", ["levels", "increments"])
def test_a_rival_gains_the_same_whatever_the_size_of_the_events(kind):
    events = [Ramp(100), Decay(200, 5)]
    Z = levels(0.6, kind=kind)
    times = np.arange(len(Z)) + (kind == "increments")
    mean = sum(event.response(np.maximum(times - event.time, 0.0)) for event in events)
    plain, moved = (rivals(fitted(z, 0.5, kind, events)._fit, False) for z in (Z, Z + 9 * mean))
    assert [rival.gain for rival in moved] == pytest.approx([rival.gain for rival in plain])


@pytest.mark.parametrize("thorough", [False, True])
def test_another_kind_is_tried_without_two_extra_noises(thorough):
    Z = levels(0.5, 120, extra_noise_std=2, extra_noise_time=3)
    tried = rivals(fitted(Z, 0.5, extra_noise=("white", "ar1"))._fit, thorough)
    (rival,) = [each for each in tried if each.changes_kind]
    assert rival.remedy == {"kind": "averages", "hurst": None, "extra_noise": None}


def test_a_component_is_advised_only_if_it_can_be_estimated():
    def remedy(hurst):
        model = MMFBMEstimator(hurst, weights="estimate", extra_noise=("white", "ar1"))
        return add_component(model._read_options())

    assert remedy(None) == {"hurst": (None, None), "weights": "estimate"}
    assert remedy((None, None)) is None


def test_a_missed_component():
    Z = levels((0.2, 0.9), 3000, weights=(1, 0.1))
    assert re.search(r"hurst=\(0.2, None\), weights='estimate'", verdict(Z, 0.2))


def test_a_component_at_the_boundary_is_not_hidden_by_a_remedy():
    texts = [verdict(z) for z in levels((0.5, 0.9), 2000, weights=(0.8, 0.2), n_paths=20)]
    assert any("at its upper end does as well" in text for text in texts)
    assert "upper end" not in verdict(MISSED["localisation"][0])


def test_a_hint_of_a_missed_component_is_noted():
    Z = levels((0.5, 0.9), 2000, weights=(0.9, 0.1), n_paths=12)
    models = [MMFBMEstimator(kind="levels").fit(z) for z in Z]
    hinted = [model for model in models if 0.002 < model.diagnose().long_range.pvalue < 0.05]
    texts = [" ".join(model.summary().split()) for model in hinted]
    clean = [text for text in texts if text.endswith(CLEAN)]
    assert clean
    assert all("Compare those with hurst=(None, None)" in text for text in clean)


def test_a_second_season_joins_the_first():
    Z = levels(0.3) + 5 * np.sin(np.pi * INDEX / 6) + 2 * np.cos(np.pi * INDEX / 3)
    assert first_remedy(Z, seasons=12) == {"seasons": (12, 6)}


def test_a_harmonic_is_not_rounded():
    Z = levels(0.3) + 5 * np.sin(np.pi * INDEX / 6) + np.cos(np.pi * INDEX / 2)
    seasons = first_remedy(Z, h=1 / 12, seasons=1)["seasons"]
    assert seasons == pytest.approx((1, 1 / 3), rel=1e-9)


def test_another_kind_comes_with_what_it_changes():
    text = verdict(levels(0.7, theta=1), kind="increments", jumps=100)
    assert "theta is the slope of Z and not its mean" in text
    assert "take h off each time in jumps=" in text


def test_the_boundary_warning_names_the_period():
    with pytest.warns(MMFBMWarning, match=r"season of period 12 .* seasons=12\."):
        MMFBMEstimator(kind="levels").fit(MISSED["season"][0])


def test_it_speaks_in_dates():
    Z = pd.Series(MISSED["jump"][0], pd.date_range("2000", periods=300, freq="MS"))
    assert first_remedy(Z, time_unit="year") == {"jumps": ["2012-07-01"]}
    assert verdict(Z, time_unit="year", jumps=["2012-07-01"]) == CLEAN


def test_an_outlier_is_not_called_a_jump():
    text = verdict(levels(0.7) + 6 * (INDEX == 100))
    assert re.search(r"Z\[100\].* is an outlier", text)
    assert "jumps=" not in text


def test_fill_values_are_the_whole_story():
    text = verdict(np.where(INDEX // 10 == 10, -999, levels(0.7)))
    assert text.startswith("Verdict: a check clearly fails. - Z holds -999 10 times")


def test_repeated_values():
    assert "equal the one before" in verdict(np.round(levels(0.7, theta=0.5) / 2))


def test_heavy_tails_leave_the_drift_sound():
    text = verdict(np.random.default_rng(0).standard_t(4, 2000).cumsum())
    assert re.search("heavy tails.* alpha2 in doubt, and leaves that of theta sound", text)
    assert "jumps=" not in text


def test_a_changing_variance():
    steps = simulate(600, 0.5, kind="increments", random_state=0) * np.linspace(1, 3, 600)
    text = verdict(1000 - steps.cumsum() - np.arange(600))
    assert "variance changes over time" in text
    assert "logarithm" not in text


@pytest.mark.parametrize("hurst", [None, 0.5])
def test_a_widened_interval_is_not_put_in_doubt(hurst):
    steps = np.diff(levels(0.5, 2001)) * np.repeat([1, 4, 1, 1], 500)
    text = verdict(steps.cumsum(), hurst)
    assert "variance changes over time" in text
    assert ("widened, and already allow" in text) == (hurst is None)


def test_logarithms_are_advised_where_they_help():
    Z = np.exp(0.02 * levels(0.5, 600, theta=0.2))
    assert "logarithm of Z" in verdict(Z, 0.5)
    assert verdict(np.log(Z), 0.5) == CLEAN


def test_a_short_track_is_told_what_it_cannot_show():
    """The data are too few to rule out the fitted H, or Brownian motion seen through noise."""
    Z = levels(0.5, 100, extra_noise_std=0.7, n_paths=20)
    texts = [" ".join(MMFBMEstimator(kind="levels").fit(z).summary().split()) for z in Z]
    noted = [text for text in texts if "(extra_noise='white') fits about as well" in text]
    assert len(noted) >= 10
    assert all(text.endswith(CLEAN) for text in noted)


@pytest.mark.parametrize("n", [3, 10, 11, 12, 25])
@pytest.mark.parametrize("kind", ["path", "levels", "increments", "averages"])
def test_no_series_is_too_short(n, kind):
    text = verdict(levels(0.5, n + (kind in ("path", "increments")), kind), 0.5, kind)
    too_few = n - (kind in ("levels", "averages")) < 10
    assert text == ("Verdict: there are too few values to check the model." if too_few else CLEAN)


def test_another_kind_is_compared_on_the_same_differences():
    """Increments are judged on their differences, with the rival's trend held at 0."""
    z, h = levels(0.1, 150), 0.25
    z[[20, 21, 90]] = np.nan
    fit = MMFBMEstimator(0.8, h, kind="increments").fit(z)._fit
    (gain,) = [rival.gain for rival in rivals(fit, False) if rival.remedy.get("kind") == "levels"]

    seen = np.flatnonzero(~np.isnan(z))
    lags, contrasts = np.abs(seen - seen[:, None]), np.diff(np.eye(len(seen)), axis=0)
    stationary = (np.abs(lags - 1) ** 1.6 - 2 * lags**1.6 + (lags + 1) ** 1.6) / 2
    factor = np.linalg.cholesky(contrasts @ stationary @ contrasts.T)
    x, u = np.linalg.solve(factor, contrasts @ np.column_stack([z[seen], h * seen])).T
    rss, log_det = x @ x, 2 * np.log(factor.diagonal()).sum()
    own = -((len(x) - 1) * np.log(rss) + log_det + np.log(u @ u)) / 2
    hurst = MMFBMEstimator(h=h, kind="levels").fit(z).hurst_
    assert gain == pytest.approx(dense_fit(z, "levels", hurst, h).reml - own, abs=1e-6)


@pytest.mark.parametrize(("hurst", "known"), [(0.5, True), (0.3, False), (0.65, False)])
@pytest.mark.parametrize("count", [50, pytest.param(2000, marks=pytest.mark.slow)])
def test_the_models_own_data_are_clean(hurst, known, count):
    Z = levels(hurst, n_paths=count)
    faulted = [verdict(z, hurst if known else None) != CLEAN for z in Z]
    assert np.mean(faulted) < 0.03 + 2 * (0.03 * 0.97 / count) ** 0.5
