"""Redo the paper's simulation study, and check it against the published tables.

The paper is A. Al-Harby and E. Mliki, "Exact finite-sample inference for multi-mixed fractional
Brownian motion with drift", and its numbers are in paper_tables/. This prints its four tables,
saves its three figures under figures/, and exits with status 1 if any number differs.

A computed number must agree to the published digits. A simulated one is compared by a z test
that counts the noise of both studies. Kolmogorov-Smirnov p-values are random numbers that cannot
agree, so ours are tested for being uniform. Bonferroni's bound over all these tests holds the
chance of a false alarm to 1%.

The point estimation tables state 500 replications, and are redone and judged at that count.
Their columns imply 1,000, since mse = bias**2 + std**2 (1 - 1 / count).
"""

import csv
import math
import sys
from collections.abc import Callable
from fractions import Fraction
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib import pyplot as plt
from matplotlib.figure import Figure
from scipy import stats

import mmfbm

HURST = (0.65, 0.75, 0.85)
THETA, ALPHA, DAILY = 1.5, 1.0, 1 / 252
FEW, MANY = 500, 20_000
ROUNDING = 0.00005
FALSE_ALARM = 0.01
TABLES = Path(__file__).with_name("paper_tables")

generator = np.random.default_rng(0)


class Cell(NamedTuple):
    """Our number beside the published one. A small `pvalue` says that they differ."""

    column: str
    ours: float
    published: str
    pvalue: float
    random: bool = True


Row = dict[str, str]
Table = list[tuple[Row, list[Cell]]]


@cache
def study(n: int, h: float, theta: float, alpha: float, count: int, delta: float = 0.0) -> Any:
    """Run each design once, since table rows and figures share replications."""
    return mmfbm.monte_carlo(
        n,
        HURST,
        h,
        theta=theta,
        alpha=alpha,
        assumed_hurst=np.add(HURST, delta),
        n_replications=count,
        random_state=generator,
        n_jobs=-1,
    )


def computed(row: Row, column: str, ours: float) -> Cell:
    agrees = abs(ours - float(row[column])) <= ROUNDING
    return Cell(column, ours, row[column], float(agrees), random=False)


def simulated(row: Row, column: str, ours: float, standard_error: float) -> Cell:
    """Compare two independent estimates that each have this standard error."""
    gap = abs(ours - float(row[column])) - ROUNDING
    pvalue = 1.0 if gap <= 0 else math.erfc(gap / standard_error / 2)
    return Cell(column, ours, row[column], pvalue)


def proportion(row: Row, column: str, ours: float) -> Cell:
    pooled = (ours + float(row[column])) / 2
    return simulated(row, column, ours, (pooled * (1 - pooled) / MANY) ** 0.5)


def point_estimation(row: Row) -> list[Cell]:
    n, alpha = int(row["n"]), float(row["alpha"])
    result = study(n, float(Fraction(row["h"])), float(row["theta"]), alpha, FEW)
    estimates = getattr(result, row["parameter"])
    std = estimates.exact_std
    # The mean square of the scale's estimate is alpha**2 (n - 1) / n.
    bias = 0 if row["parameter"] == "theta" else (alpha**2 * (1 - 1 / n) - std**2) ** 0.5 - alpha
    return [
        simulated(row, "mean", estimates.mean, std / FEW**0.5),
        simulated(row, "bias", estimates.bias, std / FEW**0.5),
        simulated(row, "std", estimates.std, std / (2 * (FEW - 1)) ** 0.5),
        computed(row, "exact_std", std),
        simulated(row, "mse", estimates.mse, std * ((2 * std**2 + 4 * bias**2) / FEW) ** 0.5),
    ]


def exactness(row: Row) -> list[Cell]:
    result = study(int(row["n"]), float(Fraction(row["h"])), THETA, ALPHA, MANY)
    pvalues = {name: getattr(result, name) for name in ("theta_ks_pvalue", "alpha2_ks_pvalue")}
    return [
        proportion(row, "theta_coverage", result.theta_coverage),
        proportion(row, "alpha2_coverage", result.alpha2_coverage),
        *(Cell(name, pvalue, row[name], pvalue) for name, pvalue in pvalues.items()),
        simulated(row, "correlation", result.correlation, MANY**-0.5),
    ]


def sensitivity(row: Row) -> list[Cell]:
    n, delta = int(row["n"]), float(row["delta"])
    result = study(n, DAILY, THETA, ALPHA, MANY, delta)
    theory = mmfbm.sensitivity(n, HURST, DAILY, delta=delta)
    scale = result.alpha2
    return [
        proportion(row, "theta_coverage", result.theta_coverage),
        computed(row, "theta_coverage_approx", theory.theta_coverage_approx),
        proportion(row, "alpha2_coverage", result.alpha2_coverage),
        simulated(row, "alpha2_ratio", scale.mean / scale.true, scale.std / scale.true / MANY**0.5),
    ]


