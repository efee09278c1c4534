"""`fit_each` as a pipeline step."""

from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import TransformerMixin
from sklearn.utils import metadata_routing
from sklearn.utils.validation import check_is_fitted, validate_data

from ._base import Base
from ._fitting.pipeline import fit_rows, short_rows
from ._input.arrays import as_numbers
from ._input.parameters import Hurst, Settings, Weights, read_settings
from ._input.observations import Paths, read_paths
from ._model import Array
from ._runtime.warnings import warn


class MMFBMTransformer(TransformerMixin, Base):
    """Turn each path into a row of features, by a separate fit.

    The features are ``theta``, ``alpha2`` and ``theta_t`` (the drift over its standard error);
    then each estimated H, as ``hurst`` or ``hurst_0``, ``hurst_1``, ...; then any estimated
    weights, as ``weights_0``, ... A row that is constant, is an exact line or has fewer than two
    increments gives NaN, with a warning.

    Nothing is learnt from the training paths but their number of values and their `times`.

    Parameters
    ----------
    hurst, h, weights, kind, method, solver
        As in `MMFBMEstimator`.
    n_jobs : int, optional
        As in `fit_each`.

    Attributes
    ----------
    n_features_in_ : int
        The number of values in a path. Arrays must keep to it, and lists of paths need not.
    feature_names_in_ : ndarray of str
        The columns of the training data, if they were named.
    times_ : ndarray or None
        The times given to `fit`, which `transform` uses.

    Examples
    --------
    >>> import mmfbm
    >>> Z = mmfbm.simulate(200, 0.7, n_paths=5, random_state=0)
    >>> transformer = mmfbm.MMFBMTransformer()
    >>> transformer.fit_transform(Z).shape
    (5, 4)
    >>> transformer.get_feature_names_out().tolist()
    ['theta', 'alpha2', 'theta_t', 'hurst']
    """

    __module__ = "mmfbm"  # pickles name the public path
    __metadata_request__fit: ClassVar = {"Z": metadata_routing.UNUSED}
    __metadata_request__transform: ClassVar = {"Z": metadata_routing.UNUSED}

    def __init__(
        self,
        hurst: Hurst = None,
        h: float = 1.0,
        *,
        weights: Weights | str = None,
        kind: str = "path",
        method: str = "reml",
        solver: str = "auto",
        n_jobs: int | None = None,
    ) -> None:
        self.hurst = hurst
        self.h = h
        self.weights = weights
        self.kind = kind
        self.method = method
        self.solver = solver
        self.n_jobs = n_jobs

    def fit(self, Z: ArrayLike, y: Any = None, *, times: ArrayLike | None = None) -> Self:
        """Check the parameters and the paths.

        Parameters
        ----------
        Z : array-like of shape (n_paths, n_values)
            Paths in rows, or a list of paths of any lengths.
        y : ignored
        times : array-like of shape (n_values,), optional
            The times that all paths share.

        Returns
        -------
        self
        """
        paths = self._read(Z, times)
        if len(short_rows(paths)) == len(paths.values):
            raise paths.too_short(0, 2)
        paths.solver(self._settings().solver)
        validate_data(self, Z, skip_check_array=True)
        self.n_features_in_ = paths.axis.width
        self.times_ = None if times is None else paths.axis.value_times
        return self

    def transform(self, Z: ArrayLike) -> Array:
        """Return an array of shape (n_paths, n_features_out)."""
        check_is_fitted(self)
        if len(getattr(Z, "shape", ())) == 2:
            validate_data(self, Z, skip_check_array=True, reset=False)
        times = self.times_
        if times is not None and isinstance(Z, list | tuple):
            times = times[: max(map(np.size, Z), default=None)]
        paths, settings = self._read(Z, times), self._settings()
        if short := short_rows(paths):
            warn(
                f"{len(short)} of the {len(paths.values)} rows of Z have fewer than 2 observed "
                f"increments, first row {short[0]}, so their features are NaN."
            )
        if len(short) == len(paths.values):
            return np.full((len(short), len(self.get_feature_names_out())), np.nan)
        fits, family = fit_rows(paths, settings, self.n_jobs), settings.family
        inference, (hurst, weights) = fits.inference, fits.ordered_noise(family)
        columns = [inference.theta, inference.alpha2, inference.statistic("theta", 0.0)]
        columns += [hurst[:, family.free]] + ([] if family.weights else [weights])
        return np.column_stack(columns)

    def get_feature_names_out(self, input_features: ArrayLike | None = None) -> NDArray[np.object_]:
        """Return the names of the features. `input_features` is only checked."""
        check_is_fitted(self)
        if input_features is not None:
            given = np.asarray(input_features, dtype=object)
            if not np.array_equal(getattr(self, "feature_names_in_", given), given):
                raise ValueError("input_features is not equal to feature_names_in_.")
            if len(given) != self.n_features_in_:
                raise ValueError(
                    "input_features should have length equal to the number of features "
                    f"({self.n_features_in_}); got {len(given)}."
                )
        family = self._settings().family
        components = range(len(family.hurst))
        hurst = [f"hurst_{r}" if len(components) > 1 else "hurst" for r in family.free]
        weights = [] if family.weights else [f"weights_{r}" for r in components]
        return np.array(["theta", "alpha2", "theta_t", *hurst, *weights], dtype=object)

    def _settings(self) -> Settings:
        return read_settings(self.hurst, self.weights, self.method, self.solver)

    def _read(self, Z: ArrayLike, times: ArrayLike | None) -> Paths:
        shape = as_numbers(Z, "Z").shape
        if len(shape) == 1 or shape[1:] == (1,):  # a pipeline needs a row out for each row in
            raise ValueError(
                f"Z must hold paths in rows, and has 1 feature(s) (shape={shape}). Reshape your "
                "data with Z.reshape(1, -1) if it is one path."
            )
        return read_paths(Z, self.kind, self.h, times)
