"""Colours and strokes that the pictures share."""

from typing import Any

import numpy as np
from matplotlib import pyplot as plt
from matplotlib.axes import Axes

from .._model import Array

# Okabe and Ito's palette, which stays distinct under every common colour blindness.
BLUE, RED, GREEN, GREY = "#0072B2", "#D55E00", "#009E73", "#555555"
BAND: dict[str, Any] = {"alpha": 0.2, "linewidth": 0}
# More than a printed figure resolves, and few enough for a small vector file.
_MAX_POINTS = 4000


def check_type(value: Any, expected: type, name: str, wanted: str) -> None:
    if not isinstance(value, expected):
        raise TypeError(f"{name} must be {wanted}; got {type(value).__name__}.")


def axes_or_new(ax: Axes | None) -> Axes:
    if ax is None:
        return plt.subplots(figsize=(7, 4), layout="constrained")[1]
    check_type(ax, Axes, "ax", "one Matplotlib Axes, or None")
    return ax


def percent(level: float) -> str:
    return f"{100 * level:g}%"


def add_legend(ax: Axes, crowded: bool = False) -> None:
    """Add the legend. If the data leave no corner free, make room for it above them."""
    if crowded:
        bottom, top = ax.get_ylim()
        ax.set_ylim(bottom, top + (top - bottom) * 0.08 * len(ax.get_legend_handles_labels()[1]))
    ax.legend(loc="upper right" if crowded else "best", frameon=False, fontsize="small")


def draw_series(ax: Axes, x: Array, y: Array, linewidth: float = 1.0, **style: Any) -> None:
    """Draw a line that breaks at NaN. A long one is thinned, and keeps every spike."""
    values = y[:, None]
    if len(x) > _MAX_POINTS:
        x, low, high = _envelope(x, y, y)
        values = np.column_stack([low, high])
    missing, width = np.pad(np.isnan(values[:, 0]), 1, constant_values=True), values.shape[1]
    alone = missing[:-2] & ~missing[1:-1] & missing[2:]
    if alone.any():  # a value between two gaps has no line to show it
        style.update(marker=".", markersize=3 * linewidth, markevery=np.repeat(alone, width))
    ax.plot(np.repeat(x, width), values.ravel(), linewidth=linewidth, **style)


def draw_band(ax: Axes, x: Array, low: Array, high: Array, colour: str, label: str) -> None:
    if len(x) > _MAX_POINTS:
        x, low, high = _envelope(x, low, high)
    ax.fill_between(x, low, high, color=colour, label=label, **BAND)


def draw_quantiles(ax: Axes, values: Array, law: Any, label: str = "_", line: str = "_") -> None:
    n = len(values)
    ranks = np.arange(n)
    if n > _MAX_POINTS:  # geometric from both ends, since the tails are what the picture is for
        lower = np.geomspace(1, n / 2, _MAX_POINTS // 2).astype(np.intp) - 1
        ranks = np.union1d(lower, n - 1 - lower)
    expected = law.ppf((ranks + 0.5) / n)
    ax.plot(expected, np.sort(values)[ranks], "o", color=BLUE, markersize=2.5, label=label)
    ax.plot(expected[[0, -1]], expected[[0, -1]], color=RED, linewidth=1, label=line)


def _envelope(x: Array, low: Array, high: Array) -> tuple[Array, Array, Array]:
    """Return the start of each of many equal stretches of `x`, and the extremes within it."""
    starts = np.unique(np.searchsorted(x, np.linspace(x[0], x[-1], _MAX_POINTS // 2)))
    return x[starts], np.fmin.reduceat(low, starts), np.fmax.reduceat(high, starts)
