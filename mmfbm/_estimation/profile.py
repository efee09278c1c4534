"""Profile-likelihood intervals for the noise: each quantity's range over a confidence region.

The region holds the points whose objective is within `drop`, of shape (n_fits,), of the estimate's.
`ranges_on_table` is for one unknown and `ranges_on_surface` for several. Both return the ranges
with shape (n_fits, n_quantities, 2).
"""

from collections.abc import Callable, Sequence
from functools import lru_cache

import numpy as np
from scipy import optimize, special

from .._exact.inference import Inference
from .._model import Array, Indices
from .._model.family import Family, Quantity
from .likelihood import Likelihood
from .node_table import NodeTable
from .surface import Surface
from .trapezoid import Rule

# SLSQP meets its constraint only nearly, so a point this far below the threshold counts as inside.
_CONSTRAINT_SLACK = 1e-4
# The step of the forward differences that give SLSQP its gradients.
_DIFFERENCE_STEP = 1e-5
# SLSQP stops when a step gains less than this. With a looser bound it stalls on flat ridges.
_LOSS_TOLERANCE = 1e-8
# SLSQP holds its constraint to the same tolerance, which is finer than a long series' likelihood is
# known. This factor on the constraint relaxes that.
_CONSTRAINT_SCALE = 1e-3
# How far each round of a search for the region's edge may go. One long step can land where a noise
# has vanished, and no slope leads back from there.
_REACHES = (2.0, np.inf)
# With one unknown, the region is an interval. A quantity that scales with alpha can have its
# extremes inside that, and they are looked for at these fractions of the way along it.
_FRACTIONS_ALONG = (1 - np.cos(np.linspace(0, np.pi, 65))) / 2


def ranges_on_table(
    table: NodeTable,
    fit_ids: Indices,
    estimates: Array,
    rule: Rule,
    quantities: Sequence[Quantity],
    drop: Array,
) -> Array:
    """Return the ranges for fits of one unknown, whose `estimates` are fractional nodes."""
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
    values = likelihood.objective(likelihood.read(rule.statistics, fit_ids[rule.fit_of_point]))
    inside = values >= threshold[rule.fit_of_point]
    starts = np.searchsorted(rule.fit_of_point, np.arange(len(fit_ids)))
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


def ranges_on_surface(
    surface: Surface,
    estimate: Array,
    points: Array,
    statistics: Array,
    quantities: Sequence[Quantity],
    drop: Array,
) -> Array:
    """Return the ranges for one fit of several unknowns, whose `estimate` is a row of parameters.

    `points` and their `statistics` are the posterior's sample. The most extreme ones inside the
    region start the searches for its edge.
    """
    likelihood = surface.likelihood
    family = likelihood.family
    best = family.points(estimate[None])
    points = np.vstack([best, points])
    statistics = np.vstack([surface.statistics(best), statistics])
    values = likelihood.objective(surface.read(statistics))
    threshold = values[0] - drop.item()
    inside = values >= threshold
    points = points[inside]
    inference = surface.read(statistics[inside])
    sampled = _ranges_at(likelihood, quantities, family.parameters(points), inference, threshold)

    searched = list(enumerate(quantities))
    weights = [pair for pair in searched if pair[1].name == "weights"]
    if len(weights) == family.fractional.n_components == 2:
        searched.remove(weights[1])  # the second weight is one minus the first
    extremes = [
        _extreme(surface, threshold, quantity, sign, points[(sign * ends[:, index]).argmax()])
        for index, quantity in searched
        for sign, ends in zip((-1, 1), sampled, strict=True)
    ]
    edges = np.vstack([extremes, best])
    parameters = family.limiting_parameters(edges)
    parameters[-1] = estimate
    inference = surface.read(surface.statistics(edges))
    low, high = _ranges_at(likelihood, quantities, parameters, inference, threshold)
    low = np.vstack([low, sampled[0]]).min(axis=0)
    high = np.vstack([high, sampled[1]]).max(axis=0)
    return np.column_stack([low, high])[None]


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
        df = _effective_df(likelihood, inference)
        margin = np.maximum(likelihood.objective(inference) - threshold, 1e-9)
        for end, branch in ((low, -1), (high, 0)):
            # Solve df (x - 1 - log x) / 2 = margin for x, the best alpha2 over alpha2.
            ratio = -special.lambertw(-np.exp(-1 - np.maximum(2 * margin / df, 1e-14)), branch).real
            end[:, scaled] = np.sqrt(end[:, scaled] * (inference.rss / df / ratio)[:, None])
    return low, high


