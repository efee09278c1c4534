"""The log-likelihood of new paths under a fit."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._estimation.likelihood import range_error
from .._exact.inference import infer
from .._input.observations import Observations, read_observations
from .._model import Array, Batch
from .._runtime.warnings import warn
from .checks import check_ignored_target, layout
from .fit import Fit
from .pipeline import solver_for


def score_new(fit: Fit, Z: ArrayLike, y: Any, times: ArrayLike | None) -> Array:
    """Score paths in the form of the training data, and on its times unless they bring theirs."""
    axis = fit.paths.axis
    inherited = times is None and axis.times is not None
    paths = read_observations(Z, axis.kind, axis.grid.unit, times, timed=inherited)
    if inherited and not axis.grid.regular:
        paths = _on_training_times(paths, fit.paths)
    check_ignored_target(y, paths)
    paths.require(1)
    batches = paths.batches()
    scores = _score(fit, paths, batches)
    for message in layout(batches, fit.noise, axis.kind, len(paths), False, False):
        warn(message)
    return scores


def score_training(fit: Fit) -> Array:
    return _score(fit, fit.paths, fit.paths.batches())


def _on_training_times(paths: Observations, training: Observations) -> Observations:
    remedy = "Pass its times=; in a search or a pipeline, route them with set_score_request."
    if paths.axis.n != training.axis.n:
        raise ValueError(
            f"The fit used times for {training.axis.width} values, and Z has {paths.axis.width}. "
            + remedy
        )
    # Many paths share their times, but another stretch of one series has its own.
    if len(paths.values) == len(training.values) == 1 and not np.array_equal(
        paths.values[0], training.values[0], equal_nan=True
    ):
        warn(f"Z is being scored at the irregular times of the training path. {remedy}")
    return Observations(paths.values, training.axis)


def _score(fit: Fit, paths: Observations, batches: list[Batch]) -> Array:
    solver, scores = solver_for(paths, fit.options), np.empty(len(paths.values))
    for (rows, *_), batch in zip(paths.groups, batches, strict=True):
        inference = infer(solver(fit.noise, batch.grid), batch)
        with np.errstate(all="ignore"):
            scores[rows] = inference.log_likelihood_at(fit.inference.theta, fit.inference.alpha2)
    if not np.isfinite(scores).all():
        raise range_error("Z, relative to the fit,")
    return scores
