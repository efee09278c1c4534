"""The likelihood of the noise's parameters, with theta and alpha2 profiled out."""

from collections.abc import Sequence
from dataclasses import dataclass

from .._exact.inference import Inference, infer_pooled
from .._model import Array, Batch, Noise
from .._model.family import Family
from .._solvers import Solver


def range_error(subject: str) -> ValueError:
    """Return the error for a fit that is not `in_range`."""
    return ValueError(
        f"The noise in {subject} is too large or too small for double precision: its variance is "
        "outside 1e-290 to 1e290. Rescale the data, or change the time unit."
    )


@dataclass(frozen=True, eq=False)
class Likelihood:
    """The full or restricted likelihood of pooled paths, whose grids share their unit."""

    batches: Sequence[Batch]
    solver: type[Solver]
    family: Family
    restricted: bool

    @property
    def n(self) -> int:
        return sum(batch.increments.size for batch in self.batches)

    def noise(self, point: Array) -> Noise:
        return self.family.noise(point, self.batches[0].grid.unit)

    def point(self, noise: Noise) -> Array:
        return self.family.point(noise, self.batches[0].grid.unit)

    def infer(self, noise: Noise) -> Inference:
        inference = infer_pooled(self.solver, noise, self.batches)
        if not inference.in_range():
            raise range_error("Z")
        return inference

    def objective(self, inference: Inference) -> Array:
        """Return what the estimate maximises."""
        return inference.restricted_log_likelihood if self.restricted else inference.log_likelihood

    def __call__(self, point: Array) -> float:
        return float(self.objective(self.infer(self.noise(point))))
