"""The verdict on a pooled fit: what clearly fails, which numbers are in doubt, and what to try.

`judge` collects and ranks the findings, and `write_verdict` prints them.
"""

import textwrap
from typing import NamedTuple

from .._exact.diagnostics import MIN_RESIDUALS
from .._fitting.checks import anomalies
from .._fitting.checks.exog_fills import exog_fills
from .._fitting.checks.findings import Finding
from .._fitting.pooled import PooledFit
from . import distribution_faults, mean_faults, noise_faults
from .contest import Contest
from .evidence import examine
from .missing_terms import missed_alternation, missed_bend, missed_drift
from .path_faults import moving_together
from .rivals import rivals

LINE_WIDTH = 88


class Verdict(NamedTuple):
    """What the checks of a fit found.

    Attributes
    ----------
    faults : list of Finding
        The checks that clearly fail, in the order in which to mend them.
    notes : list of Finding
        Weaker evidence against the model.
    checked : bool
        False if the values were too few to check.
    """

    faults: list[Finding]
    notes: list[Finding]
    checked: bool = True


def judge(fit: PooledFit) -> Verdict:
    """Make every check of a fit, and keep the faults that are not mere effects of another."""
    if fit.inference.df.item() < MIN_RESIDUALS:
        return Verdict([], [], checked=False)
    # The residuals would put the blame for a regressor's fill value on the values.
    if fills := exog_fills(fit.dataset, pooled=True):
        return Verdict(fills, [])
    evidence = examine(fit)
    odd = anomalies.find(fit.problem, fit.estimates)
    heavy_tails = not odd and distribution_faults.has_heavy_tails(evidence)
    # Noise of several sizes has heavy tails as a whole, and misleads the same tests.
    unequal = distribution_faults.unequal_sizes(fit)
    contest = Contest(fit)
    faults = mean_faults.odd_values(fit, contest, evidence, odd, heavy_tails or bool(unequal))
    seasons = mean_faults.missed_season(fit, contest, evidence) + missed_alternation(fit, contest)
    faults += seasons + missed_drift(fit, contest) + missed_bend(fit, contest)

    correlated = noise_faults.is_correlated(evidence)
    tried = rivals(fit, contest, thorough=correlated or bool(faults))
    if any(rival.decisive and not rival.boundary for rival in tried):
        faults.append(noise_faults.better_rival(fit, tried))
    elif not faults and correlated:
        faults.append(noise_faults.unexplained_correlation(fit, evidence, tried))
    elif not faults and any(rival.decisive for rival in tried):
        faults.append(noise_faults.rival_at_boundary(fit))
    # A fault of the mean bends the noise, and the reverse. A much smaller one is an echo.
    largest = max((fault.gain for fault in faults), default=0)
    faults = [fault for fault in faults if fault.gain == largest or fault.gain >= largest / 2]
    # A season that the paths share makes them move together, and has a remedy of its own.
    together = [] if seasons else moving_together(fit)
    faults = sorted(faults + unequal + together, key=lambda fault: -fault.gain)

    notes = [] if faults else noise_faults.notes(fit, evidence, tried)
    if not unequal:
        faults += distribution_faults.not_gaussian(fit, evidence, heavy_tails, bool(faults))
    return Verdict(faults, notes)


def write_verdict(verdict: Verdict) -> str:
    """Return the notes, a headline, and a list of the faults."""
    if not verdict.checked:
        return "Verdict: there are too few values to check the model."
    n_faults = len(verdict.faults)
    if n_faults > 1:
        headline = f"{n_faults} checks clearly fail. Mend the first, which may cause the rest."
    else:
        headline = f"{'a' if n_faults else 'no'} check clearly fails."
    notes = [_wrap(note.text) for note in verdict.notes]
    faults = [_wrap(f"- {fault.text}", indent="  ") for fault in verdict.faults]
    return "\n".join([*notes, f"Verdict: {headline}", *faults])


def _wrap(text: str, indent: str = "") -> str:
    """Break lines, but not within a p-value or a date."""
    text = text.replace("p = ", "p\0=\0").replace("p < ", "p\0<\0")
    lines = textwrap.fill(text, LINE_WIDTH, subsequent_indent=indent, break_on_hyphens=False)
    return lines.replace("\0", " ")
