"""The peaks of a likelihood of several unknowns, by Newton's method from many starts.

The climbs of all the fits run in step, on a draft of the likelihood. Only the last steps are taken
on the exact one. Arrays of points have shape (n_fits, n_points, n_unknowns), with NaN where a fit
has fewer points than the others.
"""

import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit, logit

from .._model import Array, Indices
from .._model.family import ExtraBlock, Family, Nested
from .designs import wide_design
from .likelihood import MAX_DRAFT_ERROR, Likelihood
from .newton import Function, Peaks, climb, evaluate

#: Log-likelihoods that differ by less are a tie, which the simpler model wins.
TIE = 1e-8
# The first climbs only have to rank the peaks, and stop when less than this is left to gain.
_ROUGH_TOLERANCE = 1e-4
# Rough climbs that end within this much of a nested optimum were on their way to it.
_SAME_HEIGHT = 1e-3
# A mixture has one clear peak if it has this many increments, and also leads by `_CLEAR_LEAD`.
_CLEAR_PEAK_INCREMENTS = 2000
# A lead in log-likelihood over every nested model, which shows that each part is needed.
_CLEAR_LEAD = 10.0
# A coordinate beyond this, which no H reaches, is that of a part that has faded away.
_FADED_COORDINATE = 7.0
# A fit that is out of range has the objective -inf. Its nested optima count as minus this instead.
_HUGE = 1e300
# Starts from the design differ by more than this in some coordinate.
_MIN_START_DISTANCE = 1.0

#: Returns each fit's best point with equal weights, of shape (n_fits, n_unknowns).
_WithEqualWeights = Callable[[Likelihood, Indices], Array]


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


def find_peaks(
    likelihood: Likelihood,
    draft: Likelihood,
    fit_ids: Indices,
    nested_optima: dict[Nested, Array],
    with_equal_weights: _WithEqualWeights,
) -> Peaks:
    """Return the peaks of each fit, with the highest first.

    `nested_optima` has each nested family's optima, as parameters of the likelihood's family. A fit
    whose `draft` proves too rough is searched again without one.
    """
    peaks, gains = _explore(draft, fit_ids, nested_optima, with_equal_weights)
    objective, bounds = objective_of_fits(likelihood, fit_ids), likelihood.family.bounds

    # A peak that only tends to a nested optimum is that optimum, and needs no more steps.
    is_rival = np.abs(gains) > _SAME_HEIGHT
    is_rival &= gains > gains[:, :1].clip(min=0) - MAX_DRAFT_ERROR
    is_rival[:, 0] |= gains[:, 0] > TIE
    starts = np.where(is_rival[..., None], peaks.points, np.nan)
    polished = climb(objective, starts, bounds, TIE / 10)
    is_polished = np.count_nonzero(is_rival, axis=1) > 0

    exact = polished.values[:, 0].copy()
    if len(others := np.flatnonzero(~is_polished)):
        exact[others] = objective(peaks.points[others, 0], others)
    is_too_rough = ~np.isclose(exact, peaks.values[:, 0], rtol=0, atol=MAX_DRAFT_ERROR)
    _replace_highest(peaks, polished, is_polished)
    if draft is not likelihood and len(again := np.flatnonzero(is_too_rough)):
        own_optima = {nested: rows[again] for nested, rows in nested_optima.items()}
        found = find_peaks(likelihood, likelihood, fit_ids[again], own_optima, with_equal_weights)
        for field, values in zip(peaks, found, strict=True):
            field[again] = values
    return peaks


