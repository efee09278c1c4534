"""The types of extra noise: stationary errors on each value, beside the fractional noise.

Each has a variance to estimate, and perhaps some correlation times. It only has to write its
covariance as a sum of exponentials: solvers, draws, checks and plots all work from those.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from .grid import Array
from .noise import Exponential

# Stands for a correlation time of 0 as a divisor, so that white noise needs no case of its own.
_NO_TIME = 1e-200


@dataclass(frozen=True)
class ExtraNoise(ABC):
    """A type of extra noise. Its parameters are its variance, and then `n_times` times."""

    #: What `extra_noise=` calls it.
    name: ClassVar[str]
    #: What a plot's legend calls it.
    label: ClassVar[str]
    #: The number of its correlation times.
    n_times: ClassVar[int] = 0

    @abstractmethod
    def exponentials(self, variance: Array, times: Sequence[Array]) -> list[Exponential]:
        """Return independent parts whose variances are positive, and add up to `variance`.

        `variance` and each of `times` are numbers, or arrays with an entry for each noise.
        """

    @property
    def simpler(self) -> "ExtraNoise | None":
        """The noise that this one becomes when its last times are 0, if it has any times."""
        return White() if self.n_times else None

    def renewed_share(self, times: Sequence[Array], step: float) -> Array:
        """Return 1 less the correlation over one `step`: the share of the variance that is new."""
        parts = self.exponentials(np.ones(()), times)
        losses = [-share * np.expm1(-step / np.maximum(time, _NO_TIME)) for share, time in parts]
        return sum(losses[1:], losses[0])


class White(ExtraNoise):
    """Independent errors, as of a measurement."""

    name = "white"
    label = "white noise"

    def exponentials(self, variance: Array, times: Sequence[Array]) -> list[Exponential]:
        return [Exponential(variance)]


class AR1(ExtraNoise):
    """Errors with short memory: their correlation is ``exp(-lag / time)``."""

    name = "ar1"
    label = "AR(1) noise"
    n_times = 1

    def exponentials(self, variance: Array, times: Sequence[Array]) -> list[Exponential]:
        return [Exponential(variance, times[0])]


#: What `extra_noise=` accepts.
EXTRA_NOISES: dict[str, ExtraNoise] = {noise.name: noise for noise in (White(), AR1())}
