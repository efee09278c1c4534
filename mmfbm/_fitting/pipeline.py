"""From observed paths to fits: one fit of them all, or one of each."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._estimation.likelihood import Likelihood, range_error
from .._estimation.search import maximise
from .._exact.inference import Inference, infer, stack
from .._input.observations import Observations
from .._input.parameters import Options
from .._model import Array, Batch, Indices, Noise
from .._runtime.parallel import rows_per_task, run_tasks
from .._solvers import Solver, choose
from . import checks
from .checks import Finding


class Fits(NamedTuple):
    """An entry for each fit. `noise[i]` holds its Hurst parameters above its weights."""

    inference: Inference
    noise: Array


def fit_pooled(paths: Observations, options: Options) -> Fits:
    """Fit one model to all the paths, and warn of what is suspect."""
    paths.require(2 if paths.counts.sum() < 2 else 1)
    _, fits, findings = _fit(paths, options, solver_for(paths, options), pooled=True)
    if not fits.inference.in_range():
        raise ValueError(checks.ALL_FLAT)
    checks.report(findings, len(paths), "paths")
    return fits


def fit_separately(paths: Observations, options: Options, n_jobs: int | None) -> Fits:
    """Fit each path on its own. One that cannot be fitted gets NaN, and a warning."""
    solver, parts = solver_for(paths, options), list(split(paths, options))
    shared = None
    if len(parts) > 1 and not options.family.size and paths.counts.max() == paths.axis.n:
        shared = solver(options.family.known, paths.axis.grid)
        shared.prepare()
    tasks = ((paths.select(part), options, solver, False, shared) for part in parts)
    table, noise = np.full((5, len(paths)), np.nan), blank_noise(len(paths), options)
    findings = [Finding(checks.SHORT, np.flatnonzero(paths.counts < 2))]
    outcomes = run_tasks(_fit, tasks, n_jobs, blas=solver.uses_blas)
    for part, (rows, fits, found) in zip(parts, outcomes, strict=True):
        table[:, part[rows]], noise[part[rows]] = fits
        findings += [finding._replace(paths=part[finding.paths]) for finding in found]
    inference = Inference._make([*table[:4], np.where(paths.counts < 2, 0, paths.counts)])
    checks.report(findings, len(paths), "rows")
    return Fits(inference, noise)


def solver_for(paths: Observations, options: Options) -> type[Solver]:
    regular = bool((paths.counts == paths.axis.n).all()) and paths.axis.grid.regular
    return choose(options.solver, int(paths.counts.max()), regular)


def split(paths: Observations, options: Options) -> Iterator[Indices]:
    """Cut the paths that can be fitted into tasks, in order of length so that grids are shared."""
    order = np.argsort(-paths.values.lengths, kind="stable")
    order = order[paths.counts[order] >= 2]
    while len(order):
        size = rows_per_task(int(paths.values.lengths[order[0]]))
        size = min(size, 8) if options.family.size else size
        part, order = order[:size], order[size:]
        yield part


def ordered_noise(fits: Fits, options: Options) -> tuple[Array, Array]:
    """Return the Hurst parameters and the weights as users see them."""
    noise, family = fits.noise, options.family
    if not family.exchangeable:  # otherwise the search has sorted them
        noise = np.array([family.ordered(Noise(*pair)) for pair in noise])
    return noise[:, 0].copy(), noise[:, 1].copy()


def blank_noise(count: int, options: Options) -> Array:
    return np.full((count, 2, len(options.family.hurst)), np.nan)


def make_likelihood(batches: list[Batch], solver: type[Solver], options: Options) -> Likelihood:
    return Likelihood(batches, solver, options.family, options.method == "reml")


def _fit(
    paths: Observations,
    options: Options,
    solver: type[Solver],
    pooled: bool,
    shared: Solver | None = None,
) -> tuple[Indices, Fits, list[Finding]]:
    """Return the rows in the order of their fits, the fits, and what is suspect."""
    batches, family, kind = paths.batches(), options.family, options.kind
    rows = np.concatenate([group.rows for group in paths.groups])
    flat = checks.flat_rows(paths, batches)
    findings = [Finding(checks.FLAT_POOLED if pooled else checks.FLAT, rows[flat])]
    noise = blank_noise(1 if pooled else len(rows), options)
    parts = [Inference(np.nan, np.nan, np.nan, np.nan, 0)] * len(noise)
    if pooled or family.size:
        samples = (
            [batches] if pooled else [[b.select([i])] for b in batches for i in range(len(b.shift))]
        )
        for index in np.flatnonzero([not flat.all()] if pooled else ~flat):
            sample = samples[index]
            likelihood = make_likelihood(sample, solver, options)
            optimum = maximise(likelihood)
            parts[index], noise[index] = optimum.inference, optimum.noise
            messages = checks.doubts(likelihood, optimum, kind)
            messages += checks.layout(sample, optimum.noise, kind, len(rows), not family.size)
            findings += [Finding(text, None if pooled else rows[[index]]) for text in messages]
        return rows, Fits(stack(parts), noise), findings
    solvers = (
        shared if shared and b.grid is shared.grid else solver(family.known, b.grid)
        for b in batches
    )
    inference = stack(list(map(infer, solvers, batches)))
    if not (inference.in_range() | flat).all():
        raise range_error("Z")
    inference.theta[flat] = inference.rss[flat] = np.nan
    noise[:] = family.known
    if not flat.any():
        messages = checks.layout(batches, family.known, kind, 20 * len(rows), True, False)
        findings += [Finding(text, rows[:1]) for text in messages]
    return rows, Fits(inference, noise), findings
