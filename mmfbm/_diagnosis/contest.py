"""The data on which other models meet a fitted one, and the one scale on which all are judged.

A remedy's *gain* is what it adds to the restricted log-likelihood over the whole span, once the
noise has been fitted again. Its *price* is Schwarz's: half the log of the number of values, for
each number that it estimates. The verdict ranks remedies by the gain less the price.
"""

from collections.abc import Callable
from itertools import islice
from typing import NamedTuple

import numpy as np

from .._estimation.widening import widening
from .._fitting.pooled import PooledFit
from .._fitting.refit import Refit, as_levels, first_increments, without_regressors
from .._model import Array, Batch
from .._model.family import Family
from .residuals import parts

# A noise is searched for on this many increments. On longer paths it is then only refined.
_MAX_SEARCHED = 2**15
# A noise that is this far behind the user's on the searched increments is not refined.
_HOPELESS_LEAD = 10.0
# Of many paths, the first take part: up to `_MAX_SEARCHED` increments, and up to this many grids.
_MAX_GRIDS = 128
# With fewer increments or degrees of freedom than this, nothing is judged.
_MIN_DF = 20
# More regressors than this are taken off the values, since each would slow every sweep.
_MAX_REGRESSORS = 12

#: Returns some regressors, of shape (n_regressors, n_times), at the times of a path's values.
Regressors = Callable[[Array], Array]


class Outcome(NamedTuple):
    """How a family of noises fared.

    Attributes
    ----------
    gain : float
        Its restricted log-likelihood at its best noise, less that of the user's fit.
    parameters : ndarray of shape (1, n_parameters)
        That noise, as a row of `family`.
    coef : ndarray of shape (1, n_axes, n_columns)
        The coefficients of the mean at that noise.
    error_ratio : float
        The standard error of the first coefficient at that noise, over the one at the user's.
    """

    gain: float
    family: Family
    parameters: Array
    coef: Array
    error_ratio: float


class _Entry(NamedTuple):
    """A batch that takes part, with the axis of its rows and the times of its values."""

    batch: Batch
    axis: int
    times: Array


class Contest:
    """A fit's paths, or the first of very many, each over its whole span.

    Likelihoods can be compared only on the same differences. So for rivals of another kind, a path
    or increments are `read_as_levels`, and the user's model is restated for those.

    Attributes
    ----------
    times : list of ndarray
        The times of the values, for each batch of paths.
    is_long : bool
        Whether the paths are so long that a noise is searched for only on their first values.
    n_spent : int
        What to take off a rival's number of unknowns, to get its test's degrees of freedom: the
        unknowns that the user's noise fitted to these data, less any trends that a rival adds.
    """

    def __init__(self, fit: PooledFit, read_as_levels: bool = False) -> None:
        dataset = fit.dataset
        family = fit.problem.likelihood.family
        parameters = fit.estimates.parameters
        entries, is_complete = _choose_entries(fit, read_as_levels)
        self._batches = [entry.batch for entry in entries]
        self._axes = np.array([each.axis for each in entries for _ in each.batch.values], np.intp)
        self.times = [entry.times for entry in entries]
        self.n_spent = family.n_unknowns if is_complete else 0
        self.is_long = any(batch.grid.n > _MAX_SEARCHED for batch in self._batches)
        self._to_beat = np.nan
        if sum(batch.grid.n * len(batch.values) for batch in self._batches) < _MIN_DF:
            return

        n_trends = 0
        if read_as_levels and dataset.sampling.kind == "increments":
            family, parameters = _as_averages(family, parameters, dataset.sampling.unit)
            n_trends = dataset.data.n_axes * dataset.mean.drift
        self._parameters = parameters
        self._refit = Refit.pooled(self._batches, family, self._axes)
        self._shortened = self._refit
        if self.is_long:
            starts = [first_increments(_bare(fit, entry), _MAX_SEARCHED) for entry in entries]
            self._shortened = Refit.pooled(starts, family, self._axes)

        self._inference = inference = self._refit.infer(parameters)
        df = inference.df.item()
        self._to_beat = self._refit.likelihood.objective(inference).item()
        if n_trends:  # increments have none, so what trends explain is a part of a rival's gain
            with np.errstate(all="ignore"):
                explained = (inference.coef**2 / inference.variance).sum() / inference.rss.item()
            self._to_beat -= df / 2 * np.log1p(explained)
            self.n_spent -= n_trends

    @property
    def can_judge(self) -> bool:
        """Whether the values are enough, and the user's noise has a likelihood on them."""
        return np.isfinite(self._to_beat) and self._inference.df.item() >= _MIN_DF

    def try_noise(self, family: Family) -> Outcome:
        """Fit another family of noises."""
        refit = self._refit.with_family(family)
        shortened = self._shortened.with_family(family)
        best = shortened.best_noise()
        if self.is_long:
            lead = self._shortened.log_likelihood(self._parameters) - shortened.log_likelihood(best)
            best = best if lead > _HOPELESS_LEAD else refit.refined_noise(best)
        inference = refit.infer(best)
        gain = refit.likelihood.objective(inference).item() - self._to_beat
        errors = (each.standard_error[0, 0, :1].sum() for each in (inference, self._inference))
        with np.errstate(all="ignore"):  # a mean may have no coefficient
            return Outcome(gain, refit.likelihood.family, best, inference.coef, np.divide(*errors))

    def inflation(self, outcome: Outcome) -> float:
        """Return the factor by which heavy tails or clustered volatility inflate a gain."""
        if not outcome.family.n_unknowns:
            return 1.0
        likelihood = self._refit.with_family(outcome.family).likelihood
        # The gain does not depend on alpha, and so neither may its correction.
        shapes = [q._replace(scales_with_alpha=False) for q in outcome.family.estimated_quantities]
        factors = widening(likelihood, likelihood.fit_ids, outcome.parameters, outcome.coef, shapes)
        return factors.max()

    def try_regressors(self, regressors: Regressors, parameters: Array | None = None) -> float:
        """Return the gain of more regressors with the noise held: at `parameters`, or as fitted."""
        parameters = self._parameters if parameters is None else parameters
        before = (
            self._inference if parameters is self._parameters else self._refit.infer(parameters)
        )
        after = self._with(regressors).infer(parameters)
        with np.errstate(all="ignore"):  # a regressor that the mean has already gains nothing
            gain = before.df.item() / 2 * np.log(before.rss / after.rss).item()
        return gain if np.isfinite(gain) else 0.0

    def refit_noise(self, regressors: Regressors) -> tuple[float, Array]:
        """Return the further gain of refitting the noise beside more regressors, and that noise.

        A missing regressor passes for long memory, which then hides much of it.
        """
        refit = self._with(regressors)
        best = refit.refined_noise(self._parameters)
        with np.errstate(invalid="ignore"):
            gain = (refit.log_likelihood(best) - refit.log_likelihood(self._parameters)).item()
        return (gain, best) if 0 < gain < np.inf else (0.0, self._parameters)

    def _with(self, regressors: Regressors) -> Refit:
        batches = []
        for batch, times in zip(self._batches, self.times, strict=True):
            old = [] if batch.design is None else [batch.design]
            batches.append(batch._replace(design=np.vstack([*old, regressors(times)])))
        return Refit.pooled(batches, self._refit.likelihood.family, self._axes)


