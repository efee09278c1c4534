"""Stepwise regression of a series on steps, under a noise whose spectrum is fitted with them.

A step at position p is 0 before p and 1 from p on. In the cosine transform, generalised least
squares is weighted least squares, and a few transforms give the t statistic of a step at every
position: a matched filter. Each round adds the best few steps, and moves each to its best place
given the others. The spectrum is then fitted again, so a large step hides a small one for a round
at most. A step's evidence is a likelihood ratio in which the spectrum is refitted without the
step, so it has to explain the data better than a redder noise would.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from ..._model import Array, Indices
from .spectrum import Spectra
from .windows import orthonormal

# A step is tried at this t statistic. It is low, since steps not yet fitted inflate the spectrum.
_MIN_T_TO_TRY = 2.8

# The mean already holds a step if less than this share of the step's information is left.
_MIN_NEW_INFORMATION = 1e-6

# A band that the mean fits exactly keeps this many degrees of freedom, so that ratios are finite.
_MIN_COUNT = 1e-6


@dataclass(frozen=True)
class Steps:
    """Fitted steps, with an entry for each in the first four arrays."""

    positions: Indices  # increasing
    sizes: Array
    variances: Array  # of the sizes
    evidence: Array  # twice the log-likelihood ratio for the step, given the others
    spectrum: Array  # of the noise
    residuals: Array  # in the cosine transform


class StepRegression:
    """A series, and the columns of its mean other than the level, in the cosine transform.

    `floor` is the standard deviation of the values' rounding errors.
    """

    def __init__(self, values: Array, columns: Array, floor: float) -> None:
        self.n = len(values)
        self.spectra = Spectra(self.n)
        self.columns = orthonormal(_transform(columns))
        self._floor = floor
        self._values = _transform(values)
        self._values -= (self.columns @ self._values) @ self.columns

    def fit(self, positions: Indices, spectrum: Array | None = None) -> Steps:
        """Fit steps at `positions`, and the spectrum, which starts from `spectrum` or a walk's."""
        spectra = self.spectra
        steps = -np.sqrt(2 / self.n) * np.sin(np.outer(positions, spectra.frequencies))
        steps /= spectra.gains
        spectrum = spectra.gains**-2 if spectrum is None else spectrum
        for is_last in (False, True):
            scale = np.sqrt(spectrum)
            basis = orthonormal(self.columns / scale)
            white = np.vstack([self._values, steps]) / scale
            white -= (white @ basis.T) @ basis
            covariance = np.linalg.pinv(white[1:] @ white[1:].T, hermitian=True)
            # The product of each row with the whitened values is a step's size.
            duals = covariance @ white[1:]
            sizes = duals @ white[0]
            residuals = (white[0] - sizes @ white[1:])[None]
            variances = np.diag(covariance)
            if is_last:
                without_each = residuals + (sizes / variances)[:, None] * duals
                residuals = np.vstack([residuals, without_each])
            residuals *= scale
            leverage = _column_products(basis, basis) + _column_products(duals, white[1:])
            counts = np.maximum(spectra.pool(1 - leverage), _MIN_COUNT)
            squares = spectra.pool(residuals**2) + counts * self._floor**2
            weights, deviances = spectra.fit(squares, counts)
            spectrum = spectra.evaluate(weights[0])
        evidence = deviances[1:] - deviances[0]
        return Steps(positions, sizes, variances, evidence, spectrum, residuals[0])

    def propose(self, steps: Steps, allowed: NDArray[np.bool_], n_new: int) -> Indices:
        """Return the positions of `steps` and of up to `n_new` more, each at its best place.

        `allowed` (n,) is true where a step may start.
        """
        scan = _Scan(self, steps, allowed)
        positions = list(steps.positions)
        scan.settle(positions)
        for _ in range(n_new):
            squares = scan.t_statistics(positions)[0] ** 2
            if squares.max() < _MIN_T_TO_TRY**2:
                break
            positions.append(squares.argmax())
        scan.settle(positions)
        return np.sort(np.array(positions, dtype=np.intp))

    def t_statistics(self, steps: Steps, allowed: NDArray[np.bool_]) -> Array:
        """Return the t statistic of one more step at each position, or 0 where none can go."""
        return _Scan(self, steps, allowed).t_statistics(list(steps.positions))[0]


