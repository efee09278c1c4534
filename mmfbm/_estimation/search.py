"""The search for the noise that maximises a likelihood. It is deterministic.

One unknown is found on a `NodeTable`, by a walk from a rough estimate or by a scan. Several are
found by Newton's method from many starts. The models that a family contains are fitted first.
"""

import itertools
import threading
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit, logit
from scipy.stats import qmc

from .._model import Array, Indices
from .._model.family import ExtraBlock, Family, Nested
from .._model.fractional import FewerComponents
from .likelihood import Likelihood
from .newton import Peaks, climb
from .node_table import NodeTable, node_tables

# Log-likelihoods that differ by less are a tie, which the simpler model wins.
_TIE = 1e-8
# On a draft of the likelihood, peaks that differ by less may be in either order.
_DRAFT_TIE = 0.02
# Rough climbs that end within this much of a nested optimum were on their way to it.
_SAME_HEIGHT = 1e-3
# With fewer increments in a path, the likelihood of H can have several peaks.
_ONE_PEAK_INCREMENTS = 50
# A mixture has one clear peak if it has this many increments, and also leads by `_CLEAR_LEAD`.
_CLEAR_PEAK_INCREMENTS = 2000
# A lead in log-likelihood over every nested model, which shows that each part is needed.
_CLEAR_LEAD = 10.0
# Climbs that end closer than this in every coordinate have found the same peak.
_SAME_PEAK_DISTANCE = 0.3
# SciPy 1.11 loads its direction numbers on first use, unsafely in threads.
_SOBOL_LOCK = threading.Lock()


class _Trials(NamedTuple):
    """Values to try, in every combination, for a part that a nested model lacks."""

    logit_hursts: Array
    log_shares: Array
    logit_correlations: list[float]


# A long series tries these first, and needs no more if they lead to a clear peak.
_FEW_TRIALS = _Trials(logit([0.2, 0.8]), np.log([0.05, 0.7]), [1.0])
_MANY_TRIALS = _Trials(
    logit([0.001, 0.02, 0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 0.9, 0.98, 0.999]),
    np.log([1e-5, 1e-3, 0.03, 0.3]),
    [-2.0, 0.0, 1.5, 3.0, 5.0, 7.0],
)


class Optimum(NamedTuple):
    """The best noise found for each fit.

    Attributes
    ----------
    parameters : ndarray of shape (n_fits, n_parameters)
    converged : ndarray of shape (n_fits,)
    lead : ndarray of shape (n_fits,)
        The objective's lead over the best model with a component fewer. Infinite if there is none.
    spread : ndarray of shape (n_fits,)
        The objective's range over the scan of one unknown. Infinite if there was no scan.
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
    converged = np.ones(len(fit_ids), bool)
    lead, spread = np.full((2, len(fit_ids)), np.inf)
    if not family.n_unknowns:
        return Optimum(family.known_parameters(len(fit_ids)), converged, lead, spread)

    nested = family.nested()
    # For each nested family: its optima as parameters of this family, and their objectives.
    simpler = [
        each.embed(maximise(likelihood.with_family(each.family), fit_ids, found).parameters)
        for each in nested
    ]
    scores = np.array([likelihood.objective(likelihood.infer(rows, fit_ids)) for rows in simpler])
    if family.n_unknowns == 1:
        points, spread = _search_one_unknown(likelihood, fit_ids)
    else:
        points = np.empty((len(fit_ids), family.n_unknowns))
        for i, fit_id in enumerate(fit_ids.tolist()):
            nested_optima = {each: rows[i] for each, rows in zip(nested, simpler, strict=True)}
            peaks = _search_mixture(likelihood, fit_id, nested_optima)
            points[i] = peaks.points[0]
            converged[i] = peaks.converged[0]
            likelihood.cache["peaks", family, fit_id] = peaks
    parameters = family.parameters(points)

    if nested:
        value = likelihood.objective(likelihood.infer(parameters, fit_ids))
        best = scores.argmax(axis=0)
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
    """Return the points of a mixture's other peaks, down to `depth` below its highest."""
    family = likelihood.family
    if ("peaks", family, fit_id) not in likelihood.cache:
        maximise(likelihood, np.array([fit_id]))
    points, values, *_ = likelihood.cache["peaks", family, fit_id]
    if family.fractional.exchangeable:
        points = family.points(family.ordered(family.parameters(points)))
    return _well_separated(points[values >= values[0] - depth], _SAME_PEAK_DISTANCE)[1:]


@cache
def sobol(dimension: int, count: int) -> Array:
    """Return a Sobol sequence inside the unit cube: (count, dimension), for a power of two."""
    with _SOBOL_LOCK:
        return qmc.Sobol(dimension, scramble=False).random(count) + 0.5 / count


def has_one_peak(likelihood: Likelihood, fit_ids: Indices) -> NDArray[np.bool_]:
    """Return which fits can be trusted to have a single peak, and so need no scan."""
    return (
        likelihood.members.longest[fit_ids] >= _ONE_PEAK_INCREMENTS
    ) & likelihood.family.is_one_power_law


