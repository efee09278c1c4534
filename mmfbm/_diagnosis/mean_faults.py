"""The verdict's findings about the mean: odd values, and a jump or a season that the model lacks.

The `gain` of a finding is net of its price, as `contest.py` has it. It is infinite for gross faults
of the values, which must be mended before anything else is judged.
"""

from functools import partial

import numpy as np

from .._exact.diagnostics import PlaceTestResult
from .._exact.shocks import Shock
from .._fitting.checks.anomalies import Anomaly, Sign, as_findings
from .._fitting.checks.findings import REMEDY, Finding
from .._fitting.checks.places import Place
from .._fitting.checks.remedies import add_jump, add_season
from .._fitting.pooled import PooledFit
from .._model.mean_terms import Season
from .contest import Contest, Regressors, price
from .evidence import Evidence
from .wording import LEVEL, in_doubt, try_events, what_another_kind_changes, write_pvalue

# A shock that moves theta by this many standard errors matters, even if heavy tails explain it.
_MOVES_THETA = 0.75
# So does one that is this many times the size of the residuals at the quantile below.
_DWARFING_RATIO = 10.0
_TAIL_QUANTILE = 0.98
# At the end of a path an outlier and a jump are the same, and their scores agree to this fraction.
_SAME_SCORE = 1e-6
# Two periods cannot be told apart if they differ by fewer cycles than this over the data's span.
_RESOLVED_CYCLES = 2


def odd_values(
    fit: PooledFit,
    contest: Contest,
    evidence: Evidence,
    anomalies: list[Anomaly],
    heavy_tails: bool,
) -> list[Finding]:
    """Return the repeated values, the outlier and the jump, if they stand out.

    `anomalies` holds what the screen of `fit` found, which is one at most. Under `heavy_tails` the
    tests reject too often, so a shock then counts only if it moves theta or dwarfs the tails.
    """
    gross = [finding._replace(gain=np.inf) for finding in as_findings(fit.problem, anomalies)]
    if gross and anomalies[0].sign == Sign.OUTLIER:  # a run of fill values passes for two jumps
        return [gross[0]._replace(message=f"{in_doubt(fit)} Put NaN for any fill value or error.")]
    if gross and anomalies[0].sign != Sign.JUMP:
        return gross

    faults = []
    # Each mimics the other. A tie goes to the outlier.
    for describe, shock, test, margin in (
        (_outlier, evidence.outlier, evidence.tests.outlier, _SAME_SCORE),
        (_jump, evidence.jump, evidence.tests.jump, -_SAME_SCORE),
    ):
        mimicked = shock.rival > abs(shock.score) * (1 + margin)
        matters = not heavy_tails or _moves_theta(fit, shock) or _dwarfs_tails(evidence, test)
        if test.pvalue < LEVEL and not mimicked and matters:
            faults.append(describe(fit, contest, shock, test))
    return faults or [finding._replace(message=in_doubt(fit)) for finding in gross]


def missed_season(fit: PooledFit, contest: Contest, evidence: Evidence) -> list[Finding]:
    """Return the strongest season, if it stands out both from all periods and from those nearby."""
    peak = evidence.season
    if max(peak.pvalue, peak.local_pvalue) >= LEVEL:
        return []
    df = fit.inference.df.item()
    gain = -df / 2 * np.log1p(-peak.share) - price(fit, 3)  # a period, a cosine and a sine
    gain += _gain_of_refit(fit, contest, partial(Season(peak.period).waves, epoch=0.0))
    periods = fit.dataset.mean.periods
    span = fit.dataset.end.item() - fit.dataset.mean.epoch
    seen = f"There is a season of period {peak.period:.10g} ({write_pvalue(peak.pvalue)})."
    if any(span * abs(1 / known - 1 / peak.period) < _RESOLVED_CYCLES for known in periods):
        advice = "It is close to one in seasons=, whose period may be off, or whose size may vary."
        remedy = None
    else:
        advice = f"Try {REMEDY}."
        remedy = add_season(periods, peak.period)
    return [Finding(f"{in_doubt(fit)} {advice}", seen=seen, remedy=remedy, gain=gain)]


def _outlier(fit: PooledFit, contest: Contest, shock: Shock, test: PlaceTestResult) -> Finding:
    place = Place.of(fit.dataset, shock.row, shock.place)
    return Finding(
        f"{in_doubt(fit, theta=_moves_theta(fit, shock))} If it is an error, put NaN there.",
        seen=f"{place}, which is {place.value:.8g}, is an outlier ({write_pvalue(test.pvalue)}).",
        gain=_gain(fit, test)
        + _gain_of_refit(fit, contest, lambda times: np.array([times == place.time], float)),
    )


def _jump(fit: PooledFit, contest: Contest, shock: Shock, test: PlaceTestResult) -> Finding:
    dataset = fit.dataset
    place = Place.of(dataset, shock.row, shock.place)
    if shock.place == 0 and dataset.sampling.kind == "path":
        return Finding(
            " ".join([in_doubt(fit), f"Try {REMEDY}.", *what_another_kind_changes(fit)]),
            seen=f"{place} is too far from Z(0) = 0 ({write_pvalue(test.pvalue)}).",
            remedy={"kind": "levels"},
            gain=np.inf,  # a larger noise only hides this
        )
    if len(dataset) > 1:
        advice = f"Split the path there or, if all the paths jump, try {REMEDY}."
    else:
        advice = try_events(fit)
    return Finding(
        f"{in_doubt(fit)} {advice}",
        seen=f"The level jumps at {place} ({write_pvalue(test.pvalue)}).",
        remedy=add_jump(place),
        gain=_gain(fit, test)
        + _gain_of_refit(fit, contest, lambda times: np.array([times >= place.time], float)),
    )


def _moves_theta(fit: PooledFit, shock: Shock) -> bool:
    alpha = fit.inference.alpha2_unbiased.item() ** 0.5
    return fit.dataset.mean.drift and shock.pull / alpha > _MOVES_THETA


def _dwarfs_tails(evidence: Evidence, test: PlaceTestResult) -> bool:
    """Whether a shock is far larger than the residuals that make the tails heavy."""
    sizes = np.abs(evidence.tests.residuals)
    return abs(test.statistic) > _DWARFING_RATIO * np.quantile(sizes, _TAIL_QUANTILE)


def _gain_of_refit(fit: PooledFit, contest: Contest, regressors: Regressors) -> float:
    """Return what a regressor of time gains once the noise no longer has to mimic it."""
    if not (contest.can_judge and fit.dataset.shares_times):
        return 0.0
    return contest.refit_noise(regressors)[0]


def _gain(fit: PooledFit, test: PlaceTestResult) -> float:
    """Return the log-likelihood that a regressor at the tested place would add, less its price."""
    df = fit.inference.df.item()
    return df / 2 * np.log1p(test.statistic**2 / test.df) - price(fit, 2)
