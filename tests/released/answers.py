"""What the records of releases share: answers as plain types, and how far each may move.

A later release may add fields to a result, rows at the end of an estimator's table, and optional
keywords. Everything else that was recorded must stay.
"""

import dataclasses
import datetime
import inspect
import json
import warnings
from contextlib import contextmanager
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
import scipy
import xarray as xr
from scipy import special, stats

import mmfbm

DATA = Path(__file__).parents[1] / "data"
# With a known noise every answer is a formula, so only rounding may differ.
ROUNDING = 1e-9
# The records hold SciPy's own Shapiro-Wilk test. Before 1.13 that is in single precision, and from
# 1.18 its p-values differ by a few parts in 1e9 on the same input.
SAME_SHAPIRO = "1.13.0" <= np.lib.NumpyVersion(scipy.__version__) < "1.18.0"
# Longer arrays are recorded in brief.
IN_FULL = 6


@contextmanager
def accurate_student_quantiles():
    """SciPy 1.11 finds them only to 1e-9, so finish its search. The records have the true ones."""
    rough = special.stdtrit

    def finished(df, p):
        t = rough(df, p)
        return t - (special.stdtr(df, t) - p) / stats.t.pdf(t, df)

    with mock.patch.object(special, "stdtrit", finished):
        yield


def signature(item):
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(item).parameters.values()
    ]


def assert_only_gains_keywords(now, then, name):
    added = [parameter for parameter in now if parameter not in then]
    assert [parameter for parameter in now if parameter in then] == then, name
    assert all(kind == "KEYWORD_ONLY" and default for _, kind, default in added), name


@dataclasses.dataclass
class Near:
    """An answer whose numbers may move by `margin`, or by `share` of their size."""

    value: object
    margin: object = 0.0
    share: float = ROUNDING


class Rows(list):
    """A list that a later release may extend."""


class Number(float):
    """A float that knows how far it may be from the recorded one."""

    def __new__(cls, value, margin=0.0):
        number = super().__new__(cls, value)
        number.margin = margin
        return number


def plain(value, margin=0.0, share=ROUNDING):
    """Turn an answer into JSON's types, with nothing that hangs on the version of a dependency."""

    def inner(part):
        return plain(part, margin, share)

    if isinstance(value, Near):
        return plain(value.value, value.margin, value.share)
    if dataclasses.is_dataclass(value):
        return inner(fields(value))
    if isinstance(value, dict):
        return {name: inner(part) for name, part in value.items()}
    if isinstance(value, Rows):
        return Rows(map(inner, value))
    if isinstance(value, list | tuple):
        return [type(value).__name__] * isinstance(value, tuple) + list(map(inner, value))
    if isinstance(value, pd.Series):
        return ["Series", value.name, labels(value.index), inner(value.to_numpy())]
    if isinstance(value, pd.DataFrame):
        return ["DataFrame", *map(labels, value.axes), inner(value.to_numpy())]
    if isinstance(value, xr.DataArray):
        about = [value.name, list(value.dims), str(value.attrs), coordinates(value)]
        return ["DataArray", *about, inner(value.to_numpy())]
    if isinstance(value, np.ndarray):
        head = f"{value.dtype.name if value.dtype.kind == 'f' else value.dtype.kind}{value.shape}"
        if value.dtype.kind == "f":
            return [head, *numbers(value, margin, share)]
        return [head, *map(inner, ends(value.ravel()))]
    if isinstance(value, float | np.floating):
        return numbers(np.array(value), margin, share)[0]
    return scalar(value)


def fields(result):
    return {field.name: getattr(result, field.name) for field in dataclasses.fields(result)}


def numbers(array, margin, share):
    """Return a short array in full.

    A long one gives three entries, two means whose uneven weights make each entry and its place
    count, and the sums of the places that are not finite.
    """
    flat, finite = array.ravel(), np.isfinite(array.ravel())
    # An entry that is near 0 by chance is no more accurate than its neighbours.
    usual = max(np.abs(flat[finite]).mean() if finite.any() else 0, 0.01)
    margins = np.maximum(np.broadcast_to(margin, array.shape).ravel(), 0)
    margins = np.fmax(margins, share * np.maximum(np.abs(np.where(finite, flat, 0)), usual))
    margins[~np.isfinite(margins)] = 0
    if len(flat) <= IN_FULL:
        return list(map(Number, flat, margins))
    places = np.arange(1, len(flat) + 1)
    weights = np.array([np.ones(len(flat)), np.cos(places**2)]) * finite / len(flat)
    means = map(Number, weights @ np.where(finite, flat, 0), np.abs(weights) @ margins)
    odd = [int(places[each].sum()) for each in (np.isnan(flat), flat == np.inf, flat == -np.inf)]
    return [*map(Number, ends(flat), ends(margins)), *means, *(odd if any(odd) else [])]


