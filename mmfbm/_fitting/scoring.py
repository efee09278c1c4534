"""The log-likelihood of new paths under a fit."""

from typing import Any

import numpy as np

from .._input import read_to_score
from .._input.arrays import as_numbers
from .._model import Array
from .checks.exog_fills import exog_fills
from .checks.failures import OUT_OF_RANGE, require_increments, too_short
from .checks.findings import report
from .checks.target import check_ignored_target
from .checks.wrong_kind import first_values
from .pooled import PooledFit
from .problem import Problem, build_problem


def score_new(fit: PooledFit, Z: Any, y: Any, times: Any, jumps: Any, exog: Any) -> Array:
    """Return the log-likelihood of each new path, with shape (n_paths,).

    The paths have the form of the training data, and its times unless they bring their own.
    """
    dataset = read_to_score(Z, fit.dataset, fit.options, times, jumps, exog, held_out=True)
    check_ignored_target(y, dataset.data)
    require_increments(dataset, dataset.counts.max(), 1)
    problem = build_problem(dataset, fit.options, pooled=True)
    scores = _score(fit, problem)
    findings = first_values(problem, fit.estimates.parameters, len(dataset))
    findings += exog_fills(dataset, pooled=True)
    report(too_short(dataset, pooled=True) + findings, dataset, "path")
    return scores


def score_training(fit: PooledFit) -> Array:
    """Return the log-likelihood of each training path, with shape (n_paths,)."""
    return _score(fit, fit.problem)


def mean_score(scores: Array, sample_weight: Any) -> float:
    """Return the mean over the paths that have a score, weighted if `sample_weight` is given."""
    if sample_weight is None:
        return float(np.nanmean(scores))
    weights = as_numbers(sample_weight, "sample_weight")
    if weights.shape != scores.shape:
        raise ValueError(
            f"sample_weight needs one entry for each of the {len(scores)} path(s), and has shape "
            f"{weights.shape}. The values within a path cannot be weighted: to leave one out, "
            "make it NaN."
        )
    for at in np.flatnonzero(~np.isfinite(weights) | (weights < 0))[:1]:
        raise ValueError(
            f"sample_weight must be finite and not negative; sample_weight[{at}] is {weights[at]}. "
            "To leave a path out, give it the weight 0."
        )
    is_scored = ~np.isnan(scores)
    if not weights[is_scored].any():
        raise ValueError("sample_weight is 0 for every path that has a score. Raise at least one.")
    return float(np.average(scores[is_scored], weights=weights[is_scored]))


def _score(fit: PooledFit, problem: Problem) -> Array:
    """Return the log-likelihood of each path, or NaN for one with no increment."""
    dataset = problem.dataset
    factor, log_det = problem.likelihood.solver.reduce_each(fit.noise)
    path_of_row, axis_of_row = np.divmod(dataset.rows, dataset.data.n_axes)
    alpha2 = fit.inference.alpha2.item()
    with np.errstate(all="ignore"):
        # A row's factor is [R r], and its whitened residuals have the length of r - R coef.
        fitted = np.einsum("rij,rj->ri", factor[..., :-1], fit.inference.coef[0, axis_of_row])
        square = (((factor[..., -1] - fitted) / alpha2**0.5) ** 2).sum(axis=1)
        scores = -(dataset.counts[dataset.rows] * np.log(2 * np.pi * alpha2) + log_det + square) / 2
    if not np.isfinite(scores).all():
        raise ValueError(f"Z is on another scale than the fit. {OUT_OF_RANGE}")
    scored = np.bincount(path_of_row, minlength=len(dataset)) > 0
    return np.where(scored, np.bincount(path_of_row, scores, len(dataset)), np.nan)
