"""Other noises and kinds, and how much better than the user's model they fit.

Each is judged by its restricted likelihood on the first few thousand increments, which bounds the
cost.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import numpy as np
from scipy import special

from .._estimation.likelihood import Likelihood
from .._estimation.membership import Membership
from .._estimation.search import Optimum, maximise
from .._fitting.checks.doubts import boundary
from .._fitting.pooled import PooledFit
from .._model import Array, Batch, Form, Grid, Indices
from .._model.extra_noise import AR1, White
from .._model.family import Family
from .._model.fractional import Fractional
from .._solvers import StateSpace
from .residuals import parts

# The increments that are looked at, the grids that they may lie on, and the fewest that will do.
_MOST, _MOST_GRIDS, _FEWEST = 4096, 128, 20
# A search over more unknowns than this would keep the user waiting.
_MOST_UNKNOWN = 3
# A rival is decisive if chi-square puts its gain beyond this level.
_LEVEL = 0.003
# What an unknown costs a rival in the ranking: between Akaike's price and Schwarz's. Each argument
# to change costs 1, which breaks ties in favour of the model nearest to the user's.
_PRICE = 2


class Rival(NamedTuple):
    """A model that `arguments` ask for. It raises the log-likelihood by `gain`.

    `brownian` says that it holds H at 0.5, and `boundary` names the end of the range where its
    best H is, if any. `size` counts its unknowns, and `n_changes` the arguments.
    """

    name: str
    arguments: str
    gain: float
    decisive: bool
    size: int
    brownian: bool
    boundary: str | None
    n_changes: int
    changes_kind: bool


class _Candidate(NamedTuple):
    """A family, and the `changes` to the user's arguments that ask for it."""

    name: str
    changes: dict[str, object]
    family: Family


class _Contest:
    """Some of a fit's data, on which other noises meet the fitted one.

    `complete` says that these are all the data, in their own form. Increments that are read as
    levels get a trend on each axis, and `trends` counts those.
    """

    def __init__(self, fit: PooledFit, as_levels: bool) -> None:
        family, parameters = fit.problem.likelihood.family, fit.estimates.parameters
        n_axes, unit = fit.dataset.data.n_axes, fit.dataset.sampling.unit
        fits_in = fit.inference.n.item() <= _MOST // n_axes
        self.complete = (
            not as_levels and fits_in and len(fit.dataset.groups) <= _MOST_GRIDS // n_axes
        )
        self._optima: dict[Family, Optimum] = {}
        self._likelihood, self._to_beat, self.trends = None, np.inf, 0

        batches, axes = _sample(fit, self.complete, as_levels)
        if sum(batch.grid.n * len(batch.values) for batch in batches) < _FEWEST:
            return
        if as_levels and fit.dataset.sampling.form == Form.INCREMENTS:  # averages without a trend
            m, parameters = family.fractional.n_components, parameters.copy()
            parameters[:, m : 2 * m] *= unit**2 * (2 - 2 ** (2 * parameters[:, :m] - 1))
            family, self.trends = (
                family.with_fractional(averaged=True),
                n_axes * fit.dataset.mean.drift,
            )
        solver = StateSpace(batches)
        members = Membership.of(solver.batches, 0 * axes, axes, int(axes.max()) + 1)
        own = Likelihood(solver, members, family, restricted=True)
        inference = own.infer(parameters, own.fit_ids)
        self._to_beat = own.objective(inference).item()
        if self.trends:  # the fitted model has none, so what they explain is a rival's gain
            with np.errstate(all="ignore"):
                explained = (inference.coef**2 / inference.variance).sum() / inference.rss.item()
            self._to_beat -= members.df[0] / 2 * np.log1p(explained)
        if members.df[0] >= _FEWEST and np.isfinite(self._to_beat):
            self._likelihood = own

    def gain(self, family: Family) -> tuple[float, str | None]:
        """Return the lead of a family's best noise over the fit, and its boundary, if any."""
        if self._likelihood is None:
            return -np.inf, None
        other = self._likelihood.with_family(family)
        best = maximise(other, other.fit_ids, self._optima).parameters
        gain = other.objective(other.infer(best, other.fit_ids)).item() - self._to_beat
        return gain, boundary(other.family, best)


def rivals(fit: PooledFit, thorough: bool) -> list[Rival]:
    """Return the rivals, best first. Costly ones are tried if `thorough`, or if another wins."""
    family = fit.options.family
    own = _Contest(fit, as_levels=False)
    levels = own if fit.dataset.sampling.has_level else _Contest(fit, as_levels=True)

    def judge(contest: _Contest, candidate: _Candidate) -> Rival:
        name, changes, other = candidate
        gain, end = contest.gain(other)
        df = other.n_unknowns + contest.trends - contest.complete * family.n_unknowns
        return Rival(
            name,
            _write(changes),
            gain,
            decisive=is_decisive(gain, df),
            size=other.n_unknowns,
            brownian=family.is_one_power_law and other.fractional.hurst == (0.5,),
            boundary=end,
            n_changes=len(changes),
            changes_kind="kind" in changes,
        )

    found = [judge(own, each) for each in _near(fit, family)]
    found += [judge(levels, each) for each in _kinds(fit, family, thorough)]
    if thorough or any(rival.decisive for rival in found):
        found += [
            judge(own, each) for each in _larger(family) if each.family.n_unknowns <= _MOST_UNKNOWN
        ]
    return sorted(found, key=lambda rival: _PRICE * rival.size + rival.n_changes - rival.gain)


