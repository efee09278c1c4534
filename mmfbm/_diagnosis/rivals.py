"""Rival models, with another noise or another kind, and how much better than the user's they fit.

A rival is stated once, as the public arguments that it changes. Its family is read from those as a
user's would be, so what is advised is what was fitted. Each is judged by its restricted likelihood
on the first few thousand increments, which bounds the cost.
"""

from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np
from scipy import special

from .._fitting.checks.doubts import boundary
from .._fitting.checks.remedies import Remedy
from .._fitting.pooled import PooledFit
from .._fitting.refit import Refit, as_levels, first_increments, without_regressors
from .._input.options import Options, read_options
from .._model import Array, Batch, Indices
from .._model.extra_noise import AR1
from .._model.family import Family
from .residuals import parts

# Rivals are judged on this many increments, which bounds the cost.
_MAX_INCREMENTS = 4096
# Those may lie on this many grids, since each grid needs a sweep of the solver.
_MAX_GRIDS = 128
# With fewer increments or degrees of freedom than this, no rival is judged.
_MIN_DF = 20
# A search of a larger noise with more unknowns than this would keep the user waiting.
_MAX_UNKNOWNS = 3
# A rival is decisive if chi-square puts its gain beyond this level.
_DECISIVE_LEVEL = 0.003
# What an unknown costs a rival in the ranking: between Akaike's price and Schwarz's. Each argument
# to change costs 1, which breaks ties in favour of the model nearest to the user's.
_PRICE_OF_UNKNOWN = 2


class Rival(NamedTuple):
    """Another model, and how it fared against the user's.

    Attributes
    ----------
    name : str
        What the verdict calls it, as the subject of a sentence.
    remedy : dict
        The public arguments that ask for it.
    gain : float
        Its restricted log-likelihood at its best noise, less that of the user's fit.
    decisive : bool
        Whether that gain is beyond chance.
    n_unknowns : int
        The number of parameters of its noise that were estimated.
    brownian : bool
        Whether it was fitted with H held at 0.5, where the user's model estimates H.
    boundary : {"upper", "lower", None}
        The end of its range at which its best H lies, if any.
    """

    name: str
    remedy: Remedy
    gain: float
    decisive: bool
    n_unknowns: int
    brownian: bool
    boundary: str | None

    @property
    def changes_kind(self) -> bool:
        return "kind" in self.remedy


class _Candidate(NamedTuple):
    """A rival that has not been fitted yet. See `Rival` for the fields."""

    name: str
    remedy: Remedy
    brownian: bool = False


def rivals(fit: PooledFit, thorough: bool) -> list[Rival]:
    """Return the rivals, best first. Costly ones are tried if `thorough`, or if another wins."""
    same_kind = _Contest(fit, read_as_levels=False)
    other_kind = same_kind if fit.dataset.sampling.has_level else _Contest(fit, read_as_levels=True)
    found = [same_kind.judge(candidate) for candidate in _small_noises(fit)]
    found += [other_kind.judge(candidate) for candidate in _other_kinds(fit, keep_extras=thorough)]
    if thorough or any(rival.decisive for rival in found):
        for candidate in _larger_noises(fit.options):
            family = _family_with(fit.options, candidate.remedy)
            if family is not None and family.n_unknowns <= _MAX_UNKNOWNS:
                found.append(same_kind.judge(candidate))
    return sorted(found, key=_cost)


def is_decisive(gain: float, n_unknowns: int) -> bool:
    """Whether so many more unknowns could not well gain this much log-likelihood by chance."""
    return bool(gain > special.chdtri(max(n_unknowns, 1), _DECISIVE_LEVEL) / 2)


def add_component(options: Options) -> Remedy | None:
    """Return the remedy that adds a component, or None if no more unknowns can be estimated."""
    remedy = {"hurst": (*options.family.fractional.hurst, None), "weights": "estimate"}
    return None if _family_with(options, remedy) is None else remedy


def _cost(rival: Rival) -> float:
    return _PRICE_OF_UNKNOWN * rival.n_unknowns + len(rival.remedy) - rival.gain


def _family_with(options: Options, remedy: Remedy) -> Family | None:
    """Return the family that a user would get with a remedy, or None if it would be refused."""
    try:
        return read_options(**options.as_arguments() | remedy).family
    except ValueError:
        return None


def _small_noises(fit: PooledFit) -> Iterator[_Candidate]:
    """Yield the noises of the same kind that have at most one unknown."""
    family = fit.options.family
    sampling = fit.dataset.sampling
    if not family.n_unknowns and family.fractional.n_components == 1:
        yield _Candidate("Another H", {"hurst": None})
    # Error or blur on a Brownian path passes for an H other than 0.5.
    brownian = family.is_one_power_law and sampling.kind in ("path", "levels")
    if family.n_unknowns and not brownian:
        return
    noise = "Brownian motion" if brownian else "The same noise"
    yield _Candidate(f"{noise} with measurement error", {"extra_noise": "white"}, brownian)
    if sampling.kind == "levels" and sampling.whole and not family.fractional.exposure:
        yield _Candidate(f"{noise} averaged over each step", {"exposure": 1}, brownian)


