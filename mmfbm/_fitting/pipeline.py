"""From observed paths to fits: one fit of them all, or one of each."""

from dataclasses import replace
from functools import partial

import numpy as np

from .._estimation.search import Optimum, maximise
from .._exact.inference import Inference
from .._input import Dataset
from .._input.options import Options
from .._model import Array
from .._runtime.warnings import warn
from .checks import layout
from .checks.anomalies import screen
from .checks.doubts import doubts
from .checks.failures import UNSEEN_JUMP, Failures, path_counts, require_increments, too_short
from .checks.findings import Finding, refuse, report
from .checks.unequal import unequal_axes
from .fit import Estimates, Fit
from .problem import Problem, build_problem, unseen_jumps
from .tasks import over_paths


def fit_pooled(dataset: Dataset, options: Options) -> Fit:
    """Fit one model to all the paths, and warn of what is suspect."""
    require_increments(dataset, np.add.reduce(dataset.counts))
    dataset = _drop_unseen_jumps(dataset)
    problem = build_problem(dataset, options, pooled=True)
    estimates, findings = _fit(problem, len(dataset))
    refuse(findings)
    findings += too_short(dataset, pooled=True) + layout.pooling(problem, estimates)
    report(findings, dataset, "path")
    return Fit(dataset, options, estimates, pooled=True, problem=problem)


def fit_separately(
    dataset: Dataset, options: Options, n_jobs: int | None, strict: bool = True
) -> Fit:
    """Fit each path on its own. One that cannot be fitted gets NaN, and a warning.

    It is an error if none can be, unless that is for want of values and the call is not `strict`.
    """
    fits, findings = fit_quietly(dataset, options, n_jobs)
    if np.isnan(fits.inference.rss).all():
        if strict:
            require_increments(dataset, path_counts(dataset).max())
        refuse(findings)
    report(
        findings,
        dataset,
        "path" if dataset.data.labelled or dataset.data.layout.transposed else "row",
    )
    return fits


def fit_quietly(
    dataset: Dataset, options: Options, n_jobs: int | None
) -> tuple[Fit, list[Finding]]:
    """Fit each path on its own, and leave it to the caller to tell what was found."""
    estimates, findings = Estimates.blank(len(dataset), dataset, options.family), []
    fit_part = partial(_fit_part, total=len(dataset))
    for part, (found, suspect) in over_paths(fit_part, dataset, options, n_jobs, "fit_each"):
        estimates.insert(part, found)
        findings += suspect
    return Fit(dataset, options, estimates, pooled=False, n_jobs=n_jobs), findings


def _fit_part(dataset: Dataset, options: Options, total: int) -> tuple[Estimates, list[Finding]]:
    estimates = Estimates.blank(len(dataset), dataset, options.family)
    findings = too_short(dataset, pooled=False)
    if len(dataset.rows):
        problem = build_problem(dataset, options, pooled=False)
        found, suspect = _fit(problem, total)
        estimates.insert(problem.owners, found)
        findings += suspect
    return estimates, findings


def _fit(problem: Problem, total: int) -> tuple[Estimates, list[Finding]]:
    """Make each fit of a problem, which is part of a call with `total` paths."""
    failures = Failures(problem)
    failures.check_data()
    if problem.likelihood.family.size:
        estimates, doubtful = _estimate_noise(problem, failures, total)
    else:
        estimates, doubtful = _at_noise(problem, problem.likelihood.family.known, failures), []
    failures.check_range(estimates.inference)
    estimates.erase(failures.failed, problem.likelihood.members.absent)

    # A wrong layout can cause odd values, and those a doubtful noise, so they are told first.
    misread = layout.levels_as_increments(problem)
    misread += layout.first_values(problem, estimates.parameters, total)
    odd = screen(problem, estimates.parameters, estimates.inference.coef, total)
    doubtful += unequal_axes(problem, estimates, total)
    return estimates, failures.findings + misread + (odd or layout.joins(problem)) + doubtful


def _at_noise(problem: Problem, parameters: Array, failures: Failures) -> Estimates:
    """Make every fit with one noise, and note those whose columns cannot be told apart."""
    likelihood, members = problem.likelihood, problem.likelihood.members
    factor, log_det = likelihood.factor(
        parameters[None], likelihood.fit_ids, 0 * likelihood.fit_ids
    )
    if _may_be_collinear(problem):
        failures.check_columns(factor)
    inference = Inference.from_factor(factor, log_det, members.n, members.df)
    return Estimates(parameters[None].repeat(len(members.n), axis=0), inference)


def _estimate_noise(
    problem: Problem, failures: Failures, total: int
) -> tuple[Estimates, list[Finding]]:
    likelihood, members = problem.likelihood, problem.likelihood.members
    if _may_be_collinear(problem):  # any noise shows that
        (some,) = likelihood.family.parameters(np.zeros((1, likelihood.family.size)))
        _at_noise(problem, some, failures)
    estimates = Estimates.blank(len(members.n), problem.dataset, likelihood.family)
    estimates.inference.n[:], estimates.inference.df[:] = members.n, members.df
    fits = np.flatnonzero(~failures.failed)
    if not len(fits):
        return estimates, []
    optimum = maximise(likelihood, fits)
    inference = likelihood.infer(optimum.parameters, fits)
    estimates.insert(fits, Estimates(optimum.parameters, inference))
    sound = inference.in_range()
    optimum = Optimum._make(field[sound] for field in optimum)
    return estimates, doubts(problem, fits[sound], optimum, total)


def _may_be_collinear(problem: Problem) -> bool:
    return bool(problem.dataset.mean.names) or problem.dataset.data.n_axes > 1


def _drop_unseen_jumps(dataset: Dataset) -> Dataset:
    if not dataset.mean.jumps or not (unseen := unseen_jumps(dataset, together=True)[0]).any():
        return dataset
    marked = list(zip(dataset.mean.jumps, unseen, strict=True))
    for (_, name), dropped in marked:
        if dropped:
            ends = f"{dataset.text(dataset.mean.epoch)} to {dataset.text(dataset.end.item())}"
            warn(f"The jump at {name} cannot be estimated. {UNSEEN_JUMP} The times are {ends}.")
    kept = tuple(jump for jump, dropped in marked if not dropped)
    return replace(dataset, mean=replace(dataset.mean, jumps=kept))