def _effective_df(likelihood: Likelihood, inference: Inference) -> Indices:
    """Return what the objective divides rss by to estimate alpha2."""
    return inference.df if likelihood.restricted else inference.n


def _extreme(
    surface: Surface, threshold: float, quantity: Quantity, sign: int, start: Array
) -> Array:
    """Return the point of the region at which a quantity is least (`sign` -1) or greatest (1).

    This is a constrained optimisation, by sequential quadratic programming (SLSQP). Its variable x
    is a point followed by one more coordinate: the log of alpha2 over its best value, in standard
    errors. The best feasible point that it visits is returned, even if it does not converge.
    """
    likelihood = surface.likelihood
    family = likelihood.family
    size = family.n_unknowns + 1
    steps = _DIFFERENCE_STEP * np.eye(size)
    scale = np.append(np.ones(family.n_unknowns), (2 / likelihood.members.n[surface.fit_id]) ** 0.5)
    bounds = np.array([*family.bounds, (-20, 20) if quantity.scales_with_alpha else (-1e-9, 1e-9)])
    seen: dict[bytes, Array] = {}  # the statistics at each point so far
    best_loss = np.inf
    best_x = np.append(start, 0.0)

    def evaluate(xs: Array) -> Array:
        """Return two rows: the loss at each x, and the objective's margin over the threshold."""
        points, log_ratio = (xs * scale)[:, :-1], (xs * scale)[:, -1]
        keys = [point.tobytes() for point in points]
        if new := {key: point for key, point in zip(keys, points, strict=True) if key not in seen}:
            seen.update(zip(new, surface.statistics(np.array(list(new.values()))), strict=True))
        inference = surface.read(np.array([seen[key] for key in keys]))
        margin = likelihood.objective(inference) - threshold
        margin -= _effective_df(likelihood, inference) * (np.expm1(-log_ratio) + log_ratio) / 2
        loss = -sign * _unbounded_value(family, quantity, points, inference, log_ratio)
        return np.array([loss, np.maximum(margin, -1e100)])

    @_remembering_last
    def value(x: Array) -> Array:
        nonlocal best_loss, best_x
        loss, margin = found = evaluate(x[None])[:, 0]
        if margin > -_CONSTRAINT_SLACK and loss < best_loss:
            best_loss, best_x = loss, x.clip(*bounds.T)
        return found

    @_remembering_last
    def gradient(x: Array) -> Array:
        return (evaluate(x + steps) - value(x)[:, None]) / _DIFFERENCE_STEP

    # Older SciPy leaves its arguments in a reference cycle. They reach the data only through this.
    ask = {"value": value, "gradient": gradient}
    for reach in _REACHES:
        origin = best_x
        result = optimize.minimize(
            lambda x: ask["value"](x)[0],
            origin,
            jac=lambda x: ask["gradient"](x)[0],
            method="SLSQP",
            bounds=np.column_stack([origin - reach, origin + reach]).clip(*bounds.T[..., None]),
            constraints={
                "type": "ineq",
                "fun": lambda x: _CONSTRAINT_SCALE * ask["value"](x)[1],
                "jac": lambda x: _CONSTRAINT_SCALE * ask["gradient"](x)[1],
            },
            options={"ftol": _LOSS_TOLERANCE, "maxiter": 40},
        )
        if result.success and np.abs(result.x - origin).max() < 0.99 * reach:
            break
    ask.clear()
    return best_x[:-1]


def _remembering_last(function: Callable[[Array], Array]) -> Callable[[Array], Array]:
    """Return a function that does not repeat its last call. SLSQP asks twice for each result."""
    remembered = lru_cache(maxsize=1)(lambda key: function(np.frombuffer(key)))
    return lambda x: remembered(x.tobytes())


def _unbounded_value(
    family: Family, quantity: Quantity, points: Array, inference: Inference, log_ratio: Array
) -> Array:
    """Return a quantity at each point, on a log or logit scale that suits an optimiser.

    `log_ratio` is the log of alpha2 over its best value at the point.
    """
    value = family.ordered(family.parameters(points))[:, quantity.column]
    if quantity.scales_with_alpha:
        return np.log(value * inference.rss) + log_ratio
    if quantity.limit is None:
        return np.log(value)
    return special.logit(np.clip(value / quantity.limit, 1e-15, 1 - 1e-15))
