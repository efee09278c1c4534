"""What the scikit-learn estimators share."""

from collections.abc import Callable
from functools import wraps
from inspect import signature
from operator import attrgetter
from typing import Any, TypeVar, cast

from sklearn.base import BaseEstimator
from sklearn.utils import Tags

from ._input.arguments import ExtraNoises, Seasons
from ._input.options import OPTION_NAMES, Options, read_options
from ._storage import estimator as storage

_get_options = attrgetter(*OPTION_NAMES)
_ABSENT = object()

Init = TypeVar("Init", bound=Callable[..., None])


def with_subclass_defaults(init: Init) -> Init:
    """Let a subclass's class attribute, such as ``fit_drift = False``, replace a default.

    Otherwise `init` would hide it behind an instance attribute. An argument still overrides it.
    """
    _, *names = signature(init).parameters

    @wraps(init)
    def initialise(self: Any, *arguments: Any, **keywords: Any) -> None:
        if type(self).__module__ != "mmfbm":
            for name in names[len(arguments) :]:
                default = getattr(type(self), name, _ABSENT)
                if default is not _ABSENT and not hasattr(default, "__get__"):  # not a property
                    keywords.setdefault(name, default)
        init(self, *arguments, **keywords)

    return cast(Init, initialise)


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


class ModelBase(Base):
    """An estimator that takes the arguments of a model."""

    # Defaults for options that an older pickle, or an older subclass's `__init__`, does not set.
    # They give the model that it had.
    extra_noise: ExtraNoises = None
    exposure: float = 0.0
    seasons: Seasons = None
    fit_drift: bool = True
    time_unit: str | None = None

    def _read_options(self) -> Options:
        return read_options(*_get_options(self))
