"""Axes and paths whose noise differs in size."""

import re
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from mmfbm import MMFBMEstimator, MMFBMWarning, fit_each, from_table, simulate
from mmfbm._diagnosis.contest import Contest
from mmfbm._diagnosis.rivals import rivals
from mmfbm._diagnosis.verdict import judge
from mmfbm._fitting.checks import unequal
from mmfbm._fitting.checks.remedies import write_remedy


def tracks(values):
    """Take an array of shape (3, n_tracks, n)."""
    track, frame = np.divmod(np.arange(values[0].size), values.shape[2])
    axes = dict(zip("enu", values.reshape(3, -1), strict=True))
    table = pd.DataFrame({"track": track, "frame": frame, **axes})
    return from_table(table, list(axes), time="frame", path="track")


def draw(count, n, hurst=0.5, kind="levels"):
    Z = simulate(n - 1, hurst, kind=kind, n_paths=3 * count, random_state=0)
    return Z.reshape(3, count, n)


def verdict(model):
    text = model.summary()
    return " ".join(text[text.index("Verdict") :].split())


@pytest.mark.parametrize("hurst", [None, 0.9])
@pytest.mark.parametrize("kind", ["levels", "averages"])
def test_unequal_axes_are_named(kind, hurst):
    Z = tracks(draw(1, 500, 0.9, kind) * np.reshape([1, 1, 3], (3, 1, 1)))
    with pytest.warns(MMFBMWarning, match="between the axes.*each column apart") as caught:
        model = MMFBMEstimator(hurst, kind=kind).fit(Z)
    sizes = re.search(r"(\S+) on 'e', (\S+) on 'n', (\S+) on 'u'", str(caught[0].message)).groups()
    assert_allclose(np.array(sizes, float) / float(sizes[0]), [1, 1, 3], rtol=0.15)
    text = verdict(model)
    assert text.split(" - ")[1].startswith("The noise differs in size between the axes")
    assert "That puts theta" in text
    assert "sound" not in text


def test_separate_fits_name_the_track_with_unequal_axes():
    values = draw(4, 200)
    values[2, 2] *= 3
    values[:, 0, 1:] = np.nan
    with pytest.warns(MMFBMWarning) as caught:
        fit_each(tracks(values), 0.5, kind="levels", jumps=[50, 500])
    (text,) = [str(each.message) for each in caught if "axes" in str(each.message)]
    assert re.match("In 1 of the 4 paths.*track=2", text)


def test_the_tests_are_bartletts_and_levenes():
    values = draw(1, 40) * np.reshape([1, 1, 1.4], (3, 1, 1))
    fit = MMFBMEstimator(0.5, kind="levels").fit(tracks(values))._fit
    sizes = unequal.of_axes(fit.problem, fit.estimates, np.array([0]))
    steps = np.diff(values[:, 0])
    assert_allclose(sizes.alpha[0], steps.std(axis=1, ddof=1))
    assert_allclose(sizes.gaussian, stats.bartlett(*steps).pvalue)
    assert_allclose(sizes.robust, stats.levene(*steps, center="mean").pvalue)


def test_a_slight_difference_is_let_pass():
    Z = tracks(draw(1, 50_000) * np.reshape([1, 1, 1.1], (3, 1, 1)))
    MMFBMEstimator(0.5, kind="levels").fit(Z)


@pytest.mark.parametrize("n", [5, 30, 300])
@pytest.mark.slow
def test_heavy_tails_seldom_pass_for_unequal_axes(n):
    rng = np.random.default_rng(0)
    with warnings.catch_warnings(record=True, action="always") as caught:
        for _ in range(200):
            Z = tracks(rng.standard_t(4, (3, 1, n)).cumsum(axis=2))
            MMFBMEstimator(0.5, kind="levels").fit(Z)
    assert sum("axes" in str(each.message) for each in caught) <= 2


@pytest.mark.filterwarnings("ignore::mmfbm.MMFBMWarning")
def test_tracks_of_many_sizes_lead_the_verdict():
    sizes = np.exp(np.random.default_rng(0).normal(size=(200, 1)) / 2)
    model = MMFBMEstimator(kind="levels", fit_drift=False).fit(tracks(draw(200, 8) * sizes))
    assert re.match("The noise differs .* the paths.*fit_each", verdict(model).split(" - ")[1])
    assert "heavy tails" not in verdict(model)


@pytest.mark.filterwarnings("ignore::mmfbm.MMFBMWarning")
def test_positions_get_no_logarithm():
    values = np.exp(0.002 * (draw(1, 600) + np.arange(600)))
    Z = tracks(values)
    text = verdict(MMFBMEstimator(0.5, kind="levels").fit(Z))
    assert "variance changes" in text
    assert "logarithm" not in text
    assert "logarithm" in verdict(MMFBMEstimator(0.5, kind="levels").fit(values[:, 0]))


@pytest.mark.filterwarnings("ignore::mmfbm.MMFBMWarning")
def test_a_rival_at_a_boundary_is_not_advised():
    model = MMFBMEstimator(0.5, kind="levels").fit(draw(1, 300)[0, 0].cumsum().cumsum())
    tried = rivals(model._fit, Contest(model._fit), True)
    stuck = [rival for rival in tried if rival.boundary and rival.decisive]
    text = verdict(model)
    assert stuck
    assert "no check" not in text
    advised = [fault.remedy for fault in judge(model._fit).faults]
    for rival in stuck:
        assert rival.remedy not in advised
        assert not re.search(f"(Try|Or) {re.escape(write_remedy(rival.remedy))}[. ]", text)
