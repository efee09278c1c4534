"""The level at which the verdict calls a test failed, and the phrases that its findings share."""

from .._fitting.checks.findings import REMEDY
from .._fitting.pooled import PooledFit

#: A test clearly fails below this p-value. With the rivals, over 97% of sound fits stay clean.
LEVEL = 0.0015


def write_pvalue(pvalue: float) -> str:
    return "p < 1e-10" if pvalue < 1e-10 else f"p = {pvalue:.1g}"


def in_doubt(fit: PooledFit, theta: bool = True) -> str:
    """Return the sentence that lists what a fault can spoil. Some faults spare `theta`."""
    names = ["theta", "alpha2"] if theta and fit.dataset.mean.drift else ["alpha2"]
    if fit.options.family.fractional.free:
        names.append("hurst")
    intervals = "its interval" if len(names) == 1 else "their intervals"
    return f"That puts {', '.join(names)} and {intervals} in doubt."


def try_events(fit: PooledFit) -> str:
    """Return the sentence that advises a remedy's events, which join any that the fit has."""
    return f"Try adding {REMEDY} to those given." if fit.dataset.mean.events else f"Try {REMEDY}."


def without_a_model(fit: PooledFit) -> list[str]:
    """Return the sentence that names `TrendEstimator`, if theta is a slope that it could give."""
    dataset = fit.dataset
    if not dataset.mean.drift or dataset.sampling.kind == "increments" or len(dataset) > 1:
        return []
    return ["If only the trend matters, TrendEstimator needs no model of the noise."]


def what_another_kind_changes(fit: PooledFit) -> list[str]:
    """Return sentences on what else changes when a path, or increments, are read as levels."""
    dataset = fit.dataset
    sentences = []
    if dataset.sampling.kind == "increments" and dataset.mean.drift:
        sentences.append("In another kind, theta is the slope of Z and not its mean.")
    if not dataset.sampling.has_level and dataset.mean.events and dataset.data.times is None:
        sentences.append("In another kind the times start at 0, so take h off each time in jumps=.")
    return sentences
