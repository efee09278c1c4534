"""The numbers that fitting produces. Every result is derived from them."""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from .._exact.inference import Inference
from .._input import Dataset
from .._model import Array, Indices
from .._model.family import Family


class Estimates(NamedTuple):
    """The estimates of one or more fits. A fit that failed has NaN.

    Attributes
    ----------
    parameters : ndarray of shape (n_fits, n_parameters)
        The noise of each fit, as a row of its `Family`.
    inference : Inference
        The sufficient statistics of the mean and of alpha2, at that noise.
    """

    parameters: Array
    inference: Inference

    @classmethod
    def blank(cls, n_fits: int, dataset: Dataset, family: Family) -> Self:
        """Return room for fits of a dataset, with NaN until each is inserted."""
        inference = Inference.blank(n_fits, dataset.data.n_axes, dataset.mean.n_columns)
        return cls(np.full((n_fits, family.n_parameters), np.nan), inference)

    def insert(self, fit_ids: Indices, other: "Estimates", columns: Indices | None = None) -> None:
        """Write `other` in the place of some fits. Its mean may have only some of the `columns`."""
        self.parameters[fit_ids] = other.parameters
        self.inference.insert(fit_ids, other.inference, columns)

    def erase(self, failed: NDArray[np.bool_]) -> None:
        """Put NaN for the fits that failed."""
        for values in (self.parameters, self.inference.coef, self.inference.rss):
            values[failed] = np.nan
        self.inference.df.clip(min=0, out=self.inference.df)
