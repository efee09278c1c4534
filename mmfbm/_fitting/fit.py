"""A finished fit, and its results in the shapes that users get: estimates, intervals and tests."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .._estimation.posterior import Posterior
from .._exact.inference import Inference, pvalue
from .._exact.results import ConfidenceIntervals, Interval, TestResult, Values
from .._input import Dataset
from .._input.options import Options
from .._model import Array
from .._model.family import Quantity
from .._runtime.warnings import warn
from .estimates import Estimates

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


class Fit(ABC):
    """The data, the options and the estimates. Everything else is derived when it is asked for.

    Inside, arrays have a dimension over fits, and the mean's have one over axes too. Users get the
    first only for separate fits, and the second only if their data have axes. `_for_users` is the
    one place that drops them.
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

        coef, variance, *per_fit = estimates.inference
        shape = self._for_users
        self._law = Inference(shape(coef, True), shape(variance, True), *map(shape, per_fit))

    def attributes(self) -> dict[str, Any]:
        """Return the estimates under the names of `fit_each`'s result, in arrays of their own."""
        law, family, mean = self._law, self.options.family, self.dataset.mean
        first_regressor = int(mean.drift)
        n_parameters = law.n - law.df + 1 + family.n_unknowns
        with np.errstate(all="ignore"):  # a fit that failed has NaN throughout
            coef, errors = law.coef.copy(), law.standard_error
            log_likelihood = law.log_likelihood
            values = {
                "theta": self._drift(coef),
                "theta_se": self._drift(errors),
                "information": 1 / self._drift(law.variance),
                "coef": coef[..., first_regressor:],
                "coef_se": errors[..., first_regressor:],
                "alpha2": law.alpha2,
                "alpha2_unbiased": law.alpha2_unbiased,
                "alpha_unbiased": law.alpha_unbiased,
                "log_likelihood": log_likelihood,
                "aic": 2 * n_parameters - 2 * log_likelihood,
                "bic": np.log(law.n) * n_parameters - 2 * log_likelihood,
                "n_obs": law.n + 0,
                "df": law.df + 0,
                **self._noise_attributes(),
                "coef_names": np.array(mean.names, dtype=object),
                "exact": self.exact,
            }
        return {name: float(v) if type(v) is np.float64 else v for name, v in values.items()}

    def noise_estimate(self, quantity: Quantity) -> Values:
        """Return the estimate of one quantity of the noise."""
        value = self._parameters()[..., quantity.column]
        return np.sqrt(value) * self._law.alpha2**0.5 if quantity.scales_with_alpha else value[()]

    def conf_int(self, level: float) -> ConfidenceIntervals:
        family, mean = self.options.family, self.dataset.mean
        quantities = [] if self.exact else family.estimated_quantities
        ends = self.answer(partial(find_intervals, level, quantities))
        coef = [split_ends(ends["coef"][..., column, :]) for column in range(mean.n_columns)]
        if not mean.drift:
            coef.insert(0, split_ends(np.stack([self._drift(self._law.coef)] * 2, axis=-1)))
        noise = self._noise_intervals(quantities, ends["noise"]) if quantities else {}
        return ConfidenceIntervals(
            coef[0], split_ends(ends["alpha2"]), coef=tuple(coef[1:]) or None, **noise
        )

    def test(self, parameter: str, value: float, alternative: str) -> TestResult:
        """Test "theta" or "alpha2". The statistic is the one at the estimated noise."""
        if parameter == "theta" and not self.dataset.mean.drift:
            raise ValueError("fit_drift=False fixes theta at 0. To test it, fit the drift.")
        tails = self.answer(partial(_find_tails, parameter, value))[parameter]
        with np.errstate(all="ignore"):
            results = self._law.statistic(parameter, value), pvalue(tails, alternative)
        statistic, pvalues = (each if np.ndim(each) else float(each) for each in results)
        return TestResult(statistic, pvalues, self._law.df + 0)

    def answer(self, query: Query) -> Answers:
        """Put a query to each fit's law, and return its answers in the shapes that users get."""
        if self.exact:
            with np.errstate(all="ignore"):
                return query(self._law)
        answers, converged = self._query_posteriors(query)
        if not converged:
            warn(
                "The average over the estimated parameters did not converge, so the intervals "
                "and p-values are rough. Fix some entries of hurst, or use fewer components."
            )
        return {name: self._for_users(values, name in _BY_AXIS) for name, values in answers.items()}

    @abstractmethod
    def _query_posteriors(self, query: Query) -> tuple[Answers, bool]:
        """Return the answers of each fit's posterior, and whether all of those converged."""

    def _for_users(self, values: NDArray[Any], by_axis: bool = False) -> Any:
        """Drop the dimensions that users do not see. A single number becomes a Python one."""
        if by_axis and self.dataset.data.axes is None:
            values = values[:, 0]
        if not self.pooled:
            return values
        return values.item() if values.ndim == 1 else values[0]

    def _drift(self, by_column: Array) -> Values:
        """Return the drift's column. If it is not fitted it is 0, or NaN for a fit that failed."""
        if self.dataset.mean.drift:
            return by_column.T[0].T
        zeros = np.zeros(by_column.shape[:-1])
        zeros[np.isnan(self._law.rss)] = np.nan
        return zeros[()]

    def _parameters(self) -> Array:
        """Return a copy of the noise's parameters, in the order and the shape that users get."""
        family = self.options.family
        parameters = family.ordered(self.estimates.parameters)
        return self._for_users(parameters.copy() if self.pooled else family.fill_given(parameters))

    def _noise_attributes(self) -> dict[str, Any]:
        family = self.options.family
        hurst, weights, *_ = family.fractional.noise(self._parameters())
        found = {
            "hurst": hurst,
            "weights": weights,
            "extra_noise_std": 0 * self._law.rss,
            "extra_noise_time": None,
        }
        if family.extras:
            for name, alike in group_by_name(family.extra_quantities).items():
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
    """Return the intervals of the mean, of alpha2 and of some quantities of an estimated noise."""
    ends = {"coef": law.coef_interval(level), "alpha2": law.alpha2_interval(level)}
    if isinstance(law, Posterior):
        ends["noise"] = law.noise_interval(level, quantities)
    elif quantities:  # only the shape of this is used
        ends["noise"] = np.empty((len(law.n), len(quantities), 2))
    return ends


def split_ends(ends: Array) -> Interval:
    """Return the interval whose two ends lie along the last dimension."""
    if ends.ndim == 1:
        return Interval(*ends.tolist())
    return Interval(ends[..., 0].copy(), ends[..., 1].copy())


def group_by_name(quantities: Sequence[Quantity]) -> dict[str, list[Quantity]]:
    groups: dict[str, list[Quantity]] = {}
    for quantity in quantities:
        groups.setdefault(quantity.name, []).append(quantity)
    return groups


def _find_tails(parameter: str, value: float, law: Law) -> Answers:
    return {parameter: law.tails(parameter, value)}
