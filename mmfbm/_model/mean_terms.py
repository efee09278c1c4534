"""The regressors of the mean, as small values that each make their own columns."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from .. import _waves
from .grid import Array

# A sine that stays below this at every value is rounding error: the sampling cannot see it.
_MIN_VISIBLE_SINE = 1e-7


class Instants(NamedTuple):
    """The increasing times at which the columns of the mean are wanted.

    Attributes
    ----------
    times : ndarray of shape (n_values,)
        The times, moved onto the regular grid if the data lie near one, as the drift's are.
    given_times : ndarray of shape (n_values,)
        The times as the user gave them. They decide on which side of an event a value lies.
    tolerance : float
        A value this little before an event is at the event, but for rounding.
    epoch : float
        The time at which seasons have phase 0.
    exog : ndarray of shape (n_values, n_exog), or None
        The user's own regressors at those times.
    from_origin : bool
        Whether the values are changes since time 0, as those of a "path" are.
    """

    times: Array
    given_times: Array
    tolerance: float
    epoch: float
    exog: Array | None
    from_origin: bool = False


class MeanTerm(ABC):
    """A part of the mean other than the drift: some columns, each with a coefficient to fit."""

    #: The public argument that asks for such terms. Messages use it to name them.
    argument: ClassVar[str]
    #: Whether the columns change if a path is moved in time. If so, only paths with the same
    #: times can share them.
    depends_on_time: ClassVar[bool] = True

    @property
    @abstractmethod
    def names(self) -> tuple[str, ...]:
        """The name of each column, as `coef_names_` shows it."""

    @abstractmethod
    def columns(self, at: Instants) -> Array:
        """Return an array of shape (len(names), n_values), in the form of the values."""


@dataclass(frozen=True)
class Season(MeanTerm):
    """A cosine and a sine of one period.

    Values that come twice a period, at the Nyquist frequency, all lie at zeros of the sine. A
    model of those takes the cosine alone, and `has_sine` is False.
    """

    argument = "seasons"

    period: float
    has_sine: bool = True

    @property
    def names(self) -> tuple[str, ...]:
        cosine = f"cos({self.period:g})"
        return (cosine, f"sin({self.period:g})") if self.has_sine else (cosine,)

    def columns(self, at: Instants) -> Array:
        return self.waves(at.times, at.epoch)[: len(self.names)]

    def waves(self, times: Array, epoch: float) -> Array:
        """Return both the cosine and the sine at some times, with shape (2, n_values)."""
        wave = np.empty((2, len(times)))
        _waves.fill(np.ascontiguousarray(times, float), epoch, self.period, *wave)

        # Sampled twice a period, the sine is only rounding error, and is set to 0. The first few
        # values nearly always rule that out, without a pass over them all.
        if all(np.abs(part).max() < _MIN_VISIBLE_SINE for part in (wave[1, :3], wave[1])):
            wave[1] = 0
        return wave


@dataclass(frozen=True)
class Exog(MeanTerm):
    """The user's own columns. Their values are data, so they come with the `Instants`."""

    argument = "exog"
    depends_on_time = False

    column_names: tuple[str, ...]

    @property
    def names(self) -> tuple[str, ...]:
        return self.column_names

    def columns(self, at: Instants) -> Array:
        assert at.exog is not None
        return at.exog.T
