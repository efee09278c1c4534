"""Whole public calls and a peer for each, with nothing cached between calls."""

import importlib.util
from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import fft, linalg, stats
from tqdm import tqdm

import mmfbm
from mmfbm import MMFBMEstimator, TrendEstimator, find_trends, fit_each

from . import peers
from .peers import HURST, STEP
from .timing import Call


class Case(NamedTuple):
    name: str
    ours: Call
    peer_name: str
    peer: Call


def path(n: int, **options: Any) -> np.ndarray:
    return mmfbm.simulate(n, HURST, STEP, theta=1.5, random_state=0, **options)


def fit(Z: np.ndarray, solver: str = "auto", times: np.ndarray | None = None) -> MMFBMEstimator:
    return MMFBMEstimator(HURST, STEP, solver=solver).fit(Z, times=times)


def with_holes(Z: np.ndarray, share: float) -> np.ndarray:
    return np.where(np.random.default_rng(0).random(Z.shape) < share, np.nan, Z)


def intervals(model: MMFBMEstimator, Z: np.ndarray, **more: Any) -> Call:
    return lambda: model.fit(Z, **more).conf_int()


def cholesky(n: int) -> tuple[str, Call]:
    matrix = mmfbm.covariance(n, HURST, STEP, kind="increments")
    return "bare `cholesky`", partial(linalg.cholesky, matrix, lower=True, check_finite=False)


def one_series() -> Iterator[Case]:
    small, medium, large, huge = (path(n) for n in (500, 5000, 10**6, 10**7))
    for peer in (peers.gls, peers.dense, peers.toeplitz, peers.conjugate_gradients):
        np.testing.assert_allclose(peer(small), fit(small).theta_, rtol=1e-6)

    gls = "statsmodels GLS", partial(peers.gls, small)
    toeplitz = "`solve_toeplitz`", partial(peers.toeplitz, medium)
    iterative = "FFT conjugate gradients", partial(peers.conjugate_gradients, large)
    yield Case("`fit` and `conf_int`, N = 500", lambda: fit(small).conf_int(), *gls)
    yield Case("`fit`, N = 5,000", partial(fit, medium), *toeplitz)
    yield Case("`fit`, N = 10⁶", partial(fit, large), *iterative)
    yield Case("`fit`, N = 10⁶", partial(fit, large), "one `rfft`", partial(fft.rfft, large))
    own = "our `fit`, N = 10⁶", partial(fit, large)
    yield Case("`fit`, N = 10⁷", partial(fit, huge), *own)
    yield Case("`forecast(10)`, N = 10⁶", partial(fit(large).forecast, 10), *own)
    yield Case("`diagnose`, N = 10⁶", fit(large).diagnose, *own)
    model = fit(medium)
    rolling = partial(model.rolling_forecast, medium, 22)
    known = "our known-noise `fit`", partial(fit, medium)
    yield Case("`rolling_forecast`, 22 steps, N = 5,000", rolling, *known)
    longer = partial(model.rolling_forecast, large[:50_000], 22)
    yield Case("`rolling_forecast`, 22 steps, N = 50,000", longer, "our N = 5,000", rolling)
    yield Case("Levinson, N = 5,000", partial(fit, medium, "levinson"), *toeplitz)
    yield Case("Cholesky, N = 4,000", partial(fit, medium[:4000], "cholesky"), *cholesky(4000))

    times = STEP * np.cumsum(np.random.default_rng(0).exponential(size=5000))
    irregular = partial(fit, path(5000, times=times), times=times)
    yield Case("irregular times, N = 5,000", irregular, *cholesky(5000))
    whole = large[: 10**4]
    holed = np.where(np.arange(10**4) == 4321, np.nan, whole)
    complete = "our `fit` with none", partial(fit, whole)
    yield Case("one missing value, N = 10⁴", partial(fit, holed), *complete)
    yield Case("10% missing, N = 10⁶", partial(fit, with_holes(large, 0.1)), *iterative)

    Z, levels = large[: 10**5], MMFBMEstimator(HURST, STEP, kind="levels")
    averages = MMFBMEstimator(np.add(HURST, 1), STEP, kind="averages")
    plain = 'our `"levels"`', partial(levels.fit, Z)
    yield Case('`"averages"`, N = 10⁵', partial(averages.fit, Z), *plain)
    exog = np.random.default_rng(0).standard_normal((len(Z), 8))
    yield Case("8 regressors, N = 10⁵", partial(levels.fit, Z, exog=exog), *plain)
    embedding = "circulant embedding", partial(peers.circulant_embedding, 10**6)
    yield Case("`simulate`, N = 10⁶", partial(path, 10**6), *embedding)


