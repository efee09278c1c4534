"""What the two scikit-learn estimators share."""

from typing import Any

from sklearn.base import BaseEstimator
from sklearn.utils import Tags

from ._fitting import storage


class Base(BaseEstimator):
    """An estimator that takes NaN as missing, and pickles in the package's own format."""

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags

    def __getstate__(self) -> dict[str, Any]:
        return storage.dump(self)

    def __setstate__(self, state: dict[str, Any]) -> None:
        storage.load(self, state)
