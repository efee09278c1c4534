"""The fitted attributes of `MMFBMEstimator`, such as `theta_`, computed when one is first read.

Computing them all takes as long as a short fit does, and many callers want only an interval.
"""

from typing import Any

import numpy as np
from sklearn.exceptions import NotFittedError

from ._base import ModelBase
from ._fitting.fit import Attributes
from ._fitting.pooled import PooledFit
from ._fitting.problem import solver_for

_ESTIMATES = [f"{name}_" for name in Attributes._fields]
_NAMES = (*_ESTIMATES, "fisher_information_", "solver_", "n_features_in_")


class FittedAttributes(ModelBase):
    """An estimator whose attributes with a trailing underscore all derive from `_fit`."""

    _fit: PooledFit

    def _keep(self, fit: PooledFit) -> None:
        """Replace any earlier fit. Nothing here can fail, so a fit that fails changes nothing."""
        stored = super().__dict__
        if "_fit" in stored:
            for name in _NAMES:
                stored.pop(name, None)
        stored["_fit"] = fit

    @property
    def __dict__(self) -> dict[str, Any]:
        """All the attributes. scikit-learn and its users list the fitted ones with `vars`."""
        stored = super().__dict__
        if "_fit" in stored and not all(name in stored for name in _NAMES):
            for name, value in zip(_NAMES, _values(stored["_fit"]), strict=True):
                stored.setdefault(name, value)
        return stored

    @__dict__.setter
    def __dict__(self, attributes: dict[str, Any]) -> None:
        replacement, stored = dict(attributes), super().__dict__
        stored.clear()
        stored.update(replacement)

    def __getattr__(self, name: str) -> Any:
        """Compute the fitted attributes, if `name` is one. Reading `__dict__` does that."""
        if name in _NAMES and name in self.__dict__:
            return self.__dict__[name]
        if name == "_fit":
            raise NotFittedError(
                f"This {type(self).__name__} instance is not fitted yet. Call 'fit' with "
                "appropriate arguments before using this estimator."
            )
        # Repeating the usual search raises the usual error, or that of a property which failed.
        return object.__getattribute__(self, name)


def _values(fit: PooledFit) -> list[Any]:
    """Return the value for each of `_NAMES`."""
    values = fit.attributes()
    # The Fisher information is diagonal: an entry for each axis's drift, and then one for alpha2.
    of_drifts = [d / values.alpha2 for d in np.ravel(values.information).tolist()]
    fisher = np.diag([*of_drifts, values.n_obs / 2 / values.alpha2 / values.alpha2])
    return [*values, fisher, solver_for(fit.dataset, fit.options).name, fit.dataset.width]
