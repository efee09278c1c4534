import itertools
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from drawn import band, legend, line
from matplotlib import pyplot as plt
from numpy.testing import assert_allclose

import mmfbm
from mmfbm import MMFBMEstimator, plot
from mmfbm._diagnosis import scaling as mathematics


def curves(model, level=0.95):
    return mathematics.scaling(model._fit, level)


def with_gaps(Z, share=0.2):
    return np.where(np.random.default_rng(1).random(np.shape(Z)) < share, np.nan, Z)


def msd(rows, lag):
    return np.nanmean(np.concatenate([(row[lag:] - row[:-lag]) ** 2 for row in rows]))


def tracks(seed, hurst=0.6):
    """Return a table of tracks in two axes, with their own starts, lengths and dropped frames."""
    x, y = mmfbm.simulate(11, hurst, 0.1, kind="levels", n_paths=16, random_state=seed).reshape(
        2, -1
    )
    track, step = np.divmod(np.arange(96), 12)
    table = pd.DataFrame({"track": track, "frame": step + 3 * track, "x": x + step, "y": y - step})
    return table[(step < 5 + track) & ((step != 2) | (track % 2 == 0))]


def fit_tracks(table, hurst=0.6):
    paths = mmfbm.from_table(table, ["x", "y"], time="frame", path="track")
    return MMFBMEstimator(hurst, 0.1, kind="levels").fit(paths)


def test_a_path_has_the_textbook_displacement_about_its_trend(ax):
    Z = mmfbm.simulate(200, 0.7, 0.5, theta=3, random_state=0)
    model = MMFBMEstimator(0.7, 0.5).fit(Z)
    lags, data = line(plot.scaling(model, level=0.9, ax=ax), "data")
    residuals = np.append(0, Z - model.trend())
    assert (lags[0], lags[-1]) == (0.5, 50)
    assert_allclose(data, [msd([residuals], round(2 * lag)) for lag in lags])
    assert_allclose(line(ax, "model, $H$ = 0.7"), [lags, model.alpha2_ * lags**1.4])
    assert_allclose(band(ax), [lags, curves(model, 0.9).low, curves(model, 0.9).high])
    assert legend(ax)[-1] == "90% pointwise band"
    assert (ax.get_xscale(), ax.get_yscale()) == ("log", "log")


def test_gaps_and_regressors_are_left_out_of_the_displacement():
    steps = np.arange(121)
    exog = np.random.default_rng(0).normal(size=121)
    Z = mmfbm.simulate(120, 0.4, kind="levels", n_paths=3, random_state=0)
    Z = with_gaps(Z + 9 * np.sin(steps * np.pi / 6) + 20 * (steps >= 50) + 5 * exog)
    model = MMFBMEstimator(0.4, kind="levels", seasons=12).fit(Z, jumps=50, exog=exog)
    result = curves(model)
    assert_allclose(result.data, [msd(Z - model.trend(), int(lag)) for lag in result.lags])


def test_tracks_keep_their_frames_and_add_up_their_axes(ax):
    table = tracks(0)
    model = fit_tracks(table)
    residuals = (table[["x", "y"]] - model.trend()).set_index([table.track, table.frame])
    lags, data = line(plot.scaling(model, ax=ax), "data")
    rows = {name: residuals[name].unstack().reindex(columns=range(33)).to_numpy() for name in "xy"}
    assert_allclose(data, [sum(msd(rows[name], round(10 * t)) for name in "xy") for t in lags])
    assert_allclose(line(ax, "model, $H$ = 0.6")[1], 2 * model.alpha2_ * lags**1.2)
    assert ax.get_ylabel().endswith("in x, y")


def test_irregular_times_are_binned_by_lag():
    times = np.sort(np.random.default_rng(0).uniform(0, 30, 80))
    Z = mmfbm.simulate(None, 0.3, kind="levels", times=times, random_state=0)
    model = MMFBMEstimator(0.3, kind="levels").fit(Z, times=times)
    result, residuals = curves(model), Z - model.trend()
    first, second = np.triu_indices(80, 1)
    order = np.argsort(times[second] - times[first])
    lags, squares = ((a[second] - a[first])[order] for a in (times, residuals))
    # The bins follow each other, from just below the fourth shortest of the 79 steps.
    start = lags.searchsorted(0.99 * np.sort(np.diff(times))[3])
    for lag, data, expected in zip(result.lags, result.data, result.parts[0], strict=True):
        means = lags[start:].cumsum() / np.arange(1, len(lags) - start + 1)
        stop = start + 1 + np.abs(means - lag).argmin()
        assert_allclose(lag, lags[start:stop].mean())
        assert_allclose(data, np.mean(squares[start:stop] ** 2))
        assert_allclose(expected, model.alpha2_ * np.mean(lags[start:stop] ** 0.6))
        assert lags[stop - 1] < 1.4 * lags[start]
        start = stop
    assert_allclose(lags[start], np.ptp(times) / 2, rtol=0.01)


