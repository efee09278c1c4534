"""Values that decide the answer: fill values, outliers, jumps, repeated values and artefacts.

The search is compiled, in `_anomalies.pyx`. This module calls it, and describes what it finds.
"""

from collections.abc import Callable
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from ... import _anomalies
from ..._input import Dataset
from ..._model import Array
from ..._solvers import variant
from ..estimates import Estimates
from ..problem import Problem
from . import artefacts
from .findings import FALSE_ALARMS, REMEDY, Finding
from .places import Place
from .remedies import add_jump


class Sign(IntEnum):
    """The kinds of anomaly, as the compiled screen numbers them."""

    OUTLIER = 1  #: A few changes are far larger than the others, and are undone.
    JUMP = 2  #: A few changes are far larger than the others, and last.
    RUN = 3  #: Many successive values are equal.
    REPEATS = 4  #: Many values equal the one before.
    COPIES = 5  #: One value occurs many times.
    STRAIGHT = 6  #: Many values lie on the line through their neighbours.
    LIMIT = 7  #: Many values lie at a floor or a ceiling.
    CHANGING_LIMIT = 8  #: The same, for only part of the time.
    WRAPS = 9  #: Values leave one end of their range and enter at the other.


_REPEATED = (
    "The model never repeats a value, so alpha2, H and the intervals are in doubt. If gaps were "
    "filled or a sensor stuck, put NaN for the copies. If Z is coarsely rounded, use finer or "
    "less frequent values, or extra_noise='white'."
)
_MESSAGES = {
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
    """The worst anomaly of one fit.

    It lies at the `index`-th observed value of the solver's `row`. `count` is the number of values
    in a run or in a stretch with a limit, or of those that are repeated, straight or just wrapped.
    `modulus` is 0 unless the values wrap.
    """

    fit_id: int
    sign: int
    row: int
    index: int  # type: ignore[assignment]
    count: int  # type: ignore[assignment]
    modulus: float


def find(problem: Problem, estimates: Estimates, n_paths_in_call: int = 1) -> list[Anomaly]:
    """Return the worst anomaly of each fit that has one."""
    likelihood = problem.likelihood
    family = likelihood.family
    found = _anomalies.Screen(
        variant(),
        likelihood.solver.batches,
        likelihood.members,
        estimates.inference.coef,
        estimates.inference.rss,
        family.noise(estimates.parameters) if family.n_unknowns else family.known_noise,
    ).find(FALSE_ALARMS if problem.pooled else FALSE_ALARMS / n_paths_in_call)
    return list(map(Anomaly._make, found)) if found else []


def find_false_trends(values: Array) -> list[Anomaly]:
    """Return the rows of a matrix that wrap or have a changing limit. This needs no fit."""
    return list(map(Anomaly._make, _anomalies.false_trends(values)))


def as_findings(problem: Problem, anomalies: list[Anomaly]) -> list[Finding]:
    """Return a finding for each kind of anomaly, which describes that of the first path."""
    dataset = problem.dataset
    by_sign: dict[int, list[Anomaly]] = {}
    for anomaly in anomalies:
        by_sign.setdefault(anomaly.sign, []).append(anomaly)
    findings = []
    for alike in by_sign.values():
        rows = dataset.rows[[anomaly.row for anomaly in alike]]
        numbers = dataset.numbered(rows // dataset.data.n_axes)
        finding = _describe(problem, alike[numbers.argmin()])
        findings.append(finding if problem.pooled else finding._replace(numbers=numbers))
    return findings


def describe_artefact(anomaly: Anomaly, values: Array, where: Callable[[int], str]) -> Finding:
    """Describe an artefact in a row's observed `values`. `where` writes the place of an index."""
    index, count = anomaly.index, anomaly.count
    if anomaly.sign == Sign.STRAIGHT:
        return artefacts.straight(count / len(values), where(index))
    if anomaly.sign == Sign.WRAPS:
        return artefacts.wraps(values[index - 1 : index + 1], count, anomaly.modulus, where(index))
    stretch = values[index : index + count]
    if anomaly.sign == Sign.LIMIT:
        return artefacts.limit(values, stretch[0], where(index))
    return artefacts.changing_limit(stretch, where(index), where(index + count - 1))


def _describe(problem: Problem, anomaly: Anomaly) -> Finding:
    """Say what was seen, and where."""
    dataset = problem.dataset
    place = Place.of(dataset, anomaly.row, anomaly.index)
    value = f"{place.value:.8g}"
    remedy = None
    match anomaly.sign:
        case Sign.OUTLIER:
            seen = _describe_outlier(place)
        case Sign.JUMP:
            before = Place.of(dataset, anomaly.row, anomaly.index - 1).value
            remedy = add_jump(place)
            advice = f"try adding {REMEDY} to those given" if dataset.mean.events else REMEDY
            seen = (
                f"Z jumps from {before:.8g} to {value} at {place}, far more than its noise "
                f"explains ({advice})."
            )
        case Sign.RUN:
            seen = f"Z stays at {value} for {anomaly.count} values, from {place}."
        case Sign.REPEATS | Sign.COPIES:
            share = anomaly.count / _count_values(dataset, place, problem.pooled)
            seen = f"{share:.0%} of the values "
            if anomaly.sign == Sign.COPIES:
                seen += f"are {value}, such as {place}."
            else:
                seen += f"equal the one before, such as those after {place}, {value}."
        case _:
            row = dataset.data.values[place.row]
            return describe_artefact(
                anomaly,
                row[~np.isnan(row)],
                lambda index: str(Place.of(dataset, anomaly.row, index)),
            )
    return Finding(_MESSAGES[Sign(anomaly.sign)], seen=seen, remedy=remedy)


def _describe_outlier(place: Place) -> str:
    copies = np.flatnonzero(place.dataset.data.values[place.row] == place.value)
    first = place._replace(position=int(copies[0]))
    if len(copies) > 1:
        return (
            f"Z holds {place.value:.8g} {len(copies)} times, first at {first}, far from the rest."
        )
    return f"{place} is {place.value:.8g}, far from the values beside it."


def _count_values(dataset: Dataset, place: Place, pooled: bool) -> int:
    """Return the number of observed values in the fit that a place belongs to."""
    counts = dataset.counts.reshape(len(dataset), -1)
    counts = counts if pooled else counts[place.row // dataset.data.n_axes]
    return int(counts.sum() + dataset.sampling.has_level * np.count_nonzero(counts))
