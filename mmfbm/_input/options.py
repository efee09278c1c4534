"""The options of a model: its noise, its kind, and how to fit it."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._model import HURST_MARGIN, Noise
from .._model.family import Family
from .arguments import (
    KINDS,
    MAX_SCALE,
    Hurst,
    Weights,
    read_entries,
    read_number,
    read_option,
    read_positive,
)
from .dates.units import read_time_unit

# The search visits every nested model, and their number doubles with each component.
_MAX_UNKNOWN = 7


class Options(NamedTuple):
    """What to fit, and how."""

    family: Family
    h: float
    kind: str
    method: str
    solver: str
    seasons: tuple[float, ...] = ()
    drift: bool = True
    time_unit: str | None = None


def read_options(given: Mapping[str, Any]) -> Options:
    """Check the options among an estimator's attributes, or among a function's arguments."""
    kind, extra, drift = (
        read_option(given["kind"], "kind", KINDS),
        given["extra_noise"],
        given["fit_drift"],
    )
    if extra is not None:
        extra = read_option(extra, "extra_noise, if not None,", ("white", "ar1"))
    if not isinstance(drift, bool | np.bool_):
        raise ValueError(f"fit_drift must be True or False; got {drift!r}.")
    exposure = read_exposure(given["exposure"], kind)
    return Options(
        read_family(given["hurst"], given["weights"], kind, extra, exposure),
        read_positive(given["h"], "h", MAX_SCALE),
        kind,
        read_option(given["method"], "method", ("reml", "ml")),
        read_option(given["solver"], "solver", ("auto", "cholesky", "levinson", "statespace")),
        _read_seasons(given["seasons"]),
        bool(drift),
        read_time_unit(given["time_unit"]),
    )


def read_exposure(value: Any, kind: str) -> float:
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
    extra: str | None = None,
    exposure: float = 0.0,
    name: str = "hurst",
) -> Family:
    averaged = kind == "averages"
    entries = tuple(
        None if H is None else _read_hurst(H, name, averaged) for H in read_entries(hurst, name)
    )
    known: tuple[float, ...] | None
    if isinstance(weights, str):
        read_option(weights, "weights, if not None or a sequence of numbers,", ("estimate",))
        known = None if len(entries) > 1 else (1.0,)
    else:
        known = _read_weights(weights, entries, name)
    family = Family(entries, known, extra, exposure, averaged)
    if family.size > _MAX_UNKNOWN:
        raise ValueError(
            f"{name}={hurst!r}, weights={weights!r} and extra_noise={extra!r} leave {family.size} "
            f"parameters to estimate, and at most {_MAX_UNKNOWN} can be. Fix some of them, or use "
            "fewer components."
        )
    return family


def read_noise(hurst: Any, weights: Weights, kind: str, name: str = "hurst") -> Noise:
    """Read a noise that must be known."""
    family = read_family(hurst, weights, read_option(kind, "kind", KINDS), name=name)
    if family.size:
        raise ValueError(
            f"There are no data here to estimate from, so {name} and weights must be numbers; "
            f"got {name}={hurst!r}, weights={weights!r}."
        )
    return family.noise(family.known)


def read_other_noise(hurst: Any, noise: Noise, name: str) -> Noise:
    """Read another Hurst vector for `noise`.

    One of the same length keeps the weights. Another length keeps a common weight, or else
    shares their sum evenly, which keeps the variance at time 1.
    """
    count, weights = len(read_entries(hurst, name)), list(noise.weights)
    if count != len(weights):
        weights = [weights[0] if len(set(weights)) == 1 else sum(weights) / count] * count
    return read_noise(hurst, weights, "averages" if noise.averaged else "levels", name)


def _read_hurst(value: Any, name: str, averaged: bool) -> float:
    H, top = read_number(value, f"Each entry of {name}"), 1 + averaged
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
    if min(H, top - H) < HURST_MARGIN:
        raise ValueError(
            f"{name} must be at least {HURST_MARGIN:g} from 0 and {top}, where the covariance "
            f"becomes singular; got {value}."
        )
    return H


def _read_seasons(value: Any) -> tuple[float, ...]:
    if value is None or (isinstance(value, Sequence | np.ndarray) and np.shape(value) == (0,)):
        return ()
    return tuple(
        read_positive(period, "Each period in seasons") for period in read_entries(value, "seasons")
    )


def _read_weights(value: Weights, hurst: tuple[float | None, ...], name: str) -> tuple[float, ...]:
    if value is None:
        return (1.0,) * len(hurst)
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
