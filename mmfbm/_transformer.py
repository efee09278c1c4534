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
from ._fitting.failures import path_counts, require_increments
from ._fitting.fits import Estimates, Fits
from ._fitting.frames import parameters
from ._fitting.pipeline import fit_separately
from ._fitting.problem import solver_for
from ._input.observations import Observations, read_observations
from ._input.parameters import Hurst, Options, Seasons, Weights, read_options
from ._model import Array


class MMFBMTransformer(TransformerMixin, Base):
    """Turn each path into a row of features, by a separate fit.

    The features are ``theta``, ``alpha2`` and ``theta_t`` (the drift over its standard error);
    then each estimated H, as ``hurst`` or ``hurst_0``, ``hurst_1``, ...; then any estimated
    weights, as ``weights_0``, ..., and any extra noise. Coefficients follow ``theta``, under
    their names, and without `fit_drift` the two features of the drift are left out. A row that
    is constant, is an exact line or has fewer than two increments gives NaN, with a warning.

    Nothing is learnt from the training paths but their number of values and their `times`.

    Parameters
    ----------
    hurst, h, weights, kind, method, solver, extra_noise, exposure, seasons, fit_drift, time_unit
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
        extra_noise: str | None = None,
        exposure: float = 0.0,
        seasons: Seasons = None,
        fit_drift: bool = True,
        time_unit: str | None = None,
        n_jobs: int | None = None,
    ) -> None:
        self.hurst = hurst
        self.h = h
        self.weights = weights
        self.kind = kind
        self.method = method
        self.solver = solver
        self.extra_noise = extra_noise
        self.exposure = exposure
        self.seasons = seasons
        self.fit_drift = fit_drift
        self.time_unit = time_unit
        self.n_jobs = n_jobs

    def fit(
        self,
        Z: ArrayLike,
        y: Any = None,
        *,
        times: ArrayLike | None = None,
        jumps: Any = None,
        exog: Any = None,
    ) -> Self:
        """Check the parameters and the paths.

        Parameters
        ----------
        Z : array-like of shape (n_paths, n_values)
            Paths in rows, or a list of paths of any lengths.
        y : ignored
        times, jumps, exog
            As in `MMFBMEstimator.fit`, and shared by all paths. `transform` uses them too.

        Returns
        -------
        self
        """
        options = read_options(vars(self))
        paths = self._read(Z, options, times, jumps, exog)
        require_increments(paths, path_counts(paths).max())
        solver_for(paths, options)
        if paths.data.exog is not None and paths.data.exog.starts.any():
            raise ValueError(
                "transform has no exog argument, so all paths must share one. Pass a row for each "
                "value, or use fit_each."
            )
        validate_data(self, Z, skip_check_array=True)
        self.n_features_in_ = paths.width
        longest = int(paths.data.values.lengths.argmax())
        self.times_ = None if times is None else paths.times(longest).copy()
        self._terms = {"jumps": jumps, "exog": exog}
        self._names = _feature_names(paths, options)
        return self

    def transform(self, Z: ArrayLike) -> Array:
        """Return an array of shape (n_paths, n_features_out)."""
        check_is_fitted(self)
        shape: tuple[int, ...] = getattr(Z, "shape", ())
        if len(shape) == 2 and (shape[-1] > 1 or np.ndim(np.asarray(Z)[0, 0]) == 0):
            validate_data(self, Z, skip_check_array=True, reset=False)
        times, options = self.times_, read_options(vars(self))
        if times is not None and isinstance(Z, list | tuple):
            times = times[: max(map(np.size, Z), default=None)]
        paths = self._read(Z, options, times, **self._terms)
        fits = fit_separately(paths, options, self.n_jobs, strict=False)
        return np.column_stack(list(_features(fits).values()))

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
        return np.array(self._names, dtype=object)

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        if state["format"] == 1 and hasattr(self, "times_"):  # any paths then had these features
            options = read_options(vars(self))
            self._terms = {}
            self._names = _feature_names(read_observations(np.ones(3), options), options)

    def _read(
        self, Z: ArrayLike, options: Options, times: Any, jumps: Any = None, exog: Any = None
    ) -> Observations:
        paths = read_observations(Z, options, times, jumps, exog)
        if len(paths) == 1 and (shape := np.asarray(Z).shape)[0] > 1:
            raise ValueError(  # a pipeline needs a row out for each row in
                f"Z must hold paths in rows, and has 1 feature(s) (shape={shape}). Reshape "
                "your data with Z.reshape(1, -1) if it is one path."
            )
        return paths


def _feature_names(paths: Observations, options: Options) -> list[str]:
    return list(_features(Fits(paths, options, Estimates.blank(1, paths, options), pooled=False)))


def _features(fits: Fits) -> dict[str, Array]:
    features, ratios = {}, {}
    for name, estimate, estimated, _, se, _ in parameters(fits, None):
        if estimated:
            features[name] = estimate
            if name.startswith("theta") and name not in fits.paths.mean.names:
                ratios[f"{name}_t"] = estimate / se
        if name == "alpha2":
            features |= ratios
    return features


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
