"""The verdict's findings about the distribution of the noise: its tails, and its size.

No argument mends these, so they have no remedy.
"""

import numpy as np

from .._exact.diagnostics import MIN_RESIDUALS
from .._fitting.checks import unequal
from .._fitting.checks.findings import Finding
from .._fitting.checks.places import Place
from .._fitting.pooled import PooledFit
from .evidence import Evidence
from .wording import LEVEL, in_doubt, write_pvalue

# One bad value makes up to this many large residuals.
_RESIDUALS_OF_AN_OUTLIER = 3
# A correlation this high between the size of a change and its level speaks for logarithms.
_GROWTH_CORRELATION = 0.1


def has_heavy_tails(evidence: Evidence) -> bool:
    """Whether normality fails, with a kurtosis that is high even without one bad value."""
    tests = evidence.tests
    if not tests.normality.pvalue < LEVEL:
        return False
    n_kept = len(tests.residuals) - _RESIDUALS_OF_AN_OUTLIER
    squares = np.partition(tests.residuals**2, n_kept)[:n_kept]
    excess_kurtosis = (squares**2).mean() / squares.mean() ** 2 - 3 if squares.any() else 0
    return bool(excess_kurtosis > (24 / n_kept) ** 0.5)  # its standard error


def unequal_sizes(fit: PooledFit) -> list[Finding]:
    """Return axes and paths whose noise differs in size. Only gross values come before them."""
    problem = fit.problem
    faults = []
    if fit.dataset.data.n_axes > 1:
        sizes = unequal.of_axes(problem, fit.estimates, problem.likelihood.fit_ids)
        if sizes.differ(LEVEL, LEVEL).item():
            seen = unequal.describe_axes(problem, sizes.alpha[0])
            seen += f" ({write_pvalue(sizes.pvalue.item())})."
            faults.append(Finding(f"{in_doubt(fit)} {unequal.FIT_APART}", seen=seen, gain=np.inf))
    if len(fit.dataset) > 1:
        sizes = unequal.of_paths(problem, fit.estimates)
        if sizes.differ(LEVEL, LEVEL).item():
            seen = (
                "The noise differs in size between the paths "
                f"({write_pvalue(sizes.pvalue.item())}), so the noisiest decide the fit."
            )
            message = f"{in_doubt(fit)} Use fit_each, or pool only paths that are alike."
            faults.append(Finding(message, seen=seen, gain=np.inf))
    return faults


def not_gaussian(
    fit: PooledFit, evidence: Evidence, heavy_tails: bool, explained: bool
) -> list[Finding]:
    """Return how the residuals differ from Gaussian noise of one variance.

    Other faults may have `explained` that, and then it is told only if the tails are heavy.
    """
    if explained and not heavy_tails:
        return []
    faults = _wrong_shape(fit, evidence, heavy_tails) + _changing_variance(fit, evidence)
    if not faults:
        return []
    message = faults[-1].message
    if not explained and fit.widening > 1:
        message += " The noise's other intervals were widened, and already allow for it."
    if fit.dataset.data.n_axes == 1 and _grows_with_level(fit):  # several axes are positions
        message += " The noise grows with the level, so the logarithm of Z may fit better."
    return [*faults[:-1], faults[-1]._replace(message=message)]


def _wrong_shape(fit: PooledFit, evidence: Evidence, heavy_tails: bool) -> list[Finding]:
    pvalue = evidence.tests.normality.pvalue
    if heavy_tails:
        place = Place.of(fit.dataset, evidence.outlier.row, evidence.outlier.place)
        seen = (
            f"The noise has heavy tails ({write_pvalue(pvalue)}), and is furthest out at {place}."
        )
    elif pvalue < LEVEL:
        seen = f"The noise is not Gaussian ({write_pvalue(pvalue)})."
    else:
        return []
    if not heavy_tails:  # values that are bounded, wrapped or of two kinds may hide anything
        return [Finding(f"{in_doubt(fit)} Look at a plot of the values.", seen=seen)]
    message = "That alone puts the interval of alpha2 in doubt"
    message += ", and leaves that of theta sound." if fit.dataset.mean.drift else "."
    return [Finding(message, seen=seen)]


def _changing_variance(fit: PooledFit, evidence: Evidence) -> list[Finding]:
    pvalue = evidence.tests.constant_variance.pvalue
    if not pvalue < LEVEL:
        return []
    several_paths = len(fit.dataset) > 1
    seen = (
        f"The variance changes over time{' or between paths' if several_paths else ''} "
        f"({write_pvalue(pvalue)}), so alpha2 is only an average, and its interval and forecasts "
        "are in doubt."
    )
    message = f"To see how, fit {'them' if several_paths else 'the periods'} apart."
    return [Finding(message, seen=seen)]


def _grows_with_level(fit: PooledFit) -> bool:
    """Whether the values are positive, and change by more where they are larger."""
    matrices = [batch.values for batch in fit.problem.likelihood.solver.batches]
    levels = np.concatenate([(values[:, 1:] + values[:, :-1]).ravel() for values in matrices])
    if len(levels) < MIN_RESIDUALS or min(values.min() for values in matrices) <= 0:
        return False
    sizes = np.concatenate([np.abs(np.diff(values)).ravel() for values in matrices])
    with np.errstate(all="ignore"):
        return bool(np.corrcoef(levels, sizes)[0, 1] > _GROWTH_CORRELATION + 2 / len(levels) ** 0.5)
