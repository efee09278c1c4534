"""What the pictures of a fit call things."""

from .._estimator import MMFBMEstimator
from .._fitting.pooled import PooledFit
from .._model.mean import Mean
from ._drawing import check_type, percent

QUANTITIES = {"path": "$Z(t)$", "levels": "level", "increments": "value", "averages": "value"}
# The legend names up to this many columns of exog.
_MAX_NAMES = 2


def fit_of(model: MMFBMEstimator) -> PooledFit:
    wanted = "a fitted MMFBMEstimator (of a pipeline, its last step; of a search, best_estimator_)"
    check_type(model, MMFBMEstimator, "model", wanted)
    return model._fit


def estimated(fit: PooledFit) -> str:
    family = fit.options.family
    if family.extras:
        return "estimated noise"
    return "estimated $H$" if family.fractional.free else "estimated weights"


def data_label(n_drawn: int, n_paths: int, axis: str | None = None) -> str:
    if n_paths == 1:
        return axis or "data"
    first = "first" if n_drawn == 1 else f"first {n_drawn}"
    count = f"{n_paths:,}" if n_drawn == n_paths else f"{first} of {n_paths:,}"
    return f"{axis}, {count} paths" if axis else f"{count} paths"


def band_label(level: float, name: str, treatment: str, fit: PooledFit) -> str:
    caveat = "" if fit.exact else f", {treatment} {estimated(fit)}"
    return f"{percent(level)} {name}{caveat}"


def literal(name: object) -> str:
    """Write a user's name so that Matplotlib neither typesets it nor hides it from the legend."""
    return str(name).replace("$", r"\$").lstrip("_")


def name_terms(mean: Mean, exog_names: tuple[str, ...]) -> str:
    """Name the terms of the mean that the trend line leaves out."""
    exog = list(map(literal, exog_names)) if len(exog_names) <= _MAX_NAMES else ["exog"]
    terms = ["seasons"] * bool(mean.periods) + exog
    return " and ".join(filter(None, [", ".join(terms[:-1]), *terms[-1:]]))


def axis_names(fit: PooledFit) -> list[str | None]:
    axes = fit.dataset.data.axes
    return [None] if axes is None or len(axes) == 1 else [literal(name) for name in axes]
