"""The verdict's search for a trend that bends, which long memory would otherwise take for noise."""

from functools import partial

import numpy as np

from .._fitting.checks.findings import REMEDY, Finding
from .._fitting.checks.places import Place
from .._fitting.checks.remedies import add_ramp
from .._fitting.pooled import PooledFit
from .._model import Array
from .contest import Contest, price
from .wording import in_doubt

# Bends are tried at these shares of the values. One that is nearer to an end is a few odd values.
_SHARES = np.linspace(0.1, 0.9, 9)
# And then at these distances from the best of those.
_REFINEMENTS = np.array([-0.05, -0.03, -0.015, 0.0, 0.015, 0.03, 0.05])
# The model's own data show a bend that gains this much in a few fits of a thousand.
_DECISIVE_GAIN = 8.0
# If a bend gains less than this before the noise is fitted again, it will not be decisive after.
_HOPELESS_GAIN = 1.0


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
    advice = f"Try adding {REMEDY}." if dataset.mean.events else f"Try {REMEDY}."
    return [
        Finding(
            f"{in_doubt(fit)} {advice} Then theta is the slope before that. For a trend that "
            "curves all along, put the square of the time from the middle in exog=.",
            seen=f"The trend bends near {place}, by {gain:.1f} in log-likelihood.",
            remedy=add_ramp(place),
            gain=gain - price(fit, 2),
        )
    ]


def _ramp(start: float, times: Array) -> Array:
    return np.maximum(times - start, 0)[None]
