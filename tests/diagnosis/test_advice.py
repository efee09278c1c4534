"""The verdict's first advice, judged by what happens when it is followed."""

import numpy as np
import pytest
from scipy.signal import lfilter

from mmfbm import MMFBMEstimator, MMFBMWarning, Ramp, fit_each, simulate
from mmfbm._diagnosis import contest
from mmfbm._diagnosis.noise_faults import better_rival
from mmfbm._diagnosis.rivals import rivals
from mmfbm._diagnosis.verdict import judge

pytestmark = pytest.mark.filterwarnings("ignore::mmfbm.MMFBMWarning")
WHITE = np.random.default_rng(0).normal(size=4000)


def fitted(Z, jumps=None, **options):
    return MMFBMEstimator(**{"kind": "averages"} | options).fit(Z, jumps=jumps)


def faults(Z, **options):
    return judge(fitted(Z, **options)._fit).faults


def width(model):
    return np.ptp(model.conf_int().theta)


@pytest.mark.parametrize("searched", [2**15, 2**11], ids=["searched", "refined"])
def test_a_hidden_walk_comes_before_the_jump_that_mimics_it(searched, monkeypatch):
    monkeypatch.setattr(contest, "_MAX_SEARCHED", searched)
    truth = {"hurst": (0.5, 1.5), "weights": (1, 1e-5)}
    Z = simulate(19999, kind="averages", random_state=0, **truth)
    first = faults(Z)[0]
    assert "jumps" not in first.remedy
    assert "times too narrow" in first.text
    assert "TrendEstimator" in first.text
    after = fitted(Z, **first.remedy)
    assert after.test_theta().pvalue > 0.05
    assert 0.5 < width(after) / width(fitted(Z, **truth)) < 2.5


def test_wild_values_do_not_decide_between_rivals():
    """A clock that settles: each rival's gain is inflated by a factor of its own."""
    truth = {"hurst": (0.02, 1.5), "weights": (1, 2e-4)}
    for seed in range(1, 5):
        Z = simulate(3999, kind="averages", random_state=seed, **truth)
        Z[:16] += 5 * WHITE[:16]
        fit = fitted(Z)._fit
        tried = rivals(fit, contest.Contest(fit), thorough=True)
        assert tried[0].inflation > 1
        assert "weights" in better_rival(fit, tried).remedy


def test_short_memory_is_named_where_it_makes_the_interval_too_wide():
    Z = lfilter([1], [1, -0.7], WHITE[:350])
    (first,) = faults(Z)
    assert first.remedy == {"hurst": 0.5, "extra_noise": "ar1"}
    assert "about 4 times too wide" in first.text
    assert width(fitted(Z, **first.remedy)) < width(fitted(Z)) / 3


@pytest.mark.parametrize("shape", ["bent", "curved"])
def test_a_trend_that_bends_is_named_first(shape):
    t = np.arange(200)
    Z = WHITE[:200] + (0.08 * np.maximum(t - 120, 0) if shape == "bent" else (t / 50 - 2) ** 2)
    first = faults(Z)[0]
    (ramp,) = first.remedy["jumps"]
    assert isinstance(ramp, Ramp)
    assert f"Try jumps=[mmfbm.Ramp({ramp.time:g})]" in first.text
    assert "square of the time" in first.text
    if shape == "bent":
        assert abs(ramp.time - 120) <= 10
        assert fitted(Z, [ramp]).test_theta().pvalue > 0.05
        assert not faults(Z, jumps=[ramp])


@pytest.mark.parametrize("seed", range(4))
def test_blur_is_advised_before_the_kind_that_is_the_same_model(seed, variant):
    """Levels under a full exposure are averages, so the likelihoods differ only by rounding."""
    blurred = simulate(1999, 0.6, kind="levels", exposure=1, random_state=seed)
    verdict = fitted(blurred, kind="levels").summary().partition("Intervals and tests")[2]
    assert "exposure=1" in verdict
    assert "kind='" not in verdict


def test_the_kind_is_not_questioned_where_a_noise_explains_the_data():
    temperatures = 0.07 * WHITE[:660] + 0.065 * lfilter([1], [1, -0.85], WHITE[1000:1660])
    assert "kind='" not in fitted(temperatures).summary().partition("Intervals and tests")[2]