def _search_one_unknown(likelihood: Likelihood, fit_ids: Indices) -> tuple[Array, Array]:
    """Return each fit's best point, with shape (n_fits, 1), and `Optimum.spread`."""
    coordinates = np.empty(len(fit_ids))
    spread = np.full(len(fit_ids), np.inf)
    for table, positions in node_tables(likelihood, fit_ids):
        nodes = np.zeros(len(positions))
        walked = has_one_peak(likelihood, fit_ids[positions])
        if walked.any():
            walked_ids = fit_ids[positions[walked]]
            starts = table.nearest_node(_rough_logit_hurst(likelihood)[walked_ids])
            nodes[walked] = table.peak(walked_ids, starts)
        # Fits that did not walk are still at node 0. A walk to a bound may have missed a peak.
        scanned = (nodes <= 0) | (nodes >= table.last)
        if scanned.any():
            scanned_ids = fit_ids[positions[scanned]]
            values = table.objective(scanned_ids[:, None], table.scan)
            nodes[scanned] = _highest_peaks(table, scanned_ids, values)
            with np.errstate(invalid="ignore"):
                spread[positions[scanned]] = np.ptp(values, axis=1)
        coordinates[positions] = table.coordinate(nodes)
    # A flat likelihood has no peak, and gets the coordinate 0.
    return np.where(spread < _TIE, 0.0, coordinates)[:, None], spread


def _highest_peaks(table: NodeTable, fit_ids: Indices, values: Array) -> Array:
    """Return the fractional node of each fit's highest peak, given its `values` over the scan.

    Every hill of the scan is climbed, since a narrow one may be the highest between its nodes.
    """
    around = np.pad(values, ((0, 0), (1, 1)), constant_values=-np.inf)
    hills = values > np.maximum(around[:, :-2], around[:, 2:]) + _TIE
    hills[np.arange(len(fit_ids)), values.argmax(axis=1)] = True
    fit_of_hill, columns = hills.nonzero()
    nodes = table.peak(fit_ids[fit_of_hill], table.scan[columns])
    if len(fit_of_hill) == len(fit_ids):
        return nodes
    heights = table.objective_between(fit_ids[fit_of_hill], nodes)
    highest_first = np.lexsort((-heights, fit_of_hill))
    return nodes[highest_first[fit_of_hill.searchsorted(np.arange(len(fit_ids)))]]


def _rough_logit_hurst(likelihood: Likelihood) -> Array:
    """Return a rough coordinate of H for every fit of the likelihood, by quadratic variations.

    The variance of second differences grows by 4**H when their lag doubles. See Istas and Lang
    (1997), "Quadratic variations and estimation of the local Hölder index of a Gaussian process".
    """
    moments = []
    with np.errstate(all="ignore"):
        for batch in likelihood.solver.batches:
            d = np.diff(batch.increments)
            lagged = [(d[:, k:], d[:, : max(d.shape[1] - k, 0)]) for k in range(3)]
            moments.append([np.einsum("ij,ij->i", *pair) for pair in lagged])
        members = likelihood.members
        # A second difference at lag 2 is d[i] + 2 d[i + 1] + d[i + 2].
        c0, c1, c2 = np.add.reduceat(np.hstack(moments)[:, members.rows], members.starts, axis=1)
        hurst = np.nan_to_num(np.log2((6 * c0 + 8 * c1 + 2 * c2) / c0) / 2, nan=0.5)
    if likelihood.family.fractional.averaged:
        # This linear correction is right for white noise, a random walk and H = 2.
        hurst = (0.5 + 1.5 * hurst) / 2
    return logit(hurst.clip(0.02, 0.98))


def _search_mixture(
    likelihood: Likelihood, fit_id: int, nested_optima: dict[Nested, Array]
) -> Peaks:
    """Return the peaks of one fit of several unknowns, with the highest first.

    They are found on a draft of the likelihood, and only the last steps are taken on the exact one.
    """
    draft = likelihood.draft(fit_id)
    rows = np.array(list(nested_optima.values()))
    best_nested = draft.objective(draft.infer(rows, np.full(len(rows), fit_id))).max()
    peaks = _find_peaks(draft, fit_id, nested_optima, best_nested)
    if draft.solver is likelihood.solver:
        return peaks
    if not likelihood.agrees_with(draft, peaks.points[0], fit_id):
        best_nested = likelihood.objective(likelihood.infer(rows, np.full(len(rows), fit_id))).max()
        return _find_peaks(likelihood, fit_id, nested_optima, best_nested)
    # A peak that only tends to a nested optimum is that optimum, and needs no more steps.
    gains = peaks.values - best_nested
    is_rival = (np.abs(gains) > _SAME_HEIGHT) & (gains > max(gains[0], 0) - _DRAFT_TIE)
    is_rival[0] |= gains[0] > _TIE
    starts = _well_separated(peaks.points[is_rival], _SAME_PEAK_DISTANCE)
    if not starts:
        return peaks
    polished = climb(
        _objective(likelihood, fit_id), np.array(starts), draft.family.bounds, _TIE / 10
    )
    return _led_by(polished, peaks)


