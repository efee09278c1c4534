"""Profile-likelihood intervals for the noise: each quantity's range over a confidence region.

The region holds the points whose objective is within `drop` of the estimate's. Functions return
the ranges with shape (n_fits, n_quantities, 2).
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import optimize, special

from .._exact.inference import Inference
from .._model import Array, Indices
from .._model.family import Quantity
from .likelihood import Likelihood
from .node_table import NodeTable
from .surface import Surface
from .trapezoid import Rule

# How far below the threshold, in log-likelihood, a constrained optimum may end.
_SLACK = 1e-4
# With one unknown, the region is an interval. A quantity that scales with alpha can have its
# extremes inside that, and they are looked for at these fractions of the way along it.
_FRACTIONS_ALONG = (1 - np.cos(np.linspace(0, np.pi, 65))) / 2


def along_line(
    line: NodeTable,
    fit_ids: Indices,
    estimates: Array,
    rule: Rule,
    quantities: Sequence[Quantity],
    drop: Array,
) -> Array:
    """Return the ranges for each fit of one unknown, whose estimates are fractional nodes."""
    likelihood, every = line.likelihood, np.arange(len(fit_ids))
    threshold = line.objective_between(fit_ids, estimates) - drop
    values = likelihood.objective(likelihood.read(rule.table, fit_ids[rule.owners]))
    inside, starts = values >= threshold[rule.owners], np.searchsorted(rule.owners, every)

    ends = []
    for sign in (-1, 1):
        # Counted outwards, the end lies between the last point inside and the first one beyond.
        outward = sign * rule.nodes
        inner = np.maximum.reduceat(np.where(inside, outward, -np.inf), starts)
        inner = np.maximum(inner, sign * estimates)
        outer = np.minimum.reduceat(np.where(outward > inner[rule.owners], outward, np.inf), starts)
        outer = np.minimum(outer, np.floor(inner) + 1 + (outer < np.inf))
        bracket = np.sort(sign * np.column_stack([inner, outer]), axis=1).clip(0, line.last)
        cells = np.floor(bracket.mean(axis=1)).clip(0, line.last - 1).astype(np.intp)
        ends.append(line.solve(fit_ids, cells, bracket - cells[:, None], threshold, -sign))

    monotone = not any(quantity.scales_with_alpha for quantity in quantities)
    along = np.array([0.0, 1.0]) if monotone else _FRACTIONS_ALONG
    nodes = (ends[0][:, None] + along * (ends[1] - ends[0])[:, None]).ravel()
    owners = every.repeat(len(along))
    parameters = likelihood.family.limiting_parameters(line.point(nodes)[:, None])
    inference = likelihood.read(line.interpolate(fit_ids[owners], nodes), fit_ids[owners])
    low, high = _ranges_at(likelihood, quantities, parameters, inference, threshold[owners])
    shape = (len(fit_ids), len(along), -1)
    return np.stack([low.reshape(shape).min(axis=1), high.reshape(shape).max(axis=1)], axis=-1)


def over_surface(
    surface: Surface,
    estimate: Array,
    points: Array,
    table: Array,
    quantities: Sequence[Quantity],
    drop: Array,
) -> Array:
    """Return the ranges for one fit of several unknowns.

    `points` are those that the posterior was sampled at, and `table` has their likelihoods. The
    most extreme ones inside the region start the searches for its edge.
    """
    likelihood, family = surface.likelihood, surface.likelihood.family
    best = family.points(estimate[None])
    points = np.vstack([best, points])
    table = np.vstack([surface.table(best), table])
    values = likelihood.objective(surface.read(table))
    threshold = values[0] - drop.item()
    inside = values >= threshold
    points, inference = points[inside], surface.read(table[inside])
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
    inference = surface.read(surface.table(edges))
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
        df = _degrees(likelihood, inference)
        margin = np.maximum(likelihood.objective(inference) - threshold, 1e-9)
        for end, branch in ((low, -1), (high, 0)):
            # Solve df (x - 1 - log x) / 2 = margin for x, the best alpha2 over alpha2.
            ratio = -special.lambertw(-np.exp(-1 - np.maximum(2 * margin / df, 1e-14)), branch).real
            end[:, scaled] = np.sqrt(end[:, scaled] * (inference.rss / df / ratio)[:, None])
    return low, high


def _degrees(likelihood: Likelihood, inference: Inference) -> Indices:
    return inference.df if likelihood.restricted else inference.n


def _extreme(
    surface: Surface, threshold: float, quantity: Quantity, sign: int, start: Array
) -> Array:
    """Return the point of the region that takes a quantity furthest in the direction `sign`.

    A last coordinate, the log of alpha2 over its best value, is free as well.
    """
    likelihood, family = surface.likelihood, surface.likelihood.family
    shifts = 1e-5 * np.vstack([np.zeros(family.n_unknowns + 1), np.eye(family.n_unknowns + 1)])
    scale = np.append(np.ones(family.n_unknowns), (2 / likelihood.members.n[surface.fit_id]) ** 0.5)
    seen: dict[bytes, Array] = {}
    best: list[Any] = [np.inf, start]

    def evaluate(x: Array) -> Array:
        """Return the loss above the margin, at x and then a little along each coordinate."""
        if x.tobytes() not in seen:
            around = (x + shifts) * scale
            points, excess = around[:, :-1], around[:, -1]
            table = surface.table(points[:-1])
            inference = surface.read(np.vstack([table, table[0]]))
            margin = likelihood.objective(inference) - threshold
            margin -= _degrees(likelihood, inference) * (np.expm1(-excess) + excess) / 2
            value = family.ordered(family.parameters(points))[:, quantity.column]
            if quantity.scales_with_alpha:
                loss = np.log(value * inference.rss) + excess
            elif quantity.limit is None:
                loss = np.log(value)
            else:
                loss = special.logit(np.clip(value / quantity.limit, 1e-15, 1 - 1e-15))
            seen[x.tobytes()] = np.array([-sign * loss, np.maximum(margin, -1e100)])
            if margin[0] > -_SLACK and -sign * loss[0] < best[0]:
                best[:] = -sign * loss[0], points[0].clip(*family.bounds.T)
        return seen[x.tobytes()]

    def slope(x: Array, row: int) -> Array:
        return (evaluate(x)[row, 1:] - evaluate(x)[row, 0]) / 1e-5

    optimize.minimize(
        lambda x: evaluate(x)[0, 0],
        np.append(start, 0.0),
        jac=lambda x: slope(x, 0),
        method="SLSQP",
        bounds=[*family.bounds, (-20, 20) if quantity.scales_with_alpha else (-1e-9, 1e-9)],
        constraints={
            "type": "ineq",
            "fun": lambda x: evaluate(x)[1, 0],
            "jac": lambda x: slope(x, 1),
        },
        options={"ftol": 1e-5, "maxiter": 40},
    )
    return best[1]
