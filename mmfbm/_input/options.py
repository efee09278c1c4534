"""The options of a model: its noise, its kind, and how to fit it."""

import inspect
import itertools
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._model import HURST_MARGIN, Noise
from .._model.extra_noise import EXTRA_NOISES, ExtraNoise
from .._model.family import Family
from .._model.fractional import Fractional
from .arguments import (
    KINDS,
    MAX_SCALE,
    ExtraNoises,
    Hurst,
    Seasons,
    Weights,
    read_entries,
    read_number,
    read_option,
    read_positive,
)
from .dates.units import read_time_unit

# The search visits every nested model, and their number doubles with each component.
_MAX_UNKNOWN = 7
_CHOICES = {
    "kind": KINDS,
    "method": ("reml", "ml"),
    "solver": ("auto", "cholesky", "levinson", "statespace"),
}
_VALID_CHOICES = frozenset(itertools.product(*_CHOICES.values()))


class Options(NamedTuple):
    """What to fit, and how: the options of `MMFBMEstimator`, checked and in standard forms.

    `family` holds all that concerns the noise, `seasons` the periods, and `drift` is `fit_drift`.
    """

    family: Family
    h: float
    kind: str
    method: str
    solver: str
    seasons: tuple[float, ...] = ()
    drift: bool = True
    time_unit: str | None = None

    def as_arguments(self) -> dict[str, Any]:
        """Return public arguments, of built-in types, that `read_options` reads as these."""
        fractional = self.family.fractional
        return {
            "hurst": fractional.hurst,
            "h": self.h,
            "weights": fractional.weights or "estimate",
            "kind": self.kind,
            "method": self.method,
            "solver": self.solver,
            "extra_noise": tuple(term.name for term in self.family.extras),
            "exposure": fractional.exposure,
            "seasons": self.seasons,
            "fit_drift": self.drift,
            "time_unit": self.time_unit,
        }


def read_options(
    hurst: Hurst,
    h: float,
    weights: Weights | str,
    kind: str,
    method: str,
    solver: str,
    extra_noise: ExtraNoises,
    exposure: float,
    seasons: Seasons,
    fit_drift: bool,
    time_unit: str | None,
) -> Options:
    """Check the options that every door shares."""
    choices = kind, method, solver
    if not (type(kind) is type(method) is type(solver) is str and choices in _VALID_CHOICES):
        kind, method, solver = map(read_option, choices, _CHOICES, _CHOICES.values())
    if fit_drift is not True and not isinstance(fit_drift, bool | np.bool_):
        raise ValueError(f"fit_drift must be True or False; got {fit_drift!r}.")
    extras = () if extra_noise is None else _read_extra_noise(extra_noise)
    return Options(
        read_family(hurst, weights, kind, extras, read_exposure(exposure, kind)),
        read_positive(h, "h", MAX_SCALE),
        kind,
        method,
        solver,
        () if seasons is None else read_seasons(seasons),
        bool(fit_drift),
        None if time_unit is None else read_time_unit(time_unit),
    )


#: The names of those options, in the order of `read_options`.
OPTION_NAMES = tuple(inspect.signature(read_options).parameters)


def options_among(arguments: Mapping[str, Any]) -> Options:
    """Check the options among a function's arguments."""
    return read_options(*[arguments[name] for name in OPTION_NAMES])


def read_exposure(value: Any, kind: str) -> float:
    if type(value) is float and not value:
        return 0.0
    exposure = read_number(value, "exposure")
    if not 0 <= exposure <= 1:
        raise ValueError(
            f"exposure is a fraction of a step, from 0 to 1; got {value}. Divide the exposure time "
            "by the time between values."
        )
    if exposure and kind != "levels":
        raise ValueError(
            f"exposure needs kind='levels'; got kind={kind!r}. Use that kind, or leave exposure "
            "out: kind='averages' takes each value as a mean over its whole step already."
        )
    return exposure and read_positive(exposure, "exposure", MAX_SCALE)


