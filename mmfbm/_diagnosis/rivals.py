"""Rival models, with another noise or another kind, and how much better than the user's they fit.

A rival is stated once, as the public arguments that it changes. Its family is read from those as a
user's would be, so what is advised is what was fitted. `contest.py` judges it.
"""

from collections.abc import Iterator
from typing import NamedTuple

from scipy import special

from .._fitting.checks.doubts import boundary
from .._fitting.checks.remedies import Remedy
from .._fitting.pooled import PooledFit
from .._input.options import Options, read_options
from .._model.extra_noise import AR1
from .._model.family import Family
from .contest import Contest, Outcome, price

# A search of a larger noise with more unknowns than this would keep the user waiting.
_MAX_UNKNOWNS = 3
# On a long series a rival has at most this many unknowns, or one more than the user's model.
_MAX_UNKNOWNS_IF_LONG = 2
# A gain below this is too small to be told of, and needs no correction.
_MIN_GAIN = 1.0
# A correlation time above this share of the span is no short memory, but a random walk in disguise.
_MAX_CORRELATION_TIME = 0.1
# A rival is decisive if chi-square puts its gain beyond this level.
_DECISIVE_LEVEL = 0.002
# The kind is a fact about the data, which users know. Only a gain this large calls it in question.
_GROSS_GAIN = 10.0
# A path with an H below this is likely a stationary series, so its kind is questioned sooner.
_ROUGH_HURST = 0.3
# What each argument to change costs a rival. It breaks ties in favour of the user's own model.
# The kind counts twice: averages are the same model as levels under a full exposure, and rounding
# must not choose between them.
_PRICE_OF_ARGUMENT = 0.25
# The H of a random walk, as a component of averages.
_WALK = 1.5


class Rival(NamedTuple):
    """Another model, and how it fared against the user's.

    Attributes
    ----------
    name : str
        What the verdict calls it, as the subject of a sentence.
    remedy : dict
        The public arguments that ask for it.
    raw_gain, price : float
        Its gain and its price, as `contest.py` defines them.
    inflation : float
        The factor by which heavy tails and clustered volatility inflate the gain.
    decisive : bool
        Whether the gain is beyond chance.
    brownian : bool
        Whether it holds a path's H at 0.5, where the user's model estimates H. Its remedy leaves
        H free, so that the user's next fit can still tell whether H is 0.5.
    boundary : {"upper", "lower", None}
        The end of its range at which its best H or correlation time lies, if any.
    error_ratio : float
        Its standard error of theta, over that of the user's fit.
    """

    name: str
    remedy: Remedy
    raw_gain: float
    price: float
    inflation: float
    decisive: bool
    brownian: bool
    boundary: str | None
    error_ratio: float

    @property
    def gain(self) -> float:
        return self.raw_gain / self.inflation

    @property
    def worth(self) -> float:
        return self.gain - self.price

    @property
    def changes_kind(self) -> bool:
        return "kind" in self.remedy


class _Candidate(NamedTuple):
    """A rival that has not been fitted yet. See `Rival` for the fields."""

    name: str
    remedy: Remedy
    brownian: bool = False


def rivals(fit: PooledFit, contest: Contest, thorough: bool) -> list[Rival]:
    """Return the rivals, best first. Costly ones are tried if `thorough`, or if another wins."""
    as_levels = contest if fit.dataset.sampling.has_level else Contest(fit, read_as_levels=True)
    found = _judge(fit, contest, _small_noises(fit))
    found += _judge(fit, as_levels, _other_kinds(fit, keep_extras=thorough))
    if thorough or any(rival.decisive for rival in found):
        found += _judge(fit, contest, _larger_noises(fit))
    if found:
        # Rivals can be ranked only on one scale, so all take the inflation of the leader.
        leader = max(found, key=lambda rival: rival.raw_gain - rival.price)
        found = [rival._replace(inflation=leader.inflation) for rival in found]
    return sorted(found, key=lambda rival: -rival.worth)


def _is_decisive(gain: float, n_unknowns: int) -> bool:
    """Whether so many more unknowns could not well gain this much log-likelihood by chance."""
    return bool(gain > special.chdtri(max(n_unknowns, 1), _DECISIVE_LEVEL) / 2)


def add_component(options: Options) -> Remedy | None:
    """Return the remedy that adds a component, or None if no more unknowns can be estimated."""
    remedy = {"hurst": (*options.family.fractional.hurst, None), "weights": "estimate"}
    return None if _family_with(options, remedy) is None else remedy