def _other_kinds(fit: PooledFit, keep_extras: bool) -> Iterator[_Candidate]:
    """Yield the other kinds, with one component of unknown H. All take the values as levels."""
    family = fit.options.family
    sampling = fit.dataset.sampling
    resets: Remedy = {}
    if family.fractional.hurst != (None,):
        resets["hurst"] = None
    if family.fractional.n_components > 1:
        resets["weights"] = None
    # With two extra noises, a free H as well would be too many unknowns to wait for.
    if family.extras and not (keep_extras and len(family.extras) == 1):
        resets["extra_noise"] = None
    if sampling.kind != "averages" and sampling.whole:
        remedy = {"kind": "averages", **resets}
        if family.fractional.exposure:
            remedy["exposure"] = 0
        yield _Candidate("A trend in averaged or stationary noise", remedy)
    if sampling.kind in ("averages", "increments"):
        yield _Candidate("A path that wanders", {"kind": "levels", **resets})


def _larger_noises(options: Options) -> Iterator[_Candidate]:
    """Yield the noises that contain the user's, and have one part more."""
    family = options.family
    if family.n_unknowns and not family.extras:
        yield _Candidate("A model with measurement error", {"extra_noise": "white"})
    if AR1() not in family.extras:  # it contains white noise, and so may replace that
        yield _Candidate("A model with short memory too", {"extra_noise": "ar1"})
    if remedy := add_component(options):
        yield _Candidate("A model with another component", remedy)
    if family.fractional.n_components > 1 and family.fractional.weights is not None:
        yield _Candidate("A model with other weights", {"weights": "estimate"})


class _Contest:
    """Some of a fit's data, on which rivals meet the fitted noise.

    Likelihoods can be compared only on the same differences. So for rivals of another kind, a path
    or increments are `read_as_levels`, and the user's model is restated for those.
    """

    def __init__(self, fit: PooledFit, read_as_levels: bool) -> None:
        dataset = fit.dataset
        n_axes = dataset.data.n_axes
        family = fit.problem.likelihood.family
        parameters = fit.estimates.parameters
        is_complete = (
            not read_as_levels
            and fit.inference.n.item() <= _MAX_INCREMENTS // n_axes
            and len(dataset.groups) <= _MAX_GRIDS // n_axes
        )
        self._options = fit.options
        # A rival has this many more unknowns than the fit, beside those of its own noise. The fit's
        # count against that only if they were estimated on these very data.
        self._unknowns_offset = -family.n_unknowns if is_complete else 0
        self._refit: Refit | None = None  # stays None if the data cannot judge

        batches, axes = _first_rows(fit, is_complete, read_as_levels)
        if sum(batch.grid.n * len(batch.values) for batch in batches) < _MIN_DF:
            return
        n_trends = 0
        if read_as_levels and dataset.sampling.kind == "increments":
            family, parameters = _as_averages(family, parameters, dataset.sampling.unit)
            n_trends = n_axes * dataset.mean.drift
        refit = Refit.pooled(batches, family, axes)
        inference = refit.infer(parameters)
        df = inference.df.item()
        self._to_beat = refit.likelihood.objective(inference).item()
        if n_trends:  # increments have none, so what trends explain is a part of a rival's gain
            with np.errstate(all="ignore"):
                explained = (inference.coef**2 / inference.variance).sum() / inference.rss.item()
            self._to_beat -= df / 2 * np.log1p(explained)
            self._unknowns_offset += n_trends
        if df >= _MIN_DF and np.isfinite(self._to_beat):
            self._refit = refit

    def judge(self, candidate: _Candidate) -> Rival:
        """Fit a candidate at its best noise. Its gain is -inf if the data cannot judge."""
        held: Remedy = {"hurst": 0.5} if candidate.brownian else {}
        family = read_options(**self._options.as_arguments() | candidate.remedy | held).family
        gain = -np.inf
        end = None
        if self._refit is not None:
            refit = self._refit.with_family(family)
            best = refit.best_noise()
            gain = refit.log_likelihood(best).item() - self._to_beat
            end = boundary(refit.likelihood.family, best)
        return Rival(
            candidate.name,
            candidate.remedy,
            gain,
            decisive=is_decisive(gain, family.n_unknowns + self._unknowns_offset),
            n_unknowns=family.n_unknowns,
            brownian=candidate.brownian,
            boundary=end,
        )


def _as_averages(family: Family, parameters: Array, unit: float) -> tuple[Family, Array]:
    """Restate a noise of increments as the same noise of averages.

    The weights of averages are Allan variances, and those of increments are variances.
    """
    m = family.fractional.n_components
    parameters = parameters.copy()
    parameters[:, m : 2 * m] *= unit**2 * (2 - 2 ** (2 * parameters[:, :m] - 1))
    return family.with_fractional(averaged=True), parameters


def _first_rows(
    fit: PooledFit, is_complete: bool, read_as_levels: bool
) -> tuple[list[Batch], Indices]:
    """Return the first increments on each axis, and the axis of each of their rows."""
    n_axes = fit.dataset.data.n_axes
    batches = []
    axes = []
    for axis, coef in enumerate(fit.inference.coef[0]):
        room = max(_MAX_INCREMENTS // n_axes, _MIN_DF)
        for part in islice(parts(fit, axis), max(_MAX_GRIDS // n_axes, 1)):
            batch = first_increments(part.batch, room, n_rows=max(room // part.batch.grid.n, 1))
            if not is_complete:  # a part of the data may not tell the regressors apart
                batch = without_regressors(batch, coef[batch.drift :])
            room -= batch.grid.n * len(batch.values)
            if not read_as_levels or batch.grid.n > 1:
                batches.append(as_levels(batch) if read_as_levels else batch)
                axes += [axis] * len(batch.values)
            if not room:
                break
    return batches, np.array(axes, np.intp)
