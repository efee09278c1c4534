"""Coverage and width of a trend's 95% interval, with no model chosen. Run `python -m bench.trends`.

`TrendEstimator` stands beside least squares, its usual AR(1) correction and one power law.
"""

import argparse
import warnings
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import signal, stats
from tqdm import tqdm

import mmfbm

from .timing import print_table

Draw = Callable[[int, int, np.random.Generator], np.ndarray]
PARTS = ("complete", "gaps", "irregular", "jumps")
LENGTHS = (30, 120, 1000)
# Irregular times are a random choice from a grid that is this much finer.
FINENESS = 8


def fractional(hurst: float, size: Callable[[int], float] = lambda n: 1) -> Draw:
    def draw(n: int, count: int, rng: np.random.Generator) -> np.ndarray:
        options = {"kind": "averages", "n_paths": count, "random_state": rng}
        return mmfbm.simulate(n - 1, hurst, alpha=size(n), **options)

    return draw


def autoregressive(coefficients: Callable[[int], list[float]]) -> Draw:
    def draw(n: int, count: int, rng: np.random.Generator) -> np.ndarray:
        return signal.lfilter([1], coefficients(n), rng.standard_normal((count, 3 * n)))[:, -n:]

    return draw


def cycle(per_span: int) -> Draw:
    def coefficients(n: int) -> list[float]:
        radius = np.exp(-per_span * np.pi / n)
        return [1, -2 * radius * np.cos(2 * np.pi * per_span / n), radius**2]

    return autoregressive(coefficients)


def summed(*parts: Draw) -> Draw:
    return lambda n, count, rng: sum(part(n, count, rng) for part in parts)


def smoothed(n: int, count: int, rng: np.random.Generator) -> np.ndarray:
    return signal.lfilter(np.ones(13) / 13, [1], fractional(0.8)(n + 12, count, rng))[:, 12:]


WHITE = fractional(0.5)
NOISES: dict[str, Draw] = {
    "white": WHITE,
    "AR(1), τ = 2": autoregressive(lambda n: [1, -np.exp(-1 / 2)]),
    "AR(1), τ = N/30": autoregressive(lambda n: [1, -np.exp(-30 / n)]),
    "H = 0.8": fractional(0.8),
    "flicker": fractional(1),
    "random walk": fractional(1.5),
    "white + flicker": summed(WHITE, fractional(1, lambda n: n**-0.25)),
    "white + a hidden walk": summed(WHITE, fractional(1.5, lambda n: 8 / n)),
    "white + flicker + a hidden walk": summed(
        WHITE, fractional(1, lambda n: 0.5), fractional(1.5, lambda n: (2 / n) ** 0.5)
    ),
    "AR(2), period N/14": cycle(14),
    "AR(2), period N/5": cycle(5),
    "H = 0.8, running mean of 13": smoothed,
}


def least_squares(times: np.ndarray, Z: np.ndarray, corrected: bool) -> np.ndarray:
    """Return the slopes and their ends. The correction is that of Santer and others (2000)."""
    centred = times - times.mean()
    slopes = Z @ centred / (centred @ centred)
    residuals = Z - Z.mean(axis=1, keepdims=True) - np.outer(slopes, centred)
    squares, count = (residuals**2).sum(axis=1), len(times)
    if corrected:
        lag_one = (residuals[:, 1:] * residuals[:, :-1]).sum(axis=1) / squares
        count = np.maximum(count * (1 - lag_one) / (1 + lag_one), 3)
    half = stats.t.ppf(0.975, count - 2) * np.sqrt(squares / (count - 2) / (centred @ centred))
    return np.array([slopes, slopes - half, slopes + half])


def ends(fits: mmfbm.FindTrendsResult | mmfbm.FitEachResult) -> np.ndarray:
    return np.array([fits.theta, *fits.conf_int().theta])


def all_methods(times: np.ndarray, Z: np.ndarray, step: float = 1) -> dict[str, np.ndarray]:
    """One power law needs a grid, and takes each value as a mean over its `step`."""
    gridded = np.full((len(Z), round(times[-1] / step) + 1), np.nan)
    gridded[:, np.rint(times / step).astype(int)] = Z
    return {
        "least squares": least_squares(times, Z, corrected=False),
        "AR(1) correction": least_squares(times, Z, corrected=True),
        "one power law": ends(mmfbm.fit_each(gridded, h=step, kind="averages")),
        "`TrendEstimator`": ends(mmfbm.find_trends(Z, times=times)),
    }


