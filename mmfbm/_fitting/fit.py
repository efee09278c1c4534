"""One fit of pooled paths: how it is found, and all that is kept of it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .._estimation.averaging import Averaged
from .._exact.inference import Inference
from .._input.observations import Observations
from .._input.parameters import Options
from .._model import Noise
from .._solvers import Solver
from .pipeline import fit_pooled, make_likelihood, solver_for


@dataclass(frozen=True, eq=False)
class Fit:
    """The data, the settings and the estimates. Everything else is derived when it is needed."""

    paths: Observations
    options: Options
    noise: Noise
    inference: Inference

    @classmethod
    def of(cls, paths: Observations, options: Options) -> "Fit":
        inference, noise = fit_pooled(paths, options)
        numbers = Inference(*(field.item() for field in inference))
        return cls(paths, options, Noise(*map(tuple, noise[0].tolist())), numbers)

    @property
    def exact(self) -> bool:
        return not self.options.family.size

    @property
    def ordered_noise(self) -> Noise:
        return self.options.family.ordered(self.noise)

    @property
    def solver(self) -> type[Solver]:
        return solver_for(self.paths, self.options)

    @property
    def law(self) -> Inference | Averaged:
        """What gives intervals and tests."""
        return self.inference if self.exact else self._averaged

    @cached_property
    def _averaged(self) -> Averaged:
        likelihood = make_likelihood(self.paths.batches(), self.solver, self.options)
        return Averaged(likelihood, self.noise, self.inference)

    def attributes(self) -> dict[str, Any]:
        """Return the estimator's fitted attributes."""
        inference, noise = self.inference, self.ordered_noise
        n, alpha2, log_likelihood = inference.n, inference.alpha2, float(inference.log_likelihood)
        aic, bic = map(float, inference.criteria(self.options.family.size))
        return {
            "theta_": inference.theta,
            "alpha2_": alpha2,
            "alpha2_unbiased_": inference.alpha2_unbiased,
            "alpha_unbiased_": float(inference.alpha_unbiased),
            "theta_se_": inference.theta_se,
            "information_": inference.information,
            "fisher_information_": np.array(
                [[inference.information / alpha2, 0.0], [0.0, n / 2 / alpha2 / alpha2]]
            ),
            "log_likelihood_": log_likelihood,
            "aic_": aic,
            "bic_": bic,
            "n_obs_": n,
            "df_": inference.df,
            "hurst_": np.array(noise.hurst),
            "weights_": np.array(noise.weights),
            "solver_": self.solver.name,
            "exact_": self.exact,
            "n_features_in_": self.paths.axis.width,
        }
