"""One fit of all the paths: what `MMFBMEstimator` keeps."""

from collections.abc import Collection

import numpy as np
from scipy import linalg

from .._estimation.posterior import Posterior
from .._input import Dataset
from .._input.options import Options
from .._model import Array, Noise
from .._runtime.lazy import lazy
from .._runtime.progress import run_with_progress
from .estimates import Estimates
from .fit import Answers, Fit, Query
from .problem import Problem, build_problem


class PooledFit(Fit):
    """One drift and one noise for all the paths.

    Pass the `problem` that was fitted, if there is one: the intervals then reuse the likelihoods
    that the search found.
    """

    pooled = True

    def __init__(
        self,
        dataset: Dataset,
        options: Options,
        estimates: Estimates,
        problem: Problem | None = None,
    ) -> None:
        super().__init__(dataset, options, estimates)
        if problem is not None:
            self.problem = problem

    @lazy
    def problem(self) -> Problem:
        """The solver and the likelihood. A fit that was unpickled builds them on first use."""
        return build_problem(self.dataset, self.options, pooled=True)

    @property
    def noise(self) -> Noise:
        """The fitted noise at alpha = 1, with its components in the order that users see."""
        return self.options.family.noise(self._parameters())

    @property
    def widening(self) -> float:
        """The largest factor by which a likelihood-ratio threshold for the noise was raised."""
        quantities = self.options.family.estimated_quantities
        return float(self._posterior.widening(quantities).max()) if quantities else 1.0

    def allow_only(self, call: str, allowed: Collection[str]) -> None:
        """Refuse a call if the model has more than a drift, fractional noise and what is `allowed`.

        Calls list what they can honour, so a new type of term is refused until they are taught it.
        """
        mean, family = self.dataset.mean, self.options.family
        present = {
            "fit_drift=False": not mean.drift,
            **{term.argument: True for term in mean.terms},
            "several axes": self.dataset.data.n_axes > 1,
            "extra_noise": bool(family.extras),
            "exposure": bool(family.fractional.exposure),
        }
        if refused := [part for part in present if present[part] and part not in allowed]:
            events = ", ".join(term.names[0] for term in mean.events[:3])
            if "jumps" in refused:
                refused[refused.index("jumps")] = f"jumps, such as {events}"
            raise ValueError(
                f"{call} cannot allow for {' and '.join(refused)}, which this fit has. Fit a model "
                "without that for this call."
            )

    def covariance_roots(self) -> Array:
        """Return S for each axis, with S S' the covariance of its coefficients at alpha = 1."""
        if self.dataset.mean.n_columns == 1:
            return np.sqrt(self.inference.variance[0, :, :, None])
        likelihood = self.problem.likelihood
        factor, _ = likelihood.factor(self.estimates.parameters, likelihood.fit_ids)
        return np.linalg.inv(factor[0, :, :-1, :-1]).astype(float)

    def coefficient_covariance(self) -> Array:
        """Return the covariance of each axis's drift, and then of each axis's other coefficients.

        Axes are independent, and a drift that is not fitted has no variance.
        """
        roots = self.covariance_roots() * self.inference.alpha2_unbiased.item() ** 0.5
        if not self.dataset.mean.drift:
            roots = np.pad(roots, ((0, 0), (1, 0), (0, 0)))
        by_axis = linalg.block_diag(*(roots @ roots.swapaxes(1, 2)))
        places = np.arange(len(by_axis)).reshape(len(roots), -1)
        order = np.append(places[:, 0], places[:, 1:])
        return by_axis[np.ix_(order, order)]

    @lazy
    def _posterior(self) -> Posterior:
        likelihood = self.problem.likelihood
        return Posterior(likelihood, likelihood.fit_ids, self.estimates.parameters)

    def _query_posteriors(self, query: Query) -> tuple[Answers, bool]:
        def answer() -> tuple[Answers, bool]:
            return query(self._posterior), self._posterior.converged

        is_slow = self.options.family.n_unknowns > 1
        return run_with_progress(answer, "intervals") if is_slow else answer()
