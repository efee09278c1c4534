"""Data that are not laid out as the user says, and axes that cannot be fitted."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.lib.stride_tricks import sliding_window_view

from mmfbm import MMFBMEstimator, MMFBMWarning, fit_each, from_table, simulate


def levels(n, hurst=0.5, count=None, kind="levels"):
    return simulate(n - 1, hurst, kind=kind, n_paths=count, random_state=0)


def table(**axes):
    """Take a matrix with a row for each track, for each axis."""
    shape = next(iter(axes.values())).shape
    track, frame = np.indices(shape).reshape(2, -1)
    columns = {name: np.broadcast_to(values, shape).ravel() for name, values in axes.items()}
    frame = pd.DataFrame({"track": track, "frame": frame, **columns})
    return from_table(frame, list(axes), time="frame", path="track")


def messages(call, *arguments, **options):
    with warnings.catch_warnings(record=True, action="always") as caught:
        call(*arguments, **options)
    return [str(each.message) for each in caught]


def with_holes(Z):
    return np.where(np.random.default_rng(1).random(Z.shape) < 0.1, np.nan, Z)


@pytest.mark.parametrize("spoil", [np.asarray, with_holes])
@pytest.mark.parametrize("model", [{}, {"fit_drift": False}, {"seasons": 7}])
def test_overlapping_windows(model, spoil):
    Z = spoil(sliding_window_view(levels(400), 50))
    found = messages(MMFBMEstimator(0.5, kind="levels", **model).fit, Z)
    assert any("neighbouring rows are alike" in text for text in found)


@pytest.mark.parametrize("hurst", [None, 0.9])
@pytest.mark.parametrize("seasons", [None, (1, 0.5)])
@pytest.mark.parametrize("jumps", [None, [1.5]])
def test_velocities_that_differ_are_seen_through_the_regressors(hurst, seasons, jumps):
    years = np.arange(1500) / 365.25
    Z = levels(1500, 0.9, 3, "averages")
    Z = Z + bool(seasons) * 20 * np.sin(2 * np.pi * years) + bool(jumps) * 50 * (years >= 1.5)
    model = MMFBMEstimator(hurst, 1 / 365.25, kind="averages", seasons=seasons)
    model.fit(Z + 3 * years, jumps=jumps)
    with pytest.warns(MMFBMWarning, match="disagree about the drift"):
        model.fit(Z + np.outer([3, -6, 0], years), jumps=jumps)


@pytest.mark.parametrize("drift", [True, False])
def test_drifts_that_differ_on_one_axis(drift):
    x, y = levels(300, count=8).reshape(2, 4, -1)
    Z = table(x=x, y=y + np.outer([1, -1, 1, -1], np.arange(300)))
    found = messages(MMFBMEstimator(0.5, kind="levels", fit_drift=drift).fit, Z)
    assert any("disagree about the drift" in text for text in found)


def test_regressors_of_its_own_do_not_set_a_path_apart():
    exog = np.linspace(-1, 1, 30)[:, None, None] * np.arange(50.0)[:, None]
    Z = levels(50, count=30) + 5 * exog[..., 0]
    MMFBMEstimator(0.5, kind="levels").fit(Z, exog=exog)


@pytest.mark.parametrize("spoil", [np.asarray, with_holes])
@pytest.mark.parametrize("kind", ["averages", "levels"])
def test_time_down_the_rows_of_stations_that_share_a_level(kind, spoil):
    shared = levels(648, 0.9, kind="averages") + 0.01 * np.arange(648)
    Z = spoil(shared[:, None] + 0.1 * np.random.default_rng(0).normal(size=(648, 6)))
    found = messages(MMFBMEstimator(kind=kind).fit, Z)
    assert any("neighbouring rows are alike" in text and "Z.T" in text for text in found)


def test_tracks_may_start_in_order():
    Z = levels(6, count=600) + np.arange(600)[:, None]
    for tracks in (list(Z), table(x=Z), table(x=Z, y=Z[::-1])):
        MMFBMEstimator(kind="levels").fit(tracks)


X, Y = levels(60, count=6).reshape(2, 3, -1)


@pytest.mark.parametrize("hurst", [None, 0.5])
@pytest.mark.parametrize("drift", [True, False])
def test_an_axis_without_an_increment(hurst, drift):
    model = {"kind": "levels", "fit_drift": drift}
    for fit in (MMFBMEstimator(hurst, **model).fit, lambda Z: fit_each(Z, hurst, **model)):
        with pytest.raises(ValueError, match="Axis 'y' has no observed increment"):
            fit(table(x=X, y=np.nan))
    Z = table(x=X, y=Y * [[1], [np.nan], [1]])
    MMFBMEstimator(hurst, **model).fit(Z).summary()
    with pytest.warns(MMFBMWarning, match="1 of the 3 paths: Axis 'y' has no .*track=1"):
        assert np.isnan(fit_each(Z, hurst, **model).alpha2).tolist() == [False, True, False]


@pytest.mark.parametrize("drift", [True, False])
def test_a_constant_axis_is_named(drift):
    Z, model = table(x=X, y=0.0), {"hurst": 0.5, "kind": "levels", "fit_drift": drift}
    for found in (messages(MMFBMEstimator(**model).fit, Z), messages(fit_each, Z, **model)):
        assert len(found) == 1
        assert found[0].startswith("In 3 of the 3 paths: Axis 'y' is constant")


def test_a_constant_axis_of_single_steps_is_named():
    found = messages(MMFBMEstimator(0.5, kind="levels").fit, table(x=X[:, :2], y=0.0))
    assert "Axis 'y' is constant" in found[0]


def test_a_path_that_is_constant_on_every_axis_is_to_be_dropped():
    Z = table(x=X * [[1], [0], [1]], y=Y * [[1], [0], [1]])
    (found,) = messages(MMFBMEstimator(0.5, kind="levels").fit, Z)
    assert "Drop those paths" in found


def test_the_axis_that_cannot_see_a_jump_is_named():
    Z = table(x=X, y=np.where(np.arange(60) < 30, Y, np.nan))
    with pytest.raises(ValueError, match=r"Axis 'y' cannot be fitted. The jump .*40.* outside"):
        MMFBMEstimator(0.5, kind="levels").fit(Z, jumps=[40])


@pytest.mark.parametrize("y", [[[1], [1, 2], [1], [2]], {"a": 1}, "abcd", iter([1])])
def test_any_target_for_the_paths_is_ignored(y):
    Z = simulate(50, 0.6, n_paths=4, random_state=0)
    assert MMFBMEstimator(0.6).fit(Z, y).theta_ == MMFBMEstimator(0.6).fit(Z).theta_


def test_a_target_for_each_value_that_cannot_be_compared():
    with pytest.warns(MMFBMWarning, match="y, is ignored"):
        MMFBMEstimator(0.5, kind="levels").fit(X[0], [pd.NA, *range(59)])


@pytest.mark.parametrize("seasons", [None, 12])
def test_levels_among_increments_are_found_in_any_row(seasons):
    Z = simulate(200, 0.6, kind="increments", n_paths=300, random_state=0)
    Z[[170, 250]] = Z[[170, 250]].cumsum(axis=1)
    Z[170, 5] = np.nan
    with pytest.warns(MMFBMWarning, match="In 2 of the 300 rows: .*too alike.* is row 170"):
        fit_each(Z, 0.6, kind="increments", seasons=seasons)


def test_many_rows_of_persistent_increments_are_not_levels():
    Z = simulate(50, 0.949, kind="increments", n_paths=200_000, random_state=0)
    MMFBMEstimator(0.949, kind="increments").fit(Z)


def test_a_season_may_make_increments_alike():
    Z = simulate(200, 0.6, kind="increments", random_state=0) + 30 * np.sin(np.arange(200) / 8)
    MMFBMEstimator(0.6, kind="increments", seasons=16 * np.pi).fit(Z)


@pytest.mark.parametrize(
    "terms", [{"exog": np.ones(100)}, {"jumps": [1]}, {"exog": np.tile(np.eye(2), (50, 1))}]
)
def test_an_offset_that_is_modelled_is_no_fault(terms):
    path = simulate(100, 0.7, random_state=0) + 50
    model = MMFBMEstimator(0.7).fit(path, **terms)
    if len(model.coef_) == 1:
        assert model.theta_ == pytest.approx(MMFBMEstimator(0.7, kind="levels").fit(path).theta_)
    with pytest.warns(MMFBMWarning, match="first value"):
        MMFBMEstimator(0.7).fit(path, jumps=[60])


def test_a_score_needs_one_increment():
    with pytest.raises(ValueError, match="At least 1 increment"):
        MMFBMEstimator(0.5, kind="levels").fit(X).score([1.0, np.nan])
