"""A finished fit, and its results in the shapes that users get: estimates, intervals and tests."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import partial
from itertools import starmap
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import special

from .._estimation.posterior import Posterior
from .._exact.inference import Inference, log, pvalue
from .._exact.results import ConfidenceIntervals, Interval, TestResult, Values
from .._input import Dataset
from .._input.options import Options
from .._model import Array
from .._model.family import Quantity
from .._runtime.warnings import warn
from .estimates import Estimates
from .tested_hurst import read_tested_hurst

#: What intervals and tests are read from: the exact laws at a known noise, or their average over
#: an estimated one. Both have the same methods.
Law: TypeAlias = Inference | Posterior
#: Arrays by name. The first dimension of each runs over fits.
Answers: TypeAlias = dict[str, NDArray[Any]]
#: A function that reads answers from a law. It may be sent to other processes.
Query: TypeAlias = Callable[[Law], Answers]

#: The answers whose next two dimensions run over the axes and the columns of the mean.
BY_COLUMN = ("coef", "pvalues")
_BY_AXIS = (*BY_COLUMN, "theta")
# The posterior of several unknowns is only sure to hold this much of its weight.
_MAX_RESOLVED_LEVEL = 0.9999


class Attributes(NamedTuple):
    """The estimates, under the names that `FitEachResult` documents."""

    theta: Values
    theta_se: Values
    information: Values
    coef: Array
    coef_se: Array
    coef_names: NDArray[np.object_]
    alpha2: Values
    alpha2_unbiased: Values
    alpha_unbiased: Values
    log_likelihood: Values
    aic: Values
    bic: Values
    n_obs: Values
    df: Values
    hurst: Array
    weights: Array
    extra_noise_std: Values
    extra_noise_time: Values
    exact: bool


class Fit(ABC):
    """The data, the options and the estimates. Everything else is derived when it is asked for.

    Inside, arrays have a dimension over fits, and the mean's have one over axes too. Users get the
    first only for separate fits, and the second only if their data have axes. Indexing with
    `_fit_index` or `_axis_index` drops what they do not get.
    """

    #: Whether this is one fit of all the paths, rather than one of each.
    pooled: bool

    def __init__(self, dataset: Dataset, options: Options, estimates: Estimates) -> None:
        self.dataset = dataset
        self.options = options
        self.estimates = estimates
        self.inference = estimates.inference
        #: Whether the noise is known, so that intervals and tests are exact.
        self.exact = not options.family.n_unknowns

        self._fit_index: Any = 0 if self.pooled else slice(None)
        self._axis_index = self._fit_index, 0 if dataset.data.axes is None else ...
        coef, variance, *per_fit = estimates.inference
        # `inference` again, in the shapes that users get. For a pooled fit that makes `rss` and the
        # fields after it Python numbers, which are far faster than arrays of one.
        self._law = Inference(
            coef[self._axis_index],
            variance[self._axis_index],
            *(map(np.ndarray.item, per_fit) if self.pooled else per_fit),
        )

    def attributes(self) -> Attributes:
        """Return the estimates, in arrays of their own."""
        law, family, mean = self._law, self.options.family, self.dataset.mean
        first_regressor = int(mean.drift)
        coef = law.coef.copy()
        errors = law.standard_error
        log_likelihood = law.log_likelihood
        n_estimated = law.n - law.df + 1 + family.n_unknowns  # the mean's, alpha2, the noise's
        parameters = self._parameters()
        n_components = len(family.fractional.hurst)
        extras = self._extra_estimates() if family.extras else {}
        return Attributes(
            theta=self._drift(coef),
            theta_se=self._drift(errors),
            information=1 / self._drift(law.variance)
            if mean.drift
            else self._drift(coef) + math.inf,
            coef=coef[..., first_regressor:],
            coef_se=errors[..., first_regressor:],
            coef_names=np.array(mean.names, dtype=object),
            alpha2=law.alpha2,
            alpha2_unbiased=law.alpha2_unbiased,
            alpha_unbiased=law.alpha_unbiased,
            log_likelihood=log_likelihood,
            aic=2 * n_estimated - 2 * log_likelihood,
            bic=log(law.n) * n_estimated - 2 * log_likelihood,
            n_obs=law.n + 0,  # a copy, of an array or of a number
            df=law.df + 0,
            hurst=parameters[..., :n_components],
            weights=parameters[..., n_components : 2 * n_components],
            extra_noise_std=extras.get("extra_noise_std", 0 * law.rss),
            extra_noise_time=extras.get("extra_noise_time"),
            exact=self.exact,
        )

    def noise_estimate(self, quantity: Quantity) -> Values:
        """Return the estimate of one quantity of the noise."""
        value: Values = self._parameters()[..., quantity.column]
        value = value if value.ndim else value.item()
        return value**0.5 * self._law.alpha2**0.5 if quantity.scales_with_alpha else value

    def conf_int(self, level: float) -> ConfidenceIntervals:
        """Return the intervals of the mean, of alpha2 and of what was estimated of the noise."""
        quantities = () if self.exact else self.options.family.estimated_quantities
        self.check_level(level)
        ends = self.answer(partial(find_intervals, level, quantities))
        coef = split_intervals(ends["coef"])  # the drift's comes first
        if not self.dataset.mean.drift:  # it is fixed at 0, so its interval has no width
            coef.insert(0, Interval(self._drift(self._law.coef), self._drift(self._law.coef)))
        noise = self._noise_intervals(quantities, ends["noise"]) if quantities else {}
        return ConfidenceIntervals(
            coef[0], split_ends(ends["alpha2"]), coef=tuple(coef[1:]) or None, **noise
        )

    def check_level(self, level: float) -> None:
        """Warn if the ends of intervals at this level lie beyond what a posterior resolves."""
        if self.options.family.n_unknowns > 1 and level > _MAX_RESOLVED_LEVEL:
            warn(
                f"With several unknowns in the noise, intervals at a level above "
                f"{_MAX_RESOLVED_LEVEL} may be too narrow. Lower it, or give more of the noise."
            )

    def test(self, parameter: str, value: float, alternative: str) -> TestResult:
        """Test "theta" or "alpha2". The statistic is the one at the estimated noise."""
        if parameter == "theta" and not self.dataset.mean.drift:
            raise ValueError("fit_drift=False fixes theta at 0. To test it, fit the drift.")
        tails = self.answer(partial(_find_tails, parameter, value))[parameter]
        with np.errstate(all="ignore"):  # a value far from the estimate may overflow
            results = self._law.statistic(parameter, value), pvalue(tails, alternative)
        statistic, pvalues = (each if np.ndim(each) else float(each) for each in results)
        return TestResult(statistic, pvalues, self._law.df + 0)

    def test_hurst(self, value: float, alternative: str, component: Any) -> TestResult:
        """Test an estimated H. The statistic is about standard normal."""
        family = self.options.family
        quantity = family.quantities[read_tested_hurst(family.fractional, value, component)]
        statistic = self.answer(partial(_find_hurst_statistic, quantity, value))["statistic"]
        tails = special.ndtr(np.multiply.outer(statistic, (1, -1)))
        results = statistic, pvalue(tails, alternative), math.inf + 0 * statistic
        return TestResult._make(each if np.ndim(each) else float(each) for each in results)

    def answer(self, query: Query) -> Answers:
        """Put a query to each fit's law, and return its answers in the shapes that users get."""
        if self.exact:
            return query(self._law)
        answers, converged = self._query_posteriors(query)
        if not converged:
            warn(
                "The average over the estimated parameters did not converge, so the intervals "
                "and p-values are rough. Fix some entries of hurst, or use fewer components."
            )
        return {
            name: values[self._axis_index if name in _BY_AXIS else self._fit_index]
            for name, values in answers.items()
        }

    @abstractmethod
    def _query_posteriors(self, query: Query) -> tuple[Answers, bool]:
        """Return the answers of each fit's posterior, and whether all of those converged."""

    def _drift(self, by_column: Array) -> Values:
        """Return the drift's column. If it is not fitted it is 0, or NaN for a fit that failed."""
        if not self.dataset.mean.drift:
            by_column = (np.zeros((*by_column.shape[:-1], 1)).T + 0 * self._law.rss).T
        return by_column.item(0) if by_column.ndim == 1 else by_column[..., 0]

    def _parameters(self) -> Array:
        """Return a copy of the noise's parameters, in the order and the shape that users get."""
        family = self.options.family
        parameters = family.ordered(self.estimates.parameters)
        return parameters[0].copy() if self.pooled else family.fill_given(parameters)

    def _extra_estimates(self) -> dict[str, Values]:
        """Return the extra noises' sizes and times. Several of one name get a last dimension."""
        found = {}
        for name, alike in group_by_name(self.options.family.extra_quantities).items():
            values = list(map(self.noise_estimate, alike))
            found[name] = values[0] if len(alike) == 1 else np.stack(values, axis=-1)
        return found

    def _noise_intervals(self, quantities: Sequence[Quantity], ends: Array) -> dict[str, Any]:
        """Return the fields of `ConfidenceIntervals` that the estimated quantities fill.

        A given H beside an estimated one gets an interval of no width.
        """
        family, fields = self.options.family, dict[str, Any]()
        found = {each: ends[..., index, :] for index, each in enumerate(quantities)}
        for name, alike in group_by_name(family.quantities).items():
            if not any(each.estimated for each in alike):
                continue
            for given in (each for each in alike if not each.estimated):
                failed = 0 * self._law.rss  # NaN for a fit that failed, and otherwise 0
                found[given] = np.stack([self.noise_estimate(given) + failed] * 2, axis=-1)
            intervals = tuple(split_ends(found[each]) for each in alike)
            is_scalar = len(alike) == 1 and alike[0] in family.extra_quantities
            fields[name] = intervals[0] if is_scalar else intervals
        return fields


