"""What clearly fails in a pooled fit, which numbers that puts in doubt, and what to try."""

import textwrap
from typing import NamedTuple

import numpy as np
from scipy import special

from .._exact.diagnostics import MIN_RESIDUALS, PlaceTestResult
from .._exact.shocks import Shock
from .._fitting.checks import anomalies, unequal
from .._fitting.checks.anomalies import Sign
from .._fitting.checks.doubts import seasons_with
from .._fitting.checks.places import Place
from .._fitting.pooled import PooledFit
from .._model import Array, Form
from .evidence import Evidence, examine
from .rivals import Rival, is_decisive, rivals, with_component

# A test clearly fails below this p-value. With the rivals, over 97% of sound fits stay clean.
_LEVEL = 0.002
# Too much variance at long scales is hard to see and costly to miss, so this much earns a note.
_NOTE_LEVEL = 0.05
# A shift that moves theta by this many standard errors matters, even if heavy tails explain it.
_MOVES_THETA = 0.75
# Rivals whose log-likelihoods are closer than this are as good as each other.
_AS_GOOD = 2.0
# The correlation of the size of a change with its level that speaks for logarithms.
_GROWS = 0.1
_WIDTH = 88


class Fault(NamedTuple):
    """`gain` is about what the remedy would add to the log-likelihood, or 0 if there is none.

    It is net of the log(N) that the best of N places or periods gains by chance.
    """

    text: str
    gain: float = 0.0


def verdict(fit: PooledFit) -> str:
    if fit.inference.df.item() < MIN_RESIDUALS:
        return "Verdict: there are too few values to check the model."
    evidence = examine(fit)
    tests = evidence.tests
    serial = min(tests.independence.pvalue, tests.long_range.pvalue, evidence.too_calm) < _LEVEL
    found = anomalies.find(fit.problem, fit.estimates)
    heavy = not found and tests.normality.pvalue < _LEVEL and _has_heavy_tails(tests.residuals)
    # Noise of several sizes has heavy tails as a whole, and misleads the same tests.
    uneven = _of_sizes(fit)
    faults = _of_values(fit, evidence, found, heavy or bool(uneven)) + _of_season(fit, evidence)

    broad = tests.season.pvalue < _LEVEL <= evidence.season.local_pvalue
    tried = rivals(fit, thorough=serial or broad)
    others = [rival for rival in tried if not rival.boundary]
    if winners := [rival for rival in others if rival.decisive]:
        # A fault of the mean bends the noise, and the reverse. The much smaller one is an echo.
        faults.append(_of_rivals(fit, winners, tried))
        largest = max(fault.gain for fault in faults)
        faults = [fault for fault in faults if fault.gain >= largest / 2]
    elif not faults and (serial or broad):
        faults.append(_of_correlation(fit, evidence, tried))
    elif not faults and any(rival.decisive for rival in tried):
        faults.append(_of_boundary(fit))
    faults = sorted(faults + uneven, key=lambda fault: -fault.gain)
    notes = [] if faults else _other_readings(fit, others) + _long_scales(fit, evidence)
    if not uneven:
        faults += _of_distribution(fit, evidence, heavy, bool(faults))

    head = f"Verdict: {'a' if faults else 'no'} check clearly fails."
    if len(faults) > 1:
        head = (
            f"Verdict: {len(faults)} checks clearly fail. Mend the first, which may cause the rest."
        )
    return "\n".join([*notes, head, *(_wrap(f"- {fault.text}", "  ") for fault in faults)])


def _of_sizes(fit: PooledFit) -> list[Fault]:
    """Return axes and paths whose noise differs in size. Only gross values come before them."""
    problem, texts = fit.problem, []
    if fit.dataset.data.n_axes > 1:
        sizes = unequal.of_axes(problem, fit.estimates, problem.likelihood.fit_ids)
        if sizes.differ(_LEVEL, _LEVEL).item():
            texts.append(
                f"{unequal.describe_axes(problem, sizes.alpha[0])} ({_p(sizes.pvalue.item())}). "
                f"That puts {_numbers(fit)} in doubt. {unequal.FIT_APART}"
            )
    if len(fit.dataset) > 1:
        sizes = unequal.of_paths(problem, fit.estimates)
        if sizes.differ(_LEVEL, _LEVEL).item():
            texts.append(
                f"The noise differs in size between the paths ({_p(sizes.pvalue.item())}), so the "
                f"noisiest decide the fit. That puts {_numbers(fit)} in doubt. Use fit_each, or "
                "pool only paths that are alike."
            )
    return [Fault(text, np.inf) for text in texts]


