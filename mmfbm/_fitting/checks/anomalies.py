"""A few values that decide the answer: fill values, outliers, jumps and repeated values."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from ... import _anomalies
from ..._input import Dataset
from ..._solvers import variant
from ..estimates import Estimates
from ..problem import Problem
from .findings import FALSE_ALARMS, Finding
from .places import Place


class Sign(IntEnum):
    OUTLIER = 1
    JUMP = 2
    RUN = 3  #: of equal values
    REPEATS = 4  #: Many values equal the one before.
    COPIES = 5  #: One value occurs many times.


_REPEATED = (
    "The model never repeats a value, so alpha2, H and the intervals are in doubt. If gaps were "
    "filled or a sensor stuck, put NaN for the copies. If Z is coarsely rounded, use finer or "
    "less frequent values, or extra_noise='white'."
)
MESSAGES = {
    Sign.OUTLIER: (
        "A few such values can decide the fit, and none was dropped. Put NaN in place of any "
        "fill value or error."
    ),
    Sign.JUMP: (
        "A jump that is not in the model passes for drift. If the level shifted, pass its time in "
        "jumps=. If the values on one side are errors or fill values, put NaN there. If several "
        "series are stacked, read their table with from_table."
    ),
    Sign.RUN: (
        "The model never repeats a value, and such a run can decide the fit. If it is a fill "
        "value, or a sensor stuck, put NaN there."
    ),
    Sign.REPEATS: _REPEATED,
    Sign.COPIES: _REPEATED,
}


class Anomaly(NamedTuple):
    """The worst one in a fit: at the `index`-th observed value of a solver's `row`."""

    fit: int
    sign: int
    row: int
    index: int  # type: ignore[assignment]
    count: int  # type: ignore[assignment]


def screen(problem: Problem, estimates: Estimates, total: int) -> list[Finding]:
    """Find the anomalies of each fit. `total` is the number of paths in the user's call."""
    by_sign: dict[int, list[Anomaly]] = {}
    for anomaly in find(problem, estimates, total):
        by_sign.setdefault(anomaly.sign, []).append(anomaly)
    dataset, findings = problem.dataset, []
    for sign, alike in by_sign.items():
        numbers = dataset.numbered(
            dataset.rows[[each.row for each in alike]] // dataset.data.n_axes
        )
        detail = describe(problem, alike[numbers.argmin()])
        findings.append(Finding(MESSAGES[Sign(sign)], None if problem.pooled else numbers, detail))
    return findings


def find(problem: Problem, estimates: Estimates, total: int = 1) -> list[Anomaly]:
    likelihood, (parameters, inference) = problem.likelihood, estimates
    family = likelihood.family
    noise = family.noise(parameters) if family.n_unknowns else family.known_noise
    batches, members = likelihood.solver.batches, likelihood.members
    compiled = _anomalies.Screen(variant(), batches, members, inference.coef, inference.rss, noise)
    return list(map(Anomaly._make, compiled.find(FALSE_ALARMS / (1 if problem.pooled else total))))


def describe(problem: Problem, anomaly: Anomaly) -> str:
    """Say what was seen, and where."""
    dataset, count = problem.dataset, anomaly.count
    place = Place.of(dataset, anomaly.row, anomaly.index)
    value = f"{place.value:.8g}"
    match anomaly.sign:
        case Sign.OUTLIER:
            return _describe_outlier(place)
        case Sign.JUMP:
            before = Place.of(dataset, anomaly.row, anomaly.index - 1).value
            return (
                f"Z jumps from {before:.8g} to {value} at {place}, far more than its noise "
                f"explains ({place.as_jump})."
            )
        case Sign.RUN:
            return f"Z stays at {value} for {count} values, from {place}."
    share = count / _count_values(dataset, place, problem.pooled)
    if anomaly.sign == Sign.COPIES:
        return f"{share:.0%} of the values are {value}, such as {place}."
    return f"{share:.0%} of the values equal the one before, such as those after {place}, {value}."


def _describe_outlier(place: Place) -> str:
    copies = np.flatnonzero(place.dataset.data.values[place.row] == place.value)
    first = place._replace(position=int(copies[0]))
    if len(copies) > 1:
        return (
            f"Z holds {place.value:.8g} {len(copies)} times, first at {first}, far from the rest."
        )
    return f"{place} is {place.value:.8g}, far from the values beside it."


def _count_values(dataset: Dataset, place: Place, pooled: bool) -> int:
    counts = dataset.counts.reshape(len(dataset), -1)
    counts = counts if pooled else counts[place.row // dataset.data.n_axes]
    return int(counts.sum() + dataset.sampling.has_level * np.count_nonzero(counts))
