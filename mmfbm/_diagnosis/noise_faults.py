"""The verdict's findings about the correlation of the noise: a better rival, or a failed test.

`tried` is always the list that `rivals` returns, best first. A rival at a `boundary` is never
advised.
"""

import math

from scipy import special

from .._exact.diagnostics import robust_independence_pvalue
from .._fitting.checks.findings import REMEDY, Finding
from .._fitting.checks.remedies import write_remedy
from .._fitting.pooled import PooledFit
from .evidence import Evidence
from .rivals import Rival, add_component
from .wording import LEVEL, in_doubt, what_another_kind_changes, without_a_model, write_pvalue

# Too much variance at long scales is hard to see and costly to miss, so this p-value earns a note.
_NOTE_LEVEL = 0.05
# Rivals whose log-likelihoods are closer than this are as good as each other.
_AS_GOOD = 2.0
# A standard error that is this many times too large or too small is worth a sentence.
_TELLING_RATIO = 1.5
# An estimate of H has a standard error of about this, over the root of the number of values.
_HURST_ERROR = 0.65


def is_correlated(evidence: Evidence) -> bool:
    """Whether the residuals are clearly correlated: at short lags, long scales or in a band."""
    tests = evidence.tests
    at_short_lags = max(tests.independence.pvalue, robust_independence_pvalue(tests.residuals))
    pvalue = min(at_short_lags, tests.long_range.pvalue, evidence.too_calm_pvalue)
    # A period that stands out from all, but not from those nearby, is a band and not a season.
    return pvalue < LEVEL or tests.season.pvalue < LEVEL <= evidence.season.local_pvalue


def better_rival(fit: PooledFit, tried: list[Rival]) -> Finding:
    """Advise the best of the decisive rivals, and name any others that are worth a look."""
    winners = [rival for rival in tried if rival.decisive and not rival.boundary]
    # Between noises that the data cannot tell apart, the one with the wider interval is safer.
    as_good = [rival for rival in winners if rival.worth > winners[0].worth - _AS_GOOD]
    best = winners[0]
    if not best.changes_kind:
        safest = max(as_good, key=lambda rival: 0 if rival.changes_kind else rival.error_ratio)
        best = safest if safest.error_ratio > _TELLING_RATIO * best.error_ratio else best
    sentences = [in_doubt(fit), *_what_it_does_to_theta(fit, best), f"Try {REMEDY}."]
    named = [rival for rival in as_good if rival is not best and not rival.changes_kind][:1]
    sentences += [f"Or {write_remedy(rival.remedy)}, which does about as well." for rival in named]
    if best.changes_kind:
        sentences += what_another_kind_changes(fit)
    # Such a rival is no remedy, but the one advised may mimic it and leave theta's error too small.
    if any(rival.boundary == "upper" and rival.gain > best.gain - _AS_GOOD for rival in tried):
        sentences.append(
            "A model with H or a correlation time at its upper end does as well, so the noise may "
            "vary more at long scales than these allow, and the intervals may stay too narrow."
        )
    sentences += without_a_model(fit)
    seen = f"{best.name} fits decisively better, by {best.raw_gain:.1f} in log-likelihood."
    return Finding(" ".join(sentences), seen=seen, remedy=best.remedy, gain=winners[0].worth)


def rival_at_boundary(fit: PooledFit) -> Finding:
    """Describe a fit that is beaten only by rivals with H at an end of its range."""
    look = "Look for a curved trend (exog=), or for values that were smoothed or differenced."
    return Finding(
        " ".join([in_doubt(fit), *without_a_model(fit), look]),
        seen="Another noise fits decisively better, but only with H at an end of its range, so it "
        "is no remedy.",
    )


