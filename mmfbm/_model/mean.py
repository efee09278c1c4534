"""The mean of the values: a drift, and any number of other terms."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple, TypeVar

import numpy as np

from .events import EventTerm
from .grid import Array
from .mean_terms import Instants, MeanTerm, Season

Term = TypeVar("Term", bound=MeanTerm)


class Mean(NamedTuple):
    """The columns of the mean are the drift, if it is fitted, and then those of each term.

    The drift is no `MeanTerm`, because the solvers make its column themselves. The other columns
    are the *regressors*.

    Attributes
    ----------
    drift : bool
    terms : tuple of MeanTerm
    epoch : float
        The earliest time of the training data, at which seasons have phase 0.
    """

    drift: bool = True
    terms: tuple[MeanTerm, ...] = ()
    epoch: float = 0.0

    @property
    def names(self) -> list[str]:
        """The name of each regressor."""
        return [name for term in self.terms for name in term.names] if self.terms else []

    @property
    def n_columns(self) -> int:
        return self.drift + len(self.names)

    @property
    def depends_on_time(self) -> bool:
        """Whether the regressors change if a path is moved in time."""
        return any(term.depends_on_time for term in self.terms)

    @property
    def periods(self) -> tuple[float, ...]:
        return tuple(season.period for season in self.terms_of(Season))

    @property
    def events(self) -> list[EventTerm]:
        return self.terms_of(EventTerm)

    def terms_of(self, term_type: type[Term]) -> list[Term]:
        return [term for term in self.terms if isinstance(term, term_type)]

    def with_slices(self) -> Iterator[tuple[MeanTerm, slice]]:
        """Yield each term, and where its columns lie among the regressors."""
        start = 0
        for term in self.terms:
            stop = start + len(term.names)
            yield term, slice(start, stop)
            start = stop

    def term_at(self, regressor: int) -> MeanTerm:
        """Return the term that a regressor belongs to."""
        return next(term for term, columns in self.with_slices() if regressor < columns.stop)

    def keeping(self, kept: Iterable[bool]) -> "Mean":
        """Return the mean with only those of its terms that are marked."""
        pairs = zip(self.terms, kept, strict=True)
        return self._replace(terms=tuple(term for term, is_kept in pairs if is_kept))

    def design(self, at: Instants) -> Array:
        """Return the regressors, with shape (n_regressors, n_values). It may be a view of exog."""
        if len(self.terms) == 1:
            return self.terms[0].columns(at)
        design = np.empty((len(self.names), len(at.times)))
        for term, columns in self.with_slices():
            design[columns] = term.columns(at)
        return design
