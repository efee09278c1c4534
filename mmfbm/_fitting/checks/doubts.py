"""Estimates of the noise that deserve a warning, each with its likely cause."""

import numpy as np
from numpy.typing import NDArray
from scipy import special

from ..._estimation.likelihood import Likelihood
from ..._estimation.membership import Membership
from ..._estimation.search import Optimum, maximise
from ..._exact.spectrum import strongest_season
from ..._model import Array, Batch, Form, Grid, Indices
from ..._model.family import Family
from ..._solvers import StateSpace
from ..problem import Problem
from .findings import Finding

# An H within this fraction of its range from an end is at the boundary.
_BOUNDARY = 0.01
# Below this H, a path that stationary noise fits better is said to be near the boundary.
_NEAR_BOUNDARY = 0.1
# A persistent stationary series, read as levels, gives an H below this.
_ROUGH = 0.3
# A log-likelihood ratio that a very rough path of the model reaches by chance about 2% of the time.
_TELLING = 2
# That ratio is taken on this many values, which bounds its cost, and says little with fewer
# degrees of freedom than the second number.
_PREFIX, _FEWEST_DF = 4096, 20
# A fractional part with less than this share of a step's variance has vanished.
_VANISHED = 1e-8
# A season is named if its p-value is below this.
_CLEAR_SEASON = 1e-3
# A component is redundant if a likelihood-ratio test at this level would drop it.
_REDUNDANT_LEVEL = 0.05
# A log-likelihood that varies by less than this over all H is constant, but for rounding.
_NO_INFORMATION = 1e-6

