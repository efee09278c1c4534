"""Fits that cannot be made: too few values, no noise, or columns that cannot be told apart.

Each `check_` function appends to the `findings` of a problem. A fit is told only of its first
failure, and `failed_fits` reads from the findings which fits have one.
"""

import numpy as np
from numpy.typing import NDArray

from ... import _screens
from ..._input import Dataset
from ..._input.dataset.sampling import STEP_TOLERANCE
from ..._model import Array, Indices
from ..._model.events import EventTerm
from ..._model.mean_terms import MeanTerm, Season
from ..problem import Problem
from ..refit import select_rows
from .findings import Finding, Severity
from .rounding import only_rounding

# A column with less than this fraction of its length apart from the earlier ones is one of their
# combinations, up to rounding.
_COLLINEAR = 1e-8
# Data with less than this fraction of their length apart from the columns have no noise.
_NOISELESS = 1e-13
# Data with less than this fraction may have no noise but the rounding of single precision.
_NEARLY_NOISELESS = 0.02
# Slopes that agree to this fraction differ only by the rounding of a few operations.
_SAME_SLOPE = 1e-14

_TOO_SHORT = "There are fewer than 2 observed increments, so the results are NaN."
_LEFT_OUT = "There is no observed increment, so the path is left out."
_EMPTY_AXIS = (
    "Axis {!r} has no observed increment, so it cannot be fitted. Leave that column out of "
    "from_table."
)
_FLAT = "Z is constant or an exact line, with no noise to estimate, so the results are NaN."
_FLAT_AMONG_OTHERS = (
    "Z is constant or an exact line, which pulls alpha2 down. Drop those paths, unless rounding "
    "has made them so."
)
_FLAT_AXIS = (
    "Axis {!r} is constant or an exact line, which pulls alpha2 down. Leave that column out of "
    "from_table, unless rounding has made it so."
)
_ALL_FLAT = (
    "Z is constant or an exact line, up to rounding, so there is no noise to estimate. Check that "
    "Z holds the observations, and not their times."
)
_EXPLAINED = (
    "The regressors explain Z exactly, so there is no noise to estimate. Check that exog does not "
    "hold Z itself."
)
OUT_OF_RANGE = (
    "The noise in Z is too large or too small for double precision: its variance is outside "
    "1e-290 to 1e290. Rescale the data, or change the time unit."
)


def failed_fits(problem: Problem, findings: list[Finding]) -> NDArray[np.bool_]:
    """Return whether the findings leave each fit without a result: (n_fits,)."""
    failed = np.zeros(len(problem.paths), bool)
    for finding in findings:
        if finding.severity is not Severity.SUSPECT and finding.numbers is not None:
            failed |= np.isin(problem.dataset.numbered(problem.paths), finding.numbers)
    return failed


def check_counts(problem: Problem, findings: list[Finding]) -> None:
    """Fail the fits with too few increments: in all, on one axis, or for their coefficients."""
    dataset = problem.dataset
    members = problem.likelihood.members
    _fail(problem, findings, members.n < 2, _TOO_SHORT, Severity.NO_FIT)
    if dataset.data.n_axes > 1:
        counts = dataset.counts.reshape(len(dataset), -1)
        counts = counts.sum(axis=0, keepdims=True) if problem.pooled else counts[problem.paths]
        for axis, count in zip(dataset.data.axes or (), counts.T, strict=True):
            _fail(problem, findings, count == 0, _EMPTY_AXIS.format(axis))
    if np.count_nonzero(no_freedom := members.df < 1):
        last = repr(dataset.mean.names[-1]) if dataset.mean.names else "the drift"
        message = (
            "Z has too few increments to leave a degree of freedom after "
            f"{dataset.mean.n_columns} coefficient(s), the last of them {last}. Use fewer "
            "regressors, or more data."
        )
        _fail(problem, findings, no_freedom, message)