def ends(entries):
    return entries if len(entries) <= IN_FULL else entries[[0, len(entries) // 2, -1]]


def scalar(value):
    """Write dates in one way, whatever their resolution."""
    if isinstance(value, np.datetime64 | datetime.datetime):
        return pd.Timestamp(value).isoformat().removesuffix("T00:00:00")
    if isinstance(value, np.timedelta64 | datetime.timedelta):
        return f"{pd.Timedelta(value).total_seconds()} s"
    if hasattr(value, "calendar"):
        return f"{value.isoformat()} {value.calendar}"
    if isinstance(value, pd.Period | pd.Interval | datetime.date):
        return f"{type(value).__name__} {value}"
    return value.item() if isinstance(value, np.generic) else value


def labels(index):
    """Describe a pandas index by its names, its length and a few of its entries."""
    about = [str(index.tz)] if getattr(index, "tz", None) else []
    about += ["with a frequency"] if getattr(index, "freq", None) else []
    if isinstance(index, pd.CategoricalIndex):
        about = [index.ordered, *index.categories]
    return [*index.names, *about, len(index), *map(plain, ends(index))]


def coordinates(array):
    return [
        [name, list(each.dims), str(each.attrs), plain(each.to_numpy().astype(_kind(each)))]
        for name, each in sorted(array.coords.items())
    ]


def _kind(coordinate):
    """Text comes as either of two types, by the versions of pandas and xarray."""
    return object if coordinate.dtype.kind in "UT" else coordinate.to_numpy().dtype


def ask(pose, recorded=None):
    """Answer the questions that `pose()` returns, as functions by name, and count the warnings.

    A record leaves out what its release refused to answer, since a later one may answer it.
    """
    answers = {}
    with warnings.catch_warnings(record=True) as caught, accurate_student_quantiles():
        warnings.simplefilter("always", mmfbm.MMFBMWarning)
        # No recorded release had this warning, so the records cannot count it.
        warnings.filterwarnings("ignore", "Z has no times and may be a later stretch")
        for name, question in pose().items():
            if recorded is None or name in recorded:
                try:
                    answers[name] = plain(question())
                except ValueError as error:
                    if recorded is not None:
                        raise
                    print(f"  refused: {name}: {error}")
    return answers | {"warnings": sum(issubclass(w.category, mmfbm.MMFBMWarning) for w in caught)}


def frozen(answers):
    """Return answers to record. Eleven digits are well within any margin."""
    return json.loads(json.dumps(answers), parse_float=lambda text: float(f"{float(text):.11g}"))


def differences(now, then, place=""):
    """Yield a line for each recorded answer that is not kept."""
    if isinstance(then, dict) and isinstance(now, dict):
        for name, part in then.items():
            if name not in now:
                yield f"{place}.{name} is gone"
            elif name != "normality" or SAME_SHAPIRO:
                yield from differences(now[name], part, f"{place}.{name}")
    elif isinstance(then, list) and isinstance(now, list):
        if len(now) < len(then) or (len(now) > len(then) and not isinstance(now, Rows)):
            yield f"{place} is {now}, and was {then}"
        else:
            for index, part in enumerate(then):
                yield from differences(now[index], part, f"{place}[{index}]")
    elif isinstance(then, float) and isinstance(now, Number):
        if not np.isclose(now, then, rtol=0, atol=now.margin, equal_nan=True):
            yield f"{place} is {now}, and was {then}; it may move by {now.margin:.2g}"
    elif type(now) is not type(then) or now != then:
        yield f"{place} is {now!r}, and was {then!r}"


def assert_answers_kept(pose, recorded):
    found = list(differences(ask(pose, recorded), recorded))
    assert not found, "\n".join(found)