def price(fit: PooledFit, n_estimated: int) -> float:
    """Return what it costs a remedy to estimate so many more numbers."""
    return n_estimated * np.log(fit.inference.df.item()) / 2


def _bare(fit: PooledFit, entry: _Entry) -> Batch:
    """Take the fitted regressors off a batch, since a part of it may not tell them apart."""
    return without_regressors(entry.batch, fit.inference.coef[0, entry.axis, entry.batch.drift :])


def _as_averages(family: Family, parameters: Array, unit: float) -> tuple[Family, Array]:
    """Restate a noise of increments as the same noise of averages.

    The weights of averages are Allan variances, and those of increments are variances.
    """
    m = family.fractional.n_components
    parameters = parameters.copy()
    parameters[:, m : 2 * m] *= unit**2 * (2 - 2 ** (2 * parameters[:, :m] - 1))
    return family.with_fractional(averaged=True), parameters


def _choose_entries(fit: PooledFit, read_as_levels: bool) -> tuple[list[_Entry], bool]:
    """Return the batches that take part, and whether they are just the data that were fitted."""
    dataset = fit.dataset
    n_axes = dataset.data.n_axes
    chosen = []
    for axis in range(n_axes):
        room = _MAX_SEARCHED // n_axes
        for part in islice(parts(fit, axis), max(_MAX_GRIDS // n_axes, 1)):
            n = part.batch.grid.n
            batch = first_increments(part.batch, n, n_rows=max(room // n, 1))
            times = dataset.times(dataset.rows[part.rows[0]], part.group.observed)
            chosen.append(_Entry(batch, axis, times))
            room -= n * len(batch.values)
            if room <= 0:
                break
    has_all = sum(len(entry.batch.values) for entry in chosen) == len(dataset.rows)
    is_complete = has_all and not read_as_levels

    entries = []
    for entry in chosen:
        keeps_regressors = is_complete and entry.batch.n_columns <= _MAX_REGRESSORS
        batch = entry.batch if keeps_regressors else _bare(fit, entry)
        if not read_as_levels or batch.grid.n > 1:
            entries.append(entry._replace(batch=as_levels(batch) if read_as_levels else batch))
    return entries, is_complete
