"""What a careful user would write without mmfbm. Each fit starts from a path and ends at theta."""

import numpy as np
import statsmodels.api as sm
from scipy import fft, linalg
from scipy.sparse.linalg import LinearOperator, cg

HURST, STEP = (0.65, 0.75, 0.85), 1 / 252


def autocovariance(n: int) -> np.ndarray:
    """The textbook formula, with one power for each lag and component."""
    variogram = sum((STEP * np.arange(n + 1)) ** (2 * H) for H in HURST)
    return np.append(variogram[1], np.diff(variogram, 2) / 2)


def gls(path: np.ndarray) -> float:
    n = len(path)
    model = sm.GLS(np.diff(path, prepend=0), np.full(n, STEP), linalg.toeplitz(autocovariance(n)))
    result = model.fit()
    result.conf_int()
    return result.params[0]


def dense(paths: np.ndarray) -> np.ndarray:
    """Factor once, and solve for every row."""
    n = paths.shape[-1]
    matrix = linalg.toeplitz(autocovariance(n)).T
    factor = linalg.cholesky(matrix, lower=True, overwrite_a=True, check_finite=False)
    increments = paths.copy()
    increments[..., 1:] -= paths[..., :-1]
    drift, data = (
        linalg.solve_triangular(factor, x, lower=True, overwrite_b=True, check_finite=False)
        for x in (np.full(n, STEP), increments.T)
    )
    np.einsum("i...,i...", data, data)  # the sum of squares, which any interval needs
    return drift @ data / (drift @ drift)


def toeplitz(path: np.ndarray) -> float:
    columns = np.column_stack([np.diff(path, prepend=0), np.full(len(path), STEP)])
    solved = linalg.solve_toeplitz(autocovariance(len(path)), columns, check_finite=False)
    return solved[:, 0].sum() / solved[:, 1].sum()


def conjugate_gradients(path: np.ndarray) -> float:
    """FFT products with T. Chan's circulant preconditioner. It gives no determinant."""
    n = len(path)
    lags, size = autocovariance(n), fft.next_fast_len(2 * n - 1, real=True)
    spectrum = fft.rfft(np.concatenate([lags, np.zeros(size - 2 * n + 1), lags[:0:-1]])).real
    k = np.arange(n)
    circulant = fft.rfft(((n - k) * lags + k * np.roll(lags[::-1], 1)) / n).real
    matrix = LinearOperator(
        (n, n), lambda x: fft.irfft(spectrum * fft.rfft(x, size), size)[:n], dtype=float
    )
    inverse = LinearOperator((n, n), lambda x: fft.irfft(fft.rfft(x) / circulant, n), dtype=float)
    data, drift = (
        cg(matrix, x, rtol=1e-10, M=inverse)[0]
        for x in (np.diff(path, prepend=0), np.full(n, STEP))
    )
    return data.sum() / drift.sum()


def circulant_embedding(n: int) -> np.ndarray:
    """One path by Davies and Harte's method, with real transforms."""
    spectrum = fft.dct(autocovariance(n + 1), type=1).clip(0)
    noise = np.random.default_rng(0).standard_normal(2 * n + 2).view(complex)
    noise[[0, -1]] = np.sqrt(2) * noise[[0, -1]].real
    noise *= np.sqrt(n * spectrum)
    return np.cumsum(fft.irfft(noise)[:n])
