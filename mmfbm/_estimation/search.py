"""The deterministic search for the noise that maximises a likelihood."""

import itertools
import threading
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit, logit
from scipy.stats import qmc

from .._model import Array, Indices
from .._model.family import ExtraBlock, Family, Nested
from .._model.fractional import FewerComponents
from .likelihood import Likelihood
from .newton import Peaks, climb
from .node_table import NodeTable, lines

# Log-likelihoods that differ by less are a tie, which the simpler model wins.
_TIE = 1e-8
# With fewer increments in a path, the likelihood of H can have several peaks.
_ONE_PEAK = 50
# A mixture of this many increments that leads its nested models by this much has one clear peak.
_CLEAR_LENGTH, _CLEAR_LEAD = 2000, 10.0
# Climbs that end closer than this have found the same peak.
_SAME_PEAK = 0.3
# Where a part that a nested model lacks is brought back: first in a few ways, then in many.
_FEW = {"hurst": logit([0.2, 0.8]), "share": np.log([0.05, 0.7]), "correlation": [1.0]}
_MANY = {
    "hurst": logit([0.001, 0.02, 0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 0.9, 0.98, 0.999]),
    "share": np.log([1e-5, 1e-3, 0.03, 0.3]),
    "correlation": [-2.0, 0.0, 1.5, 3.0, 5.0, 7.0],
}
# SciPy 1.11 loads its direction numbers on first use, unsafely in threads.
_SOBOL_LOCK = threading.Lock()


class Optimum(NamedTuple):
    """The best parameters found for each fit.

    `lead` is the objective's lead over the best model with a component fewer, and `spread` its
    range over a scan of one unknown. Each is infinite where it was not measured.
    """

    parameters: Array
    converged: NDArray[np.bool_]
    lead: Array
    spread: Array


def maximise(
    likelihood: Likelihood, fit_ids: Indices, found: dict[Family, Optimum] | None = None
) -> Optimum:
    """Return the optimum over the likelihood's family. `found` remembers nested families.

    The optima of those are candidates too, so a larger model never falls below a smaller one.
    """
    found = {} if found is None else found
    family = likelihood.family
    if family in found:
        return found[family]
    converged, (lead, spread) = np.ones(len(fit_ids), bool), np.full((2, len(fit_ids)), np.inf)
    if not family.n_unknowns:
        return Optimum(family.known_parameters(len(fit_ids)), converged, lead, spread)

    nested = family.nested()
    simpler = [
        each.embed(maximise(likelihood.with_family(each.family), fit_ids, found).parameters)
        for each in nested
    ]
    scores = np.array([likelihood.objective(likelihood.infer(rows, fit_ids)) for rows in simpler])
    if family.n_unknowns == 1:
        points, spread = _search_line(likelihood, fit_ids)
    else:
        points = np.empty((len(fit_ids), family.n_unknowns))
        for i, fit_id in enumerate(fit_ids.tolist()):
            beside = {each: rows[i] for each, rows in zip(nested, simpler, strict=True)}
            peaks = _search_mixture(likelihood, fit_id, beside, scores[:, i].max())
            points[i], converged[i] = peaks.points[0], peaks.converged[0]
            likelihood.cache["peaks", family, fit_id] = peaks
    parameters = family.parameters(points)

    if nested:
        value, best = likelihood.objective(likelihood.infer(parameters, fit_ids)), scores.argmax(0)
        tied = value <= scores.max(axis=0) + _TIE
        parameters[tied] = np.array(simpler)[best, np.arange(len(fit_ids))][tied]
        converged |= tied
        smaller = scores[[isinstance(each.change, FewerComponents) for each in nested]]
        with np.errstate(invalid="ignore"):  # a fit that is out of range has no lead
            lead = np.maximum(value, scores.max(axis=0)) - smaller.max(axis=0, initial=-np.inf)
    if family.fractional.exchangeable:
        parameters = family.ordered(parameters)
    found[family] = Optimum(parameters, converged, lead, spread)
    return found[family]


