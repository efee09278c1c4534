"""Estimates as named columns, for tables, summaries and features."""

from collections import Counter
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from .._exact.results import Interval, Values
from .._input import Dataset
from .._input.options import Options
from .fit import Estimates, Fit

_MEASURES = "log_likelihood", "aic", "bic", "n_obs"


class Parameter(NamedTuple):
    """One parameter. Its numbers are floats for a pooled fit, and arrays for separate ones."""

    name: str
    estimate: Values
    estimated: bool = True
    interval: Interval | None = None
    se: Values = None
    pvalue: Values = None


def parameters(fits: Fit, level: float | None) -> Iterator[Parameter]:
    """Yield every parameter, with its interval and its test unless `level` is None."""
    values, family, mean = fits.attributes(), fits.options.family, fits.dataset.mean
    ends: Any = None
    if level is not None:
        ends, pvalues = fits.intervals_and_pvalues(level)

    axes = fits.dataset.data.axes
    for index, suffix in enumerate([f"_{axis}" for axis in axes] if axes else [""]):

        def on_axis(numbers: Any, index: int = index) -> Any:
            return np.asarray(numbers if axes is None else numbers[..., index])[()]

        def tested(interval: Any, column: int) -> tuple[Interval, Values]:
            return Interval(*map(on_axis, interval)), on_axis(pvalues[..., column])

        theta, se = on_axis(values["theta"]), on_axis(values["theta_se"])
        interval, pvalue = tested(ends.theta, 0) if ends and mean.drift else (None, None)
        yield Parameter(f"theta{suffix}", theta, mean.drift, interval, se, pvalue)
        for k, name in enumerate(mean.names):
            coef, se = (on_axis(values[key][..., k]) for key in ("coef", "coef_se"))
            interval, pvalue = tested(ends.coef[k], mean.drift + k) if ends else (None, None)
            yield Parameter(name + suffix, coef, True, interval, se, pvalue)

    yield Parameter("alpha2", values["alpha2"], True, ends and ends.alpha2)
    several = len(family.hurst) > 1
    for name in ("hurst", "weights") if several else ("hurst",):
        intervals = ends and getattr(ends, name)
        for r, H in enumerate(family.hurst):
            estimated = H is None if name == "hurst" else family.weights is None
            interval = intervals[r] if intervals and estimated else None
            yield Parameter(
                f"{name}_{r}" if several else name, values[name][..., r][()], estimated, interval
            )
    for name in ("extra_noise_std", "extra_noise_time")[: family.n_extra]:
        yield Parameter(name, values[name], True, ends and getattr(ends, name))


def columns(fits: Fit, level: float) -> dict[str, Any]:
    """Return the columns of a table with a row for each of separate fits."""
    table = []
    for name, estimate, estimated, interval, se, pvalue in parameters(fits, level):
        table.append((name, estimate))
        if estimated:
            low, high = interval or (None, None)
            parts = {"_low": low, "_high": high, "_se": se, "_pvalue": pvalue}
            table += [(name + suffix, part) for suffix, part in parts.items() if part is not None]
    values = fits.attributes()
    return by_name(table + [(name, values[name]) for name in _MEASURES])


def column_names(dataset: Dataset, options: Options) -> list[str]:
    """Return the names that `columns` will have, before any path is fitted."""
    return list(columns(unfitted(dataset, options), 0.95))


def unfitted(dataset: Dataset, options: Options) -> Fit:
    """Return a fit of the first path that has NaN throughout."""
    first = dataset.select(np.zeros(1, np.intp))
    return Fit(first, options, Estimates.blank(1, first, options.family), pooled=False)


def by_name(entries: list[tuple[str, Any]]) -> dict[str, Any]:
    """Return a dict that has lost no entry to another of the same name."""
    for name, count in Counter(name for name, _ in entries).items():
        if count > 1:
            raise ValueError(
                f"Two results would be called {name!r}. Rename that column of exog, or leave out "
                "a jump or a season that is given twice."
            )
    return dict(entries)


def to_frame(fits: Fit, level: float) -> Any:
    try:
        import pandas as pd
    except ImportError as error:
        raise ImportError("to_frame needs pandas. Run `pip install pandas`.") from error
    if not fits.pooled:
        index, names = fits.dataset.data.labels, fits.dataset.data.label_names
        if len(names) > 1:
            index = pd.MultiIndex.from_tuples(index, names=names)
        elif names:
            index = pd.Index(index, name=names[0])
        return pd.DataFrame(columns(fits, level), index=index)
    rows = []
    for name, estimate, estimated, interval, se, pvalue in parameters(fits, level):
        rest = (*(interval or (None, None)), se, pvalue) if estimated else (None,) * 4
        rows.append((name, (estimate, *rest)))
    index = pd.Index(list(by_name(rows)), name="parameter")
    heads = ["estimate", "low", "high", "se", "pvalue"]
    return pd.DataFrame([row for _, row in rows], index, heads, dtype=float)
