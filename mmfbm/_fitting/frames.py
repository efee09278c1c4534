"""A fit's parameters as named rows or columns, for tables, summaries and features."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._exact.inference import pvalue
from .._exact.results import Interval, Values
from .._input import Dataset
from .._input.options import Options
from .._model.family import Quantity
from .._runtime.warnings import warn
from .estimates import Estimates
from .fit import Answers, Attributes, Fit, Law, find_intervals, group_by_name, split_ends
from .inflated_errors import describe_inflated_errors
from .separate import SeparateFits

_MEASURES = "log_likelihood", "aic", "bic", "n_obs"


class Parameter(NamedTuple):
    """One parameter. Its numbers are floats for a pooled fit, and arrays for separate ones."""

    name: str
    estimate: Values
    estimated: bool = True
    interval: Interval | None = None
    se: Values = None
    pvalue: Values = None


def list_parameters(
    fit: Fit, level: float | None, with_scales: bool = False
) -> Iterator[Parameter]:
    """Yield every parameter, with its interval and its test unless `level` is None.

    `with_scales` adds the size of each component, if the weights were estimated.
    """
    family, values = fit.options.family, fit.attributes()
    quantities = family.quantities + (family.scales if with_scales else [])
    if family.fractional.n_components == 1:
        quantities = [each for each in quantities if each.name != "weights"]
    estimated = [each for each in quantities if each.estimated]
    answers = {}
    if level is not None:
        fit.check_level(level)
        answers = fit.answer(partial(_intervals_and_tests, level, estimated))

    yield from _mean_parameters(fit, values, answers)
    alpha2_interval = split_ends(answers["alpha2"]) if answers else None
    yield Parameter("alpha2", values.alpha2, True, alpha2_interval)
    for name, alike in group_by_name(quantities).items():
        for index, quantity in enumerate(alike):
            interval = None
            if answers and quantity.estimated:
                interval = split_ends(answers["noise"][..., estimated.index(quantity), :])
            numbered = f"{name}_{index}" if len(alike) > 1 else name
            # A column of exog may be called "scale_0" too. It keeps the name.
            while name == "scale" and numbered in fit.dataset.mean.names:
                numbered += "_"
            yield Parameter(numbered, fit.noise_estimate(quantity), quantity.estimated, interval)


def _intervals_and_tests(level: float, quantities: Sequence[Quantity], law: Law) -> Answers:
    """Return `find_intervals`, and the "pvalues" of the tests that each coefficient is 0."""
    pvalues = pvalue(law.tails("coef", 0.0), "two-sided")
    return find_intervals(level, quantities, law) | {"pvalues": pvalues}


def _mean_parameters(fit: Fit, values: Attributes, answers: Answers) -> Iterator[Parameter]:
    """Yield the drift and the other coefficients, for one axis after another."""
    mean, axes = fit.dataset.mean, fit.dataset.data.axes
    # Each of these has a last dimension for the drift, fitted or not, and then the regressors.
    estimates, errors = (
        np.concatenate([np.expand_dims(drift, -1), others], axis=-1)
        for drift, others in ((values.theta, values.coef), (values.theta_se, values.coef_se))
    )
    for axis, suffix in enumerate([f"_{name}" for name in axes] if axes else [""]):
        on_axis = (..., axis) if axes else (...,)
        for index, name in enumerate(["theta", *mean.names]):
            column = index - (not mean.drift)  # among those that were fitted
            interval = p = None
            if answers and column >= 0:
                interval = split_ends(answers["coef"][(*on_axis, column, slice(None))])
                p = answers["pvalues"][(*on_axis, column)][()]
            estimate, se = (each[(*on_axis, index)][()] for each in (estimates, errors))
            yield Parameter(name + suffix, estimate, column >= 0, interval, se, p)


def table_columns(fits: Fit, level: float) -> dict[str, Any]:
    """Return the columns of a table with a row for each of separate fits."""
    return _as_columns(fits, list_parameters(fits, level))


def _as_columns(fits: Fit, parameters: Iterable[Parameter]) -> dict[str, Any]:
    table = []
    for name, estimate, estimated, interval, se, p in parameters:
        table.append((name, estimate))
        if estimated:
            low, high = interval or (None, None)
            parts = {"_low": low, "_high": high, "_se": se, "_pvalue": p}
            table += [(name + suffix, part) for suffix, part in parts.items() if part is not None]
    values = fits.attributes()
    return by_name(table + [(name, getattr(values, name)) for name in _MEASURES])


def column_names(dataset: Dataset, options: Options) -> list[str]:
    """Return the names that `table_columns` will have, before any path is fitted."""
    return list(table_columns(unfitted(dataset, options), 0.95))


def unfitted(dataset: Dataset, options: Options) -> SeparateFits:
    """Return a stand-in for the first path's fit, with the shapes of one and NaN throughout."""
    first = dataset.select(np.zeros(1, np.intp))
    return SeparateFits(first, options, Estimates.blank(1, first, options.family))


def by_name(entries: list[tuple[str, Any]]) -> dict[str, Any]:
    """Return the entries as a dict, or raise if two have the same name."""
    for name, count in Counter(name for name, _ in entries).items():
        if count > 1:
            raise ValueError(
                f"Two results would be called {name!r}. Rename that column of exog, or leave out "
                "a jump or a season that is given twice."
            )
    return dict(entries)


def import_pandas() -> Any:
    try:
        import pandas as pd
    except ImportError as error:
        raise ImportError("to_frame needs pandas. Run `pip install pandas`.") from error
    return pd


def to_frame(fit: Fit, level: float) -> Any:
    """Return a pandas frame with a row for each path, or for each parameter of a pooled fit."""
    pd = import_pandas()
    parameters = list(list_parameters(fit, level, with_scales=fit.pooled))
    if inflated := describe_inflated_errors(fit, parameters, level):
        warn(inflated)
    if not fit.pooled:
        return pd.DataFrame(_as_columns(fit, parameters), index=fit.dataset.data.path_index())
    rows = []
    for name, estimate, estimated, interval, se, p in parameters:
        rest = (*(interval or (None, None)), se, p) if estimated else (None,) * 4
        rows.append((name, (estimate, *rest)))
    return parameter_frame(rows)


def parameter_frame(rows: list[tuple[str, Any]]) -> Any:
    """Return a frame of parameters, from each one's name and its five numbers."""
    pd = import_pandas()
    index = pd.Index(list(by_name(rows)), name="parameter")
    heads = ["estimate", "low", "high", "se", "pvalue"]
    return pd.DataFrame([row for _, row in rows], index, heads, dtype=float)