def _of_values(
    fit: PooledFit, evidence: Evidence, found: list[anomalies.Anomaly], heavy: bool
) -> list[Fault]:
    """Return the repeated values, the outlier and the jump, if they stand out."""
    faults, signs = [], [anomaly.sign for anomaly in found]
    if found and signs[0] not in (Sign.OUTLIER, Sign.JUMP):
        text = f"{anomalies.describe(fit.problem, found[0])} {anomalies.MESSAGES[Sign(signs[0])]}"
        return [Fault(text, np.inf)]

    alpha = fit.inference.alpha2_unbiased.item() ** 0.5
    for sign, shock, test in (
        (Sign.OUTLIER, evidence.outlier, evidence.tests.outlier),
        (Sign.JUMP, evidence.jump, evidence.tests.jump),
    ):
        # Each mimics the other, and at the end of a path they are the same.
        mimicked = shock.rival > abs(shock.score) * (1 + (1e-6 if sign == Sign.OUTLIER else -1e-6))
        pull = shock.pull / alpha * fit.dataset.mean.drift
        if sign == Sign.OUTLIER and sign in signs:  # a run of fill values passes for two jumps
            text = anomalies.describe(fit.problem, found[0])
            text += f" That puts {_numbers(fit)} in doubt. Put NaN for any fill value or error."
            return [Fault(text, np.inf)]
        if test.pvalue < _LEVEL and not mimicked and (not heavy or pull > _MOVES_THETA):
            faults.append(_of_shift(fit, sign, shock, test, pull))
    if found and not faults:
        text = f"{anomalies.describe(fit.problem, found[0])} That puts {_numbers(fit)} in doubt."
        faults.append(Fault(text, np.inf))
    return faults


def _of_shift(
    fit: PooledFit, sign: Sign, shock: Shock, test: PlaceTestResult, pull: float
) -> Fault:
    place, df = Place.of(fit.dataset, shock.row, shock.place), fit.inference.df.item()
    gain = df / 2 * np.log1p(test.statistic**2 / test.df) - np.log(df)
    numbers = _numbers(fit, theta=sign == Sign.JUMP or pull > _MOVES_THETA)
    doubt = f"({_p(test.pvalue)}). That puts {numbers} in doubt."
    if sign == Sign.OUTLIER:
        text = f"{place}, which is {place.value:.8g}, is an outlier {doubt}"
        return Fault(f"{text} If it is an error, put NaN there.", gain)
    if (
        shock.place == 0 and fit.dataset.sampling.form == Form.PATH
    ):  # a larger noise only hides this
        text = f"{place} is too far from Z(0) = 0 {doubt} Try kind='levels'."
        return Fault(text + _as_levels(fit), np.inf)
    remedy = f"Try adding {place.as_jump}." if fit.dataset.mean.events else f"Try {place.as_jump}."
    if len(fit.dataset) > 1:
        remedy = f"Split the path there or, if all the paths jump, try {place.as_jump}."
    return Fault(f"The level jumps at {place} {doubt} {remedy}", gain)


def _of_season(fit: PooledFit, evidence: Evidence) -> list[Fault]:
    peak, seasons = evidence.season, fit.dataset.mean.periods
    if max(peak.pvalue, peak.local_pvalue) >= _LEVEL:
        return []
    remedy = f"Try {seasons_with(seasons, peak.period)}."
    span = fit.dataset.end.item() - fit.dataset.mean.epoch
    if any(span * abs(1 / period - 1 / peak.period) < 2 for period in seasons):
        remedy = "It is close to one in seasons=, whose period may be off, or whose size may vary."
    text = (
        f"There is a season of period {peak.period:.10g} ({_p(peak.pvalue)}). That puts "
        f"{_numbers(fit)} in doubt. {remedy}"
    )
    df = fit.inference.df.item()
    return [Fault(text, -df / 2 * np.log1p(-peak.share) - np.log(df))]


