"""Several series that were stacked end to end."""

import numpy as np

from ... import _screens
from ..._model import Form
from ..problem import Problem
from .findings import Finding
from .places import Place

# Joins between stacked series are sought among this many values. A join is this many times the
# median change, and a few of them hold most of the squares, as tails like x**-3 seldom do.
_STACKED_PREFIX, _JOIN, _FEW_JOINS, _JOINED_SHARE = 8192, 30, 3, 0.8
# A series has at least this many changes for each join, or its median change means little.
_CHANGES_PER_JOIN = 10
# Joins push the changes' evenness below this, from the 0.64 of Gaussian ones.
_EVEN = 0.4
_JOINED = (
    "If Z is a column of a long table, its paths are being joined into one: read the table with "
    "from_table. If the level shifted at those places, pass their times in jumps=."
)


def joins(problem: Problem) -> list[Finding]:
    """Find one path that leaps so often, and by such varied amounts, that no leap stands apart."""
    dataset, (grid, values, *_) = problem.dataset, problem.likelihood.solver.batches[0]
    if len(dataset.rows) > 1 or not problem.pooled or dataset.mean.terms or dataset.data.times:
        return []
    if grid.form == Form.INCREMENTS or grid.n < _CHANGES_PER_JOIN * _FEW_JOINS:
        return []
    if _screens.evenness(values, _STACKED_PREFIX) > _EVEN:
        return []
    with np.errstate(all="ignore"):
        sizes = np.abs(np.diff(values[0, :_STACKED_PREFIX]))
        usual = np.median(sizes)
        leaps = sizes > _JOIN * usual
        leaps &= ~(np.roll(leaps, 1) | np.roll(leaps, -1))  # an outlier makes two in a row
        if grid.steps is not None:
            leaps &= grid.steps[grid.form == Form.PATH :][: len(sizes)] < _JOIN
        share = (sizes[leaps] ** 2).sum() / (sizes**2).sum()
    if not (usual and leaps.sum() >= _FEW_JOINS and share > _JOINED_SHARE):
        return []
    first = Place.of(dataset, 0, int(leaps.argmax()) + 1)
    seen = f"Z often leaps by over {_JOIN} times its usual change, first at {first}."
    return [Finding(_JOINED, None, seen)]