def check_flat(problem: Problem, findings: list[Finding]) -> None:
    """Fail the fits whose rows are all exact lines, and warn of such rows among others."""
    batches = problem.likelihood.solver.batches
    if batches[0].grid.n == 1 and _pools_single_steps(problem):
        flat = _rows_with_one_slope(problem)
    elif (times := problem.dataset.data.times) is None:
        flat = _screens.exact_lines(batches, 0.0)
    else:  # the values may carry the rounding of the largest time
        latest = np.abs(times.flat).max() / problem.dataset.sampling.unit
        flat = _screens.exact_lines(batches, latest)
    if not flat:
        return
    members = problem.likelihood.members
    all_flat = np.logical_and.reduceat(np.isin(members.rows, flat), members.starts)
    if problem.pooled:
        _fail(problem, findings, all_flat, _ALL_FLAT)
    else:  # to separate fits, a flat path is an answer of sorts, which never stops the call
        _fail(problem, findings, all_flat, _FLAT, Severity.NO_FIT)
    findings += _flat_among_others(problem, flat, failed_fits(problem, findings))


def check_columns(problem: Problem, findings: list[Finding], factor: Array) -> None:
    """Fail the fits whose columns are collinear, or explain the data exactly.

    `factor` holds their triangular factors at any noise: (n_fits, n_axes, p + 1, p + 1).
    """
    dataset = problem.dataset
    with np.errstate(all="ignore"):
        apart = np.abs(factor.diagonal(axis1=2, axis2=3))
        lengths = np.hypot.reduce(factor, axis=2)
    names = ["the drift"] * dataset.mean.drift + list(map(repr, dataset.mean.names))
    for column in range(len(names)):
        collinear = apart[..., column] <= _COLLINEAR * lengths[..., column]
        if not np.count_nonzero(collinear):
            continue
        term = _term_at(dataset, column)
        cause = _why_collinear(term, names, column)
        remedy = _remedy_for_season(dataset, term) if isinstance(term, Season) else "Remove it."
        _fail(problem, findings, collinear.all(axis=1), f"{cause} {remedy}")
        if isinstance(term, EventTerm):
            cause = (
                f"The {term.event.noun} {names[column]} lies outside the values, or in the "
                "same gap as another, or is collinear with the other columns."
            )
        for axis, failing in zip(dataset.data.axes or (), collinear.T, strict=False):
            message = f"Axis {axis!r} cannot be fitted. {cause} Remove it, or fit that axis apart."
            _fail(problem, findings, failing, message)
    noiseless = (apart[..., -1] < _NOISELESS * lengths[..., -1]) & np.isfinite(lengths[..., -1])
    is_explained = noiseless.all(axis=1)
    is_close = (apart[..., -1] < _NEARLY_NOISELESS * lengths[..., -1]).all(axis=1)
    if dataset.mean.terms and is_close.any():
        is_explained |= _have_only_rounding(problem, np.flatnonzero(is_close))
    _fail(problem, findings, is_explained, _EXPLAINED)


def fail_out_of_range(problem: Problem, findings: list[Finding], fit_ids: list[int]) -> None:
    """Fail some fits, whose alpha2 is beyond double precision."""
    _fail(problem, findings, np.isin(problem.likelihood.fit_ids, fit_ids), OUT_OF_RANGE)


def too_short(dataset: Dataset, pooled: bool) -> list[Finding]:
    """Find the paths that have too few increments to count in a pooled fit, or for their own."""
    short = dataset.path_counts < (1 if pooled else 2)
    if not np.count_nonzero(short):
        return []
    numbers = dataset.numbered(np.flatnonzero(short))
    if pooled:
        return [Finding(_LEFT_OUT, numbers)]
    return [Finding(_TOO_SHORT, numbers, severity=Severity.NO_FIT)]


def require_increments(dataset: Dataset, found: int, minimum: int = 2) -> None:
    """Raise if the longest fit, which has `found` increments, has fewer than `minimum`."""
    if found < minimum:
        subject = "Z" if len(dataset) == 1 else "Row 0 of Z"
        others = "" if len(dataset) == 1 else ", and no other row has enough"
        needs = f"A fit needs at least {minimum} increments."
        if minimum == 1:
            needs = "At least 1 increment is needed."
        raise ValueError(
            f"{subject} has {dataset.path_counts[0]} observed increment(s) with "
            f"kind={dataset.sampling.kind!r}{others}. {needs}"
        )


def _fail(
    problem: Problem,
    findings: list[Finding],
    failing: NDArray[np.bool_],
    message: str,
    severity: Severity = Severity.FATAL,
) -> None:
    """Append a finding for the fits that are `failing`, unless they have failed already."""
    if np.count_nonzero(failing) and (new := failing & ~failed_fits(problem, findings)).any():
        numbers = problem.dataset.numbered(problem.paths[new])
        findings.append(Finding(message, numbers, severity=severity))


