"""A noise model: fractional components and extra noises, with some parameters unknown."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy.special import log_expit

from .._runtime.lazy import lazy
from .extra_noise import ExtraNoise
from .fractional import (
    MAX_LOG_RATIO,
    FewerComponents,
    Fractional,
    log_flat_in_fractions,
    log_flat_in_shares,
)
from .grid import Array
from .noise import Exponential, Noise

# No series can tell a correlation of exp(-this) from 0.
_MAX_DECAY = 10.0
# The upper bound on the logit of a correlation over one step: a correlation time of 1e6 steps.
_MAX_LOGIT_CORRELATION = 14.0
# A correlation this close to its lower bound is as good as 0.
_VANISHED_CORRELATION_MARGIN = 0.1
# So is an extra noise with this log of a ratio to the components.
_VANISHED_LOG_RATIO = -19.8
# A component must be smaller still, because one with long memory grows with the lag.
_VANISHED_SHARE = np.exp(1 - MAX_LOG_RATIO)


class Quantity(NamedTuple):
    """Something about the noise that results report.

    Attributes
    ----------
    name : str
        What results call it. Quantities with one name are reported together, in order.
    column : int
        Where a row of parameters holds it.
    estimated : bool
    limit : float or None
        It lies between 0 and this. If None, it may be any positive number.
    scales_with_alpha : bool
        The row holds a variance at alpha = 1, and results give alpha times its square root.
    """

    name: str
    column: int
    estimated: bool
    limit: float | None = None
    scales_with_alpha: bool = False


class ExtraBlock(NamedTuple):
    """An extra noise, and where its numbers lie in rows of parameters and in points."""

    term: ExtraNoise
    variance_column: int
    time_columns: range
    ratio_coordinate: int
    time_coordinates: range


@dataclass(unsafe_hash=True)  # never changed; freezing would double the cost of making one
class Family:
    """The noises that a model allows: a `fractional` part, and some `extras`.

    A row of *parameters* describes one noise in full. It holds the parameters of `fractional`, and
    then each extra noise's variance and correlation times.

    A *point* holds only what is unknown, in coordinates that run over all numbers. They are those
    of `fractional`, and then for each extra noise:

    - the log of the variance that it renews in one step, over the components' variance in one;
    - for each of its times, the logit of the correlation that this time gives over one step.

    That step has the length `unit`. The data's `shortest` step, as a share of that, says how short
    a correlation time can still be seen. `Likelihood` sets both. Methods take and return arrays
    with a row for each noise.
    """

    fractional: Fractional
    extras: tuple[ExtraNoise, ...] = ()
    unit: float = 1.0
    shortest: float = 1.0

    def __post_init__(self) -> None:
        n_extra = sum([1 + term.n_times for term in self.extras]) if self.extras else 0
        #: The length of a point.
        self.n_unknowns = self.fractional.n_unknowns + n_extra
        #: The length of a row of parameters.
        self.n_parameters = 2 * len(self.fractional.hurst) + n_extra

    @property
    def is_one_power_law(self) -> bool:
        """Whether the family is one component of unknown H, and nothing else."""
        return self.fractional.hurst == (None,) and not self.extras

    @lazy
    def extra_blocks(self) -> list[ExtraBlock]:
        blocks = []
        column = 2 * self.fractional.n_components
        coordinate = self.fractional.n_unknowns
        for term in self.extras:
            size = 1 + term.n_times
            time_columns = range(column + 1, column + size)
            time_coordinates = range(coordinate + 1, coordinate + size)
            blocks.append(ExtraBlock(term, column, time_columns, coordinate, time_coordinates))
            column += size
            coordinate += size
        return blocks

    @lazy
    def quantities(self) -> list[Quantity]:
        """Every parameter, as results report it."""
        fractional, m = self.fractional, self.fractional.n_components
        found = [
            Quantity("hurst", r, H is None, fractional.max_hurst)
            for r, H in enumerate(fractional.hurst)
        ]
        found += [Quantity("weights", m + r, fractional.weights is None, 1.0) for r in range(m)]
        return found + self.extra_quantities

    @lazy
    def extra_quantities(self) -> list[Quantity]:
        """The size of each extra noise, and then their correlation times."""
        sizes = [
            Quantity("extra_noise_std", block.variance_column, True, scales_with_alpha=True)
            for block in self.extra_blocks
        ]
        time_columns = [column for block in self.extra_blocks for column in block.time_columns]
        return sizes + [Quantity("extra_noise_time", column, True) for column in time_columns]

    @property
    def estimated_quantities(self) -> list[Quantity]:
        return [quantity for quantity in self.quantities if quantity.estimated]

    @property
    def scales(self) -> list[Quantity]:
        """The size of each component, alpha times the root of its weight, if that is unknown."""
        return [
            Quantity("scale", weight.column, True, scales_with_alpha=True)
            for weight in self.estimated_quantities
            if weight.name == "weights"
        ]

    @lazy
    def bounds(self) -> Array:
        """The range of each coordinate, with shape (n_unknowns, 2)."""
        ranges = self.fractional.bounds
        lowest = -_MAX_DECAY - np.log1p(_MAX_DECAY / self.shortest - _MAX_DECAY)
        for term in self.extras:
            ranges += [(-MAX_LOG_RATIO, MAX_LOG_RATIO)]
            ranges += [(lowest, _MAX_LOGIT_CORRELATION)] * term.n_times
        return np.array(ranges)

    @property
    def known_noise(self) -> Noise:
        """The one noise of a family with nothing unknown."""
        hurst, weights, exposure, averaged = self.fractional
        return Noise(hurst, weights, (), exposure, averaged)  # type: ignore[arg-type]

    def known_parameters(self, n_rows: int) -> Array:
        """Return that noise's row of parameters, a number of times."""
        row = self.fractional.hurst + (self.fractional.weights or ())
        return np.array([row]) if n_rows == 1 else np.tile(np.array(row), (n_rows, 1))

    def with_fractional(self, **changes: Any) -> "Family":
        """Return the family with some fields of `fractional` replaced."""
        return replace(self, fractional=self.fractional._replace(**changes))

    def noise(self, parameters: Array) -> Noise:
        """Return the noise at one row of parameters, or the noises at several."""
        noise = self.fractional.noise(parameters)
        if not self.extras:
            return noise
        extra = tuple(part for parts in self.extra_parts(parameters) for part in parts)
        return Noise(noise.hurst, noise.weights, extra, noise.exposure, noise.averaged)

    def extra_parts(self, parameters: Array) -> Iterator[list[Exponential]]:
        """Yield the exponentials of each extra noise."""
        by_column = parameters.T
        for block in self.extra_blocks:
            times = [by_column[column] for column in block.time_columns]
            yield block.term.exponentials(by_column[block.variance_column], times)

    def parameters(self, points: Array) -> Array:
        """Return the row of parameters at each point."""
        fractional = self.fractional.parameters(points[:, : self.fractional.n_unknowns], self.unit)
        if not self.extras:
            return fractional
        columns, step_variance = [fractional], self._step_variance(fractional)
        for block in self.extra_blocks:
            times = [self.unit / _decay_rate(points[:, k]) for k in block.time_coordinates]
            renewed = np.exp(points[:, block.ratio_coordinate]) * step_variance
            columns += [renewed / block.term.renewed_share(times, self.unit), *times]
        return np.column_stack(columns)

    def limiting_parameters(self, points: Array) -> Array:
        """Return `parameters`, with 0 for each variance or time that is as good as 0.

        Points never quite reach 0, but the end of an interval should.
        """
        parameters = self.parameters(points)
        if self.fractional.weights is None:
            noise = self.fractional.noise(parameters)
            variances = noise.step_variances(self.unit)
            vanished = variances < _VANISHED_SHARE * variances.max(axis=1, keepdims=True)
            np.asarray(noise.weights)[vanished] = 0  # a view of `parameters`
        for block in self.extra_blocks:
            vanished = points[:, block.ratio_coordinate] < _VANISHED_LOG_RATIO
            parameters[vanished, block.variance_column] = 0
            for column, k in zip(block.time_columns, block.time_coordinates, strict=True):
                lowest = self.bounds[k, 0] + _VANISHED_CORRELATION_MARGIN
                parameters[points[:, k] < lowest, column] = 0
        return parameters

    def points(self, parameters: Array) -> Array:
        """Return the point of each row of parameters, or the nearest one within the bounds."""
        columns = [self.fractional.coordinates(parameters, self.unit)]
        for block in self.extra_blocks:
            times = [parameters[:, column] for column in block.time_columns]
            share = block.term.renewed_share(times, self.unit)
            renewed = parameters[:, block.variance_column] * share
            with np.errstate(divide="ignore"):  # a variance or a time of 0 lies at minus infinity
                columns.append(np.log(renewed / self._step_variance(parameters)))
                columns += [_correlation_coordinate(self.unit / time) for time in times]
        return np.column_stack(columns).clip(*self.bounds.T)

    def log_prior(self, points: Array) -> Array:
        """Return the log density of a prior flat in H, in the shares and in the correlations."""
        total = self.fractional.log_prior(points[:, : self.fractional.n_unknowns])
        if blocks := self.extra_blocks:
            total += log_flat_in_shares(points[:, [block.ratio_coordinate for block in blocks]])
            if correlations := [k for block in blocks for k in block.time_coordinates]:
                total += log_flat_in_fractions(points[:, correlations])
        return total

    def ordered(self, parameters: Array) -> Array:
        """Return the parameters with the unknown H in increasing order, as results give them."""
        return self.fractional.ordered(parameters)

    def in_order(self, points: Array) -> Array:
        """Return the points with any components that can swap places in increasing order of H."""
        if len(self.fractional.free) < 2 or not self.fractional.exchangeable:
            return points
        return self.points(self.ordered(self.parameters(points)))

    def fill_given(self, parameters: Array) -> Array:
        """Return a copy in which the rows of NaN, of failed fits, have the given parameters."""
        given = self.parameters(np.zeros((1, self.n_unknowns)))
        given[:, [each.column for each in self.estimated_quantities]] = np.nan
        return np.where(np.isnan(parameters), given, parameters)

    def nested(self) -> list["Nested"]:
        """Return the families that this one contains with one part simplified or left out."""
        # Several changes may lead to the same simpler family, which is listed once.
        changes = {change.simpler: change for change in self.fractional.with_one_fewer()}
        found = [
            Nested(self, replace(self, fractional=simpler), change)
            for simpler, change in changes.items()
        ]
        for index, block in enumerate(self.extra_blocks):
            simpler = block.term.simpler
            kept = () if simpler is None or simpler in self.extras else (simpler,)
            extras = self.extras[:index] + kept + self.extras[index + 1 :]
            found.append(Nested(self, replace(self, extras=extras), block))
        return found

    def _step_variance(self, parameters: Array) -> Array:
        return self.fractional.noise(parameters).step_variances(self.unit).sum(axis=1)


