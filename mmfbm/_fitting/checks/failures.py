"""Fits that cannot be made: too few values, no noise, or columns that cannot be told apart."""

import numpy as np
from numpy.typing import NDArray

from ... import _screens
from ..._exact.inference import Inference
from ..._input import Dataset
from ..._model import Array, Indices
from ..._model.events import EventTerm
from ..._model.mean_terms import MeanTerm, Season
from ..problem import Problem
from .findings import Finding

# A column with less than this fraction of its length apart from the earlier ones is one of their
# combinations, up to rounding. Data with less than the second have no noise.
_COLLINEAR, _NOISELESS = 1e-8, 1e-13
# Slopes that agree to this fraction differ only by the rounding of a few operations.
_SAME_SLOPE = 1e-14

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


class Failures:
    """Which fits of a problem have `failed` so far, and the `findings` that say why."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self.failed = np.zeros(len(problem.paths), bool)
        self.any_failed = False
        self.findings: list[Finding] = []

    @property
    def columns_may_fail(self) -> bool:
        """Whether `check_columns` is needed. A drift alone can always be fitted to one axis."""
        dataset = self._problem.dataset
        return bool(dataset.mean.terms) or dataset.data.n_axes > 1

    def check_data(self) -> None:
        """Find the fits with too few values, or with no noise."""
        dataset, likelihood, _, pooled = self._problem
        members = likelihood.members
        if not pooled:  # a pooled fit is refused earlier
            self.failed |= members.n < 2
            self.any_failed = bool(self.failed.any())
        if dataset.data.n_axes > 1:
            self._check_axes()
        if min(members.df.tolist()) < 1:
            last = repr(dataset.mean.names[-1]) if dataset.mean.names else "the drift"
            self._add(
                members.df < 1,
                "Z has too few increments to leave a degree of freedom after "
                f"{dataset.mean.n_columns} coefficient(s), the last of them {last}. Use fewer "
                "regressors, or more data.",
            )
        if flat := _flat_rows(self._problem):
            # To separate fits, a flat path is an answer of sorts, which never stops the call.
            every = np.logical_and.reduceat(np.isin(members.rows, flat), members.starts)
            self._add(every, _ALL_FLAT if pooled else _FLAT, fatal=pooled)
            self._note_flat(dataset.rows[flat])

    def check_columns(self, factor: Array) -> None:
        """Find the fits whose columns are collinear, from their factors at any noise."""
        dataset = self._problem.dataset
        with np.errstate(all="ignore"):
            apart = np.abs(factor.diagonal(axis1=2, axis2=3))
            lengths = np.hypot.reduce(factor, axis=2)
        names = ["the drift"] * dataset.mean.drift + list(map(repr, dataset.mean.names))
        for column in range(len(names)):
            collinear = apart[..., column] <= _COLLINEAR * lengths[..., column]
            if not np.count_nonzero(collinear):
                continue
            cause = _collinear(dataset, names, column)
            self._add(collinear.all(axis=1), f"{cause} Remove it.")
            if isinstance(term := _term_at(dataset, column), EventTerm):
                cause = (
                    f"The {term.event.noun} {names[column]} lies outside the values, or in the "
                    "same gap as another, or is collinear with the other columns."
                )
            for axis, failing in zip(dataset.data.axes or (), collinear.T, strict=False):
                remedy = "Remove it, or fit that axis apart."
                self._add(failing, f"Axis {axis!r} cannot be fitted. {cause} {remedy}")
        noiseless = (apart[..., -1] < _NOISELESS * lengths[..., -1]) & np.isfinite(lengths[..., -1])
        self._add(noiseless.all(axis=1), _EXPLAINED)

    def check_range(self, inference: Inference) -> None:
        if outside := inference.out_of_range():
            self._add(np.isin(self._problem.likelihood.fit_ids, outside), OUT_OF_RANGE)

    def _check_axes(self) -> None:
        """Fail the fits that have an axis without an increment."""
        dataset, _, owners, pooled = self._problem
        counts = dataset.counts.reshape(len(dataset), -1)
        counts = counts.sum(axis=0, keepdims=True) if pooled else counts[owners]
        for axis, count in zip(dataset.data.axes or (), counts.T, strict=True):
            self._add(
                count == 0,
                f"Axis {axis!r} has no observed increment, so it cannot be fitted. Leave that "
                "column out of from_table.",
            )

    def _note_flat(self, rows: Indices) -> None:
        """Warn of the `rows` of the data that are flat, and share a fit with some that are not."""
        dataset, pooled = self._problem.dataset, self._problem.pooled
        flat = np.zeros((len(dataset), dataset.data.n_axes), bool)
        flat.flat[rows] = True
        if not pooled:
            flat[self._problem.paths[self.failed]] = False
        whole = flat.any(axis=1) & (flat | (dataset.counts == 0).reshape(flat.shape)).all(axis=1)
        found = {_FLAT_AMONG_OTHERS: whole}
        for axis, alone in zip(dataset.data.axes or (), flat.T & ~whole, strict=False):
            found[_FLAT_AXIS.format(axis)] = alone
        for message, marked in found.items():
            if marked.any():
                self.findings.append(Finding(message, dataset.numbered(np.flatnonzero(marked))))

    def _add(self, failing: NDArray[np.bool_], message: str, fatal: bool = True) -> None:
        if np.count_nonzero(failing) and (new := failing & ~self.failed).any():
            where = self._problem.dataset.numbered(self._problem.paths[new])
            self.findings.append(Finding(message, where, fatal=fatal))
            self.failed |= new
            self.any_failed = True


def too_short(dataset: Dataset, pooled: bool) -> list[Finding]:
    """Find the paths that have too few increments to count in a pooled fit, or for their own."""
    short = dataset.path_counts < (1 if pooled else 2)
    if not np.count_nonzero(short):
        return []
    message = "There are fewer than 2 observed increments, so the results are NaN."
    if pooled:
        message = "There is no observed increment, so the path is left out."
    return [Finding(message, dataset.numbered(np.flatnonzero(short)))]


def require_increments(dataset: Dataset, found: int, minimum: int = 2) -> None:
    """Refuse paths of which no fit has `minimum` increments: the best has `found`."""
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


def _term_at(dataset: Dataset, column: int) -> MeanTerm | None:
    """Return the term that a column of the mean belongs to, or None for the drift."""
    regressor = column - dataset.mean.drift
    return None if regressor < 0 else dataset.mean.term_at(regressor)


def _collinear(dataset: Dataset, names: list[str], column: int) -> str:
    """Say why a column of the mean cannot be estimated."""
    if isinstance(_term_at(dataset, column), Season):
        return (
            f"The sampling cannot see the season's column {names[column]}: at these times it is "
            "constant, or collinear with the earlier columns. A period must be longer than "
            f"two steps of {dataset.sampling.unit:g}, and differ from the others."
        )
    before = f"with those before it ({', '.join(names[:column])}) or " if column else ""
    return (
        f"The column {names[column]} is collinear {before}with a free level, so its coefficient "
        "cannot be estimated."
    )


def _flat_rows(problem: Problem) -> list[int]:
    """Return those of the solver's rows that are a line of the model, up to rounding."""
    dataset, batches = problem.dataset, problem.likelihood.solver.batches
    if problem.pooled and dataset.mean.drift and problem.likelihood.members.longest.item() == 1:
        return _rows_with_one_slope(problem)
    times = dataset.data.times
    latest_time = 0.0 if times is None else np.abs(times.flat).max() / dataset.sampling.unit
    return _screens.exact_lines(batches, latest_time)


def _rows_with_one_slope(problem: Problem) -> list[int]:
    """Return the rows of each axis whose single increments all lie on one line."""
    dataset, flat = problem.dataset, []
    slopes = np.concatenate([batch.rough_drift for batch in problem.likelihood.solver.batches])
    for axis in range(dataset.data.n_axes):
        rows = np.flatnonzero(dataset.rows % dataset.data.n_axes == axis)
        if len(rows) > 1 and np.allclose(slopes[rows], slopes[rows[0]], rtol=_SAME_SLOPE, atol=0):
            flat += rows.tolist()
    return flat