class _Scan:
    """The t statistics of a step at every position, under one spectrum."""

    def __init__(
        self, regression: StepRegression, steps: Steps, allowed: NDArray[np.bool_]
    ) -> None:
        n = regression.n
        scale = np.sqrt(steps.spectrum)
        basis = orthonormal(regression.columns / scale)
        residuals = steps.residuals / scale
        residuals -= (basis @ residuals) @ basis
        products = _step_products(np.vstack([residuals, basis]) / scale)
        self._column_products = products[1:]
        # The weighted product of the steps at p and q is kernel[|p - q|] - kernel[p + q].
        weights = np.concatenate([[0.0], (scale * regression.spectra.gains) ** -2, [0.0]])
        self._kernel = fft.irfft(weights)
        self._places = np.arange(n)
        information = self._kernel[0] - self._kernel[::2]
        self._least = np.where(allowed, _MIN_NEW_INFORMATION * information, np.inf)
        self._information = information - _column_products(products[1:], products[1:])
        self._rows: dict[int, Array] = {}
        self._scores = products[0] + steps.sizes @ self._products(list(steps.positions))

    def _products(self, positions: list[int]) -> Array:
        """Return the products of these steps with every step, once the columns are taken out."""
        for p in positions:
            if p not in self._rows:
                self._rows[p] = (
                    self._kernel[np.abs(self._places - p)]
                    - self._kernel[self._places + p]
                    - self._column_products[:, p] @ self._column_products
                )
        return np.array([self._rows[p] for p in positions]).reshape(-1, len(self._places))

    def t_statistics(self, positions: list[int], *, replace: bool = False) -> Array:
        """Return the t statistics of one more step, as one row.

        With `replace`, return a row for each of `positions`, for a step that takes its place.
        """
        products = self._products(positions)
        covariance = np.linalg.pinv(products[:, positions], hermitian=True)
        sizes = covariance @ self._scores[positions]
        duals = covariance @ products
        scores = (self._scores - sizes @ products)[None]
        information = (self._information - _column_products(duals, products))[None]
        if replace:
            variances = np.diag(covariance)[:, None]
            scores = scores + sizes[:, None] * duals / variances
            information = information + duals**2 / variances
        return scores / np.sqrt(np.where(information > self._least, information, np.inf))

    def settle(self, positions: list[int]) -> None:
        """Move the steps in `positions`, one at a time, for as long as that improves the fit."""
        for _ in range(2 * len(positions)):
            squares = self.t_statistics(positions, replace=True) ** 2
            current = squares[np.arange(len(positions)), positions]
            gains = squares.max(axis=1) - current * (1 + _MIN_NEW_INFORMATION)
            mover = int(gains.argmax())
            if gains[mover] <= 0:
                return
            positions[mover] = int(squares[mover].argmax())


def restore(coefficients: Array) -> Array:
    """Return the series with mean zero that has these cosine coefficients, along the last axis."""
    level = np.zeros((*coefficients.shape[:-1], 1))
    return fft.idct(np.concatenate([level, coefficients], axis=-1), norm="ortho")


def _transform(values: Array) -> Array:
    """Return the cosine coefficients along the last axis, without the level's."""
    return fft.dct(values, norm="ortho")[..., 1:]


def _step_products(coefficients: Array) -> Array:
    """Return the product of each row with the transform of the step at each position."""
    return np.cumsum(restore(coefficients)[:, ::-1], axis=1)[:, ::-1].copy()


def _column_products(left: Array, right: Array) -> Array:
    return np.einsum("ij,ij->j", left, right)