def read_family(
    hurst: Hurst,
    weights: Weights | str,
    kind: str,
    extras: tuple[ExtraNoise, ...] = (),
    exposure: float = 0.0,
    name: str = "hurst",
) -> Family:
    averaged = kind == "averages"
    entries = _read_hurst(hurst, name, 2 if averaged else 1)
    known: tuple[float, ...] | None
    if weights is None:
        known = (1.0,) * len(entries)
    elif isinstance(weights, str):
        read_option(weights, "weights, if not None or a sequence of numbers,", ("estimate",))
        known = None if len(entries) > 1 else (1.0,)
    else:
        known = _read_weights(weights, entries, name)
    family = Family(Fractional(entries, known, exposure, averaged), extras)
    if family.n_unknowns > _MAX_UNKNOWN:
        extra = tuple(term.name for term in extras) or None
        raise ValueError(
            f"{name}={hurst!r}, weights={weights!r} and extra_noise={extra!r} leave "
            f"{family.n_unknowns} parameters to estimate, and at most {_MAX_UNKNOWN} can be. Fix "
            "some of them, or use fewer components."
        )
    return family


def read_noise(hurst: Any, weights: Weights, kind: str, name: str = "hurst") -> Noise:
    """Read a noise that must be known."""
    family = read_family(hurst, weights, read_option(kind, "kind", KINDS), name=name)
    if family.n_unknowns:
        raise ValueError(
            f"There are no data here to estimate from, so {name} and weights must be numbers; "
            f"got {name}={hurst!r}, weights={weights!r}."
        )
    return family.known_noise


def read_other_noise(hurst: Any, noise: Noise, name: str) -> Noise:
    """Read another Hurst vector for `noise`.

    One of the same length keeps the weights. Another length keeps a common weight, or else
    shares their sum evenly, which keeps the variance at time 1.
    """
    count, weights = len(read_entries(hurst, name)), list(noise.weights)
    if count != len(weights):
        weights = [weights[0] if len(set(weights)) == 1 else sum(weights) / count] * count
    return read_noise(hurst, weights, "averages" if noise.averaged else "levels", name)


def _read_extra_noise(value: Any) -> tuple[ExtraNoise, ...]:
    names = list(value) if isinstance(value, list | tuple | np.ndarray) else [value]
    subject = "extra_noise, if not None or a sequence of these,"
    extras = tuple(EXTRA_NOISES[read_option(name, subject, list(EXTRA_NOISES))] for name in names)
    if len(set(extras)) < len(extras):
        raise ValueError(f"extra_noise may name each noise only once; got {value!r}.")
    return extras


def _read_hurst(value: Any, name: str, top: int) -> tuple[float | None, ...]:
    """Read a Hurst vector, whose range ends at `top`. None stands for an H to estimate."""
    entries = value if type(value) is tuple and value else tuple(read_entries(value, name))
    for H in entries:
        if H is not None and not (type(H) is float and HURST_MARGIN < H < top - HURST_MARGIN):
            return tuple(None if H is None else _read_one_hurst(H, name, top) for H in entries)
    return entries


def _read_one_hurst(value: Any, name: str, top: int) -> float:
    H = read_number(value, f"Each entry of {name}")
    if not 0 < H < top:
        hint = ""
        if 1 <= H < 2:
            hint = (
                f" If that is an MSD exponent (2H), pass {H / 2:g}. If each value is a mean over "
                "its period, kind='averages' takes H up to 2."
            )
        elif -0.5 < H <= 0:
            hint = f" If that is a memory parameter (d = H - 1/2), pass {H + 0.5:g}."
        raise ValueError(f"{name} must lie strictly between 0 and {top}; got {value}.{hint}")
    if not HURST_MARGIN <= H <= top - HURST_MARGIN:
        raise ValueError(
            f"{name} must be at least {HURST_MARGIN:g} from 0 and {top}, where the covariance "
            f"becomes singular; got {value}."
        )
    return H


def read_seasons(value: Any) -> tuple[float, ...]:
    """Read one period, or a sequence of them."""
    if isinstance(value, Sequence | np.ndarray) and np.shape(value) == (0,):
        return ()
    return tuple(
        read_positive(period, "Each period in seasons") for period in read_entries(value, "seasons")
    )


def _read_weights(value: Weights, hurst: tuple[float | None, ...], name: str) -> tuple[float, ...]:
    weights = tuple(read_number(w, "Each entry of weights") for w in read_entries(value, "weights"))
    if len(weights) != len(hurst):
        raise ValueError(
            f"weights needs one entry for each of the {len(hurst)} in {name}; got {value!r}."
        )
    if min(weights) < 0 or max(weights) == 0:
        raise ValueError(f"weights must be non-negative and not all zero; got {value!r}.")
    read_positive(max(weights), "The largest of weights", MAX_SCALE)
    if any(H is None and w == 0 for H, w in zip(hurst, weights, strict=True)):
        raise ValueError(
            f"weights={value!r} gives no weight to a component whose H is to be estimated. "
            "Remove that component."
        )
    return weights
