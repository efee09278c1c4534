"""The exact fit of the bins' means under each noise, and the average of those fits."""

from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from .._model import Array
from .._solvers.regression import regress
from .bins import Bins
from .laws import Laws
from .parts import covariances
from .prior import Prior


class Fits(NamedTuple):
    """The fits of some rows under each noise. Noises lie along the last axis.

    Attributes
    ----------
    weights : ndarray of shape (n_rows, n_noises)
        The posterior probability of each noise.
    centres : ndarray of shape (n_rows, n_wanted, n_noises)
        The estimates of the coefficients that were wanted.
    log_errors : ndarray of shape (n_wanted, n_noises)
        The logarithms of their standard errors, for a noise of size 1.
    log_scales : ndarray of shape (n_rows, n_noises)
        The logarithm of each noise's estimated size.
    df : int
    """

    weights: Array
    centres: Array
    log_errors: Array
    log_scales: Array
    df: int

    def mean(self) -> Array:
        """Return the posterior means of the coefficients, with shape (n_rows, n_wanted)."""
        return np.einsum("ik,ijk->ij", self.weights, self.centres)

    def typical_error(self) -> Array:
        """Return the geometric means of their standard errors."""
        logs = np.einsum("ik,ik->i", self.weights, self.log_scales)[:, None]
        return np.exp(logs + self.weights @ self.log_errors.T)

    def laws(self, column: int = -1) -> Laws:
        """Return the law of one coefficient in each row, averaged over the noises."""
        log_errors = self.log_scales + self.log_errors[column]
        return Laws.merge(self.weights, self.centres[:, column], log_errors, self.df)


class Averager:
    """Fits means over these `bins` under each noise of a `prior`."""

    def __init__(self, prior: Prior, bins: Bins) -> None:
        self.prior = prior
        self._parts = covariances(prior.table, bins)

    def fit(self, design: Array, means: Array, n_wanted: int = 1, *, rough: bool = False) -> Fits:
        """Fit each row of `means`, for the coefficients of the last `n_wanted` rows of `design`.

        A `rough` fit uses only a few of the noises.
        """
        prior = self.prior.thinned if rough else self.prior
        fits = regress(self._parts, prior.part_of, prior.sizes, design, means, n_wanted)
        df = design.shape[1] - len(design)
        log_scales = np.log(fits.rss / df) / 2
        # The restricted likelihood, with the noise's own size integrated out.
        weights = softmax(prior.log_weights - fits.log_det / 2 - df * log_scales, axis=1)
        return Fits(weights, fits.coef, np.log(fits.variances) / 2, log_scales, df)
