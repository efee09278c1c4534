"""The likelihood ratio against one value of an estimated H.

An interval is the range of H over a region of high likelihood. So a value lies outside it just when
the likelihood is low at that value and at all beyond it, as seen from the estimate. The ratio that
agrees with the interval is therefore a maximum over a box.
"""

import itertools
from collections.abc import Iterator

import numpy as np
from scipy.special import logit

from .._model import Array, Indices
from .._model.family import Family
from .likelihood import Likelihood
from .newton import climb
from .peaks import TIE, best_of_design, objective_of_fits
from .search import has_one_peak

# The climbs on a draft only have to rank the peaks, and stop when less than this is left to gain.
_ROUGH_TOLERANCE = 1e-5


def signed_roots(
    likelihood: Likelihood, fit_ids: Indices, estimates: Array, component: int, value: float
) -> Array:
    """Return the root of each fit's likelihood ratio statistic, signed as its H less `value` is.

    `estimates` are rows of parameters, and `component` is an index in their reported order.
    """
    family = likelihood.family
    signs = np.sign(family.ordered(estimates)[:, component] - value)
    tops = likelihood.objective(likelihood.infer(estimates, fit_ids))
    beyond = np.where(signs == 0, tops, -np.inf)
    for sign in (-1, 1):
        if len(own := np.flatnonzero(signs == sign)):
            for bounds in _boxes_beyond(family, component, value, is_above=sign < 0):
                found = _maximum(likelihood, fit_ids[own], family.points(estimates[own]), bounds)
                beyond[own] = np.maximum(beyond[own], found)
    return signs * np.sqrt(2 * (tops - beyond).clip(min=0))


def _boxes_beyond(family: Family, component: int, value: float, is_above: bool) -> Iterator[Array]:
    """Yield the bounds of boxes that together hold the points whose H is above `value`, or below.

    The unknown H are reported in order. So one is above a value if enough of them are.
    """
    fractional = family.fractional
    rank, n_free = fractional.free.index(component), len(fractional.free)
    edge = np.clip(logit(value / fractional.max_hurst), *family.bounds[0])
    in_order = tuple(range(rank, n_free) if is_above else range(rank + 1))
    any_order = itertools.combinations(range(n_free), len(in_order))
    for held in [in_order] if fractional.exchangeable else any_order:
        bounds = family.bounds.copy()
        bounds[list(held), 0 if is_above else 1] = edge
        yield bounds


def _maximum(likelihood: Likelihood, fit_ids: Indices, best: Array, bounds: Array) -> Array:
    """Return each fit's highest objective within a box, given its `best` point anywhere."""
    starts = best.clip(*bounds.T)[:, None]
    if len(others := np.flatnonzero(~has_one_peak(likelihood, fit_ids))):
        draft = likelihood.draft()
        spread = best_of_design(draft, fit_ids[others], bounds)
        objective = objective_of_fits(draft, fit_ids[others])
        peaks = climb(objective, np.hstack([starts[others], spread]), bounds, _ROUGH_TOLERANCE)
        starts[others] = peaks.points[:, :1]
    return climb(objective_of_fits(likelihood, fit_ids), starts, bounds, TIE).values[:, 0]