def find_intervals(level: float, quantities: Sequence[Quantity], law: Law) -> Answers:
    """Return the intervals of the mean, of alpha2 and of some quantities of an estimated noise.

    The keys are "coef", "alpha2" and "noise". The last dimension of each holds the two ends.
    """
    ends = {"coef": law.coef_interval(level), "alpha2": law.alpha2_interval(level)}
    if isinstance(law, Posterior):
        ends["noise"] = law.noise_interval(level, quantities)
    elif quantities:  # `SeparateFits` asks an exact law, only to learn the shapes
        ends["noise"] = np.empty((len(law.n), len(quantities), 2))
    return ends


def split_ends(ends: Array) -> Interval:
    """Return the interval whose two ends lie along the last dimension."""
    if ends.ndim == 1:
        return Interval(*ends.tolist())
    return Interval(ends[..., 0].copy(), ends[..., 1].copy())


def split_intervals(ends: Array) -> list[Interval]:
    """Return an interval for each entry of the last dimension but one."""
    if ends.ndim == 2:
        return list(starmap(Interval, ends.tolist()))
    return [split_ends(ends[..., index, :]) for index in range(ends.shape[-2])]


def group_by_name(quantities: Sequence[Quantity]) -> dict[str, list[Quantity]]:
    groups: dict[str, list[Quantity]] = {}
    for quantity in quantities:
        groups.setdefault(quantity.name, []).append(quantity)
    return groups


def _find_hurst_statistic(quantity: Quantity, value: float, law: Law) -> Answers:
    if isinstance(law, Posterior):
        return {"statistic": law.hurst_statistic(quantity, value)}
    return {"statistic": np.empty(len(law.n))}  # `SeparateFits` asks an exact law for the shape


def _find_tails(parameter: str, value: float, law: Law) -> Answers:
    with np.errstate(all="ignore"):  # a value far from the estimate may overflow
        return {parameter: law.tails(parameter, value)}