def _decay_rate(coordinates: Array) -> Array:
    """Return minus the log of a correlation, from its logit.

    Below `-_MAX_DECAY` the rate grows exponentially instead, so that the short times which uneven
    steps can show are not far out.
    """
    beyond = (-_MAX_DECAY - coordinates).clip(min=0)
    return -log_expit(coordinates + beyond) + np.expm1(beyond)


def _correlation_coordinate(rates: Array) -> Array:
    """Undo `_decay_rate`."""
    beyond = (rates + log_expit(-_MAX_DECAY)).clip(min=0)
    within = np.minimum(rates, -log_expit(-_MAX_DECAY))
    return -within - np.log(-np.expm1(-within)) - np.log1p(beyond)


class Nested(NamedTuple):
    """A `family` that `parent` contains. `change` is the component or the extra noise at issue."""

    parent: Family
    family: Family
    change: FewerComponents | ExtraBlock

    def embed(self, parameters: Array) -> Array:
        """Write parameters of `family` as those of `parent`."""
        if isinstance(self.change, FewerComponents):
            return self.change.embed(parameters)
        # What an extra noise loses is the end of its block, and those parameters are then 0.
        n_lost = self.parent.n_parameters - self.family.n_parameters
        return np.insert(parameters, [self.change.time_columns.stop - n_lost] * n_lost, 0.0, axis=1)
