"""What is kept of a pooled fit or of separate ones, and their estimates, intervals and tests."""

from collections.abc import Callable, Iterable
from copy import copy
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from .._estimation.posterior import Posterior
from .._exact.inference import Inference, pvalue
from .._exact.results import ConfidenceIntervals, Interval, TestResult, Values
from .._input import Dataset
from .._input.options import Options
from .._model import Array, Indices, Noise
from .._model.family import EXTRA, EXTRA_TIME, Family
from .._runtime.lazy import lazy
from .._runtime.warnings import warn
from .problem import Problem, build_problem
from .tasks import over_paths

#: Arrays by name, each with an entry for each fit.
Answers = dict[str, NDArray[Any]]


class Estimates(NamedTuple):
    """The noise's parameters and the sufficient statistics, with an entry for each fit."""

    parameters: Array
    inference: Inference

    @classmethod
    def blank(cls, count: int, dataset: Dataset, family: Family) -> Self:
        inference = Inference.blank(count, dataset.data.n_axes, dataset.mean.n_columns)
        return cls(np.full((count, family.width), np.nan), inference)

    def insert(self, places: Indices, other: "Estimates") -> None:
        self.parameters[places] = other.parameters
        self.inference.insert(places, other.inference)

    def erase(self, failed: NDArray[np.bool_], absent: NDArray[np.bool_] | None) -> None:
        """Put NaN for the fits that failed, and for the columns that a fit lacks."""
        if np.count_nonzero(failed):
            self.parameters[failed] = self.inference.coef[failed] = np.nan
            self.inference.rss[failed] = np.nan
            self.inference.df.clip(min=0, out=self.inference.df)
        if absent is not None:
            for values in (self.inference.coef, self.inference.variance):
                values.swapaxes(1, 2)[absent] = np.nan