def unexplained_correlation(fit: PooledFit, evidence: Evidence, tried: list[Rival]) -> Finding:
    """Describe a correlation that none of the rivals mends decisively."""
    tests = evidence.tests
    if tests.long_range.pvalue < LEVEL and fit.dataset.mean.n_columns:
        return _too_much_at_long_scales(fit, tests.long_range.pvalue, tried)

    pvalue = min(tests.independence.pvalue, tests.season.pvalue, tests.long_range.pvalue)
    if evidence.too_calm_pvalue < pvalue:
        seen = (
            "The residuals vary too little at long scales "
            f"({write_pvalue(evidence.too_calm_pvalue)}), so H overstates the long memory, and the "
            "intervals of the mean are too wide."
        )
    else:
        seen = f"The residuals are correlated ({write_pvalue(pvalue)}). {in_doubt(fit)}"
    better = [rival for rival in tried if rival.gain > _AS_GOOD and not rival.changes_kind]
    if evidence.too_calm_pvalue < pvalue:  # a noise that widens the interval further is no remedy
        better = [rival for rival in better if rival.error_ratio < 1]
    remedy = next((rival.remedy for rival in better if not rival.boundary), None)
    if remedy:
        advice = f"Try {REMEDY}."
    elif better:
        advice = "The noises that fit better have H at an end of its range."
    else:
        advice = "No other noise that was tried fits clearly better."
    advice += " Values further apart, or means over longer periods, depend less on short memory."
    return Finding(" ".join([advice, *without_a_model(fit)]), seen=seen, remedy=remedy)


def notes(fit: PooledFit, evidence: Evidence, tried: list[Rival]) -> list[Finding]:
    """Return the evidence that is too weak for a fault, but would change the story if true."""
    advisable = [rival for rival in tried if not rival.boundary]
    found = []

    error = _HURST_ERROR / fit.inference.df.item() ** 0.5
    looks_anomalous = abs(fit.noise.hurst[0] - 0.5) > special.ndtri(0.975) * error
    brownian = [rival for rival in advisable if rival.brownian and rival.gain > -_AS_GOOD / 2]
    if brownian and looks_anomalous:
        how = "about as well or better, so these data do not show that H is not 0.5"
        found.append(_also_fits(brownian[0], how))

    # A rival that may be right is worth a note if the trend's error hangs on it.
    for rival in advisable[:1] if not found else ():
        if rival.gain > _AS_GOOD / 2 and (changes := _what_it_does_to_theta(fit, rival)):
            seen = f"{rival.name} ({write_remedy(rival.remedy)}) fits a little better."
            # It is a remedy only if it has paid its price.
            remedy = rival.remedy if rival.worth > 0 else None
            sentences = changes + ["Try it."] * bool(remedy) + without_a_model(fit)
            found.append(Finding(" ".join(sentences), seen=seen, remedy=remedy))

    pvalue = evidence.tests.long_range.pvalue
    if pvalue < _NOTE_LEVEL and fit.dataset.mean.n_columns:
        seen = (
            f"The residuals vary rather much at long scales ({write_pvalue(pvalue)}), so the "
            "intervals of the mean may be too narrow."
        )
        remedy = add_component(fit.options)
        sentences = [f"Compare those with {REMEDY}."] if remedy else []
        found.append(Finding(" ".join(sentences + without_a_model(fit)), seen=seen, remedy=remedy))
    return found


def _what_it_does_to_theta(fit: PooledFit, rival: Rival) -> list[str]:
    """Return a sentence on the trend's interval, if the rival would change that much."""
    ratio = rival.error_ratio
    if not fit.dataset.mean.drift or rival.changes_kind or not 0 < ratio < math.inf:
        return []
    factor, fault = (ratio, "narrow") if ratio > 1 else (1 / ratio, "wide")
    if factor <= _TELLING_RATIO:
        return []
    rounded = float(f"{factor:.2g}")
    return [f"By that model, theta's interval is about {rounded:g} times too {fault}."]


def _too_much_at_long_scales(fit: PooledFit, pvalue: float, tried: list[Rival]) -> Finding:
    seen = (
        f"The residuals vary too much at long scales ({write_pvalue(pvalue)}), so the intervals of "
        "the mean are too narrow."
    )
    remedy = add_component(fit.options)
    if any(rival.boundary and rival.remedy == remedy for rival in tried):
        remedy = None
    advice = f"Try {REMEDY}. Or put" if remedy else "Put"
    sentences = [f"{advice} a curved trend in exog=.", *without_a_model(fit)]
    return Finding(" ".join(sentences), seen=seen, remedy=remedy)


def _also_fits(rival: Rival, how: str) -> Finding:
    return Finding(f"{rival.name} ({REMEDY}) fits {how}.", remedy=rival.remedy)
