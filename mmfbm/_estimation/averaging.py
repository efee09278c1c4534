"""Intervals and tests that carry the uncertainty of an estimated noise."""

import numpy as np
from scipy import optimize

from .._exact.inference import Inference, pvalue
from .._exact.results import ConfidenceIntervals, Interval, TestResult
from .._model import Noise
from .._runtime.warnings import warn
from .likelihood import Likelihood
from .posterior import effective_size, posterior
from .profile import profile_intervals


class Averaged:
    """The exact laws of theta and alpha2, averaged over the noise's unknown parameters.

    It answers `conf_int` and `test` as an `Inference` does. Both read the same averaged tail
    probabilities, so they agree.
    """

    def __init__(self, likelihood: Likelihood, noise: Noise, inference: Inference) -> None:
        self._likelihood, self._noise, self._inference = likelihood, noise, inference
        self._posterior = posterior(likelihood, likelihood.point(noise))
        if likelihood.family.size > 1 and effective_size(self._posterior.weights) < 50:
            warn(
                "The average over the estimated parameters did not converge, so the intervals "
                "and p-values are rough. Fix some entries of hurst, or use fewer components."
            )

    def conf_int(self, level: float) -> ConfidenceIntervals:
        family = self._likelihood.family
        hurst, weights = profile_intervals(self._likelihood, self._noise, self._posterior, level)
        conditional = self._posterior.inference.conf_int(level)
        return ConfidenceIntervals(
            self._interval("theta", conditional.theta, level),
            self._interval("alpha2", conditional.alpha2, level),
            hurst if family.free else None,
            weights if family.weights is None else None,
        )

    def test(self, parameter: str, value: float, alternative: str) -> TestResult:
        tails = (self._tail(parameter, value, side) for side in ("less", "greater"))
        plugged_in = self._inference.test(parameter, value, alternative)
        return plugged_in._replace(pvalue=pvalue(*tails, alternative=alternative))

    def _tail(self, parameter: str, value: float, alternative: str) -> float:
        _, inference, weights = self._posterior
        return min(float((weights * inference.tail(parameter, value, alternative)).sum()), 1.0)

    def _interval(self, parameter: str, conditional: Interval, level: float) -> Interval:
        """Solve for each end, which lies among the ends of the conditional intervals."""
        estimate, error = self._inference.theta, self._inference.theta_se
        # Scales on which the ends are of order 1, however widely they spread.
        forth, back = (
            (lambda x: np.arcsinh((x - estimate) / error), lambda y: estimate + error * np.sinh(y))
            if parameter == "theta"
            else (np.log, np.exp)
        )

        def excess(y: float, alternative: str) -> float:
            return self._tail(parameter, back(y), alternative) - (1 - level) / 2

        ends = (
            optimize.brentq(excess, y.min() - 0.01, y.max() + 0.01, (alternative,), xtol=1e-12)
            for y, alternative in zip(map(forth, conditional), ("greater", "less"), strict=True)
        )
        return Interval(*(float(back(end)) for end in ends))