def rival_peaks(likelihood: Likelihood, fit_id: int, depth: float) -> list[Array]:
    """Return the other peaks of a mixture that lie less than `depth` below its highest."""
    family = likelihood.family
    if ("peaks", family, fit_id) not in likelihood.cache:
        maximise(likelihood, np.array([fit_id]))
    points, values, *_ = likelihood.cache["peaks", family, fit_id]
    if family.fractional.exchangeable:
        points = family.points(family.ordered(family.parameters(points)))
    return _apart(points[values >= values[0] - depth], _SAME_PEAK)[1:]


@cache
def sobol(dimension: int, count: int) -> Array:
    """Return `count` even points inside the unit cube, for `count` a power of two."""
    with _SOBOL_LOCK:
        return qmc.Sobol(dimension, scramble=False).random(count) + 0.5 / count


def has_one_peak(likelihood: Likelihood, fit_ids: Indices) -> NDArray[np.bool_]:
    return (likelihood.members.longest[fit_ids] >= _ONE_PEAK) & likelihood.family.is_one_power_law


def _search_line(likelihood: Likelihood, fit_ids: Indices) -> tuple[Array, Array]:
    """Return each fit's best point, and the spread of its objective if it was scanned."""
    points, spread = np.empty(len(fit_ids)), np.full(len(fit_ids), np.inf)
    for line, places in lines(likelihood, fit_ids):
        nodes = np.zeros(len(places))
        local = has_one_peak(likelihood, fit_ids[places])
        if local.any():
            near = fit_ids[places[local]]
            nodes[local] = line.peak(near, line.nearest(_rough_points(likelihood)[near]))
        # A walk that ends at a bound may have missed a peak within.
        scanned = (nodes <= 0) | (nodes >= line.last)
        if scanned.any():
            far = fit_ids[places[scanned]]
            values = line.objective(far[:, None], line.scan)
            nodes[scanned] = _highest_peaks(line, far, values)
            with np.errstate(invalid="ignore"):
                spread[places[scanned]] = np.ptp(values, axis=1)
        points[places] = line.point(nodes)
    return np.where(spread < _TIE, 0.0, points)[:, None], spread


def _highest_peaks(line: NodeTable, fit_ids: Indices, values: Array) -> Array:
    """Climb every hill that a scan shows: a narrow one may be the highest between its nodes."""
    around = np.pad(values, ((0, 0), (1, 1)), constant_values=-np.inf)
    hills = values > np.maximum(around[:, :-2], around[:, 2:]) + _TIE
    hills[np.arange(len(fit_ids)), values.argmax(axis=1)] = True
    owners, columns = hills.nonzero()
    nodes = line.peak(fit_ids[owners], line.scan[columns])
    if len(owners) == len(fit_ids):
        return nodes
    heights = line.objective_between(fit_ids[owners], nodes)
    return nodes[np.lexsort((-heights, owners))[owners.searchsorted(np.arange(len(fit_ids)))]]


def _rough_points(likelihood: Likelihood) -> Array:
    """Estimate each fit's H: the variance of second differences grows by 4**H with the lag."""
    moments = []
    with np.errstate(all="ignore"):
        for batch in likelihood.solver.batches:
            d = np.diff(batch.increments)
            lagged = [(d[:, k:], d[:, : max(d.shape[1] - k, 0)]) for k in range(3)]
            moments.append([np.einsum("ij,ij->i", *pair) for pair in lagged])
        members = likelihood.members
        c0, c1, c2 = np.add.reduceat(np.hstack(moments)[:, members.rows], members.starts, axis=1)
        hurst = np.nan_to_num(np.log2((6 * c0 + 8 * c1 + 2 * c2) / c0) / 2, nan=0.5)
    if (
        likelihood.family.fractional.averaged
    ):  # this line is right for white noise, a random walk and H = 2
        hurst = (0.5 + 1.5 * hurst) / 2
    return logit(hurst.clip(0.02, 0.98))