def sample(
    sampling: str, draw: Draw, n: int, count: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Return times and series. Gaps are a tenth of the record in one piece, and 5% at random."""
    if sampling == "irregular":
        kept = np.sort(rng.choice(FINENESS * n, n, replace=False))
        return kept.astype(float), draw(FINENESS * n, count, rng)[:, kept]
    is_kept = np.ones(n, bool)
    if sampling == "gaps":
        start = rng.integers(n - n // 10)
        is_kept[start : start + n // 10] = False
        is_kept &= rng.random(n) > 0.05
    return np.flatnonzero(is_kept).astype(float), draw(n, count, rng)[:, is_kept]


def covers(result: np.ndarray) -> float:
    return float(np.mean((result[1] <= 0) & (result[2] >= 0)))


def simulated(sampling: str, n: int, n_series: int) -> None:
    rows = []
    for index, (name, draw) in enumerate(tqdm(NOISES.items(), leave=False)):
        rng = np.random.default_rng([n, index])
        n_patterns = 1 if sampling == "complete" else 10
        blocks = [
            all_methods(*sample(sampling, draw, n, n_series // n_patterns, rng))
            for _ in range(n_patterns)
        ]
        results = {key: np.hstack([block[key] for block in blocks]) for key in blocks[0]}
        scatter = min(results[key][0].std() for key in ("least squares", "`TrendEstimator`"))
        widths = [np.median(each[2] - each[1]) / 3.92 / scatter for each in results.values()]
        cells = zip(map(covers, results.values()), widths, strict=True)
        rows.append([name, *(f"{share:.0%} ({width:.1f})" for share, width in cells)])
    print(f"N = {n:,}, {sampling}: coverage of {n_series:,} series (width over that needed)\n")
    print_table(["noise", *results], rows)


def stations(count: int) -> None:
    """Ten years of daily positions in mm: flicker and white noise, 5% missing, 1% spikes."""
    rng, days, totals = np.random.default_rng(0), np.arange(3652), np.zeros(4)
    for _ in tqdm(range(count), leave=False):
        Z = summed(WHITE, fractional(1, lambda n: 0.5))(len(days), 1, rng)[0]
        jumps = rng.integers(30, len(days) - 30, rng.poisson(3))
        sizes = rng.uniform(3, 10, len(jumps)) * rng.choice([-1, 1], len(jumps))
        Z += sizes @ (days >= jumps[:, None])
        spikes = rng.uniform(8, 30, len(days)) * rng.choice([-1, 1], len(days))
        Z += np.where(rng.random(len(days)) < 0.01, spikes, 0)
        Z[rng.random(len(days)) < 0.05] = np.nan
        model = mmfbm.TrendEstimator(find_jumps=True, drop_outliers=True).fit(Z)
        is_near = np.abs(model.jumps_[:, None] - jumps) <= 5
        low, high = model.conf_int().theta
        found, false = is_near.any(axis=0).sum(), (~is_near.any(axis=1)).sum()
        totals += len(jumps), found, false, low <= 0 <= high
    n_jumps, found, false, covered = totals
    print(
        f"{count} stations: {found / n_jumps:.0%} of {n_jumps:.0f} jumps found within 5 days, "
        f"{false / count:.2f} false ones a station, coverage {covered / count:.0%}\n"
    )


def false_jumps(count: int) -> None:
    rows = []
    for index, (name, draw) in enumerate(tqdm(NOISES.items(), leave=False)):
        series = (draw(n, count, np.random.default_rng([n, index])) for n in LENGTHS)
        fits = (mmfbm.find_trends(Z, find_jumps=True) for Z in series)
        rows.append([name, *(f"{np.mean(fit.n_jumps > 0):.0%}" for fit in fits)])
    print(f"Share of {count} series with no jump in which one is found\n")
    print_table(["noise", *(f"N = {n:,}" for n in LENGTHS)], rows)


def windows(table: pd.DataFrame, n: int) -> Iterator[np.ndarray]:
    for _, column in table.items():
        values = column.dropna().to_numpy()
        yield from values[: len(values) // n * n].reshape(-1, n)


def control_runs(path: Path) -> None:
    """The interval score is the width, plus 40 times the distance by which 0 is missed."""
    table, rows = pd.read_csv(path, index_col=0), []
    for n in (30, 60, 150):
        Z = np.array(list(windows(table, n)))
        results = all_methods(np.arange(n, dtype=float), Z)
        cells = []
        for each in results.values():
            miss = np.maximum(each[1], 0) + np.maximum(-each[2], 0)
            cells.append(f"{covers(each):.0%} ({100 * np.mean(each[2] - each[1] + 40 * miss):.3g})")
        rows.append([str(n), str(len(Z)), *cells])
    print("Control runs: coverage (mean interval score, per century)\n")
    print_table(["years", "windows", *results], rows)


def measure(parts: Sequence[str], n_series: int) -> None:
    warnings.simplefilter("ignore", mmfbm.MMFBMWarning)
    for part in parts:
        if part == "jumps":
            stations(400)
            false_jumps(200)
        else:
            for n in LENGTHS:
                simulated(part, n, n_series)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m bench.trends", description=__doc__)
    parser.add_argument("part", nargs="?", choices=PARTS, help="default: all")
    parser.add_argument("--series", type=int, default=2000, help="series in each cell")
    parser.add_argument(
        "--control-runs",
        type=Path,
        help="measure only this CSV: a column of years, then a trend-free series in each column, "
        "such as CMIP6's piControl temperatures from github.com/Hegebf/CMIP6-forcing",
    )
    arguments = parser.parse_args()
    if arguments.control_runs:
        control_runs(arguments.control_runs)
    else:
        measure([arguments.part] if arguments.part else PARTS, arguments.series)
