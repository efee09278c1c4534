"""Colours and strokes that the pictures share."""

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib import pyplot as plt
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

from .._model import Array

# Okabe and Ito's palette, which stays distinct under every common colour blindness.
BLUE, RED, GREEN, GREY = "#0072B2", "#D55E00", "#009E73", "#555555"
_COLOURS = (BLUE, RED, GREEN, "#CC79A7", "#E69F00", "#56B4E9")
BAND: dict[str, Any] = {"alpha": 0.2, "linewidth": 0}
# More than a printed figure resolves, and few enough for a small vector file.
_MAX_POINTS = 4000
# In usual steps: longer than a weekend with a holiday.
_LONG_GAP = 4.5

#: Turns numbers into places on the horizontal axis. It is slow for dates, so it follows thinning.
Place = Callable[[Array], Any]


def check_type(value: Any, expected: type, name: str, wanted: str) -> None:
    if not isinstance(value, expected):
        raise TypeError(f"{name} must be {wanted}; got {type(value).__name__}.")


def axes_or_new(ax: Axes | None) -> Axes:
    if ax is None:
        return plt.subplots(figsize=(7, 4), layout="constrained")[1]
    check_type(ax, Axes, "ax", "one Matplotlib Axes, or None")
    return ax


def colour_of(index: int) -> str:
    return _COLOURS[index % len(_COLOURS)]


def percent(level: float) -> str:
    return f"{100 * level:g}%"


def add_legend(ax: Axes, crowded: bool = False) -> None:
    """Add the legend. If the data leave no corner free, make room for it above them."""
    if crowded:
        make_room(ax, 0.08 * len(ax.get_legend_handles_labels()[1]))
    ax.legend(loc="upper right" if crowded else "best", frameon=False, fontsize="small")


def make_room(ax: Axes, share: float) -> None:
    bottom, top = ax.get_ylim()
    ax.set_ylim(bottom, top + (top - bottom) * share)


def use_plain_numbers(ax: Axes) -> None:
    """Write moderate numbers out on log axes, and mark more of them where there are few decades."""
    for axis, (low, high) in ((ax.xaxis, ax.get_xlim()), (ax.yaxis, ax.get_ylim())):
        if low > 1e-4 and 2 * low < high < 1e5:
            subs = (1,) if high > 200 * low else (1, 2, 5) if high > 5 * low else range(1, 10)
            axis.set_major_locator(LogLocator(subs=subs))
            axis.set_major_formatter(StrMethodFormatter("{x:g}"))
            axis.set_minor_formatter(NullFormatter())


def open_gaps(times: Array, *rows: Array) -> list[Array]:
    """Put NaN where the times skip a long stretch of their grid, so that a line breaks there."""
    steps = np.diff(times)
    gaps = np.flatnonzero(steps > _LONG_GAP * np.median(steps)) if len(steps) else np.arange(0)
    middles = times[gaps] + steps[gaps] / 2
    return [np.insert(times, gaps + 1, middles), *(np.insert(y, gaps + 1, np.nan) for y in rows)]


def draw_series(
    ax: Axes, x: Array, y: Array, place: Place, linewidth: float = 1.0, **style: Any
) -> None:
    """Draw a line that breaks at NaN. A long one is thinned, and keeps every spike."""
    values = y[:, None]
    if len(x) > _MAX_POINTS:
        x, low, high = _envelope(x, y, y)
        values = np.column_stack([low, high])
    missing, width = np.pad(np.isnan(values[:, 0]), 1, constant_values=True), values.shape[1]
    alone = missing[:-2] & ~missing[1:-1] & missing[2:]
    if alone.any():  # a value between two gaps has no line to show it
        style.update(marker=".", markersize=3 * linewidth, markevery=np.repeat(alone, width))
    ax.plot(np.repeat(place(x), width), values.ravel(), linewidth=linewidth, **style)


def draw_band(
    ax: Axes, x: Array, low: Array, high: Array, place: Place, colour: str, label: str
) -> None:
    if len(x) > _MAX_POINTS:
        x, low, high = _envelope(x, low, high)
    ax.fill_between(place(x), low, high, color=colour, label=label, **BAND)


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
