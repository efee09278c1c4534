"""`Dataset`: all that a fit is given, with its rows grouped as the solvers take them."""

import hashlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from ..._model import Array, Batch, Form, Grid, Indices
from ..._model.indexing import ZERO
from ..._model.mean import Mean
from ..._model.mean_terms import Instants, Season
from ..._runtime.lazy import lazy
from ..._runtime.warnings import warn
from ..arrays import place
from ..containers.data import Data
from .sampling import Sampling

# An event this many steps after a value is at that value, but for rounding.
_COINCIDENT = 1e-7


class Group(NamedTuple):
    """Rows of the data that share a grid and regressors, and so can share a sweep of a solver.

    Attributes
    ----------
    rows : ndarray
    observed : ndarray or None
        The positions of the values that these rows have, or None if none is missing.
    grid : Grid
        The intervals between those values.
    """

    rows: Indices
    observed: Indices | None
    grid: Grid


@dataclass(eq=False)
class Dataset:
    """Paths, the times of their values, and the mean to fit to them. Its length counts paths.

    Attributes
    ----------
    data : Data
        It has a *row* for each axis of each path.
    sampling : Sampling
        The kind of the values, and their step.
    mean : Mean
    numbers : ndarray or None
        If these paths are only some of the user's, their numbers among those.
    """

    data: Data
    sampling: Sampling
    mean: Mean
    numbers: Indices | None = None

    def __len__(self) -> int:
        return len(self.data.values.starts) // self.data.n_axes

    def copy_values(self) -> Self:
        """Replace the values by a copy, which later changes to the user's arrays cannot reach.

        Return this dataset. All else in it was copied as it was read.
        """
        self.data.values = self.data.values.copy()
        return self

    def select(self, paths: Indices) -> "Dataset":
        return Dataset(self.data.select(paths), self.sampling, self.mean, self.numbered(paths))

    # ---- Sizes

    @lazy
    def width(self) -> int:
        """The number of values in the longest path, observed or not."""
        return self.data.values.lengths.item(self.longest)

    @property
    def longest(self) -> int:
        """The first row of that path."""
        return int(self.data.values.lengths.argmax())

    @lazy
    def counts(self) -> Indices:
        """The number of increments that each row has."""
        n_missing = 0 if self._n_missing is None else self._n_missing
        return np.maximum(self.data.values.lengths - n_missing - self.sampling.has_level, 0)

    @property
    def path_counts(self) -> Indices:
        """The number of increments that each path has, over all its axes."""
        n_axes = self.data.n_axes
        return self.counts if n_axes == 1 else self.counts.reshape(-1, n_axes).sum(axis=1)

    @property
    def n_increments(self) -> int:
        total = 0
        for group in self.groups:
            total += len(group.rows) * group.grid.n
        return total

    # ---- What the solvers take

    @lazy
    def groups(self) -> list[Group]:
        """The rows that have an increment: complete ones first, then the others in their order."""
        lengths = self.data.values.lengths
        if len(lengths) > 1:
            return list(map(self._group, self._rows_that_are_alike()))
        n_observed = lengths.item() if self._n_missing is None else (lengths - self._n_missing)[0]
        return [self._group(ZERO)] if n_observed > self.sampling.has_level else []

    @lazy
    def rows(self) -> Indices:
        """The rows of one group after another. A solver's row i is the data's row ``rows[i]``."""
        if len(self.groups) == 1:
            return self.groups[0].rows
        return np.concatenate([np.empty(0, np.intp), *(group.rows for group in self.groups)])

    def batches(self) -> list[Batch]:
        """Return the observed values and the regressors of each group."""
        batches = []
        for rows, observed, grid in self.groups:
            values = self.data.values.matrix(rows)
            if observed is not None:
                values = values.take(observed, axis=1)
            design = self.regressors(rows.item(0), observed) if self.mean.terms else None
            batches.append(Batch.centred(grid, values, design, self.mean.drift))
        return batches

    # ---- Times and regressors

    def times(self, row: int, positions: Indices | None = None) -> Array:
        """Return the times of a row's values, or of some of them, as they were given."""
        if self.data.times is not None:
            return self.data.times[row] if positions is None else self.data.times[row][positions]
        if positions is None:
            return self.sampling.default_times(self.data.values.lengths[row])
        return self.sampling.unit * np.add(positions, not self.sampling.has_level, dtype=float)

    def times_by_row(self, first: int | None = None) -> Iterator[Array]:
        """Yield each row's times on its grid, or only its `first` few. Shared times come once."""
        lengths = self.data.values.lengths
        for row in [self.longest] if self.shares_times else range(len(lengths)):
            if lengths[row]:
                positions = None if first is None else np.arange(min(first, lengths[row]))
                times = self.times(row, positions)
                yield self.sampling.snap(times, times[0])

    def start(self, row: int) -> float:
        """Return the time of a row's first value, observed or not."""
        return self.times(row, ZERO).item()

    @property
    def end(self) -> Array:
        """The time of the last value of all, observed or not, as an array of one."""
        if (times := self.data.times) is None:
            return self.times(0, np.array([self.width - 1]))
        return times.flat[(times.starts + times.lengths - 1)[times.lengths > 0]].max(keepdims=True)

    @property
    def shares_times(self) -> bool:
        """Whether all the rows have the same times, as far as each goes."""
        return self.data.times is None or not self.data.times.starts.any()

    @property
    def tolerance(self) -> float:
        """How far before an event a value may lie, and still be at it but for rounding."""
        return max(_COINCIDENT * self.sampling.unit, self.data.clock.rounding)

    def regressors(self, row: int, positions: Indices | None = None) -> Array | None:
        """Return the regressors at a row's values, or at some: (n_regressors, n_values)."""
        if not self.mean.terms:
            return None
        exog = None if self.data.exog is None else self.data.exog[row]
        if exog is not None and positions is not None:
            exog = exog[positions]
        times = self.times(row, positions)
        if self.data.times is None:  # these lie on the grid already
            return self._design(times, times, exog)
        return self.regressors_at(times, exog, self.start(row))

    def regressors_at(self, times: Array, exog: Array | None, start: float | None) -> Array:
        """Return the regressors at any times, moved to the grid through `start` if it is given."""
        snapped = times if start is None else self.sampling.snap(times, start)
        return self._design(times, snapped, exog)

    # ---- In the user's terms

    def dates(self, times: Array) -> Any:
        """Return times in the type that the user gave: as dates, if there was a time unit."""
        return self.data.clock.restore(times)

    def text(self, time: float) -> str:
        return self.data.clock.text(time)

    def describe_span(self) -> str:
        return f"{self.text(self.mean.epoch)} to {self.text(self.end.item())}"

    def arrange(self, by_row: Array) -> Array:
        """Give a matrix with the rows of `data` a last dimension for axes, and one path none."""
        if self.data.axes is not None:
            by_row = by_row.reshape(len(self), self.data.n_axes, -1).swapaxes(1, 2)
        return by_row[0] if len(self) == 1 else by_row

    def numbered(self, paths: Indices) -> Indices:
        """Return the user's numbers for some of these paths."""
        return paths if self.numbers is None else self.numbers[paths]

    def place(self, row: int, position: int) -> str:
        """Write where a value is, as users would look it up."""
        data = self.data
        (path,) = self.numbered(np.array([row // data.n_axes]))
        if data.labelled:
            name = data.axes[row % data.n_axes] if data.axes else "Z"
            return f"{name} at time {self.text(self.times(row, np.array([position])).item())}"
        if len(self) == 1 and path == 0 and not data.layout.transposed:
            return place("Z", (position,))
        return place("Z", (position, path) if data.layout.transposed else (path, position))

    def label(self, path: int) -> str | None:
        return self.data.label(path)

    def check_numbering(self, times: Array, name: str, *, ahead: bool = False) -> None:
        """Warn of an argument whose `times` look like labels of the data that are not its times.

        They lie among the values or, for a forecast, `ahead` of them.
        """
        if self.data.numbering is None:
            return
        code, first, last = self.data.numbering
        start, end = self.start(0), self.end.item()
        meant = (times > last) & (last > end) if ahead else (times >= first) & (times <= last)
        if meant.any() and abs(first - start) + abs(last - end) > self.sampling.unit / 10:
            warn(
                f"{name} has {times[meant][0]:.10g}, and the values are taken to lie at times "
                f"{start:.10g} to {end:.10g}, although {code} runs from {first:.10g} to "
                f"{last:.10g}. To use those labels, fit with times={code}. If they are not "
                "times, fit a NumPy array."
            )

    def check_seasons(self, rows: Iterable[Array], name: str) -> None:
        """Warn if an argument has times at which the sine that a season lacks would not be 0."""
        lacking = [season for season in self.mean.terms_of(Season) if not season.has_sine]
        for times in rows if lacking else ():
            for season in lacking:
                if season.waves(times, self.mean.epoch)[1].any():
                    warn(
                        f"The fit's values came twice in each period of {season.period:g}, so "
                        f"that season is unknown between them, where {name} has times. Its sine "
                        "is taken to be 0. Keep to the times of the cycle that the fit had, or "
                        "fit values that come more often."
                    )
                    return

    # ---- Inside

    def _design(self, times: Array, snapped: Array, exog: Array | None) -> Array:
        from_origin = self.sampling.form == Form.PATH
        return self.mean.design(
            Instants(snapped, times, self.tolerance, self.mean.epoch, exog, from_origin)
        )

    def _rows_that_are_alike(self) -> list[Indices]:
        """Return the rows of each group."""
        data, lengths = self.data, self.data.values.lengths
        # Rows that share their times and exog differ only in their lengths and their gaps.
        shared = all(part is None or not part.starts.any() for part in (data.times, data.exog))
        complete = shared & (self.counts == self.width - self.sampling.has_level)
        found = []
        if self.width > self.sampling.has_level and complete.any():
            found.append(complete.nonzero()[0])
            if len(found[0]) == len(lengths):
                return found
        by_pattern: dict[Any, list[int]] = {}
        gapless = np.ones(len(lengths), bool) if self._n_missing is None else self._n_missing == 0
        length_decides = (shared & gapless).tolist()
        for row in np.flatnonzero((self.counts > 0) & ~complete).tolist():
            pattern = lengths[row] if length_decides[row] else self._pattern(row)
            by_pattern.setdefault(pattern, []).append(row)
        return found + list(map(np.array, by_pattern.values()))

    def _pattern(self, row: int) -> bytes:
        """Return a digest of all that fixes a row's grid and regressors."""
        data = self.data
        digest = hashlib.blake2b(np.isnan(data.values[row]).tobytes(), digest_size=16)
        if data.times is not None:
            times = data.times[row]
            if not (self.mean.depends_on_time or self.sampling.form == Form.PATH):
                times = (times - times[0]) / self.sampling.unit  # when it starts does not matter
                times = np.rint(times) if self.sampling.whole else times
            digest.update(times.tobytes())
        if data.exog is not None:
            digest.update(data.exog.starts[row].tobytes())
        return digest.digest()

    def _group(self, rows: Indices) -> Group:
        row, observed = rows.item(0), None
        if self._n_missing is not None and self._n_missing[row]:
            observed = np.flatnonzero(~np.isnan(self.data.values[row]))
        elif self.data.times is None:
            return Group(rows, None, self.sampling.regular_grid(self.data.values.lengths.item(row)))
        return Group(rows, observed, self.sampling.grid(self.times(row, observed)))

    @lazy
    def _n_missing(self) -> Indices | None:
        """The number of NaN in each row, or None if there are none. Infinity is an error."""
        values = self.data.values
        is_finite = np.isfinite(values.flat)
        if not len(is_finite) or is_finite[is_finite.argmin()]:  # faster than `all`
            return None
        for row in np.flatnonzero(values.count(np.isinf(values.flat)))[:1]:
            position = int(np.isinf(values[row]).argmax())
            label = self.label(row // self.data.n_axes) if self.data.labelled else None
            path = f" in the path {label}" if label else ""
            raise ValueError(
                f"Z contains infinity: {self.place(row, position)} is {values[row][position]}"
                f"{path}. Put NaN there if the value is missing."
            )
        return values.count(~is_finite)
