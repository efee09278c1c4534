"""Profile-likelihood intervals for the noise: each quantity's range over a confidence region.

This is for one unknown, and `profile_search.py` for several. The region holds the points whose
objective is within `drop`, of shape (n_fits,), of the estimate's.
"""

from collections.abc import Sequence

import numpy as np
from scipy import special

from .._exact.inference import Inference
from .._model import Array, Indices
from .._model.family import Quantity
from .likelihood import Likelihood
from .node_table import NodeTable
from .trapezoid import Rule
from .weighted_points import first_points

# With one unknown, the region is an interval. A quantity that scales with alpha can have its
# extremes inside that, and they are looked for at these fractions of the way along it.
_FRACTIONS_ALONG = (1 - np.cos(np.linspace(0, np.pi, 65))) / 2


def ranges_on_table(
    table: NodeTable,
    fit_ids: Indices,
    estimates: Array,
    rule: Rule,
    quantities: Sequence[Quantity],
    drops: Array,
) -> Array:
    """Return the intervals, of shape (n_fits, n_quantities, 2), given a drop for each.

    The fits' `estimates` are fractional nodes.
    """
    ends = np.empty((*drops.shape, 2))
    waiting = np.ones(len(quantities), bool)
    while waiting.any():  # quantities with the same drop share a region
        drop = drops[:, waiting.argmax()]
        alike = np.flatnonzero((drops == drop[:, None]).all(axis=0))
        own = [quantities[k] for k in alike.tolist()]
        ends[:, alike] = _ranges_in_region(table, fit_ids, estimates, rule, own, drop)
        waiting[alike] = False
    return ends


def _ranges_in_region(
    table: NodeTable,
    fit_ids: Indices,
    estimates: Array,
    rule: Rule,
    quantities: Sequence[Quantity],
    drop: Array,
) -> Array:
    likelihood = table.likelihood
    threshold = table.objective_between(fit_ids, estimates) - drop
    first, last = _region_ends(table, fit_ids, estimates, rule, threshold)

    monotone = not any(quantity.scales_with_alpha for quantity in quantities)
    fractions = np.array([0.0, 1.0]) if monotone else _FRACTIONS_ALONG
    nodes = (first[:, None] + fractions * (last - first)[:, None]).ravel()
    node_fit_ids = fit_ids.repeat(len(fractions))
    parameters = likelihood.family.limiting_parameters(table.coordinate(nodes)[:, None])
    inference = likelihood.read(table.statistics_between(node_fit_ids, nodes), node_fit_ids)
    low, high = _ranges_at(
        likelihood, quantities, parameters, inference, threshold.repeat(len(fractions))
    )
    shape = (len(fit_ids), len(fractions), -1)
    return np.stack([low.reshape(shape).min(axis=1), high.reshape(shape).max(axis=1)], axis=-1)


def _region_ends(
    table: NodeTable, fit_ids: Indices, estimates: Array, rule: Rule, threshold: Array
) -> list[Array]:
    """Return the lowest and the highest fractional node of each fit's region.

    The points of the posterior's `rule` bracket them.
    """
    likelihood = table.likelihood
    values = likelihood.objective_of(rule.statistics, fit_ids[rule.fit_of_point])
    inside = values >= threshold[rule.fit_of_point]
    starts = first_points(rule.fit_of_point)
    ends = []
    for sign in (-1, 1):
        # Counted outwards, the end lies between the last point inside and the first one beyond.
        outward = sign * rule.nodes
        inner = np.maximum.reduceat(np.where(inside, outward, -np.inf), starts)
        inner = np.maximum(inner, sign * estimates)
        beyond = outward > inner[rule.fit_of_point]
        outer = np.minimum.reduceat(np.where(beyond, outward, np.inf), starts)
        outer = np.minimum(outer, np.floor(inner) + 1 + (outer < np.inf))
        bracket = np.sort(sign * np.column_stack([inner, outer]), axis=1).clip(0, table.last)
        cells = np.floor(bracket.mean(axis=1)).clip(0, table.last - 1).astype(np.intp)
        ends.append(table.solve(fit_ids, cells, bracket - cells[:, None], threshold, -sign))
    return ends


def _ranges_at(
    likelihood: Likelihood,
    quantities: Sequence[Quantity],
    parameters: Array,
    inference: Inference,
    threshold: Array | float,
) -> tuple[Array, Array]:
    """Return each quantity's least and greatest value at each point: (n_points, n_quantities).

    They differ if it scales with alpha. alpha2 can leave its best value until the objective, with
    alpha2 no longer profiled out, falls to the threshold.
    """
    low = likelihood.family.ordered(parameters)[:, [quantity.column for quantity in quantities]]
    high = low.copy()
    if scaled := [k for k, quantity in enumerate(quantities) if quantity.scales_with_alpha]:
        df = inference.df if likelihood.restricted else inference.n
        margin = np.maximum(likelihood.objective(inference) - threshold, 1e-9)
        for end, branch in ((low, -1), (high, 0)):
            # Solve df (x - 1 - log x) / 2 = margin for x, the best alpha2 over alpha2.
            ratio = -special.lambertw(-np.exp(-1 - np.maximum(2 * margin / df, 1e-14)), branch).real
            end[:, scaled] = np.sqrt(end[:, scaled] * (inference.rss / df / ratio)[:, None])
    return low, high