def _of_rivals(fit: PooledFit, winners: list[Rival], tried: list[Rival]) -> Fault:
    # A larger noise can mimic another kind, which is the simpler story if it does about as well.
    simpler = (
        rival
        for rival in winners
        if rival.changes_kind
        and rival.size < winners[0].size
        and not is_decisive(winners[0].gain - rival.gain, winners[0].size - rival.size)
    )
    best = next(simpler, winners[0])
    text = (
        f"{best.name} fits decisively better, by {best.gain:.1f} in log-likelihood. That puts "
        f"{_numbers(fit)} in doubt. Try {best.arguments}."
    )
    others = [rival for rival in winners if rival.arguments != best.arguments]
    close = [rival for rival in others if rival.gain > best.gain - _AS_GOOD][:1]
    named = [rival for rival in others if rival.changes_kind or rival in close]
    text += "".join(f" Or {rival.arguments} ({rival.gain:.1f})." for rival in named)
    if any(rival.changes_kind for rival in winners):
        text += _as_levels(fit)
    # Such a rival is no remedy, but the one advised may mimic it and leave theta's error too small.
    if any(rival.boundary == "upper" and rival.gain > best.gain - _AS_GOOD for rival in tried):
        text += (
            " A model with H at its upper end does as well, so the noise may vary more at long "
            "scales than these allow, and the intervals of the mean may stay too narrow."
        )
    return Fault(text, best.gain)


def _as_levels(fit: PooledFit) -> str:
    """Say what else changes when the values of a path, or increments, are read as levels."""
    dataset, text = fit.dataset, ""
    if dataset.sampling.form == Form.INCREMENTS and dataset.mean.drift:
        text += " In another kind, theta is the slope of Z and not its mean."
    if not dataset.sampling.has_level and dataset.mean.events and dataset.data.times is None:
        text += " In another kind the times start at 0, so take h off each time in jumps=."
    return text


def _of_boundary(fit: PooledFit) -> Fault:
    return Fault(
        "Another noise fits decisively better, but only with H at an end of its range, so it is no "
        f"remedy. That puts {_numbers(fit)} in doubt. Look for a curved trend (exog=), or for "
        "values that were smoothed or differenced."
    )


def _of_correlation(fit: PooledFit, evidence: Evidence, tried: list[Rival]) -> Fault:
    """Describe a correlation that none of the rivals mends decisively."""
    tests = evidence.tests
    if tests.long_range.pvalue < _LEVEL:
        larger = with_component(fit.options.family)
        remedy = f"Try {larger}. Or put a curved trend in exog=."
        if any(rival.boundary and rival.arguments == larger for rival in tried):
            remedy = "Put a curved trend in exog=: another component has H at an end of its range."
        return Fault(
            f"The residuals vary too much at long scales ({_p(tests.long_range.pvalue)}), so the "
            f"intervals of the mean are too narrow. {remedy}"
        )
    remedy = "No other noise that was tried fits clearly better."
    if better := [rival for rival in tried if rival.gain > _AS_GOOD and not rival.changes_kind]:
        inside = [rival for rival in better if not rival.boundary]
        remedy = "The noises that fit better have H at an end of its range."
        if inside:
            remedy = f"Try {inside[0].arguments}."
    pvalue = min(tests.independence.pvalue, tests.season.pvalue)
    seen = f"are correlated ({_p(pvalue)}). That puts {_numbers(fit)} in doubt."
    if evidence.too_calm < pvalue:
        seen = (
            f"vary too little at long scales ({_p(evidence.too_calm)}), so H overstates the long "
            "memory, and the intervals of the mean are too wide."
        )
    return Fault(
        f"The residuals {seen} {remedy} Values further apart, or means over longer periods, depend "
        "less on short memory."
    )