def unknown_noise() -> Iterator[Case]:
    if importlib.util.find_spec("whittlehurst"):
        from whittlehurst import whittle

        for n, label in ((10**5, "10⁵"), (10**6, "10⁶")):
            noise = mmfbm.simulate(n, 0.75, kind="increments", random_state=0)
            ours = partial(MMFBMEstimator(kind="increments").fit, noise)
            yield Case(f"H, N = {label}", ours, "`whittlehurst.whittle`", partial(whittle, noise))
    else:
        tqdm.write("whittlehurst is not installed, so its two rows are left out.")

    one, two = (mmfbm.simulate(10**4, hurst, random_state=0) for hurst in (0.75, (0.3, 0.8)))
    name, three = "our known-noise `fit`", MMFBMEstimator((None, None), weights="estimate")
    known = name, partial(MMFBMEstimator(0.75).fit, one)
    yield Case("H and `conf_int`, N = 10⁴", intervals(MMFBMEstimator(), one), *known)
    yield Case("two H, weights and `conf_int`, N = 10⁴", intervals(three, two), *known)

    Z, model = with_holes(two, 0.05), MMFBMEstimator((0.3, None), weights="estimate")
    known = name, partial(MMFBMEstimator((0.3, 0.8)).fit, Z)
    yield Case("an H and a weight, N = 10⁴, 5% missing", partial(model.fit, Z), *known)
    yield Case("the same with `conf_int`", intervals(model, Z), *known)
    model = MMFBMEstimator((None, None))  # this likelihood has two peaks
    yield Case("two H with equal weights, on the same", partial(model.fit, Z), *known)
    yield Case("the same with `conf_int`", intervals(model, Z), *known)

    Z = mmfbm.simulate(10**4, 1.0, kind="averages", extra_noise_std=1.0, random_state=0)
    Z, mean = with_holes(Z, 0.05), {"kind": "averages", "seasons": (365.25, 182.625)}
    known = name, partial(MMFBMEstimator((0.5, 1.0), **mean).fit, Z, jumps=4000)
    ours = intervals(MMFBMEstimator(extra_noise="white", **mean), Z, jumps=4000)
    yield Case("as averages: H, white noise, two seasons, a jump, `conf_int`", ours, *known)

    Z = with_holes(mmfbm.simulate(9999, 1.0, kind="averages", random_state=3), 0.05)
    known = name, partial(MMFBMEstimator(1.0, kind="averages").fit, Z)
    for extra, label in ("white", "white noise that comes out as 0"), ("ar1", "AR(1) noise"):
        ours = intervals(MMFBMEstimator(kind="averages", extra_noise=extra), Z)
        yield Case(f"flicker alone: H, {label}, `conf_int`", ours, *known)

    times = np.cumsum(np.random.default_rng(0).exponential(size=10**5))
    Z = mmfbm.simulate(10**5, 0.75, times=times, random_state=0)
    known = name, partial(MMFBMEstimator(0.75).fit, Z, times=times)
    yield Case("H, 10⁵ irregular times", partial(MMFBMEstimator().fit, Z, times=times), *known)