_STATIONARY = (
    "For a trend in stationary noise, use kind='averages'. For the mean of a stationary series, or "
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


def doubts(problem: Problem, fits: Indices, optimum: Optimum, total: int) -> list[Finding]:
    """Return what is doubtful about the optimum of each of `fits`, among `total` in a call."""
    family, kind = problem.likelihood.family, problem.dataset.sampling.kind
    fractions, vanished = _fractions(family, optimum.parameters)
    lowest = fractions.min(axis=1, initial=0.5)

    stationary = np.zeros(len(fits), bool)
    rough = np.flatnonzero(lowest < _ROUGH)
    if family.is_one_power_law and kind in ("path", "levels") and len(rough):
        lead = _stationary_lead(problem, fits[rough], optimum.parameters[rough])
        stationary[rough] = lead > _TELLING + (0 if problem.pooled else np.log(total))
    dispensable = 2 * optimum.lead < special.chdtri(1, _REDUNDANT_LEVEL)
    applies: dict[str, NDArray[np.bool_]] = {
        _upper(kind): fractions.max(axis=1, initial=0.5) > 1 - _BOUNDARY,
        _lower(kind, family): (lowest < _BOUNDARY) | (stationary & (lowest < _NEAR_BOUNDARY)),
        _NOT_ROUGH: stationary & (lowest >= _NEAR_BOUNDARY),
        _REDUNDANT: (family.fractional.n_components > 1) & dispensable,
        _UNINFORMATIVE: family.is_one_power_law & (optimum.spread < _NO_INFORMATION),
        _ALL_EXTRA: vanished & bool(family.fractional.free),
        _UNCONVERGED: ~optimum.converged,
    }
    findings = []
    for message, found in applies.items():
        if found.any():
            first, detail = found.argmax(), ""
            if message == _upper(kind):
                detail = _season(problem, fits[first], optimum.parameters[first])
            findings.append(Finding(message, problem.path_numbers(fits[found]), detail))
    return findings


def boundary(family: Family, parameters: Array) -> str | None:
    """Return "upper" or "lower" if an estimate of H lies at that end of its range."""
    fractions, _ = _fractions(family, parameters)
    if (fractions > 1 - _BOUNDARY).any():
        return "upper"
    return "lower" if (fractions < _BOUNDARY).any() else None


def _fractions(family: Family, parameters: Array) -> tuple[Array, NDArray[np.bool_]]:
    """Return each estimated H over its range, and whether the fractional part has vanished."""
    noise = family.noise(parameters)
    vanished = noise.step_variances(family.unit).sum(axis=1) < _VANISHED * sum(
        part.variance for part in noise.extra
    )
    # A component without weight has no H, and counts as one in the middle of the range.
    counted = (np.asarray(noise.weights)[:, family.fractional.free] > 0) & ~vanished[:, None]
    return np.where(
        counted, parameters[:, family.fractional.free] / family.fractional.max_hurst, 0.5
    ), vanished


def _upper(kind: str) -> str:
    found = f"An estimate of H is at its upper boundary, near {2 if kind == 'averages' else 1}."
    if kind == "increments":
        return (
            f"{found} If the data are levels passed as increments, use kind='levels'. If they have "
            "a trend, use kind='averages'. Otherwise the series may be short."
        )
    return (
        f"{found} The series is smoother than the model allows: it may have a season (seasons=) or "
        "a curved trend (exog=), or be short."
    )


def _season(problem: Problem, fit: int, parameters: Array) -> str:
    """Name the period of a clear season in the first row of a fit, if it has one."""
    dataset, likelihood, members = problem.dataset, problem.likelihood, problem.likelihood.members
    place = members.starts[[fit]]
    coef = likelihood.infer(parameters[None], np.array([fit])).coef[0, members.axes[place]]
    noise, rows = likelihood.family.noise(parameters), members.rows[place]
    residuals, row = likelihood.solver.residuals(noise, 0 * rows, rows, coef), dataset.rows[rows[0]]
    times = dataset.times(row)[~np.isnan(dataset.data.values[row])][-len(residuals) :]
    if not np.isfinite(residuals).all() or not residuals.any():
        return ""
    axis = dataset.sampling
    peak = strongest_season([(residuals, times)], axis.unit, axis.whole, dataset.mean.periods)
    if peak.local_pvalue > _CLEAR_SEASON:
        return ""
    argument = seasons_with(dataset.mean.periods, peak.period)
    return f"Z has a season of period {peak.period:.10g} that the model lacks: pass {argument}."


def seasons_with(seasons: tuple[float, ...], period: float) -> str:
    """Write the argument that adds a period to those of the model."""
    periods = ", ".join(f"{each:.10g}" for each in (*seasons, period))
    return f"seasons=({periods})" if seasons else f"seasons={periods}"


def _lower(kind: str, family: Family) -> str:
    found = "An estimate of H is at or near its lower boundary, 0."
    if kind in ("path", "levels"):
        noisy = "" if family.extras else "measurement noise may dominate (extra_noise='white'), or "
        return f"{found} {_STATIONARY} Otherwise {noisy}the series is short."
    return (
        f"{found} The values alternate as the differences of a stationary series do. If they were "
        "differenced, fit the series itself with kind='averages'. Otherwise it may be short."
    )


def _stationary_lead(problem: Problem, fits: Indices, parameters: Array) -> Array:
    """Return the log-likelihood ratio for "these are averages" over each fit's own noise.

    Both are restricted likelihoods of the differences of the first values of the fit's first row.
    Irregular times are taken as even for the averages.
    """
    likelihood, members = problem.likelihood, problem.likelihood.members
    sizes = np.array([len(batch.values) for batch in likelihood.solver.batches])
    rows = members.rows[members.starts[fits]]
    order = rows.argsort()
    owners = sizes.cumsum().searchsorted(rows[order], "right")
    own: list[Batch] = []
    even: list[Batch] = []
    kept = []
    for index in np.unique(owners):
        grid, values, _, design, drift = batch = likelihood.solver.batches[index]
        n, chosen = min(grid.width, _PREFIX) - 1, order[owners == index]
        if n < _FEWEST_DF + batch.n_columns:
            continue
        steps = None if grid.steps is None else grid.steps[grid.form == Form.PATH :][:n]
        values = values[rows[chosen] - sizes[:index].sum(), : n + 1]
        design = None if design is None else design[:, : n + 1]
        for batches, lengths in (
            (own, steps),
            (even, steps if problem.dataset.sampling.whole else None),
        ):
            batches.append(
                Batch.centred(Grid(n, grid.unit, lengths, form=Form.LEVELS), values, design, drift)
            )
        kept.append(chosen)
    lead = np.zeros(len(fits))
    if kept:
        places = np.concatenate(kept)
        averages = likelihood.family.with_fractional(averaged=True, exposure=0.0)
        ours, rival = _each(own, likelihood.family), _each(even, averages)
        best = rival.objective(
            rival.infer(maximise(rival, rival.fit_ids).parameters, rival.fit_ids)
        )
        with np.errstate(invalid="ignore"):  # a prefix can be flat, or miss a jump
            lead[places] = best - ours.objective(ours.infer(parameters[places], ours.fit_ids))
    return lead


def _each(batches: list[Batch], family: Family) -> Likelihood:
    solver, rows = StateSpace(batches), np.arange(sum(len(batch.values) for batch in batches))
    return Likelihood(solver, Membership.of(solver.batches, rows, 0 * rows, 1), family, True)
