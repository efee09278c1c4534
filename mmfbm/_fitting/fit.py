"""One fit of pooled paths: how it is found, and all that is kept of it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .._estimation.averaging import Averaged
from .._estimation.likelihood import Likelihood
from .._estimation.search import maximise
from .._exact.inference import Inference
from .._input.parameters import Settings
from .._input.observations import Paths
from .._model import Batch, Noise
from .._runtime.warnings import warn
from .._solvers import Solver
from .doubts import doubts
from .checks import (
    check_first_value,
    check_independence,
    check_stationary,
    first_value_pvalue,
    flat_rows,
)

_FLAT = (
    "Z is constant or an exact line, up to rounding, so there is no noise to estimate. "
    "Check that Z holds the observations, and not their times."
)


@dataclass(frozen=True, eq=False)
class Fit:
    """The data, the settings and the estimates. Everything else is derived when it is needed."""

    paths: Paths
    settings: Settings
    noise: Noise
    inference: Inference

    @property
    def exact(self) -> bool:
        return not self.settings.family.size

    @property
    def ordered_noise(self) -> Noise:
        return self.settings.family.ordered(self.noise)

    @property
    def solver(self) -> type[Solver]:
        return self.paths.solver(self.settings.solver)

    @property
    def law(self) -> Inference | Averaged:
        """What gives intervals and tests."""
        return self.inference if self.exact else self._averaged

    @cached_property
    def _averaged(self) -> Averaged:
        likelihood = make_likelihood(self.paths.batches(), self.solver, self.settings)
        return Averaged(likelihood, self.noise, self.inference)

    def attributes(self) -> dict[str, Any]:
        """Return the estimator's fitted attributes."""
        inference, noise = self.inference, self.ordered_noise
        n, alpha2, log_likelihood = inference.n, inference.alpha2, float(inference.log_likelihood)
        aic, bic = map(float, inference.criteria(self.settings.family.size))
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


def fit_pooled(paths: Paths, settings: Settings) -> Fit:
    """Fit one model to all the paths, and warn of whatever is suspect."""
    solver = paths.solver(settings.solver)
    blocks = [paths.block(group) for group in paths.groups()]
    batches = [block.batch() for block in blocks]
    likelihood = make_likelihood(batches, solver, settings)
    if likelihood.n < 2:
        raise paths.too_short(0, 2)

    n_paths = len(paths.values)
    n_flat = sum(np.count_nonzero(flat_rows(*pair)) for pair in zip(blocks, batches, strict=True))
    if n_flat == n_paths or (likelihood.n == n_paths and _equal_slopes(batches)):
        raise ValueError(_FLAT)
    if n_flat:
        warn(
            f"{n_flat} of the {n_paths} paths in Z are constant or an exact line, which pulls "
            "alpha2 down. Drop them, unless rounding has made them so."
        )

    optimum, kind = maximise(likelihood), paths.axis.kind
    check_independence(batches[0])
    check_first_value(min(first_value_pvalue(kind, optimum.noise, b) for b in batches), n_paths)
    if not settings.family.size:
        check_stationary(paths, optimum.noise)
    for message in doubts(likelihood, optimum, kind):
        warn(message)
    return Fit(paths, settings, optimum.noise, optimum.inference)


def make_likelihood(batches: list[Batch], solver: type[Solver], settings: Settings) -> Likelihood:
    return Likelihood(batches, solver, settings.family, settings.method == "reml")


def _equal_slopes(batches: list[Batch]) -> bool:
    """Tell whether paths of one increment each all lie on one line."""
    slopes = np.concatenate([batch.shift for batch in batches])
    return bool(np.allclose(slopes, slopes[0], rtol=1e-14, atol=0))
