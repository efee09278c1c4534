"""Estimates of the noise that deserve a warning, such as an H at the end of its range.

Each warning names the likely cause. Two are tested for: a season, and stationary noise.
"""

from typing import Literal

import numpy as np
from numpy.typing import NDArray
from scipy import special

from ..._estimation.search import Optimum
from ..._exact.spectrum import strongest_season
from ..._model import Array, Batch, Indices
from ..._model.family import Family
from ..problem import Problem
from ..refit import Refit, as_levels, evenly_spaced, first_increments, select_rows
from .findings import REMEDY, Finding
from .remedies import add_season

# An H within this fraction of its range from an end is at the boundary.
_AT_BOUNDARY = 0.01
# Below this H, a path that stationary noise fits better is said to be near the boundary.
_NEAR_BOUNDARY = 0.1
# A persistent stationary series, read as levels, gives an H below this.
_ROUGH_HURST = 0.3
# Stationary noise leads by this log-likelihood on about 2% of the model's own very rough paths.
_TELLING_LEAD = 2
# That lead is taken on this many values, which bounds its cost.
_MAX_VALUES = 4096
# It says little with fewer degrees of freedom than this.
_MIN_DF = 20
# A fractional part with less than this share of a step's variance has vanished.
_VANISHED_SHARE = 1e-8
# A season is named if its p-value is below this.
_SEASON_LEVEL = 1e-3
# A component is redundant if a likelihood-ratio test at this level would drop it.
_REDUNDANT_LEVEL = 0.05
# A log-likelihood that varies by less than this over all H is constant, but for rounding.
_NO_INFORMATION = 1e-6

_STATIONARY = (
    f"For a trend in stationary noise, use {REMEDY}. For the mean of a stationary series, or "
    "if the data are increments, use kind='increments'."
)
_NOT_ROUGH = (
    "Stationary noise about a trend fits Z better than the rough path found. " + _STATIONARY
)
_REDUNDANT = (
    "The data cannot tell the components apart: a model with one fewer fits as well, so hurst_ "
    "and weights_ are poorly determined. Use fewer components, or read conf_int()."
)
_UNINFORMATIVE = "The series is too short to say anything about H. Pass hurst= if you know it."
_ALL_EXTRA = (
    "The extra noise explains all the variance, so hurst_ means nothing and alpha2_ is as good as "
    "0. Fix hurst, or leave extra_noise out and use kind='averages', which allows white noise."
)
_UNCONVERGED = (
    "The optimiser did not converge, so hurst_ and weights_ may not maximise the likelihood. "
    "Fix some entries of hurst, or use fewer components."
)


def doubts(
    problem: Problem, fit_ids: Indices, optimum: Optimum, n_paths_in_call: int
) -> list[Finding]:
    """Find what is doubtful about the estimated noises. `optimum` has a row for each fit_id."""
    family = problem.likelihood.family
    kind = problem.dataset.sampling.kind
    fractions, vanished = _hurst_fractions(family, optimum.parameters)
    lowest = fractions.min(axis=1, initial=0.5)
    highest = fractions.max(axis=1, initial=0.5)

    stationary = np.zeros(len(fit_ids), bool)
    rough = np.flatnonzero(lowest < _ROUGH_HURST)
    if family.is_one_power_law and kind in ("path", "levels") and len(rough):
        lead = _stationary_lead(problem, fit_ids[rough], optimum.parameters[rough])
        chance = 0 if problem.pooled else np.log(n_paths_in_call)
        stationary[rough] = lead > _TELLING_LEAD + chance
    near_zero = (lowest < _AT_BOUNDARY) | (stationary & (lowest < _NEAR_BOUNDARY))
    dispensable = 2 * optimum.lead < special.chdtri(1, _REDUNDANT_LEVEL)

    findings = []
    if (at_top := highest > 1 - _AT_BOUNDARY).any():
        findings.append(_at_upper_boundary(problem, fit_ids[at_top], optimum.parameters[at_top]))
    averages = {"kind": "averages"}
    for found, message, remedy in (
        (near_zero, _lower_boundary_message(kind, family), averages),
        (stationary & (lowest >= _NEAR_BOUNDARY), _NOT_ROUGH, averages),
        ((family.fractional.n_components > 1) & dispensable, _REDUNDANT, None),
        (family.is_one_power_law & (optimum.spread < _NO_INFORMATION), _UNINFORMATIVE, None),
        (vanished & bool(family.fractional.free), _ALL_EXTRA, None),
        (~optimum.converged, _UNCONVERGED, None),
    ):
        if found.any():
            findings.append(Finding(message, problem.path_numbers(fit_ids[found]), remedy=remedy))
    return findings


def boundary(family: Family, parameters: Array) -> Literal["upper", "lower"] | None:
    """Return the end of its range at which an estimate of H lies, if any does."""
    fractions, _ = _hurst_fractions(family, parameters)
    if (fractions > 1 - _AT_BOUNDARY).any():
        return "upper"
    return "lower" if (fractions < _AT_BOUNDARY).any() else None