@dataclass(eq=False)
class Fit:
    """The data, the options and the estimates. Everything else is derived when it is needed.

    Results are in the form that users get: without the axis over fits if the paths are `pooled`,
    and without the one over axes unless the data have them.
    """

    dataset: Dataset
    options: Options
    estimates: Estimates
    pooled: bool
    n_jobs: int | None = None
    #: That of a pooled fit. It is kept because the intervals use what the search tabulated.
    problem: Problem | None = None

    @property
    def exact(self) -> bool:
        return not self.options.family.size

    @property
    def inference(self) -> Inference:
        return self.estimates.inference

    @property
    def noise(self) -> Noise:
        """The noise of a pooled fit, with its components in the order that users see."""
        family = self.options.family
        return family.noise(family.ordered(self.estimates.parameters)[0])

    @property
    def posed(self) -> Problem:
        """The problem of a pooled fit."""
        self.problem = self.problem or build_problem(self.dataset, self.options, pooled=True)
        return self.problem

    @property
    def widening(self) -> float:
        """The most that a threshold for the noise of a pooled fit was raised by, or 1."""
        return 1.0 if self.exact else float(self._averaged.widening.max())

    def refuse_terms(self, call: str, terms: tuple[str, ...]) -> None:
        """Refuse a call that cannot honour one of these terms, if the model has it."""
        mean, family = self.dataset.mean, self.options.family
        present = {
            "fit_drift=False": not mean.drift,
            "seasons": mean.seasons,
            "jumps": mean.jumps,
            "exog": mean.exog_names,
            "several axes": self.dataset.data.n_axes > 1,
            "extra_noise": family.extra,
            "exposure": family.exposure,
        }
        if found := [term for term in terms if present[term]]:
            raise ValueError(
                f"{call} cannot allow for {' and '.join(found)}, which this fit has. Fit a model "
                "without that for this call."
            )

    def attributes(self) -> dict[str, Any]:
        """Return the estimates under the names of `fit_each`'s result."""
        law, family, drift = self._shown, self.options.family, int(self.dataset.mean.drift)
        parameters = family.ordered(self.estimates.parameters)
        noise = family.noise(parameters[0].copy() if self.pooled else family.fill_given(parameters))
        extra_time = np.asarray(noise.extra_time)[()] if family.extra == "ar1" else None
        with np.errstate(all="ignore"):  # a fit that failed has NaN throughout
            coef, errors, deviance = law.coef.copy(), law.standard_error, -2 * law.log_likelihood
            n_parameters = law.n - law.df + 1 + family.size
            values = {
                "theta": self._drift(coef),
                "theta_se": self._drift(errors),
                "information": 1 / self._drift(law.variance),
                "coef": coef[..., drift:],
                "coef_se": errors[..., drift:],
                "alpha2": law.alpha2,
                "alpha2_unbiased": law.alpha2_unbiased,
                "alpha_unbiased": law.alpha_unbiased,
                "log_likelihood": deviance / -2,
                "aic": deviance + 2 * n_parameters,
                "bic": deviance + np.log(law.n) * n_parameters,
                "n_obs": copy(law.n),
                "df": copy(law.df),
                "hurst": noise.hurst,
                "weights": noise.weights,
                "extra_noise_std": np.sqrt(noise.extra) * law.alpha2**0.5,
                "extra_noise_time": extra_time,
                "coef_names": np.array(self.dataset.mean.names, dtype=object),
                "exact": self.exact,
            }
        return {name: float(v) if type(v) is np.float64 else v for name, v in values.items()}

    def conf_int(self, level: float) -> ConfidenceIntervals:
        if not self.exact:
            return self._arrange(self._show_all(self._ask(partial(_intervals, level))))
        with np.errstate(all="ignore"):
            return self._arrange(_intervals(level, self._shown))

    def intervals_and_pvalues(self, level: float) -> tuple[ConfidenceIntervals, Array]:
        """Also test that each coefficient is 0, along a last axis, from the same laws."""
        answers = self._show_all(self._ask(partial(_intervals_and_pvalues, level)))
        return self._arrange(answers), answers["pvalues"]

    def test(self, parameter: str, value: float, alternative: str) -> TestResult:
        """Test "theta" or "alpha2". The statistic is the one at the estimated noise."""
        if parameter == "theta" and not self.dataset.mean.drift:
            raise ValueError("fit_drift=False fixes theta at 0. To test it, fit the drift.")
        tails = self._ask(partial(_tails, parameter, value))["tails"]
        with np.errstate(all="ignore"):
            results = [self.inference.statistic(parameter, value), pvalue(tails, alternative)]
        if parameter == "alpha2":
            results = [values[:, 0] for values in results]
        statistic, pvalues = (self._show(values, parameter == "theta") for values in results)
        return TestResult(statistic, pvalues, self._show(self.inference.df))

    def _arrange(self, ends: Answers) -> ConfidenceIntervals:
        family, mean = self.options.family, self.dataset.mean

        def pairs(name: str, columns: Iterable[int]) -> tuple[Interval, ...]:
            return tuple(_pair(ends[name][..., column, :]) for column in columns)

        m, theta = len(family.hurst), None
        if not mean.drift:
            zero = self._drift(self._shown.coef)
            theta = _pair(np.stack([zero, zero], axis=-1))
        return ConfidenceIntervals(
            theta or _pair(ends["coef"][..., 0, :]),
            _pair(ends["alpha2"]),
            pairs("noise", range(m)) if family.free else None,
            pairs("noise", range(m, 2 * m)) if family.weights is None else None,
            pairs("coef", range(mean.drift, mean.n_columns)) if mean.names else None,
            _pair(ends["noise"][..., EXTRA, :]) if family.extra else None,
            _pair(ends["noise"][..., EXTRA_TIME, :]) if family.extra == "ar1" else None,
        )

    def _ask(self, question: Callable[[Any], Answers]) -> Answers:
        """Put a question to each fit's law."""
        if self.exact:
            with np.errstate(all="ignore"):
                return question(self.inference)
        if self.pooled:
            answers = question(self._averaged) | {"rough": self._averaged.rough}
        else:
            answers = self._ask_each(question)
        if np.nansum(answers["rough"]):
            warn(
                "The average over the estimated parameters did not converge, so the intervals "
                "and p-values are rough. Fix some entries of hurst, or use fewer components."
            )
        return answers

    @lazy
    def _averaged(self) -> Posterior:
        likelihood = self.posed.likelihood
        return Posterior(likelihood, likelihood.fit_ids, self.estimates.parameters)

    def _ask_each(self, question: Callable[[Any], Answers]) -> Answers:
        """The laws of separate fits would take far more memory than the data, so none is kept."""
        count, parameters = len(self.dataset), self.estimates.parameters
        with np.errstate(all="ignore"):  # the exact laws give the shapes
            shapes = question(self.inference.select(slice(1))) | {"rough": np.empty(1)}
        shapes["noise"] = np.empty((1, parameters.shape[1], 2))
        answers = {name: np.full((count, *a.shape[1:]), np.nan) for name, a in shapes.items()}
        ask = partial(_ask_part, question)
        for part, (places, found) in over_paths(
            ask, self.dataset, self.options, self.n_jobs, "intervals", parameters
        ):
            for name, values in found.items():
                answers[name][part[places]] = values
        return answers

    @lazy
    def _shown(self) -> Inference:
        """The exact laws at the estimated noise, in the form of the results."""
        law = self.inference.only() if self.pooled else self.inference
        if self.dataset.data.axes is not None:
            return law
        return Inference(law.coef[..., 0, :], law.variance[..., 0, :], *law[2:])

    def _drift(self, values: Array) -> Values:
        """Return the drift's column. If it is not fitted, it is 0 exactly, or NaN with its fit."""
        if self.dataset.mean.drift:
            return values.T[0].T
        zeros = np.zeros(values.shape[:-1])
        zeros[np.isnan(self._shown.rss)] = np.nan
        return zeros[()]

    def _show_all(self, answers: Answers) -> Answers:
        by_column = answers.keys() & {"coef", "pvalues"}
        for name in by_column:
            answers[name][np.isnan(self.inference.coef)] = np.nan
        return {name: self._show(values, name in by_column) for name, values in answers.items()}

    def _show(self, values: Any, axes: bool = False) -> Any:
        if axes and self.dataset.data.axes is None:
            values = values[:, 0]
        if self.pooled and values.ndim == 1:
            return values.item()
        return (values[0] if self.pooled else values).copy()