def _of_distribution(
    fit: PooledFit, evidence: Evidence, heavy: bool, explained: bool
) -> list[Fault]:
    """Return what is wrong with the residuals' law. Other faults may have `explained` it."""
    tests, faults = evidence.tests, []
    doubt = "That alone puts the interval of alpha2 in doubt"
    doubt += ", and leaves that of theta sound." if fit.dataset.mean.drift else "."
    if heavy:
        place = Place.of(fit.dataset, evidence.outlier.row, evidence.outlier.place)
        faults.append(
            f"The noise has heavy tails ({_p(tests.normality.pvalue)}), and is furthest out at "
            f"{place}. {doubt}"
        )
    elif tests.normality.pvalue < _LEVEL and not explained:
        faults.append(f"The noise is not Gaussian ({_p(tests.normality.pvalue)}). {doubt}")
    if tests.constant_variance.pvalue < _LEVEL and (heavy or not explained):
        where, parts = (
            (" or between paths", "them") if len(fit.dataset) > 1 else ("", "the periods")
        )
        faults.append(
            f"The variance changes over time{where} ({_p(tests.constant_variance.pvalue)}), so "
            "alpha2 is only an average, and its interval and forecasts are in doubt. To see how, "
            f"fit {parts} apart."
        )
    if faults and not explained and fit.widening > 1:
        faults[-1] += " The intervals that were widened already allow for it."
    if faults and fit.dataset.data.n_axes == 1 and _grows_with_level(fit):  # axes are positions
        faults[-1] += " The noise grows with the level, so the logarithm of Z may fit better."
    return [Fault(text) for text in faults]


def _grows_with_level(fit: PooledFit) -> bool:
    """Whether the values are positive, and change by more where they are larger."""
    rows = [batch.values for batch in fit.problem.likelihood.solver.batches]
    levels = np.concatenate([(each[:, 1:] + each[:, :-1]).ravel() for each in rows])
    if len(levels) < MIN_RESIDUALS or min(each.min() for each in rows) <= 0:
        return False
    sizes = np.concatenate([np.abs(np.diff(each)).ravel() for each in rows])
    with np.errstate(all="ignore"):
        return bool(np.corrcoef(levels, sizes)[0, 1] > _GROWS + 2 / len(levels) ** 0.5)


def _other_readings(fit: PooledFit, others: list[Rival]) -> list[str]:
    """Name the readings of the data that are as good as the user's, and would change the story."""
    # An estimate of H has a standard error of about 0.65 / sqrt(N).
    error = 0.65 / fit.inference.df.item() ** 0.5
    anomalous = abs(fit.noise.hurst[0] - 0.5) > special.ndtri(0.975) * error
    brownian = [rival for rival in others if rival.brownian and rival.gain > -_AS_GOOD / 2]
    kinds = [rival for rival in others if rival.changes_kind and rival.gain > _AS_GOOD / 2]
    notes = {
        "about as well or better, so these data do not show that H is not 0.5": (
            brownian if anomalous else []
        ),
        "a little better. Choose the kind from what the data are": kinds,
    }
    return [
        _wrap(f"{found[0].name} ({found[0].arguments}) fits {note}.")
        for note, found in notes.items()
        if found
    ]


def _long_scales(fit: PooledFit, evidence: Evidence) -> list[str]:
    pvalue = evidence.tests.long_range.pvalue
    if pvalue >= _NOTE_LEVEL or not fit.dataset.mean.n_columns:
        return []
    text = (
        f"The residuals vary rather much at long scales ({_p(pvalue)}), so the intervals of the "
        f"mean may be too narrow. Compare those with {with_component(fit.options.family)}."
    )
    return [_wrap(text)]


def _has_heavy_tails(residuals: Array) -> bool:
    """Whether the kurtosis is high even without the few residuals that one bad value makes."""
    squares = np.partition(residuals**2, -3)[:-3]
    excess = (squares**2).mean() / squares.mean() ** 2 - 3 if squares.any() else 0
    return bool(excess > (24 / len(squares)) ** 0.5)


def _numbers(fit: PooledFit, theta: bool = True) -> str:
    """List what a fault of the mean or of the noise can spoil."""
    names = ["theta", "alpha2"] if theta and fit.dataset.mean.drift else ["alpha2"]
    names += ["hurst"] * bool(fit.options.family.fractional.free)
    if len(names) == 1:
        return "alpha2 and its interval"
    return f"{', '.join(names)} and their intervals"


def _p(pvalue: float) -> str:
    return "p < 1e-10" if pvalue < 1e-10 else f"p = {pvalue:.1g}"


def _wrap(text: str, indent: str = "") -> str:
    """Break lines, but not within a p-value, a date or an argument."""
    text = text.replace("p = ", "p\0=\0").replace("p < ", "p\0<\0")
    lines = textwrap.fill(text, _WIDTH, subsequent_indent=indent, break_on_hyphens=False)
    return lines.replace("\0", " ")
