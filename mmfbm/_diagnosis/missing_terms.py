"""Terms that the mean may lack and no search of the residuals finds, so that each is tried in turn.

They are a drift that was fixed at 0, a bend in the trend, and a season of just two steps. Long
memory would otherwise take the first two for noise.
"""

from functools import partial

import numpy as np
from scipy import special

from .._fitting.checks.findings import REMEDY, Finding
from .._fitting.checks.places import Place
from .._fitting.checks.remedies import Remedy, add_ramp, add_season
from .._fitting.pooled import PooledFit
from .._model import Array
from .contest import Contest, Regressors, price
from .wording import LEVEL, in_doubt, try_events

# Bends are tried at these shares of the values. One that is nearer to an end is a few odd values.
_SHARES = np.linspace(0.1, 0.9, 9)
# And then at these distances from the best of those.
_REFINEMENTS = np.array([-0.05, -0.03, -0.015, 0.0, 0.015, 0.03, 0.05])
# The model's own data show a bend that gains this much in a few fits of a thousand.
_DECISIVE_GAIN = 8.0
# Periods that differ by less than this share of themselves are the same.
_SAME_PERIOD = 1e-3
# If a term gains less than this before the noise is fitted again, it will not be decisive after.
_HOPELESS_GAIN = 1.0


def missed_drift(fit: PooledFit, contest: Contest) -> list[Finding]:
    """Return the drift of a fit that has none, if it is beyond chance."""
    if fit.dataset.mean.drift or not contest.can_judge:
        return []
    power = int(fit.dataset.sampling.kind != "increments")  # their drift is a constant
    seen = "The series has a drift, which the model fixes at 0"
    return _if_decisive(fit, contest, lambda times: times[None] ** power, seen, {"fit_drift": True})


def missed_alternation(fit: PooledFit, contest: Contest) -> list[Finding]:
    """Return the season of two steps, the shortest that a grid can show, if it is beyond chance."""
    dataset = fit.dataset
    period = 2 * dataset.sampling.unit
    is_fitted = np.isclose(dataset.mean.periods, period, rtol=_SAME_PERIOD, atol=0).any()
    if is_fitted or not (dataset.sampling.whole and contest.can_judge):
        return []

    def alternation(times: Array) -> Array:
        return np.cos(np.pi * np.rint((times[None] - dataset.mean.epoch) / dataset.sampling.unit))

    seen = f"There is a season of period {period:.10g}"
    return _if_decisive(fit, contest, alternation, seen, add_season(dataset.mean.periods, period))


def _if_decisive(
    fit: PooledFit, contest: Contest, regressor: Regressors, seen: str, remedy: Remedy
) -> list[Finding]:
    """Return a finding if one more regressor, with a coefficient for each axis, gains enough."""
    n_axes = fit.dataset.data.n_axes
    gain = contest.try_regressors(regressor)
    if gain > _HOPELESS_GAIN:
        gain += contest.refit_noise(regressor)[0]
    # A noise that is fitted again gains by chance too, so it counts as one more coefficient.
    if 2 * gain < special.chdtri(n_axes + (not fit.exact), LEVEL):
        return []
    seen = f"{seen}: it gains {gain:.1f} in log-likelihood."
    worth = gain - price(fit, n_axes)
    return [Finding(f"{in_doubt(fit)} Try {REMEDY}.", seen=seen, remedy=remedy, gain=worth)]


def missed_bend(fit: PooledFit, contest: Contest) -> list[Finding]:
    """Return the change of slope that gains the most, if it is beyond chance."""
    dataset = fit.dataset
    if not (dataset.mean.drift and dataset.shares_times and contest.can_judge):
        return []
    times = contest.times[0]

    def ramp_at(share: float) -> partial[Array]:
        return partial(_ramp, times[round(share * (len(times) - 1))])

    gains = [contest.try_regressors(ramp_at(share)) for share in _SHARES]
    if max(gains) < _HOPELESS_GAIN:
        return []
    # The fitted noise has taken up much of the bend, so the noise without it shows the place best.
    share = _SHARES[np.argmax(gains)]
    _, noise = contest.refit_noise(ramp_at(share))
    share = max(share + _REFINEMENTS, key=lambda at: contest.try_regressors(ramp_at(at), noise))
    gain = contest.try_regressors(ramp_at(share)) + contest.refit_noise(ramp_at(share))[0]
    if gain < _DECISIVE_GAIN:
        return []

    place = Place.of(dataset, 0, round(share * (len(times) - 1)))
    return [
        Finding(
            f"{in_doubt(fit)} {try_events(fit)} Then theta is the slope before that. "
            "If it curves all along, put the square of the time from the middle in exog=.",
            seen=f"The trend bends: a new slope at {place} gains {gain:.1f} in log-likelihood.",
            remedy=add_ramp(place),
            gain=gain - price(fit, 2),
        )
    ]


def _ramp(start: float, times: Array) -> Array:
    return np.maximum(times - start, 0)[None]