def _explore(
    likelihood: Likelihood,
    fit_ids: Indices,
    nested_optima: dict[Nested, Array],
    with_equal_weights: _WithEqualWeights,
) -> tuple[Peaks, Array]:
    """Return the peaks, and how much higher each is than its fit's best nested optimum.

    Climbs start beside the nested optima. Unless that finds a clear peak, they also start from
    all over.
    """
    family, objective = likelihood.family, objective_of_fits(likelihood, fit_ids)
    best_nested = np.max(
        [likelihood.objective(likelihood.infer(rows, fit_ids)) for rows in nested_optima.values()],
        axis=0,
    ).clip(min=-_HUGE)

    def beside_nested(trials: _Trials, wanted: NDArray[np.bool_]) -> list[Array]:
        groups = [each for pair in nested_optima.items() for each in _points_beside(*pair, trials)]
        return [np.where(wanted[:, None, None], points, np.nan) for points in groups]

    # Two peaks are common with an AR(1) noise, which can explain the short lags or the long ones,
    # and with given weights: an H near its top hides a component in the drift, like a low weight.
    has_times = any(term.n_times for term in family.extras)
    is_ambiguous = has_times or len(family.fractional.weights or ()) > 1
    is_long = (likelihood.members.n[fit_ids] >= _CLEAR_PEAK_INCREMENTS) & (not is_ambiguous)
    first_start = _best(objective, np.hstack(beside_nested(_FEW_TRIALS, is_long)))
    first = climb(objective, first_start, family.bounds, _ROUGH_TOLERANCE)
    is_clear = first.converged[:, 0] & (first.values[:, 0] > best_nested + _CLEAR_LEAD)

    n_spread = family.n_unknowns + 1
    spread = np.full((len(fit_ids), n_spread + 1, family.n_unknowns), np.nan)
    if len(unclear := np.flatnonzero(~is_clear)):
        spread[unclear, :n_spread] = best_of_design(likelihood, fit_ids[unclear], family.bounds)
        # The same components with equal weights are a smaller model too.
        if family.fractional.weights is None:
            spread[unclear, -1] = with_equal_weights(likelihood, fit_ids[unclear])
    beside = [_best(objective, points) for points in beside_nested(_MANY_TRIALS, ~is_clear)]
    starts = np.hstack([first.points, *beside, spread])
    starts[is_clear] = np.nan
    peaks = climb(objective, starts, family.bounds, _ROUGH_TOLERANCE)
    _replace_highest(peaks, first, is_clear)

    # Beside a nested optimum the slopes are tiny, and only a fine climb shows where they lead.
    # Where a part has faded, one such climb serves for all.
    is_level = np.abs(peaks.values - best_nested[:, None]) <= _SAME_HEIGHT
    is_level &= is_level[:, :1]
    is_level[:, 1:] &= np.abs(peaks.points[:, 1:]).max(axis=2) < _FADED_COORDINATE
    starts = np.where(is_level[..., None], peaks.points, np.nan)
    _replace_highest(peaks, climb(objective, starts, family.bounds, TIE / 10), is_level[:, 0])
    return peaks, peaks.values - best_nested[:, None]


def objective_of_fits(likelihood: Likelihood, fit_ids: Indices) -> Function:
    """Return the objective as `climb` takes it, with a problem for each of `fit_ids`."""
    return lambda points, fits: likelihood.objective(likelihood.at(points, fit_ids[fits]))


def _replace_highest(peaks: Peaks, better: Peaks, chosen: NDArray[np.bool_]) -> None:
    """Overwrite the highest peak of each chosen fit with that of `better`."""
    for field, values in zip(peaks, better, strict=True):
        field[chosen, 0] = values[chosen, 0]


def _best(objective: Function, points: Array) -> Array:
    """Return the best of each fit's points, with shape (n_fits, 1, n_unknowns)."""
    best = evaluate(objective, points).argmax(axis=1)
    return np.take_along_axis(points, best[:, None, None], axis=1)


def best_of_design(likelihood: Likelihood, fit_ids: Indices, bounds: Array) -> Array:
    """Return each fit's best points of a Sobol design, of which no two are neighbours.

    They number one more than the unknowns.
    """
    n_unknowns = len(bounds)
    design = wide_design(n_unknowns, 16 << min(n_unknowns, 4))
    design = design.clip(*bounds.T)
    is_near = np.abs(design[:, None] - design).max(axis=2) <= _MIN_START_DISTANCE
    statistics = likelihood.statistics_of_each(design, fit_ids)
    values = likelihood.objective_of(statistics, fit_ids[:, None])
    chosen = []
    for _ in range(n_unknowns + 1):
        chosen.append(values.argmax(axis=1))
        values[is_near[chosen[-1]]] = -np.inf
    return design[np.transpose(chosen)]


def _points_beside(nested: Nested, parameters: Array, trials: _Trials) -> list[Array]:
    """Return groups of points that add the missing part to `parameters`, each fit's nested optimum.

    Each group deserves a climb of its own.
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
    points = family.points(parameters)[:, None].repeat(len(new), axis=1)
    points[..., [block.ratio_coordinate, *block.time_coordinates]] = new
    return points


def _with_component(
    family: Family, component: int, parameters: Array, trials: _Trials
) -> list[Array]:
    """Return the points that give one component each trial H and share, in two groups.

    One group has its H above the mean H of the other components, and the other group below.
    """
    fractional = family.fractional
    given = fractional.hurst[component]
    hursts = fractional.max_hurst * expit(trials.logit_hursts) if given is None else [given]
    shares = np.exp(trials.log_shares) if fractional.weights is None else [0.0]
    new_hurst, new_share = np.array(list(itertools.product(hursts, shares))).T
    variances = family.noise(parameters).step_variances(family.unit)
    total = variances.sum(axis=1, keepdims=True)

    rows = parameters.repeat(len(new_hurst), axis=0)
    rows[:, component] = np.tile(new_hurst, len(parameters))
    if fractional.weights is None:
        weight_column = fractional.n_components + component
        rows[:, weight_column] = 1
        at_unit_weight = family.noise(rows).step_variances(family.unit)[:, component]
        rows[:, weight_column] = (new_share * total).ravel() / at_unit_weight
    points = family.points(rows).reshape(len(parameters), len(new_hurst), -1)
    mean_hurst = np.average(parameters[:, : fractional.n_components], axis=1, weights=variances)
    is_above = (new_hurst > mean_hurst[:, None])[..., None]
    return [np.where(side, points, np.nan) for side in (is_above, ~is_above)]
