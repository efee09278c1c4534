"""From a dataset to a finished fit: one of all its paths, or one of each.

Both ways hand the data to a solver in `build_problem`, and then call `_estimate_and_check`.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from .._estimation.search import Optimum, maximise
from .._exact.inference import Inference
from .._input import Dataset
from .._input.dataset.precision import describe_out_of_range, rows_out_of_range
from .._input.options import Options
from .._model import Indices
from .._runtime.progress import run_with_progress
from .._runtime.warnings import warn
from .checks import anomalies, failures
from .checks.doubts import doubts
from .checks.exog_fills import exog_fills
from .checks.failures import require_increments, too_short
from .checks.findings import Finding, Severity, refuse, report
from .checks.pooling import unfit_for_pooling
from .checks.stacked import joins
from .checks.unequal import unequal_axes
from .checks.wrong_kind import first_values, levels_as_increments
from .estimates import Estimates
from .pooled import PooledFit
from .problem import Problem, build_problem
from .separate import SeparateFits
from .tasks import over_paths
from .unseen_events import describe_unseen, split_by_seen_events

# A sum of squares beyond this is about to overflow.
_MAX_RSS = 1e300


def fit_pooled(dataset: Dataset, options: Options) -> PooledFit:
    """Fit one model to all the paths. Raise if that fails, and warn of what is suspect."""
    require_increments(dataset, dataset.n_increments)
    if dataset.mean.terms:
        (subset,) = split_by_seen_events(dataset, pooled=True)
        dataset = subset.dataset  # without the events that the data cannot show
        for term in subset.unseen:
            warn(f"{describe_unseen(term)} The times are {dataset.describe_span()}.")
        # A fill value is reported before the fit, since it may explain an error there.
        report(exog_fills(dataset, pooled=True), dataset, "path")
    problem = build_problem(dataset, options, pooled=True)
    n_paths = len(dataset)
    if options.family.n_unknowns > 1:
        estimates, findings = run_with_progress(
            partial(_estimate_and_check, problem, n_paths), "fit"
        )
    else:
        estimates, findings = _estimate_and_check(problem, n_paths)
    if findings:
        refuse(findings)
    if n_paths > 1:
        findings += too_short(dataset, pooled=True) + unfit_for_pooling(problem, estimates)
    if findings:
        report(findings, dataset, "path")
    return PooledFit(dataset, options, estimates, problem)


def fit_separately(
    dataset: Dataset, options: Options, n_jobs: int | None, strict: bool = True
) -> SeparateFits:
    """Fit each path on its own. One that cannot be fitted gets NaN, and a warning.

    It is an error if none can be, unless that is for want of values and the call is not `strict`.
    """
    dataset, infinite = set_aside_infinite(dataset)
    dataset, out_of_range = _set_aside_exog_out_of_range(dataset)
    causes = [cause for cause in (out_of_range, infinite) if cause is not None]
    fits, findings = fit_quietly(dataset, options, n_jobs)
    for cause in causes:
        findings = list(_about_other_paths(findings, cause))
    findings = causes + findings
    if np.isnan(fits.inference.rss).all():
        refuse(causes)
        if strict:
            require_increments(dataset, dataset.path_counts.max())
        refuse(findings)
    in_rows = not (dataset.data.labelled or dataset.data.layout.transposed)
    report(findings, dataset, "row" if in_rows else "path")
    return fits


def set_aside_infinite(dataset: Dataset) -> tuple[Dataset, Finding | None]:
    """Empty each path that holds an infinite value, and return the finding that says so.

    If all paths do, they are left as they are, and the dataset refuses them when it is used.
    """
    data = dataset.data
    is_infinite = np.isinf(data.values.flat)
    if not is_infinite.any():
        return dataset, None
    by_row = data.values.count(is_infinite) > 0
    by_path = by_row.reshape(len(dataset), -1).any(axis=1)
    if by_path.all() or not by_path.any():
        return dataset, None
    row = int(by_row.argmax())
    position = int(np.isinf(data.values[row]).argmax())
    finding = Finding(
        "The results are NaN. Put NaN there if the value is missing.",
        np.flatnonzero(by_path),
        f"{dataset.place(row, position)} is infinite.",
        severity=Severity.FATAL,
    )
    values = data.values.blank(np.flatnonzero(by_path.repeat(data.n_axes)))
    return replace(dataset, data=replace(data, values=values)), finding


def _set_aside_exog_out_of_range(dataset: Dataset) -> tuple[Dataset, Finding | None]:
    """Empty each path whose regressors are infinite or out of range, and return the finding."""
    data = dataset.data
    if data.exog is None or not len(rows := np.flatnonzero(rows_out_of_range(data.exog))):
        return dataset, None
    finding = Finding(
        "The results are NaN.",
        np.unique(rows // data.n_axes),
        describe_out_of_range(data.exog[rows[0]], data.exog_names) or "",
        severity=Severity.FATAL,
    )
    return replace(dataset, data=replace(data, values=data.values.blank(rows))), finding


def _about_other_paths(findings: list[Finding], cause: Finding) -> Iterator[Finding]:
    """Yield the findings without the paths whose trouble `cause` explains."""
    assert cause.numbers is not None
    for finding in findings:
        if finding.numbers is None:
            yield finding
        elif len(others := np.setdiff1d(finding.numbers, cause.numbers)):
            yield finding._replace(numbers=others)


def fit_quietly(
    dataset: Dataset, options: Options, n_jobs: int | None
) -> tuple[SeparateFits, list[Finding]]:
    """Fit each path on its own, and leave it to the caller to tell what was found."""
    estimates = Estimates.blank(len(dataset), dataset, options.family)
    findings = []
    task = partial(_fit_task, n_paths_in_call=len(dataset))
    for paths, (own, own_findings) in over_paths(task, dataset, options, n_jobs, "fit_each"):
        estimates.insert(paths, own)
        findings += own_findings
    return SeparateFits(dataset, options, estimates, n_jobs), findings


def _fit_task(
    dataset: Dataset, options: Options, n_paths_in_call: int
) -> tuple[Estimates, list[Finding]]:
    """Fit each path of a task, the share of the paths that one worker takes at a time."""
    estimates = Estimates.blank(len(dataset), dataset, options.family)
    findings = too_short(dataset, pooled=False)
    if not dataset.groups:
        return estimates, findings
    findings += exog_fills(dataset, pooled=False)
    for subset in split_by_seen_events(dataset, pooled=False):
        problem = build_problem(subset.dataset, options, pooled=False)
        own, own_findings = _estimate_and_check(problem, n_paths_in_call)
        estimates.insert(subset.paths[problem.paths], own, subset.columns)
        findings += own_findings
        if subset.unseen and len(fitted := np.flatnonzero(np.isfinite(own.inference.rss))):
            for term in subset.unseen:
                message = f"The coefficient {term.names[0]!r} is NaN. {describe_unseen(term)}"
                findings.append(Finding(message, problem.path_numbers(fitted)))
    return estimates, findings


def _estimate_and_check(problem: Problem, n_paths_in_call: int) -> tuple[Estimates, list[Finding]]:
    """Make each fit of a problem, and find what is wrong with it or suspect about it.

    False alarms add up over the paths of the user's call, so the checks are told their number.
    A short fit takes less time than its checks could, so only those that apply are called.
    """
    dataset = problem.dataset
    findings: list[Finding] = []
    # One drift can be fitted to any two increments, and a pooled fit is known to have those.
    several_coefficients = dataset.data.n_axes > 1 or dataset.mean.terms != ()
    if several_coefficients or not problem.pooled:
        failures.check_counts(problem, findings)
    failures.check_flat(problem, findings)

    likelihood = problem.likelihood
    family = likelihood.family
    if family.n_unknowns:
        if several_coefficients:  # columns that are collinear at one noise are collinear at all
            any_noise = family.noise(family.parameters(np.zeros((1, family.n_unknowns))))
            failures.check_columns(problem, findings, likelihood.factor_all(any_noise)[0])
        fit_ids = np.flatnonzero(~failures.failed_fits(problem, findings))
        estimates, doubtful = _estimate_noise(problem, fit_ids, n_paths_in_call)
    else:  # one sweep of the solver makes every fit
        factor, log_det = likelihood.factor_all(family.known_noise)
        if several_coefficients:
            failures.check_columns(problem, findings, factor)
        members = likelihood.members
        inference = Inference.from_factor(factor, log_det, members.n, members.df)
        estimates = Estimates(family.known_parameters(len(log_det)), inference)
        doubtful = []
    if out_of_range := estimates.inference.out_of_range():
        failures.fail_out_of_range(problem, findings, out_of_range)
    if findings:
        estimates.erase(failures.failed_fits(problem, findings))

    # Causes are reported before their effects: a wrong `kind` can make values look anomalous, and
    # anomalous values can make the estimated noise doubtful.
    if dataset.sampling.kind == "increments":
        findings += levels_as_increments(problem)
    else:
        findings += first_values(problem, estimates.parameters, n_paths_in_call)
    odd = anomalies.find(problem, estimates, n_paths_in_call)
    findings += anomalies.as_findings(problem, odd) if odd else joins(problem)
    if dataset.data.n_axes > 1:
        doubtful += unequal_axes(problem, estimates, n_paths_in_call)
    return estimates, findings + doubtful


def _estimate_noise(
    problem: Problem, fit_ids: Indices, n_paths_in_call: int
) -> tuple[Estimates, list[Finding]]:
    """Search for the noise of each fit in `fit_ids`, and return the estimates and any doubts.

    The problem's other fits get NaN.
    """
    likelihood = problem.likelihood
    estimates = Estimates.blank(len(problem.paths), problem.dataset, likelihood.family)
    estimates.inference.n[:] = likelihood.members.n
    estimates.inference.df[:] = likelihood.members.df
    if not len(fit_ids):
        return estimates, []

    optimum = maximise(likelihood, fit_ids)
    inference = likelihood.infer(optimum.parameters, fit_ids)
    # Intervals visit other H, at which the same data have a scale up to unit**2 away.
    unit = likelihood.family.unit
    inference.rss[inference.rss > _MAX_RSS * min(unit, 1 / unit) ** 2] = np.inf
    estimates.insert(fit_ids, Estimates(optimum.parameters, inference))
    in_range = np.delete(np.arange(len(fit_ids)), inference.out_of_range())
    optimum = Optimum._make(field[in_range] for field in optimum)
    return estimates, doubts(problem, fit_ids[in_range], optimum, n_paths_in_call)
