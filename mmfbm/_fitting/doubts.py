"""Reasons to distrust an estimate of the noise, each with its likely cause."""

import math

import numpy as np
from scipy import special

from .._estimation.likelihood import Likelihood
from .._estimation.search import Optimum, maximise
from .._exact.inference import infer_pooled
from .._model import Batch, Grid, Noise
from .._model.family import Family
from .._solvers import StateSpace

# A log-likelihood ratio that a rough path of the model seldom reaches by chance.
_DECISIVE = 5

_UPPER = (
    "An estimate of H is at its upper boundary, near 1. If the data are levels passed as "
    "increments, use kind='levels'. Otherwise the trend may be curved, or the series short."
)
_LOWER = (
    "An estimate of H is at or near its lower boundary, 0. If the data are increments or a "
    "stationary series passed as levels, use kind='increments'. Otherwise measurement noise may "
    "dominate, or the series is short."
)
_REDUNDANT = (
    "The data cannot tell the components apart: a model with one fewer fits as well, so hurst_ "
    "and weights_ are poorly determined. Use fewer components, or read conf_int()."
)
_UNINFORMATIVE = "The series is too short to say anything about H. Pass hurst= if you know it."
_UNCONVERGED = (
    "The optimiser did not converge, so hurst_ and weights_ may not maximise the likelihood. "
    "Fix some entries of hurst, or use fewer components."
)


def doubts(likelihood: Likelihood, optimum: Optimum, kind: str) -> list[str]:
    """Return the text of each warning that applies."""
    family, (hurst, weights) = likelihood.family, optimum.noise
    if not family.size:
        return []
    estimates = [hurst[r] for r in family.free if weights[r]] or [0.5]
    mixture = len(hurst) > 1
    # A persistent stationary series, read as levels, gives a small H that is short of the boundary.
    rough_levels = kind != "increments" and not mixture and hurst[0] < 0.3
    applies = {
        _UPPER: max(estimates) > 0.99,
        _LOWER: min(estimates) < 0.01
        or (rough_levels and _stationary_lead(optimum.noise, likelihood.batches[0]) > _DECISIVE),
        _REDUNDANT: mixture and 2 * optimum.gain < special.chdtri(1, 0.05),
        _UNINFORMATIVE: not mixture and optimum.gain < 1e-6,
        _UNCONVERGED: not optimum.converged,
    }
    return [message for message, applying in applies.items() if applying]


def _stationary_lead(noise: Noise, batch: Batch) -> float:
    """Return the log-likelihood ratio for "the first path's values are stationary" over `noise`.

    Both are likelihoods of the differences of the first few thousand values. For the stationary
    model that is the restricted likelihood of the values themselves, taken as evenly spaced.
    """
    increments = batch.increments[:1, :4096]
    df = increments.size - 1
    if df < 20 or not np.ptp(increments[:, 1:]):
        return 0.0
    steps = None if batch.grid.steps is None else batch.grid.steps[1 : df + 1]
    differences = Batch.centred(Grid(df, batch.grid.unit, steps), increments[:, 1:])
    values = Batch.centred(Grid(df + 1, 1.0), increments.cumsum(axis=1))
    stationary = maximise(Likelihood([values], StateSpace, Family((None,), (1.0,)), True))
    constant = df * (math.log(2 * math.pi / df) + 1) / 2
    return (
        stationary.value - constant - infer_pooled(StateSpace, noise, [differences]).log_likelihood
    )