def _hurst_fractions(family: Family, parameters: Array) -> tuple[Array, NDArray[np.bool_]]:
    """Return each estimated H over its range, and whether the fractional part has vanished.

    Their shapes are (n_fits, n_estimated) and (n_fits,).
    """
    noise = family.noise(parameters)
    extra_variance = sum(part.variance for part in noise.extra)
    vanished = noise.step_variances(family.unit).sum(axis=1) < _VANISHED_SHARE * extra_variance
    free = family.fractional.free
    # A component without weight has no H, and counts as one in the middle of the range.
    has_hurst = (np.asarray(noise.weights)[:, free] > 0) & ~vanished[:, None]
    return np.where(has_hurst, parameters[:, free] / family.fractional.max_hurst, 0.5), vanished


def _at_upper_boundary(problem: Problem, fit_ids: Indices, parameters: Array) -> Finding:
    """Describe fits whose H is at the top of its range, and name any season in the first."""
    kind = problem.dataset.sampling.kind
    message = f"An estimate of H is at its upper boundary, near {2 if kind == 'averages' else 1}. "
    if kind == "increments":
        message += (
            "If the data are levels passed as increments, use kind='levels'. If they have a trend, "
            "use kind='averages'. Otherwise the series may be short."
        )
    else:
        message += (
            "The series is smoother than the model allows: it may have a season (seasons=) or a "
            "curved trend (exog=), or be short."
        )
    numbers = problem.path_numbers(fit_ids)
    period = _clear_period(problem, fit_ids[0], parameters[0])
    if period is None:
        return Finding(
            message, numbers, remedy={"kind": "levels"} if kind == "increments" else None
        )
    seen = f"Z has a season of period {period:.10g} that the model lacks: pass {REMEDY}."
    return Finding(message, numbers, seen, add_season(problem.dataset.mean.periods, period))


def _clear_period(problem: Problem, fit_id: int, parameters: Array) -> float | None:
    """Return the period of a clear season in the residuals of a fit's first row, if it has one."""
    dataset = problem.dataset
    likelihood = problem.likelihood
    members = likelihood.members
    first = members.starts[[fit_id]]
    rows = members.rows[first]
    coef = likelihood.infer(parameters[None], np.array([fit_id])).coef[0, members.axes[first]]
    noise = likelihood.family.noise(parameters)
    residuals = likelihood.solver.residuals(noise, np.zeros_like(rows), rows, coef)
    if not np.isfinite(residuals).all() or not residuals.any():
        return None
    row = dataset.rows[rows[0]]
    times = dataset.times(row)[~np.isnan(dataset.data.values[row])][-len(residuals) :]
    sampling = dataset.sampling
    series = [(residuals, times)]
    peak = strongest_season(series, sampling.unit, sampling.whole, dataset.mean.periods)
    return None if peak.local_pvalue > _SEASON_LEVEL else peak.period


def _lower_boundary_message(kind: str, family: Family) -> str:
    found = "An estimate of H is at or near its lower boundary, 0."
    if kind in ("path", "levels"):
        noisy = "" if family.extras else "measurement noise may dominate (extra_noise='white'), or "
        return f"{found} {_STATIONARY} Otherwise {noisy}the series is short."
    with_kind = "" if kind == "averages" else f" with {REMEDY}"
    if family.extras or family.fractional.n_components > 1:
        return f"{found} That part of the noise may be absent, so that its H means little."
    return (
        f"{found} The values alternate as the differences of a stationary series do. If they were "
        f"differenced, fit the series itself{with_kind}. Otherwise it may be short."
    )


def _stationary_lead(problem: Problem, fit_ids: Indices, parameters: Array) -> Array:
    """Return the log-likelihood ratio of kind="averages" over each fit's own noise: (n_fits,).

    Both are restricted likelihoods of the differences of the first values of the fit's first row.
    Irregular times are taken as even for the averages. A row that is too short has a ratio of 0.
    """
    likelihood = problem.likelihood
    rows = likelihood.members.rows[likelihood.members.starts[fit_ids]]
    order = rows.argsort()
    batches: list[Batch] = []
    is_long = []
    for batch in select_rows(likelihood.solver.batches, rows[order]):
        long_enough = min(batch.grid.width, _MAX_VALUES) - 1 >= _MIN_DF + batch.n_columns
        is_long += [long_enough] * len(batch.values)
        if long_enough:
            batches.append(first_increments(as_levels(batch), _MAX_VALUES - 1))
    lead = np.zeros(len(fit_ids))
    if not batches:
        return lead

    own = Refit.each(batches, likelihood.family)
    if not problem.dataset.sampling.whole:
        batches = list(map(evenly_spaced, batches))
    rival = Refit.each(batches, likelihood.family.with_fractional(averaged=True, exposure=0.0))
    best = rival.log_likelihood(rival.best_noise())
    judged = order[is_long]
    with np.errstate(invalid="ignore"):  # the first values can be flat, or miss an event
        lead[judged] = best - own.log_likelihood(parameters[judged])
    return lead