def test_clustered_volatility_is_not_taken_for_memory():
    shocks = np.random.default_rng(0).standard_t(6, (3000, 40)) / 1.5**0.5
    variance = np.ones(40)
    for shock in shocks:
        shock *= variance**0.5
        variance = 0.015 + 0.1 * shock**2 + 0.885 * variance
    found = [faults(Z, hurst=0.5, kind="increments") for Z in shocks[500:].T]
    assert sum(any("decisively" in fault.text for fault in each) for each in found) <= 1
    assert sum(any("correlated" in fault.text for fault in each) for each in found) <= 2


def station(seed):
    rng = np.random.default_rng(seed)
    return simulate(1825, 1.0, alpha=0.6, kind="averages", random_state=rng) + rng.standard_t(
        3, 1826
    )


def test_a_jump_that_is_undone_in_a_gap_is_named_among_spikes():
    days = np.arange(1826)
    Z = station(0) + 580 * ((days >= 900) & (days < 930))
    Z[925:940] = np.nan
    Z[[100, 700, 1500]] += 60
    assert faults(Z, jumps=[900], extra_noise="white")[0].remedy == {"jumps": [940]}


def test_heavy_tails_draw_no_advice_on_the_noise():
    for seed in range(3):
        assert not any(fault.remedy for fault in faults(station(seed), extra_noise="white"))


def test_theta_is_called_sound_only_under_heavy_tails():
    text = fitted(np.random.default_rng(0).uniform(size=2000)).summary()
    assert "not Gaussian" in text
    assert "sound" not in text


@pytest.mark.parametrize("count", [20, pytest.param(600, marks=pytest.mark.slow)])
def test_one_fit_in_twenty_of_the_papers_design_is_widened(count):
    hurst, h = (0.65, 0.75, 0.85), 1 / 252
    paths = simulate(1000, hurst, h, n_paths=count, random_state=0)
    widened = [MMFBMEstimator(hurst, h, weights="estimate").fit(Z)._fit.widening > 1 for Z in paths]
    assert np.mean(widened) < 0.05 + 3 * (0.0475 / count) ** 0.5


@pytest.mark.parametrize("size", [1, 100])
def test_the_shortest_season_that_a_grid_can_show_is_advised(size):
    Z = WHITE[:80] + 2 * np.cos(np.pi * np.arange(80) / 2) + size * (-1) ** np.arange(80)
    assert faults(Z, h=0.25, seasons=1)[0].remedy == {"seasons": (1, 0.5)}
    assert not faults(Z, h=0.25, seasons=(1, 0.5))


@pytest.mark.parametrize(
    ("Z", "options"),
    [
        (
            simulate(200, 0.5, theta=0.4, kind="levels", n_paths=20, random_state=0),
            {"kind": "levels"},
        ),
        (0.05 * np.arange(200) + WHITE[:200], {"hurst": 0.5}),
        (1 + WHITE[:200], {"hurst": 0.5, "kind": "increments"}),
    ],
)
def test_a_drift_that_was_fixed_at_zero_is_named_first(Z, options):
    assert faults(Z, fit_drift=False, **options)[0].remedy == {"fit_drift": True}
    assert not faults(Z, **options)


def test_a_standard_error_that_means_nothing_is_reported():
    Z = lfilter([1], [1, -0.7], np.random.default_rng(5).normal(size=(6, 350)))
    options = {"kind": "averages", "extra_noise": "ar1"}
    model = MMFBMEstimator(**options).fit(Z[0])
    assert model.hurst_[0] > 1.99
    assert 3.92 * model.theta_se_ > 10 * width(model)
    assert "The standard error of theta means nothing" in model.summary()
    with pytest.warns(MMFBMWarning, match="standard error of theta means nothing: it is up to 1"):
        model.to_frame()
    fits = fit_each(Z[:2], **options)
    with pytest.warns(MMFBMWarning, match="means nothing in 1 of the 2 fits"):
        fits.to_frame()
    assert "means nothing" not in MMFBMEstimator(**options).fit(Z[1]).summary()


def test_tracks_that_share_a_wobble_are_told_so_first():
    tracks = simulate(199, 0.5, kind="levels", n_paths=31, random_state=0)
    assert "move together" in faults(tracks[1:] + 0.5 * tracks[0], kind="levels")[0].text
    shared_season = tracks + 3 * np.sin(np.pi * np.arange(200) / 5)
    assert faults(shared_season, kind="levels")[0].remedy == {"seasons": (10,)}


def test_values_that_wrap_are_the_whole_story():
    Z = (350 + simulate(239, 0.6, theta=0.1, alpha=15, kind="averages", random_state=0)) % 360
    assert "np.unwrap(Z, period=360)" in faults(Z)[0].text
    assert "sound" not in fitted(Z).summary()
