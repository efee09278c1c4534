"""Time against N for each solver and each peer: a table and a log-log figure."""

from functools import partial
from pathlib import Path

from matplotlib.figure import Figure
from tqdm import tqdm

from . import peers
from .cases import fit, path
from .timing import best_times, print_table, show

SIZES = (10, 30, 100, 300, 1000, 3000, 10**4, 3 * 10**4, 10**5, 10**6, 10**7)
# The call, the largest N that it is given, and its colour.
METHODS = {
    "mmfbm": (fit, 10**7, "#0072B2"),
    "mmfbm, Levinson": (partial(fit, solver="levinson"), 10**5, "#56B4E9"),
    "mmfbm, Cholesky": (partial(fit, solver="cholesky"), 3000, "#009E73"),
    "statsmodels GLS": (peers.gls, 3000, "#D55E00"),
    "SciPy Cholesky": (peers.dense, 3000, "#E69F00"),
    "solve_toeplitz": (peers.toeplitz, 3 * 10**4, "#CC79A7"),
    "FFT conjugate gradients": (peers.conjugate_gradients, 10**6, "#555555"),
}


def main(seconds: float, figure_path: Path) -> None:
    times: dict[str, dict[int, float]] = {name: {} for name in METHODS}
    for n in tqdm(SIZES, "scaling", leave=False):
        names, Z = [name for name, (_, limit, _) in METHODS.items() if n <= limit], path(n)
        best = best_times([partial(METHODS[name][0], Z) for name in names], seconds)
        for name, value in zip(names, best, strict=True):
            times[name][n] = value
    rows = [[f"{n:,}", *(show(t[n]) if n in t else "" for t in times.values())] for n in SIZES]
    print_table(["N", *METHODS], rows)

    figure = Figure(figsize=(7, 4.2), layout="constrained")
    ax = figure.subplots()
    for name, by_size in times.items():
        ax.loglog(
            list(by_size),
            list(by_size.values()),
            "o-" if name.startswith("mmfbm") else "s--",
            color=METHODS[name][2],
            label=name,
            linewidth=2.8 if name == "mmfbm" else 1.2,
            markersize=3.5,
        )
    ax.set(xlabel="number of observations, N", ylabel="seconds for one fit")
    ax.grid(alpha=0.25)
    ax.spines[["top", "right"]].set_visible(False)
    ax.legend(frameon=False, loc="upper left", fontsize=9)
    figure_path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(figure_path, dpi=130)
    print(f"Wrote {figure_path}")
