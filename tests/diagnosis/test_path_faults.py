"""The test of whether pooled paths move together."""

import numpy as np
import pandas as pd
import pytest

from mmfbm import MMFBMEstimator, from_table
from mmfbm._diagnosis.path_faults import _measure_agreement, moving_together

pytestmark = pytest.mark.filterwarnings("ignore::mmfbm.MMFBMWarning")


def tracks(rng, wobble=0.5, shape=(30, 100)):
    """Return Brownian tracks with no drift, which share a Brownian wobble."""
    return (rng.normal(size=shape) + wobble * rng.normal(size=shape[1])).cumsum(axis=1)


def fitted(Z, hurst=0.5, **model):
    return MMFBMEstimator(hurst, kind="levels", **model).fit(Z)


@pytest.mark.parametrize("hurst", [0.5, None])
def test_a_shared_wobble_is_named(hurst):
    rng = np.random.default_rng(0)
    (finding,) = moving_together(fitted(tracks(rng), hurst)._fit)
    assert "The paths move together" in finding.text
    assert finding.gain == np.inf
    assert not moving_together(fitted(tracks(rng, wobble=0), hurst)._fit)
    assert not moving_together(fitted(tracks(rng)[0], hurst)._fit)


@pytest.mark.parametrize("scrambled", [False, True])
def test_paths_are_matched_by_time_on_each_axis(scrambled):
    rng = np.random.default_rng(0)
    track, frame = np.divmod(np.arange(3000), 100)
    table = pd.DataFrame({"track": track, "x": tracks(rng, 0).ravel(), "y": tracks(rng).ravel()})
    start = rng.integers(50, size=30)[track]
    length = rng.integers(20, 50, size=30)[track]
    is_kept = (frame >= start) & (frame < start + length) & (rng.random(3000) > 0.1)
    # The times of the tracks agree only to rounding, or not at all.
    table["time"] = 0.1 * (frame - start) + 0.1 * start + 10 * track * scrambled
    paths = from_table(table[is_kept], ["x", "y"], time="time", path="track")
    assert bool(moving_together(fitted(paths)._fit)) != scrambled


def test_axes_that_move_together_are_not_paths_that_do():
    x = tracks(np.random.default_rng(0), wobble=0).ravel()
    track, frame = np.divmod(np.arange(3000), 100)
    table = pd.DataFrame({"track": track, "frame": frame, "x": x, "y": x})
    paths = from_table(table, ["x", "y"], time="frame", path="track")
    assert not moving_together(fitted(paths)._fit)


@pytest.mark.parametrize("shape", [(2, 100), (100, 6)])
@pytest.mark.parametrize("noise", ["normal", "t2", "shared volatility"])
def test_the_size_holds(shape, noise):
    rng = np.random.default_rng(0)
    pvalues = []
    for _ in range(200):
        steps = rng.standard_t(2, shape) if noise == "t2" else rng.normal(size=shape)
        if noise == "shared volatility":
            steps *= rng.lognormal(size=shape[1])
        pvalues.append(_measure_agreement(fitted(steps.cumsum(axis=1))._fit).pvalue)
    assert np.mean(np.array(pvalues) < 0.05) < 0.05 + 3 * (0.05 * 0.95 / 200) ** 0.5


def test_the_advice_works():
    rng = np.random.default_rng(0)
    covered = []
    for _ in range(200):
        Z = tracks(rng)
        low, high = fitted(Z.mean(axis=0)).conf_int().theta
        covered.append(low < 0 < high)
    assert np.mean(covered) > 0.95 - 3 * (0.05 * 0.95 / 200) ** 0.5
    own = fitted(Z - Z.mean(axis=0))
    assert not moving_together(own._fit)
    assert own.alpha2_ == pytest.approx(29 / 30, rel=3 * (2 / 3000) ** 0.5)
