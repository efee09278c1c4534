"""`fit_each` as a pipeline step."""

from collections.abc import Callable
from functools import wraps
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import TransformerMixin
from sklearn.utils import metadata_routing
from sklearn.utils.validation import check_is_fitted, validate_data

from ._base import ModelBase, with_subclass_defaults
from ._fitting.checks.failures import require_increments
from ._fitting.example import Example
from ._fitting.frames import by_name, list_parameters, unfitted
from ._fitting.pipeline import fit_separately, set_aside_infinite
from ._fitting.problem import solver_for
from ._fitting.separate import SeparateFits
from ._input import Dataset, read_dataset, read_path_index, read_to_transform
from ._input.arguments import ExtraNoises, Hurst, Seasons, Weights
from ._input.arrays import in_memory
from ._input.options import Options
from ._model import Array


class MMFBMTransformer(TransformerMixin, ModelBase):
    """Turn each path into a row of features, by a separate fit.

    The features are ``theta``, ``alpha2`` and ``theta_t`` (the drift over its standard error);
    then each estimated H, as ``hurst`` or ``hurst_0``, ``hurst_1``, ...; then any estimated
    weights, as ``weights_0``, ..., and any extra noise. Coefficients follow ``theta``, under
    their names, and without `fit_drift` the two features of the drift are left out. A row that
    is constant, is an exact line or has fewer than two increments gives NaN, with a warning.

    Nothing is learnt from the training values. `transform` keeps to their number, their times
    (for paths that bring none), the phase of their seasons, and the `jumps` and `exog` of `fit`.
    With ``set_output(transform="pandas")``, the rows keep the labels of the paths.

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
        The times that the training paths shared, as numbers.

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

    @with_subclass_defaults
    def __init__(
        self,
        hurst: Hurst = None,
        h: float = 1.0,
        *,
        weights: Weights | str = None,
        kind: str = "path",
        method: str = "reml",
        solver: str = "auto",
        extra_noise: ExtraNoises = None,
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
            Paths in rows, or a list of paths of any lengths, or `Paths`.
        y : ignored
        times, jumps, exog
            As in `MMFBMEstimator.fit`, and shared by all paths. `transform` uses them too.

        Returns
        -------
        self
        """
        options = self._read_options()
        Z = in_memory(Z)
        dataset, _ = set_aside_infinite(read_dataset(Z, options, times, jumps, exog))
        _check_rows(dataset)
        require_increments(dataset, dataset.path_counts.max())
        solver_for(dataset, options)
        if dataset.data.exog is not None and dataset.data.exog.starts.any():
            raise ValueError(
                "transform has no exog argument, so all paths must share their times and one "
                "exog, with a row for each time. For regressors of their own, use fit_each."
            )
        _features(unfitted(dataset, options))  # their names must differ
        validate_data(self, Z, skip_check_array=True)
        self._example = Example.of(dataset, options)
        data = dataset.data
        shared = data.times is not None and dataset.shares_times and not data.labelled
        self.n_features_in_: int = dataset.width
        self.times_: Array | None = (
            self._example.dataset.times(0) + data.clock.origin if shared else None
        )
        return self

    def transform(self, Z: ArrayLike) -> Array:
        """Return an array of shape (n_paths, n_features_out)."""
        check_is_fitted(self)
        example, options = self._recall()
        Z = in_memory(Z)
        shape: tuple[int, ...] = getattr(Z, "shape", ())
        if len(shape) == 2 and (shape[-1] > 1 or np.ndim(np.asarray(Z)[0, 0]) == 0):
            validate_data(self, Z, skip_check_array=True, reset=False)
        dataset = read_to_transform(Z, example, options, lend_times=self.times_ is not None)
        _check_rows(dataset)
        fits = fit_separately(dataset, options, self.n_jobs, strict=False)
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
        return np.array(list(_features(unfitted(*self._recall()))), dtype=object)

    def _recall(self) -> tuple[Dataset, Options]:
        """Return a training path as today's options read it, and those options."""
        options = self._read_options()
        return self._example.under(options), options


def _check_rows(dataset: Dataset) -> None:
    """A pipeline needs a row out for each row in."""
    shape, transposed, order, _ = dataset.data.layout
    if transposed:
        raise ValueError("Z must hold paths in rows, and has dates down its rows. Pass Z.T.")
    if shape and order is None and shape[0] != len(dataset):
        raise ValueError(
            f"Z must hold paths in rows, and has 1 feature(s) (shape={shape}). Reshape your data "
            "with Z.reshape(1, -1) if it is one path."
        )


def _features(fits: SeparateFits) -> dict[str, Array]:
    features, ratios = [], []
    drifts = {"theta", *(f"theta_{axis}" for axis in fits.dataset.data.axes or ())}
    for name, estimate, estimated, _, se, _ in list_parameters(fits, None):
        if estimated:
            features.append((name, estimate))
            if name in drifts:
                ratios.append((f"{name}_t", estimate / se))
        if name == "alpha2":
            features += ratios
    return by_name(features)


def _accepting_z(method: Callable[..., Array]) -> Callable[..., Array]:
    """scikit-learn wraps a transformer's methods in ones that call their first argument X."""

    @wraps(method)
    def call(self: MMFBMTransformer, *arguments: Any, **keywords: Any) -> Array:
        for name in keywords.keys() & {"X", "Z"}:
            arguments = (keywords.pop(name), *arguments)
        return method(self, *arguments, **keywords)

    return call


def _keeping_labels(transform: Callable[..., Any]) -> Callable[..., Any]:
    """scikit-learn's wrapper gives pandas output the labels of the paths only if Z is pandas'."""

    @wraps(transform)
    def call(self: MMFBMTransformer, Z: Any) -> Any:
        features = transform(self, Z)
        if hasattr(features, "iloc") and not hasattr(Z, "iloc"):
            features.index = read_path_index(Z)
        return features

    return call


MMFBMTransformer.transform = _keeping_labels(MMFBMTransformer.transform)  # type: ignore[method-assign]
for _name in ("transform", "fit_transform"):
    setattr(MMFBMTransformer, _name, _accepting_z(getattr(MMFBMTransformer, _name)))