def _pair(ends: Array) -> Interval:
    """Split the last axis."""
    if ends.ndim == 1:
        return Interval(*ends.tolist())
    return Interval(ends[..., 0].copy(), ends[..., 1].copy())


def _intervals(level: float, law: Inference | Posterior) -> Answers:
    ends = {"coef": law.coef_interval(level), "alpha2": law.alpha2_interval(level)}
    if isinstance(law, Posterior):
        ends["noise"] = law.noise_interval(level)
    return ends


def _intervals_and_pvalues(level: float, law: Inference | Posterior) -> Answers:
    return _intervals(level, law) | {"pvalues": pvalue(law.tails("coef", 0.0), "two-sided")}


def _tails(parameter: str, value: float, law: Inference | Posterior) -> Answers:
    return {"tails": law.tails(parameter, value)}


def _ask_part(
    question: Callable[[Any], Answers], dataset: Dataset, options: Options, parameters: Array
) -> tuple[Indices, Answers]:
    fitted = np.flatnonzero(np.isfinite(parameters[:, 0]))
    if not len(fitted):
        return fitted, {}
    problem = build_problem(dataset, options, pooled=False)
    law = Posterior(problem.likelihood, problem.owners.searchsorted(fitted), parameters[fitted])
    return fitted, question(law) | {"rough": law.rough}
