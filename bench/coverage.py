"""Coverage of the 95% intervals when the noise is estimated. Run `python -m bench.coverage`.

Its last part is that of `trends.py`, for a trend with no model.
"""

import argparse
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from joblib import Parallel, delayed
from scipy import linalg, stats
from tqdm import tqdm

import mmfbm

from . import trends
from .timing import print_table

BLOCK = 100


class Cell(NamedTuple):
    """`draw` takes a generator and returns a block of paths with no drift and alpha = 1.

    `hurst` is the truth for the last H of `model`, or None if that is given.
    """

    name: str
    draw: Callable[[np.random.Generator], np.ndarray]
    model: dict[str, Any]
    hurst: float | None


def gaussian(n: int, hurst: Any, missing: float, rng: np.random.Generator, **truth: Any) -> Any:
    Z = mmfbm.simulate(n, hurst, n_paths=BLOCK, random_state=rng, **truth)
    return np.where(rng.random(Z.shape[1]) < missing, np.nan, Z)


def simulated(
    name: str, n: int, H: Any, truth: dict[str, Any], missing: float = 0, **model: Any
) -> Cell:
    """The model shares the truth's kind and exposure."""
    model |= {key: truth[key] for key in ("kind", "exposure") if key in truth}
    estimated = np.ravel(model.get("hurst"))[-1] is None
    draw = partial(gaussian, n, H, missing, **truth)
    return Cell(f"{name}N = {n:,}, H = {H}", draw, model, np.ravel(H)[-1] * estimated or None)


def garch(n: int, hurst: float, rng: np.random.Generator) -> np.ndarray:
    """GARCH(0.1, 0.88) with Student innovations on 6 degrees, coloured to the memory of `hurst`."""
    shocks, variance = rng.standard_t(6, (500 + n, BLOCK)) / 1.5**0.5, np.ones(BLOCK)
    for shock in shocks:
        shock *= variance**0.5
        variance = 0.02 + 0.1 * shock**2 + 0.88 * variance
    if hurst == 0.5:
        return shocks[500:].T
    return shocks[500:].T @ linalg.cholesky(mmfbm.covariance(n, hurst, kind="increments"))


def burst(n: int, rng: np.random.Generator) -> np.ndarray:
    return rng.standard_normal((BLOCK, n)) * np.where(np.arange(n) // (n // 4) == 2, 3, 1) / 3**0.5


AVERAGES, LEVELS, INCREMENTS = ({"kind": kind} for kind in ("averages", "levels", "increments"))
GRID = [(n, H) for n in (30, 100, 500) for H in (0.3, 0.5, 0.7, 0.85)]
GRID += [(10, 0.7), (100, 0.05), (30, 0.95), (100, 0.95), (500, 0.95)]
MEAN = {"seasons": (12, 6), "jumps": 200}
FLICKER, AR1 = (AVERAGES | {"extra_noise_std": 2} | more for more in ({}, {"extra_noise_time": 4}))
PARTS = {
    "one": [simulated("", n, H, {}) for n, H in GRID],
    "two": [
        simulated(
            f"share {w}, ",
            500,
            (0.5, H),
            {"weights": (1 - w, w)},
            hurst=(0.5, None),
            weights="estimate",
        )
        for H, w in ((0.2, 0.5), (0.75, 0.5), (0.9, 0.1))
    ],
    "averages": [
        *(simulated("", n, H, AVERAGES) for n in (30, 150) for H in (0.5, 0.8, 1, 1.3, 1.5)),
        *(simulated("seasons and a jump, ", 360, H, AVERAGES, **MEAN) for H in (0.8, 1.3)),
    ],
    "extra": [
        simulated("averages, white, 5% missing, ", 2000, 1, FLICKER, 0.05, extra_noise="white"),
        simulated(
            "levels, white, ", 200, 0.5, LEVELS | {"extra_noise_std": 1}, extra_noise="white"
        ),
        simulated("levels, full exposure, ", 200, 0.5, LEVELS | {"exposure": 1}),
        simulated("averages, AR(1), given ", 360, 0.5, AR1, hurst=0.5, extra_noise="ar1"),
        simulated("averages, AR(1), given ", 360, 1, AR1, hurst=1, extra_noise="ar1"),
    ],
    "volatility": [
        Cell(f"GARCH, N = {n:,}, H = {H}", partial(garch, n, H), INCREMENTS, H)
        for n, H in ((1000, 0.5), (5000, 0.5), (1000, 0.3), (1000, 0.8))
    ]
    + [Cell("a quarter three times as wide, N = 400", partial(burst, 400), INCREMENTS, 0.5)]
    + [simulated("Gaussian, ", n, 0.5, INCREMENTS) for n in (100, 1000)],
}


def count_hits(cell: Cell, seed: list[int]) -> list[float]:
    """Count, in one block, the intervals that cover: theta, plugged-in theta, alpha2 and H."""
    with warnings.catch_warnings(action="ignore", category=mmfbm.MMFBMWarning):
        fits = mmfbm.fit_each(cell.draw(np.random.default_rng(seed)), **cell.model)
        intervals = fits.conf_int()
    half = stats.t.ppf(0.975, fits.df) * fits.theta_se
    checks = [
        (intervals.theta, 0),
        ((fits.theta - half, fits.theta + half), 0),
        (intervals.alpha2, 1),
        (intervals.hurst[-1], cell.hurst) if cell.hurst else None,
    ]
    return [covered(*check) if check else np.nan for check in checks]


def covered(interval: Any, true: float) -> int:
    return np.count_nonzero((interval[0] <= true) & (true <= interval[1]))


def measure(cells: list[Cell], n_paths: int, n_jobs: int) -> None:
    blocks = -(-n_paths // BLOCK)
    tasks = [
        delayed(count_hits)(cell, [i, b]) for i, cell in enumerate(cells) for b in range(blocks)
    ]
    hits = list(tqdm(Parallel(n_jobs, return_as="generator")(tasks), total=len(tasks), leave=False))
    rates = np.reshape(hits, (len(cells), blocks, -1)).mean(axis=1) / BLOCK
    rows = [
        [cell.name, *("" if np.isnan(rate) else f"{rate:.3f}" for rate in row)]
        for cell, row in zip(cells, rates, strict=True)
    ]
    print(f"{blocks * BLOCK} paths a cell; standard error {(0.0475 / blocks / BLOCK) ** 0.5:.4f}\n")
    print_table(["data", "θ", "θ, noise plugged in", "α²", "H"], rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m bench.coverage", description=__doc__)
    parser.add_argument("part", nargs="?", choices=[*PARTS, "trends"], help="default: all")
    parser.add_argument("--paths", type=int, default=2000, help="paths in each cell")
    parser.add_argument("--jobs", type=int, default=-1, help="processes; default: one a core")
    arguments = parser.parse_args()
    for name in [arguments.part] if arguments.part else [*PARTS, "trends"]:
        if name == "trends":
            trends.measure(trends.PARTS, arguments.paths)
        else:
            measure(PARTS[name], arguments.paths, arguments.jobs)
