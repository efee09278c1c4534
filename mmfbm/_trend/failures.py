"""Why a series can have no trend, in the user's words."""

from collections.abc import Iterator
from contextlib import contextmanager

from .._fitting.checks.findings import Finding, Severity
from .._model import Indices


class Unfit(Exception):
    """Raised with a finding that holds for every series of a sample."""

    def __init__(self, finding: Finding) -> None:
        self.finding = finding


@contextmanager
def collected(findings: list[Finding], rows: Indices) -> Iterator[None]:
    """Turn an `Unfit` into a finding about these series, so that the others go on."""
    try:
        yield
    except Unfit as failure:
        findings.append(failure.finding._replace(numbers=rows))


def _fatal(message: str, seen: str = "") -> Finding:
    return Finding(message, seen=seen, severity=Severity.FATAL)


NO_VALUES = _fatal("There are no values, or all are missing.")
CONSTANT = _fatal("The values are constant, so there is no noise to measure a trend against.")
NO_NOISE = _fatal(
    "The values lie exactly on a line, or on the fitted mean, so there is no noise to measure a "
    "trend against. Pass the measured values, and not fitted or interpolated ones."
)


def infinite(when: str) -> Finding:
    return _fatal("Put NaN there if it is missing.", f"The value at {when} is infinite, or nearly.")


def too_few_times(n_values: int, n_regressors: int) -> Finding:
    seen = f"There are {n_values} values" if n_values > 1 else "There is 1 value"
    if n_regressors:
        seen += f" and {n_regressors} regressor{'s' * (n_regressors > 1)}"
    return _fatal(
        "A trend needs at least 10 values beyond the regressors, at different times. With fewer, "
        "give MMFBMEstimator a known noise.",
        f"{seen}.",
    )


def too_few_stretches(n_bins: int) -> Finding:
    return _fatal(
        "That is too few to show how the noise behaves over the span. Fit one stretch, drop some "
        "regressors, or give MMFBMEstimator a model of the noise.",
        f"The values crowd into {n_bins} short stretches of time.",
    )


def collinear(name: str, argument: str) -> Finding:
    return _fatal(
        f"At the observed times, {name} cannot be told apart from the level, the trend and the "
        f"other regressors. Remove it from {argument}."
    )