def many_series() -> Iterator[Case]:
    many = path(500, n_paths=20_000)
    batch = "factor once, `solve_triangular`", partial(peers.dense, many)
    known = partial(fit_each, many, HURST, STEP)
    yield Case("`fit_each`, 20,000 × 500, 2 threads", partial(known, n_jobs=2), *batch)
    yield Case("the same", partial(known, n_jobs=2), "our one thread", known)
    unknown = partial(fit_each, many, None, STEP, n_jobs=2)
    yield Case("the same, H estimated", unknown, *batch)
    yield Case("the same, H estimated, with `conf_int`", lambda: unknown().conf_int(), *batch)

    def table_of(Z: np.ndarray, **options: Any) -> Call:
        return lambda: fit_each(Z, kind="averages", **options).to_frame()

    rows = mmfbm.simulate(499, 1.0, kind="averages", extra_noise_std=1, n_paths=256, random_state=0)
    holed = with_holes(rows, 0.05)
    yield Case("`fit_each`, H, 256 averages of 500, 5% missing", table_of(holed), *sen(256))
    yield Case("H and white noise, complete", table_of(rows, extra_noise="white"), *sen(256))
    yield Case("the same, 5% missing", table_of(holed, extra_noise="white"), *sen(256))

    tracks = with_holes(mmfbm.simulate(99, 0.4, kind="levels", n_paths=2000, random_state=0), 0.05)
    yield Case(
        "2,000 tracks of 100, 5% missing, pooled: H and `conf_int`",
        intervals(MMFBMEstimator(kind="levels"), tracks),
        "our known-noise `fit`",
        partial(MMFBMEstimator(0.4, kind="levels").fit, tracks),
    )

    rng, (track, frame) = np.random.default_rng(0), np.divmod(np.arange(10**6), 20)
    frame += rng.integers(10**9, size=50_000)[track]
    table = pd.DataFrame({"track": track, "frame": frame, "x": rng.standard_normal(10**6)})
    table = table.sample(frac=1, random_state=0, ignore_index=True)
    yield Case(
        "`from_table`, 10⁶ shuffled rows of 50,000 tracks",
        partial(mmfbm.from_table, table, "x", time="frame", path="track"),
        "pandas' `sort_values`",
        partial(table.sort_values, ["track", "frame"]),
    )


def sen(rows: int) -> tuple[str, Call]:
    """Theil and Sen's slope of some rows of 500 values, as a map of trends costs elsewhere."""
    Z = np.random.default_rng(0).standard_normal((rows, 500))
    return f"`theilslopes` of {rows} rows", lambda: [stats.theilslopes(row) for row in Z]


def no_model() -> Iterator[Case]:
    Z = mmfbm.simulate(10**6 - 1, 0.8, kind="averages", random_state=0)
    transform = "one `rfft`", partial(fft.rfft, Z)
    yield Case("`TrendEstimator`, N = 10⁶", intervals(TrendEstimator(), Z), *transform)
    hours = np.arange(len(Z))
    cycles = np.cos(2 * np.pi * hours / 24) + np.cos(2 * np.pi * hours / 8766)
    dated = pd.Series(Z + cycles, pd.date_range("1900", periods=len(Z), freq="h"))
    yield Case("the same, dated, with seasons", intervals(TrendEstimator(), dated), *transform)

    rows = mmfbm.simulate(499, 0.8, kind="averages", n_paths=400, random_state=0)
    holed = with_holes(rows[:50], 0.05)
    yield Case("`find_trends`, 400 rows of 500", lambda: find_trends(rows).to_frame(), *sen(400))
    yield Case("50 rows, 5% missing", lambda: find_trends(holed).to_frame(), *sen(50))


GROUPS = {
    "A trend with no model": no_model,
    "One series, known noise": one_series,
    "One series, estimated noise": unknown_noise,
    "Many series": many_series,
}