@pytest.mark.parametrize("hurst", [0.2, 0.5, 1, 1.5, 1.9])
def test_averages_have_the_overlapping_allan_deviation(hurst, ax):
    Z = mmfbm.simulate(199, hurst, 0.25, theta=2, kind="averages", random_state=0)
    model = MMFBMEstimator(hurst, 0.25, kind="averages").fit(Z)
    lags, data = line(plot.scaling(model, ax=ax), "data")
    for lag, value in zip(np.rint(4 * lags).astype(int), data, strict=True):
        means = np.convolve(Z - model.trend(), np.ones(lag) / lag, "valid")
        assert_allclose(value, np.sqrt(msd([means], lag) / 2))
    expected = model.alpha2_**0.5 * lags ** (hurst - 1)
    assert_allclose(line(ax, f"model, $H$ = {hurst}")[1], expected)
    assert ax.get_ylabel() == "Allan deviation"


def test_increments_are_summed():
    Z = mmfbm.simulate(100, 0.8, 2, theta=1, kind="increments", random_state=0)
    model = MMFBMEstimator(0.8, 2, kind="increments").fit(Z)
    result, sums = curves(model), np.append(0, np.cumsum(Z - model.trend()))
    assert_allclose(result.data, [msd([sums], int(lag / 2)) for lag in result.lags])
    assert_allclose(result.parts[0], model.alpha2_ * result.lags**1.6)


def test_blur_and_localisation_error_follow_berglunds_formula(ax):
    options = {"kind": "levels", "exposure": 0.6}
    Z = mmfbm.simulate(400, 0.5, 0.1, extra_noise_std=0.4, random_state=0, **options)
    model = MMFBMEstimator(0.5, 0.1, extra_noise="white", fit_drift=False, **options).fit(Z)
    plot.scaling(model, ax=ax)
    lags, motion = line(ax, "$H$ = 0.5")
    assert_allclose(motion, model.alpha2_ * (lags - 0.6 * 0.1 / 3))
    assert_allclose(line(ax, "white noise")[1], 2 * model.extra_noise_std_**2)
    assert_allclose(line(ax, "model")[1], motion + 2 * model.extra_noise_std_**2)


@pytest.mark.parametrize("kind", ["path", "levels", "increments", "averages"])
def test_with_gaps_each_part_is_the_mean_of_the_datas_statistic(kind):
    """Each term is a weighted sum of the values, so a dense covariance gives its mean square."""
    noise = {"weights": (1, 0.5), "kind": kind}
    extra = {"extra_noise_std": 2, "extra_noise_time": 1}
    Z = mmfbm.simulate(150, (0.3, 0.8), 0.5, random_state=0, **noise, **extra)
    Z[1:-1] = with_gaps(Z[1:-1])
    model = MMFBMEstimator((0.3, 0.8), 0.5, extra_noise="ar1", **noise).fit(Z)
    steps = np.arange(len(Z))
    decay = np.exp(-0.5 * np.abs(steps - steps[:, None]) / model.extra_noise_time_)
    covariances = [
        model.alpha2_ * mmfbm.covariance(150, 0.3, 0.5, kind=kind),
        model.alpha2_ * mmfbm.covariance(150, 0.8, 0.5, kind=kind) / 2,
        model.extra_noise_std_**2 * decay,
    ]
    residuals, result = Z - model.trend(), curves(model)
    if kind == "path":
        residuals, covariances = np.append(0, residuals), [np.pad(c, (1, 0)) for c in covariances]
    for index, lag in enumerate(np.rint(2 * result.lags).astype(int)):
        terms = np.array(list(weighted_sums(~np.isnan(residuals), lag, kind)))
        assert_allclose(result.data[index], np.mean((terms @ np.nan_to_num(residuals)) ** 2))
        expected = [np.mean(np.sum(terms @ c * terms, axis=1)) for c in covariances]
        assert_allclose(result.parts[:, index], expected)


