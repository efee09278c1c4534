"""`fit_each` as a pipeline step."""

from collections.abc import Callable
from functools import wraps
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import TransformerMixin
from sklearn.utils import metadata_routing
from sklearn.utils.validation import check_is_fitted, validate_data

from ._base import Base
from ._fitting.pipeline import fit_separately, ordered_noise, solver_for
from ._input.observations import Observations, read_observations
from ._input.parameters import Hurst, Weights, read_options
from ._model import Array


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
        paths, options = self._read(Z, times), read_options(vars(self))
        if paths.counts.max() < 2:
            paths.require(2)
        solver_for(paths, options)
        validate_data(self, Z, skip_check_array=True)
        self.n_features_in_ = paths.axis.width
        self.times_ = None if times is None else paths.axis.value_times
        return self

    def transform(self, Z: ArrayLike) -> Array:
        """Return an array of shape (n_paths, n_features_out)."""
        check_is_fitted(self)
        if len(shape := getattr(Z, "shape", ())) == 2 and (
            shape[1] > 1 or np.ndim(np.asarray(Z)[0, 0]) == 0
        ):
            validate_data(self, Z, skip_check_array=True, reset=False)
        times = self.times_
        if times is not None and isinstance(Z, list | tuple):
            times = times[: max(map(np.size, Z), default=None)]
        options = read_options(vars(self))
        fits, family = fit_separately(self._read(Z, times), options, self.n_jobs), options.family
        inference, (hurst, weights) = fits.inference, ordered_noise(fits, options)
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
            if len(given) not in (1, self.n_features_in_):  # one column can hold whole paths
                raise ValueError(
                    "input_features should have length equal to the number of features "
                    f"({self.n_features_in_}); got {len(given)}."
                )
        family = read_options(vars(self)).family
        components = range(len(family.hurst))
        hurst = [f"hurst_{r}" if len(components) > 1 else "hurst" for r in family.free]
        weights = [] if family.weights else [f"weights_{r}" for r in components]
        return np.array(["theta", "alpha2", "theta_t", *hurst, *weights], dtype=object)

    def _read(self, Z: ArrayLike, times: ArrayLike | None) -> Observations:
        paths = read_observations(Z, self.kind, self.h, times)
        if len(paths) == 1 and (shape := np.asarray(Z).shape)[0] > 1:
            raise ValueError(  # a pipeline needs a row out for each row in
                f"Z must hold paths in rows, and has 1 feature(s) (shape={shape}). Reshape "
                "your data with Z.reshape(1, -1) if it is one path."
            )
        return paths


def _accepting_z(method: Callable[..., Array]) -> Callable[..., Array]:
    """scikit-learn wraps a transformer's methods in ones that call their first argument X."""

    @wraps(method)
    def call(self: MMFBMTransformer, *arguments: Any, **keywords: Any) -> Array:
        if "Z" in keywords:
            arguments = (keywords.pop("Z"), *arguments)
        return method(self, *arguments, **keywords)

    return call


for _name in ("transform", "fit_transform"):
    setattr(MMFBMTransformer, _name, _accepting_z(getattr(MMFBMTransformer, _name)))
