"""The spectrum of a noise about which little is assumed.

The coefficients of a series' discrete cosine transform are nearly independent for any noise with
stationary increments, and exactly so for white noise plus a random walk. Their variances are the
spectrum. Here it is a sum, with non-negative weights, of white noise, a random walk, and noises
that are flat up to some frequency and fall steeply after it. Such sums come close to any spectrum
that does not rise with frequency. The weights maximise Whittle's likelihood, by the multiplicative
updates of Itakura-Saito matrix factorisation.
"""

import numpy as np

from ..._model import Array

# Squares are pooled in bands whose ends are in this ratio, within which a spectrum changes little.
_BAND_RATIO = 1.25

# The likelihood, though not each weight, has settled after this many updates.
_N_UPDATES = 40


class Spectra:
    """The spectra allowed for `n` values. Arrays run over the n - 1 frequencies above zero."""

    def __init__(self, n: int) -> None:
        self.frequencies = np.pi * np.arange(1, n) / n
        # Differencing multiplies each coefficient by this.
        self.gains = 2 * np.sin(self.frequencies / 2)
        corners = 2.0 ** -np.arange(max(1, int(np.log2(n)) - 1))
        self._shapes = np.vstack(
            [np.ones(n - 1), self.gains**-2, 1 / (1 + (self.gains / corners[:, None]) ** 4)]
        )
        edges = _BAND_RATIO ** np.arange(np.log(n - 1) / np.log(_BAND_RATIO))
        self._starts = np.unique(edges.astype(np.intp)) - 1
        self._band_shapes = self.pool(self._shapes) / self.pool(np.ones(n - 1))

    def pool(self, values: Array) -> Array:
        """Return the sums over each band, along the last axis."""
        return np.add.reduceat(values, self._starts, axis=-1)

    def fit(self, squares: Array, counts: Array) -> tuple[Array, Array]:
        """Return the weights of the best spectrum, and its deviance, for each row of `squares`.

        `squares` (n_rows, n_bands) holds positive sums of squared coefficients, and `counts`
        (n_bands,) their degrees of freedom. The deviance is -2 log-likelihood, up to a constant.
        """
        shapes = self._band_shapes
        # Each shape starts as high as it can go while staying under the smoothed squares.
        smooth = _with_neighbours(squares) / _with_neighbours(counts)
        weights = (smooth[:, None, :] / shapes).min(axis=-1)
        for _ in range(_N_UPDATES):
            inverse = 1 / (weights @ shapes)
            weights *= ((squares * inverse**2) @ shapes.T) / ((counts * inverse) @ shapes.T)
        fitted = weights @ shapes
        return weights, np.log(fitted) @ counts + (squares / fitted).sum(axis=-1)

    def evaluate(self, weights: Array) -> Array:
        """Return the spectrum at each frequency."""
        return weights @ self._shapes

    def variogram(self, spectrum: Array, lag: float) -> float:
        """Return the variance of the difference between two values `lag` steps apart."""
        n = len(spectrum) + 1
        # The record says little about longer lags, so the noise is taken to go on as a walk.
        seen = min(lag, n / 2)
        return float(2 / n * spectrum @ (1 - np.cos(self.frequencies * seen)) * lag / seen)


def _with_neighbours(bands: Array) -> Array:
    """Return each band's sum with the band on either side of it."""
    total = bands.copy()
    total[..., 1:] += bands[..., :-1]
    total[..., :-1] += bands[..., 1:]
    return total