def _judge(fit: PooledFit, contest: Contest, candidates: Iterator[_Candidate]) -> list[Rival]:
    """Fit each candidate that a user could fit in good time, if the data can judge."""
    most = _MAX_UNKNOWNS
    if contest.is_long:
        most = min(most, max(fit.options.family.n_unknowns + 1, _MAX_UNKNOWNS_IF_LONG))
    found = []
    for name, remedy, brownian in candidates if contest.can_judge else ():
        family = _family_with(fit.options, remedy | ({"hurst": 0.5} if brownian else {}))
        if family is None or family.n_unknowns > most:
            continue
        outcome = contest.try_noise(family)
        inflation = contest.inflation(outcome) if outcome.gain > _MIN_GAIN else 1.0
        gain = outcome.gain / inflation
        decisive = _is_decisive(gain, family.n_unknowns - contest.n_spent)
        if "kind" in remedy and not _is_rough_path(fit):
            decisive &= gain > _GROSS_GAIN
        n_added = family.n_unknowns - fit.options.family.n_unknowns
        n_changed = len(remedy) + ("kind" in remedy)
        found.append(
            Rival(
                name,
                remedy,
                raw_gain=outcome.gain,
                price=price(fit, n_added) + _PRICE_OF_ARGUMENT * n_changed,
                inflation=inflation,
                decisive=decisive,
                brownian=brownian,
                boundary=_boundary(fit, outcome),
                error_ratio=outcome.error_ratio,
            )
        )
    return found


def _boundary(fit: PooledFit, outcome: Outcome) -> str | None:
    span = fit.dataset.end.item() - fit.dataset.mean.epoch
    times = [column for block in outcome.family.extra_blocks for column in block.time_columns]
    if (outcome.parameters[0, times] > _MAX_CORRELATION_TIME * span).any():
        return "upper"
    end = boundary(outcome.family, outcome.parameters)
    # Averages that alternate, as a clock's white phase noise does, truly have the lowest H.
    alternates = fit.noise.averaged and max(fit.noise.hurst) < 0.5
    return None if end == "lower" and alternates and outcome.family.fractional.averaged else end


def _is_rough_path(fit: PooledFit) -> bool:
    return fit.dataset.sampling.kind in ("path", "levels") and max(fit.noise.hurst) < _ROUGH_HURST


def _family_with(options: Options, remedy: Remedy) -> Family | None:
    """Return the family that a user would get with a remedy, or None if it would be refused."""
    try:
        return read_options(**options.as_arguments() | remedy).family
    except ValueError:
        return None


def _small_noises(fit: PooledFit) -> Iterator[_Candidate]:
    """Yield the noises of the same kind that are common, and quick to fit."""
    family = fit.options.family
    sampling = fit.dataset.sampling
    if not family.n_unknowns and family.fractional.n_components == 1:
        yield _Candidate("Another H", {"hurst": None})
    if family.is_one_power_law and sampling.kind in ("averages", "increments"):
        yield _Candidate("White noise with short memory", {"hurst": 0.5, "extra_noise": "ar1"})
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


def _larger_noises(fit: PooledFit) -> Iterator[_Candidate]:
    """Yield the noises that contain the user's, and have one part more."""
    family, sampling = fit.options.family, fit.dataset.sampling
    fractional = family.fractional
    if family.n_unknowns and not family.extras:
        name = (
            "A model with a white component"
            if fractional.averaged
            else "A model with measurement error"
        )
        yield _Candidate(name, {"extra_noise": "white"})
    if (
        family.n_unknowns
        and sampling.kind == "levels"
        and sampling.whole
        and not fractional.exposure
    ):
        yield _Candidate("A path that is averaged over each step", {"exposure": 1})
    if AR1() not in family.extras:  # it contains white noise, and so may replace that
        yield _Candidate("A model with short memory too", {"extra_noise": "ar1"})
    if fractional.averaged and _WALK not in fractional.hurst:
        remedy = {"hurst": (*fractional.hurst, _WALK), "weights": "estimate"}
        yield _Candidate("A model with a random walk too", remedy)
    if another := add_component(fit.options):
        yield _Candidate("A model with another component", another)
    if fractional.n_components > 1 and fractional.weights is not None:
        yield _Candidate("A model with other weights", {"weights": "estimate"})