def _search_mixture(
    likelihood: Likelihood, fit_id: int, nested: dict[Nested, Array], best_nested: float
) -> Peaks:
    """Climb from beside the nested optima and, unless that finds a clear peak, from all over.

    The highest peak comes first.
    """
    family = likelihood.family

    def objective(points: Array) -> Array:
        return likelihood.objective(likelihood.at(points, fit_id))

    def best(points: Array) -> Array:
        return points[objective(points).argmax()]

    def ascend(starts: list[Array], tolerance: float) -> Peaks:
        return climb(objective, np.array(starts), family.bounds, tolerance)

    starts = []
    has_times = any(term.n_times for term in family.extras)
    # Two peaks are common with an AR(1) noise, which can explain the short lags or the long ones,
    # and with given weights: an H near its top hides a component in the drift, like a low weight.
    ambiguous = has_times or len(family.fractional.weights or ()) > 1
    if likelihood.members.n[fit_id] >= _CLEAR_LENGTH and not ambiguous:
        trials = [group for pair in nested.items() for group in _beside(*pair, _FEW)]
        peak = ascend([best(np.vstack(trials))], 1e-7)
        if peak.converged[0] and peak.values[0] > best_nested + _CLEAR_LEAD:
            return peak
        starts.append(peak.points[0])

    starts += [best(group) for pair in nested.items() for group in _beside(*pair, _MANY)]
    spread = 1.5 * logit(sobol(family.n_unknowns, 16 << min(family.n_unknowns, 4)))
    spread = spread.clip(*family.bounds.T)
    starts += _apart(spread[np.argsort(-objective(spread), kind="stable")], 1)[
        : family.n_unknowns + 1
    ]
    if (
        family.fractional.weights is None
    ):  # the same components with equal weights are a smaller model too
        m = family.fractional.n_components
        equal = family.with_fractional(weights=(1 / m,) * m)
        optimum = maximise(likelihood.with_family(equal), np.array([fit_id]))
        starts.append(family.points(optimum.parameters)[0])
    peaks = ascend(starts, 1e-4)
    peak = ascend([peaks.points[peaks.values.argmax()]], _TIE / 10)
    return Peaks._make(map(np.concatenate, zip(peak, peaks, strict=True)))


def _apart(points: Array, distance: float) -> list[Array]:
    """Return the points that are not close to an earlier one."""
    chosen: list[Array] = []
    while len(points):
        chosen.append(points[0])
        points = points[np.abs(points - points[0]).max(axis=1) > distance]
    return chosen


def _beside(nested: Nested, parameters: Array, ways: dict[str, Any]) -> list[Array]:
    """Return groups of points that bring back what a nested optimum lacks.

    A new component may lie below the others or above them, and each side is a group.
    """
    family, change = nested.parent, nested.change
    if isinstance(change, ExtraBlock):
        choices = [ways["share"]] + [ways["correlation"]] * change.term.n_times
        new = np.array(list(itertools.product(*choices)))
        points = np.tile(family.points(parameters[None]), (len(new), 1))
        points[:, [change.ratio_coordinate, *change.time_coordinates]] = new
        return [points]

    r, m = change.removed, family.fractional.n_components
    variances = family.noise(parameters).step_variances(family.unit)
    hursts = (
        family.fractional.max_hurst * expit(ways["hurst"])
        if r in family.fractional.free
        else [parameters[r]]
    )
    shares = np.exp(ways["share"]) if family.fractional.weights is None else [0.0]
    new = np.array(list(itertools.product(hursts, shares)))
    rows = np.tile(parameters, (len(new), 1))
    rows[:, r] = new[:, 0]
    if family.fractional.weights is None:
        rows[:, m + r] = 1
        rows[:, m + r] = (
            new[:, 1] * variances.sum() / family.noise(rows).step_variances(family.unit)[:, r]
        )
    above = new[:, 0] > np.average(parameters[:m], weights=variances)
    return [family.points(rows[side]) for side in (above, ~above) if side.any()]
