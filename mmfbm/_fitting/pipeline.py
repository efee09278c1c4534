"""From observed paths to fits: one fit of them all, or one of each."""

from dataclasses import replace

import numpy as np

from .._estimation.search import Optimum, maximise
from .._exact.inference import Inference
from .._input.observations import Observations
from .._input.parameters import Options
from .._runtime.warnings import warn
from . import layout
from .anomalies import screen
from .doubts import doubts
from .failures import UNSEEN_JUMP, Failures, path_counts, require_increments, too_short
from .findings import Finding, refuse, report
from .fits import Estimates, Fits
from .problem import Problem, pose, unseen_jumps
from .tasks import over_paths
from .unequal import unequal_axes


def fit_pooled(paths: Observations, options: Options) -> Fits:
    """Fit one model to all the paths, and warn of what is suspect."""
    require_increments(paths, np.add.reduce(paths.counts))
    paths = _drop_unseen_jumps(paths)
    problem = pose(paths, options, pooled=True)
    estimates, findings = _fit(problem, len(paths))
    refuse(findings)
    findings += too_short(paths, pooled=True) + layout.pooling(problem, estimates)
    report(findings, paths, "path")
    return Fits(paths, options, estimates, pooled=True, problem=problem)


def fit_separately(
    paths: Observations, options: Options, n_jobs: int | None, strict: bool = True
) -> Fits:
    """Fit each path on its own. One that cannot be fitted gets NaN, and a warning.

    It is an error if none can be, unless that is for want of values and the call is not `strict`.
    """
    fits, findings = fit_quietly(paths, options, n_jobs)
    if np.isnan(fits.inference.rss).all():
        if strict:
            require_increments(paths, path_counts(paths).max())
        refuse(findings)
    report(
        findings, paths, "path" if paths.data.labelled or paths.data.layout.transposed else "row"
    )
    return fits


def fit_quietly(
    paths: Observations, options: Options, n_jobs: int | None
) -> tuple[Fits, list[Finding]]:
    """Fit each path on its own, and leave it to the caller to tell what was found."""
    estimates, findings = Estimates.blank(len(paths), paths, options), []
    for part, (found, suspect) in over_paths(_fit_part, paths, options, n_jobs, "fit_each"):
        estimates.insert(part, found)
        findings += suspect
    return Fits(paths, options, estimates, pooled=False, n_jobs=n_jobs), findings


def _fit_part(paths: Observations, options: Options, total: int) -> tuple[Estimates, list[Finding]]:
    estimates, findings = Estimates.blank(len(paths), paths, options), too_short(paths, False)
    if len(paths.rows):
        problem = pose(paths, options, pooled=False)
        found, suspect = _fit(problem, total)
        estimates.insert(problem.owners, found)
        findings += suspect
    return estimates, findings


def _fit(problem: Problem, total: int) -> tuple[Estimates, list[Finding]]:
    """Make each fit of a problem, which is part of a call with `total` paths."""
    likelihood, family = problem.likelihood, problem.likelihood.family
    members, failures = likelihood.members, Failures(problem)
    failures.check_data()

    # A known noise is the answer, and any noise shows what the columns and the scale allow.
    first = family.parameters(np.zeros((1, family.size))) if family.size else family.known[None]
    parameters, findings = first.repeat(len(members.n), axis=0), []
    if not family.size or problem.paths.mean.names or problem.paths.data.n_axes > 1:
        factor, log_det = likelihood.factor(first, likelihood.fits, 0 * likelihood.fits)
        if problem.paths.mean.names or problem.paths.data.n_axes > 1:
            failures.check_columns(factor)
        inference = Inference.from_factor(factor, log_det, members.n, members.df)
    if family.size:
        fits = np.flatnonzero(~failures.failed)
        inference = Inference.blank(len(members.n), members.n_axes, problem.paths.mean.n_columns)
        inference = inference._replace(n=members.n, df=members.df)
        if len(fits):
            optimum = maximise(likelihood, fits)
            parameters[fits] = optimum.parameters
            inference.insert(fits, likelihood.infer(optimum.parameters, fits))
            sound = inference.in_range()[fits]
            optimum = Optimum(*(field[sound] for field in optimum))
            findings = doubts(problem, fits[sound], optimum, total)
    failures.check_range(inference)

    estimates = Estimates(parameters, inference)
    estimates.erase(failures.failed, members.absent)
    findings = (
        screen(problem, parameters, inference.coef, total) or layout.joins(problem)
    ) + findings
    findings += unequal_axes(problem, estimates, total)
    findings = layout.first_values(problem, parameters, total) + findings
    return estimates, failures.findings + layout.levels_as_increments(problem) + findings


def _drop_unseen_jumps(paths: Observations) -> Observations:
    if not paths.mean.jumps or not (unseen := unseen_jumps(paths, together=True)[0]).any():
        return paths
    marked = list(zip(paths.mean.jumps, unseen, strict=True))
    for (_, name), dropped in marked:
        if dropped:
            ends = f"{paths.text(paths.mean.epoch)} to {paths.text(paths.end.item())}"
            warn(f"The jump at {name} cannot be estimated. {UNSEEN_JUMP} The times are {ends}.")
    kept = tuple(jump for jump, dropped in marked if not dropped)
    return replace(paths, mean=replace(paths.mean, jumps=kept))