def _have_only_rounding(problem: Problem, fit_ids: Indices) -> NDArray[np.bool_]:
    """Mark those of `fit_ids` whose rows leave nothing but their rounding: (n_fits,)."""
    members = problem.likelihood.members
    rows = np.sort(members.rows[members.expand(fit_ids)[1]])
    batches = select_rows(problem.likelihood.solver.batches, rows)
    marked = rows[np.concatenate([only_rounding(batch) for batch in batches])]
    return np.logical_and.reduceat(np.isin(members.rows, marked), members.starts)


def _term_at(dataset: Dataset, column: int) -> MeanTerm | None:
    """Return the term that a column of the mean belongs to, or None for the drift."""
    regressor = column - dataset.mean.drift
    return None if regressor < 0 else dataset.mean.term_at(regressor)


def _why_collinear(term: MeanTerm | None, names: list[str], column: int) -> str:
    """Say why a column of the mean cannot be estimated."""
    if isinstance(term, Season):
        return (
            f"The sampling cannot see the season's column {names[column]}: at these times it is "
            "constant, or collinear with the earlier columns."
        )
    before = f"with those before it ({', '.join(names[:column])}) or " if column else ""
    return (
        f"The column {names[column]} is collinear {before}with a free level, so its coefficient "
        "cannot be estimated."
    )


def _remedy_for_season(dataset: Dataset, season: Season) -> str:
    """Say what to do about a season that cannot be seen. Often its period is in another unit."""
    data = dataset.data
    step = dataset.sampling.unit
    half_period = season.period / 2
    remove = f"remove {season.period:g} from seasons."
    if half_period >= step * (1 - STEP_TOLERANCE):
        return (
            "If the observed values come just twice a period, drop the missing ones between them, "
            f"and fit paths of another phase in a call of their own. Otherwise {remove}"
        )
    rule = f"A period must be at least two steps of {step:g}"
    if data.times is not None:
        return f"{rule}, in the unit of the times. Give it in that unit, or {remove}"
    if data.numbering is not None:
        code, first, last = data.numbering
        if 0 < last - first <= half_period * dataset.width:
            return (
                f"{rule}, which is h, because {code} is not used as the times. If the "
                f"periods are in its unit, pass times={code}."
            )
    return (
        f"{rule}, which is h. Pass time_unit= if Z has dates, or else h in the unit of the "
        f"periods, such as h=1/12 for months and years. If h is right, {remove}"
    )


def _flat_among_others(
    problem: Problem, rows: list[int], failed: NDArray[np.bool_]
) -> list[Finding]:
    """Describe the solver's flat `rows` that share a fit with some that are not flat."""
    dataset = problem.dataset
    flat = np.zeros((len(dataset), dataset.data.n_axes), bool)
    flat.flat[dataset.rows[rows]] = True
    if not problem.pooled:
        flat[problem.paths[failed]] = False
    empty = (dataset.counts == 0).reshape(flat.shape)
    on_every_axis = flat.any(axis=1) & (flat | empty).all(axis=1)
    paths_by_message = {_FLAT_AMONG_OTHERS: on_every_axis}
    for axis, paths in zip(dataset.data.axes or (), flat.T & ~on_every_axis, strict=False):
        paths_by_message[_FLAT_AXIS.format(axis)] = paths
    return [
        Finding(message, dataset.numbered(np.flatnonzero(paths)))
        for message, paths in paths_by_message.items()
        if paths.any()
    ]


def _pools_single_steps(problem: Problem) -> bool:
    """Whether one drift is fitted to rows of one increment, each of which is a line by itself."""
    if not (problem.pooled and problem.dataset.mean.drift):
        return False
    return problem.likelihood.members.longest.item() == 1


def _rows_with_one_slope(problem: Problem) -> list[int]:
    """Return the rows of each axis whose single increments all lie on one line."""
    dataset = problem.dataset
    flat = []
    slopes = np.concatenate([batch.rough_drift for batch in problem.likelihood.solver.batches])
    for axis in range(dataset.data.n_axes):
        rows = np.flatnonzero(dataset.rows % dataset.data.n_axes == axis)
        if len(rows) > 1 and np.allclose(slopes[rows], slopes[rows[0]], rtol=_SAME_SLOPE, atol=0):
            flat += rows.tolist()
    return flat