def redo(name: str, compare: Callable[[Row], list[Cell]]) -> Table:
    lines = (TABLES / f"{name}.csv").read_text(encoding="utf-8").splitlines()
    rows = csv.DictReader(line for line in lines if not line.startswith("#"))
    return [(row, compare(row)) for row in rows]


def redo_tables() -> dict[str, Table]:
    return {
        "Point estimation, daily": redo("daily", point_estimation),
        "Point estimation, monthly": redo("monthly", point_estimation),
        "Exactness": redo("exactness", exactness),
        "Sensitivity to the Hurst vector": redo("sensitivity", sensitivity),
    }


def design(row: Row, cells: list[Cell]) -> Row:
    results = {cell.column for cell in cells}
    return {column: value for column, value in row.items() if column not in results}


def print_table(title: str, table: Table) -> None:
    lines = [[*design(*table[0]), *(cell.column for cell in table[0][1])]]
    for row, cells in table:
        pairs = (f"{cell.ours:.4f} ({cell.published})" for cell in cells)
        lines.append([*design(row, cells).values(), *pairs])
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    print(f"{title}: ours (published)")
    print(*("  ".join(map(str.rjust, line, widths)) for line in lines), "", sep="\n")


def judge(tables: dict[str, Table]) -> bool:
    """Print every number that differs, and tell whether none does."""
    found = [
        (f"{title}, {design(row, cells)}", cell)
        for title, table in tables.items()
        for row, cells in table
        for cell in cells
    ]
    pvalues = [cell.pvalue for _, cell in found if cell.random]
    ks_pvalues = [cell.ours for _, cell in found if cell.column.endswith("ks_pvalue")]
    uniformity = stats.kstest(ks_pvalues, "uniform").pvalue
    threshold = FALSE_ALARM / (len(pvalues) + 1)
    failures = [
        f"{place}: {cell.column} is {cell.ours:.5f}, published as {cell.published}"
        for place, cell in found
        if not cell.pvalue >= threshold  # so that NaN fails
    ]
    if not uniformity >= threshold:
        failures.append("our Kolmogorov-Smirnov p-values are not uniform")
    print(
        f"Compared {len(found) - len(pvalues)} computed and {len(pvalues)} simulated numbers.\n"
        f"The smallest p-value is {min(pvalues):.2g}, and one under {threshold:.2g} fails.\n"
        f"Uniformity of our {len(ks_pvalues)} Kolmogorov-Smirnov p-values: p = {uniformity:.2g}."
    )
    print("\n".join(f"DIFFERS: {failure}" for failure in failures) or "All agree with the paper.")
    return not failures


def paths_figure(n: int = 500) -> Figure:
    times = DAILY * np.arange(n + 1)
    components = [
        mmfbm.simulate(n, H, DAILY, alpha=ALPHA, kind="levels", n_paths=6, random_state=generator)
        for H in HURST
    ]
    paths = THETA * times + sum(components)
    figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
    left.plot(times, paths[0], color="black", linewidth=1, label="the path in (b)")
    left.plot(times, paths[1:].T, color="0.6", linewidth=1, zorder=1)
    left.plot(times, THETA * times, "--", color="#0072B2", label=r"trend $\theta t$")
    left.set(title="(a) Six paths and the trend", xlabel="$t$", ylabel="$Z(t)$")
    for H, draws, colour in zip(HURST, components, ("#0072B2", "#D55E00", "#009E73"), strict=True):
        right.plot(times, draws[0], color=colour, linewidth=1, label=f"$H_r$ = {H}")
    right.set(title="(b) The components of one path", xlabel="$t$", ylabel=r"$\alpha B^{H_r}(t)$")
    left.legend(frameon=False)
    right.legend(frameon=False)
    return figure


def laws_figure(picture: Callable[..., object]) -> Figure:
    figure, axes = plt.subplots(2, 2, figsize=(9, 7), layout="constrained")
    for n, (top, bottom) in zip((30, 500), axes.T, strict=True):
        result = study(n, DAILY, THETA, ALPHA, MANY)
        picture(result, "theta", ax=top)
        picture(result, "alpha2", ax=bottom)
        top.set_title(f"$N$ = {n}")
    return figure


def main() -> int:
    tables = redo_tables()
    for title, table in tables.items():
        print_table(title, table)
    Path("figures").mkdir(exist_ok=True)
    paths_figure().savefig("figures/paper_paths.png", dpi=150)
    laws_figure(mmfbm.plot.histogram).savefig("figures/paper_histograms.png", dpi=150)
    laws_figure(mmfbm.plot.qq).savefig("figures/paper_qq.png", dpi=150)
    print("Saved paper_paths.png, paper_histograms.png and paper_qq.png in figures/.\n")
    return 0 if judge(tables) else 1


if __name__ == "__main__":
    sys.exit(main())
