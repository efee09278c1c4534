"""Coverage of the 95% intervals when the noise is estimated. Run `python -m bench.coverage`."""

import argparse
import warnings
from typing import Any, NamedTuple

import numpy as np
from joblib import Parallel, delayed
from scipy import stats
from tqdm import tqdm

import mmfbm

from .timing import print_table

BLOCK = 50


class Cell(NamedTuple):
    """A true noise of unit variance a step, with no drift. A second H is added to one of 0.5."""

    n: int
    hurst: float
    share: float = 1.0


ONE = [Cell(n, H) for n in (30, 100, 500) for H in (0.3, 0.5, 0.7, 0.85)]
ONE += [Cell(10, 0.7), Cell(100, 0.05), Cell(30, 0.95), Cell(100, 0.95), Cell(500, 0.95)]
TWO = [Cell(500, 0.2, 0.5), Cell(500, 0.75, 0.5), Cell(500, 0.9, 0.1)]


def count_hits(cell: Cell, seed: list[int]) -> list[int]:
    """Count, in one block, the intervals that cover: theta, plugged-in theta, alpha2 and H."""
    truth: dict[str, Any] = {"hurst": cell.hurst}
    model: dict[str, Any] = {}
    if cell.share < 1:
        truth = {"hurst": (0.5, cell.hurst), "weights": (1 - cell.share, cell.share)}
        model = {"hurst": (0.5, None), "weights": "estimate"}
    Z = mmfbm.simulate(cell.n, **truth, n_paths=BLOCK, random_state=np.random.default_rng(seed))
    with warnings.catch_warnings(action="ignore", category=mmfbm.MMFBMWarning):
        fits = mmfbm.fit_each(Z, **model)
        intervals = fits.conf_int()
    half = stats.t.ppf(0.975, fits.df) * fits.theta_se
    checks = [
        (intervals.theta, 0),
        ((fits.theta - half, fits.theta + half), 0),
        (intervals.alpha2, 1),
        (intervals.hurst[-1], cell.hurst),
    ]
    return [np.count_nonzero((low <= true) & (true <= high)) for (low, high), true in checks]


def measure(cells: list[Cell], n_paths: int) -> None:
    blocks = -(-n_paths // BLOCK)
    tasks = [
        delayed(count_hits)(cell, [i, b]) for i, cell in enumerate(cells) for b in range(blocks)
    ]
    hits = list(tqdm(Parallel(-1, return_as="generator")(tasks), total=len(tasks), leave=False))
    rates = np.reshape(hits, (len(cells), blocks, -1)).mean(axis=1) / BLOCK
    rows = [
        [*(f"{value:g}" for value in cell), *(f"{rate:.3f}" for rate in row)]
        for cell, row in zip(cells, rates, strict=True)
    ]
    print(f"{blocks * BLOCK} paths a cell; standard error {(0.0475 / blocks / BLOCK) ** 0.5:.4f}\n")
    print_table(["N", "H", "its share", "θ", "θ, H plugged in", "α²", "H"], rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m bench.coverage", description=__doc__)
    parser.add_argument("part", nargs="?", choices=["one", "two"], help="components; default: both")
    parser.add_argument("--paths", type=int, default=2000, help="paths in each cell")
    arguments = parser.parse_args()
    if arguments.part != "two":
        measure(ONE, arguments.paths)
    if arguments.part != "one":
        measure(TWO, arguments.paths)