def weighted_sums(seen, lag, kind):
    steps = np.arange(len(seen))
    if kind in ("path", "levels"):
        for start in np.flatnonzero(seen[:-lag] & seen[lag:]):
            yield 1.0 * (steps == start + lag) - (steps == start)
        return
    signs = [lag] if kind == "increments" else [-(0.5**0.5), 0.5**0.5]
    starts = np.flatnonzero(seen[: len(seen) + 1 - len(signs) * lag])
    windows = np.array(
        [[seen & ((steps - s) // lag == k) for k in range(len(signs))] for s in starts]
    )
    counts = windows.sum(axis=2)
    for window, count in zip(windows, counts, strict=True):
        if count.min() >= np.median(counts[:, 0]) / 2:
            yield (signs / count) @ window


@pytest.mark.parametrize(
    ("kind", "hurst"),
    [*itertools.product(["path", "levels", "increments", "averages"], [0.7]), ("averages", 1.6)],
)
def test_a_draw_is_left_as_a_fit_would_leave_it(kind, hurst):
    """So a second fit, with the same noise, finds no mean and a scale of 1."""
    Z = mmfbm.simulate(40, hurst, kind=kind, n_paths=2, random_state=0)
    Z[:, [5, 6, 17]] = np.nan
    exog = np.random.default_rng(0).normal(size=Z.shape[1])
    model = MMFBMEstimator(hurst, kind=kind, seasons=7).fit(Z, jumps=20, exog=exog)
    mean = mathematics._Mean.of(model._fit)
    increments = next(mathematics._draw_residuals(model._fit, mean, 1)).reshape(2, -1)
    if kind in ("levels", "averages"):
        increments = np.pad(increments, ((0, 0), (1, 0)))
    Z[~np.isnan(Z)] = (increments if kind == "increments" else increments.cumsum(axis=1)).ravel()
    model.fit(Z, jumps=20, exog=exog)
    assert_allclose([model.theta_, *model.coef_, model.alpha2_], [0, 0, 0, 0, 0, 1], atol=1e-9)


def fit_averages(seed):
    Z = with_gaps(mmfbm.simulate(59, 1.2, theta=1, kind="averages", random_state=seed))
    return MMFBMEstimator(1.2, kind="averages", seasons=12).fit(Z, jumps=30)


def fit_irregular(seed):
    times = np.sort(np.random.default_rng(0).uniform(0, 10, 25))
    Z = mmfbm.simulate(None, 0.9, alpha=5, kind="levels", times=times, random_state=seed)
    return MMFBMEstimator(0.9, kind="levels").fit(Z, times=times)


def fit_tracks_and_their_hurst(seed):
    return fit_tracks(tracks(seed), hurst=None)


def fit_increments(seed):
    Z = with_gaps(mmfbm.simulate(40, 0.85, kind="increments", random_state=seed))
    return MMFBMEstimator(0.85, kind="increments").fit(Z)


@pytest.mark.parametrize(
    "fit", [fit_averages, fit_irregular, fit_increments, fit_tracks_and_their_hurst]
)
@pytest.mark.slow
def test_the_band_holds_the_models_own_data_at_its_level(fit):
    results = [curves(fit(seed), 0.6) for seed in range(200)]
    # Both the data and the band's 999 draws add to the error of each share.
    error = np.sqrt(0.2 * 0.8 * (1 / 200 + 1 / 999))
    assert_allclose(np.mean([r.data < r.low for r in results], axis=0), 0.2, atol=4 * error)
    assert_allclose(np.mean([r.data > r.high for r in results], axis=0), 0.2, atol=4 * error)


def test_a_wrong_model_leaves_the_band():
    result = curves(MMFBMEstimator(0.5).fit(mmfbm.simulate(2000, 0.3, random_state=0)))
    assert (result.data < result.low)[(result.lags > 1) & (result.lags < 100)].all()


def test_long_data_take_a_sample_of_the_terms_and_bounded_memory():
    Z = mmfbm.simulate(300_000, 0.5, kind="levels", random_state=0)
    model = MMFBMEstimator(0.5, kind="levels").fit(Z)
    tracemalloc.start()
    result = curves(model)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    expected = [msd([Z - model.trend()], int(lag)) for lag in result.lags[::4]]
    assert_allclose(result.data[::4], expected, rtol=4 * np.sqrt(2 / 2**16))
    assert peak < 300e6


def test_a_huge_gap_costs_nothing():
    times = np.append(np.arange(50), 1e10 + np.arange(50))
    Z = mmfbm.simulate(None, 0.5, kind="averages", times=times, random_state=0)
    result = curves(MMFBMEstimator(0.5, kind="averages").fit(Z, times=times))
    assert 10 < result.lags[-1] <= 50


def test_tracks_of_two_values_have_one_lag(ax):
    Z = mmfbm.simulate(1, 0.5, kind="levels", n_paths=30, random_state=0)
    plot.scaling(MMFBMEstimator(0.5, kind="levels", fit_drift=False).fit(Z), ax=ax)
    assert_allclose(line(ax, "data"), [[1], [np.mean(Z[:, 1] ** 2)]])


def test_what_cannot_be_drawn_is_refused():
    model = MMFBMEstimator(0.7, kind="levels").fit(mmfbm.simulate(20, 0.7, random_state=0))
    with pytest.raises(ValueError, match=r"level may be 0\.999 at most"):
        plot.scaling(model, level=0.9999)
    assert not plt.get_fignums()