def _objective(likelihood: Likelihood, fit_id: int) -> Callable[[Array], Array]:
    return lambda points: likelihood.objective(likelihood.at(points, fit_id))


def _led_by(polished: Peaks, others: Peaks) -> Peaks:
    """Return the highest of the `polished` peaks, and then the others."""
    best = polished.values.argmax()
    pairs = zip(polished, others, strict=True)
    return Peaks._make(np.concatenate([first[[best]], rest]) for first, rest in pairs)


def _find_peaks(
    likelihood: Likelihood, fit_id: int, nested_optima: dict[Nested, Array], best_nested: float
) -> Peaks:
    """Return the peaks of a likelihood, with the highest first.

    Climbs start beside the `nested_optima`, whose highest objective is `best_nested`. Unless that
    finds a clear peak, they also start from all over.
    """
    family, objective = likelihood.family, _objective(likelihood, fit_id)

    def best(points: Array) -> Array:
        return points[objective(points).argmax()]

    def ascend(starts: list[Array], tolerance: float) -> Peaks:
        return climb(objective, np.array(starts), family.bounds, tolerance)

    def beside_nested(trials: _Trials) -> list[Array]:
        return [group for pair in nested_optima.items() for group in _points_beside(*pair, trials)]

    starts = []
    has_times = any(term.n_times for term in family.extras)
    # Two peaks are common with an AR(1) noise, which can explain the short lags or the long ones,
    # and with given weights: an H near its top hides a component in the drift, like a low weight.
    ambiguous = has_times or len(family.fractional.weights or ()) > 1
    if likelihood.members.n[fit_id] >= _CLEAR_PEAK_INCREMENTS and not ambiguous:
        peak = ascend([best(np.vstack(beside_nested(_FEW_TRIALS)))], 1e-7)
        if peak.converged[0] and peak.values[0] > best_nested + _CLEAR_LEAD:
            return peak
        starts.append(peak.points[0])

    starts += [best(group) for group in beside_nested(_MANY_TRIALS)]
    design = 1.5 * logit(sobol(family.n_unknowns, 16 << min(family.n_unknowns, 4)))
    design = design.clip(*family.bounds.T)
    best_first = design[np.argsort(-objective(design), kind="stable")]
    starts += _well_separated(best_first, 1)[: family.n_unknowns + 1]
    if family.fractional.weights is None:
        # The same components with equal weights are a smaller model too.
        n_components = family.fractional.n_components
        equal = family.with_fractional(weights=(1 / n_components,) * n_components)
        optimum = maximise(likelihood.with_family(equal), np.array([fit_id]))
        starts.append(family.points(optimum.parameters)[0])
    peaks = ascend(starts, 1e-4)
    return _led_by(ascend([peaks.points[peaks.values.argmax()]], _TIE / 10), peaks)


def _well_separated(points: Array, distance: float) -> list[Array]:
    """Return the points in order, without those within `distance` of one that was kept."""
    kept: list[Array] = []
    while len(points):
        kept.append(points[0])
        points = points[np.abs(points - points[0]).max(axis=1) > distance]
    return kept


def _points_beside(nested: Nested, parameters: Array, trials: _Trials) -> list[Array]:
    """Return groups of points that add the missing part to `parameters`, a nested optimum.

    Each group has shape (n_points, n_unknowns), and deserves a climb of its own.
    """
    if isinstance(nested.change, ExtraBlock):
        return [_with_extra_noise(nested.parent, nested.change, parameters, trials)]
    return _with_component(nested.parent, nested.change.removed, parameters, trials)


def _with_extra_noise(
    family: Family, block: ExtraBlock, parameters: Array, trials: _Trials
) -> Array:
    """Return the points that give one extra noise each trial size and correlation."""
    correlations = [trials.logit_correlations] * block.term.n_times
    new = np.array(list(itertools.product(trials.log_shares, *correlations)))
    points = np.tile(family.points(parameters[None]), (len(new), 1))
    points[:, [block.ratio_coordinate, *block.time_coordinates]] = new
    return points


def _with_component(
    family: Family, component: int, parameters: Array, trials: _Trials
) -> list[Array]:
    """Return the points that give one component each trial H and share, in up to two groups.

    One group has its H above the mean H of the other components, and the other group below.
    """
    fractional = family.fractional
    variances = family.noise(parameters).step_variances(family.unit)
    if component in fractional.free:
        hursts = fractional.max_hurst * expit(trials.logit_hursts)
    else:
        hursts = [parameters[component]]
    shares = np.exp(trials.log_shares) if fractional.weights is None else [0.0]
    new_hurst, new_share = np.array(list(itertools.product(hursts, shares))).T
    rows = np.tile(parameters, (len(new_hurst), 1))
    rows[:, component] = new_hurst
    if fractional.weights is None:
        weight_column = fractional.n_components + component
        rows[:, weight_column] = 1
        at_unit_weight = family.noise(rows).step_variances(family.unit)[:, component]
        rows[:, weight_column] = new_share * variances.sum() / at_unit_weight
    above = new_hurst > np.average(parameters[: fractional.n_components], weights=variances)
    return [family.points(rows[side]) for side in (above, ~above) if side.any()]
