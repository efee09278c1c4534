"""Profile-likelihood intervals for the noise: each parameter's range over a region.

The region holds the points whose objective is within `drop` of the estimate's. Ranges have a row
for each parameter and two columns, and give the extra noise as a standard deviation.
"""

from typing import Any

import numpy as np
from scipy import optimize, special

from .._exact.inference import Inference
from .._model import Array, Indices
from .._model.family import EXTRA, EXTRA_TIME
from .likelihood import Likelihood
from .node_table import NodeTable
from .surface import Surface
from .trapezoid import Rule

# How far below the threshold, in log-likelihood, a constrained optimum may end.
_SLACK = 1e-4
# Where, between the ends of a line's region, the extra noise's extremes are looked for.
_ALONG = (1 - np.cos(np.linspace(0, np.pi, 65))) / 2
# At this coordinate or below, the extra noise's variance or correlation is as good as 0.
_VANISHED = -9.9


def along_line(
    line: NodeTable, fit_ids: Indices, estimates: Array, rule: Rule, drop: Array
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

    along = _ALONG if likelihood.family.extra else np.array([0.0, 1.0])
    nodes = (ends[0][:, None] + along * (ends[1] - ends[0])[:, None]).ravel()
    owners, parameters = (
        every.repeat(len(along)),
        likelihood.family.parameters(line.point(nodes)[:, None]),
    )
    if likelihood.family.extra:
        parameters[nodes < 1e-6, EXTRA] = 0
    inference = likelihood.read(line.interpolate(fit_ids[owners], nodes), fit_ids[owners])
    low, high = _reported(likelihood, parameters, inference, threshold[owners])
    shape = (len(fit_ids), len(along), -1)
    return np.stack([low.reshape(shape).min(axis=1), high.reshape(shape).max(axis=1)], axis=-1)


def over_surface(
    surface: Surface, estimate: Array, points: Array, table: Array, drop: Array
) -> Array:
    """Return the ranges for one fit of several unknowns. `points` show where the edge lies."""
    likelihood, family = surface.likelihood, surface.likelihood.family
    best = family.points(estimate[None])
    points, table = np.vstack([best, points]), np.vstack([surface.table(best), table])
    values = likelihood.objective(surface.read(table))
    threshold = values[0] - drop.item()
    points, table = points[values >= threshold], table[values >= threshold]
    known = _reported(likelihood, family.parameters(points), surface.read(table), threshold)

    columns = list(family.estimated)
    if family.weights is None and len(family.hurst) == 2:
        columns.remove(2 * len(family.hurst) - 1)  # the second weight is one minus the first
    extremes = [
        _extreme(surface, threshold, column, sign, points[(sign * ends[:, column]).argmax()])
        for column in columns
        for sign, ends in zip((-1, 1), known, strict=True)
    ]
    edges = np.vstack([extremes, best])
    parameters = family.parameters(edges)
    if family.extra == "ar1":
        parameters[edges[:, -1] < _VANISHED, EXTRA_TIME] = 0
    if family.extra:
        share = edges[:, -2 if family.extra == "ar1" else -1]
        parameters[share < 2 * _VANISHED, EXTRA] = 0
    parameters[-1] = estimate
    low, high = _reported(likelihood, parameters, surface.read(surface.table(edges)), threshold)
    low, high = np.vstack([low, known[0]]).min(axis=0), np.vstack([high, known[1]]).max(axis=0)
    return np.column_stack([low, high])[None]


def _reported(
    likelihood: Likelihood, parameters: Array, inference: Inference, threshold: Array | float
) -> tuple[Array, Array]:
    """Return the least and the greatest value of each parameter at each point.

    They differ for the extra noise, which is in proportion to alpha: that can leave its best
    value until the objective, with alpha2 no longer profiled out, falls to the threshold.
    """
    low, high = (likelihood.family.ordered(parameters).copy() for _ in range(2))
    if likelihood.family.extra:
        df = _degrees(likelihood, inference)
        margin = np.maximum(likelihood.objective(inference) - threshold, 1e-9)
        for end, branch in ((low, -1), (high, 0)):
            # Solve df (x - 1 - log x) / 2 = margin for x, the best alpha2 over alpha2.
            ratio = -special.lambertw(-np.exp(-1 - np.maximum(2 * margin / df, 1e-14)), branch).real
            end[:, EXTRA] = np.sqrt(end[:, EXTRA] * inference.rss / df / ratio)
    return low, high


def _degrees(likelihood: Likelihood, inference: Inference) -> Indices:
    return inference.df if likelihood.restricted else inference.n


def _extreme(surface: Surface, threshold: float, column: int, sign: int, start: Array) -> Array:
    """Return the point of the region that takes one parameter furthest in one direction.

    A last coordinate, the log of alpha2 over its best value, is free as well.
    """
    likelihood, family = surface.likelihood, surface.likelihood.family
    shifts = 1e-5 * np.vstack([np.zeros(family.size + 1), np.eye(family.size + 1)])
    scale = np.append(np.ones(family.size), (2 / likelihood.members.n[surface.fit_id]) ** 0.5)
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
            value = family.ordered(family.parameters(points))[:, column]
            if column == EXTRA:
                loss = np.log(value * inference.rss) + excess
            elif column == EXTRA_TIME:
                loss = np.log(value)
            else:
                top = family.top if column < len(family.hurst) else 1
                loss = special.logit(np.clip(value / top, 1e-15, 1 - 1e-15))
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
        bounds=[*family.bounds, (-20, 20) if column == EXTRA else (-1e-9, 1e-9)],
        constraints={
            "type": "ineq",
            "fun": lambda x: evaluate(x)[1, 0],
            "jac": lambda x: slope(x, 1),
        },
        options={"ftol": 1e-5, "maxiter": 40},
    )
    return best[1]