def is_decisive(gain: float, unknowns: int) -> bool:
    """Whether so many more unknowns could not well gain this much by chance."""
    return bool(gain > special.chdtri(max(unknowns, 1), _LEVEL) / 2)


def with_component(family: Family) -> str:
    """Write the arguments that add a component."""
    return _write(_another_component(family).changes)


def _write(changes: dict[str, object]) -> str:
    return ", ".join(f"{name}={value!r}" for name, value in changes.items())


def _near(fit: PooledFit, family: Family) -> Iterator[_Candidate]:
    """Yield the noises of the same kind that have at most one unknown."""
    kind, base = fit.dataset.sampling.kind, family
    if family.n_unknowns == 0 and family.fractional.n_components == 1:
        yield _Candidate("Another H", {"hurst": None}, family.with_fractional(hurst=(None,)))
    if family.is_one_power_law and kind in ("path", "levels"):
        base = family.with_fractional(hurst=(0.5,))
    if base.n_unknowns:
        return
    noise = "Brownian motion" if family.is_one_power_law else "The same noise"
    noisy, blurred = replace(base, extras=(White(),)), base.with_fractional(exposure=1.0)
    yield _Candidate(f"{noise} with measurement error", {"extra_noise": "white"}, noisy)
    if kind == "levels" and fit.dataset.sampling.whole and not family.fractional.exposure:
        yield _Candidate(f"{noise} averaged over each step", {"exposure": 1}, blurred)


def _kinds(fit: PooledFit, family: Family, thorough: bool) -> Iterator[_Candidate]:
    """Yield the other kinds, which all take the values as levels."""
    kind, extra = fit.dataset.sampling.kind, family.extras if thorough else ()
    single = Family(Fractional((None,), (1.0,)), extra)
    differs = {
        "hurst": family.fractional.hurst != (None,),
        "weights": family.fractional.n_components > 1,
        "extra_noise": extra != family.extras,
    }
    resets = {name: None for name in differs if differs[name]}
    if kind != "averages" and fit.dataset.sampling.whole:
        changes: dict[str, object] = {"kind": "averages", **resets}
        if family.fractional.exposure:
            changes["exposure"] = 0
        averaged = single.with_fractional(averaged=True)
        yield _Candidate("A trend in averaged or stationary noise", changes, averaged)
    if kind in ("averages", "increments"):
        yield _Candidate("A path that wanders", {"kind": "levels", **resets}, single)


def _larger(family: Family) -> Iterator[_Candidate]:
    """Yield the families with one part more."""
    if family.n_unknowns and not family.extras:
        noisy = replace(family, extras=(White(),))
        yield _Candidate("A model with measurement error", {"extra_noise": "white"}, noisy)
    if AR1() not in family.extras:
        short = replace(family, extras=(AR1(),))
        yield _Candidate("A model with short memory too", {"extra_noise": "ar1"}, short)
    yield _another_component(family)
    if family.fractional.n_components > 1 and family.fractional.weights is not None:
        free = family.with_fractional(weights=None)
        yield _Candidate("A model with other weights", {"weights": "estimate"}, free)


def _another_component(family: Family) -> _Candidate:
    larger = family.with_fractional(hurst=(*family.fractional.hurst, None), weights=None)
    changes: dict[str, object] = {"hurst": larger.fractional.hurst, "weights": "estimate"}
    return _Candidate("A model with another component", changes, larger)


def _sample(fit: PooledFit, complete: bool, as_levels: bool) -> tuple[list[Batch], Indices]:
    """Return the first increments on each axis, and the axis of each of their rows."""
    n_axes, batches, axes = fit.dataset.data.n_axes, [], []
    for axis, coef in enumerate(fit.inference.coef[0]):
        room = max(_MOST // n_axes, _FEWEST)
        for _, _, batch in islice(parts(fit, axis), max(_MOST_GRIDS // n_axes, 1)):
            # A part of the data may not tell the regressors apart.
            batch = _start(batch, room, None if complete else coef[batch.drift :])
            room -= batch.grid.n * len(batch.values)
            if not as_levels or batch.grid.n > 1:
                batches.append(_as_levels(batch) if as_levels else batch)
                axes += [axis] * len(batch.values)
            if not room:
                break
    return batches, np.array(axes, np.intp)


def _start(batch: Batch, room: int, coef: Array | None) -> Batch:
    """Return at most `room` increments. With `coef`, the regressors are taken off and left out."""
    grid, values, _, design, drift = batch
    n = min(grid.n, room)
    steps, gaps = (None if part is None else part[:n] for part in (grid.steps, grid.gaps))
    grid = Grid(n, grid.unit, steps, gaps, grid.form)
    values = values[: room // n, : grid.width]
    if design is not None and coef is not None:
        values, design = values - coef @ design[:, : grid.width], None
    return Batch.centred(grid, values, design, drift)


def _as_levels(batch: Batch) -> Batch:
    """Read increments, or a path without its origin, as levels."""
    grid = batch.grid
    lags = grid.steps if grid.gaps is None else grid.gaps + 1
    levels = Grid(grid.n - 1, grid.unit, None if lags is None else lags[1:], form=Form.LEVELS)
    return Batch.centred(levels, batch.values, None, batch.drift)
