"""What is asked of each kind of fit, and the accuracy that the method promises for each answer.

Each function returns questions by name, as `answers.ask` takes them. The records and the stored
estimators hold the answers under those names, so add questions and never change one.
"""

import re
from decimal import Decimal
from functools import cache
from typing import NamedTuple

import numpy as np
from released.answers import ROUNDING, Near, Rows, coordinates, fields, labels
from scipy import special, stats

ATTRIBUTES = (  # noqa: SIM905
    "theta theta_se coef coef_se coef_names alpha2 alpha2_unbiased alpha_unbiased information "
    "hurst weights extra_noise_std extra_noise_time log_likelihood aic bic n_obs df exact"
).split()
POOLED_ATTRIBUTES = ["fisher_information", "solver", "n_features_in"]
NOISE = ("hurst", "weights", "extra_noise_std", "extra_noise_time")
LIKELIHOODS = ("log_likelihood", "aic", "bic")
Z95 = 1.96


class Accuracy(NamedTuple):
    """How far answers may move, in standard errors. See docs/method.md for each method.

    `search` is for estimates, `profile` for the ends of the noise's intervals, and `average` for
    the ends of the others and for p-values.
    """

    search: float = 0.0
    profile: float = 0.0
    average: float = 0.0

    def following(self, value, margin=0.0):
        """Allow for a number that is computed at the estimated noise.

        One standard error of the noise changes such a number by less than its own size.
        """
        return Near(value, margin, max(self.search, ROUNDING))

    def likelihood(self, value):
        """One standard error changes a log-likelihood, or a test statistic, by a few units."""
        return Near(value, 10 * self.search)

    def estimate(self, value, interval):
        width = 0 if interval is None else np.subtract(interval[1], interval[0])
        return Near(value, self.search * width / (2 * Z95))

    def end(self, name, end, estimate):
        """An interval may be skewed, so each end has the standard error of its own side."""
        errors = self.profile if name.startswith(NOISE) else self.average
        return Near(end, errors * np.abs(end - estimate) / Z95)

    def pvalue(self, p):
        """A shift moves a tail by the density there. A very small tail only has to stay small."""
        return Near(p, self.average * (stats.norm.pdf(special.ndtri(p)) + 0.01))

    def parameter(self, name, estimate, low, high, se, pvalue):
        """Return a row of a table of estimates."""
        return [
            self.estimate(estimate, (low, high)),
            self.end(name, low, estimate),
            self.end(name, high, estimate),
            self.following(se),
            self.pvalue(pvalue),
        ]


KNOWN = Accuracy()
# Any search may stop a thousandth of a standard error from the peak, which no user can see, and
# a profile likewise from its threshold. The trapezoid rule errs by under 1e-6 in probability,
# which at the end of a 95% interval is 2e-5 standard errors, and more where the tails are heavy.
ONE_UNKNOWN = Accuracy(1e-3, 1e-3, 1e-4)
# Importance sampling finds a tail of 0.025 to about 0.005, which is 0.09 standard errors. A later
# release may sample other points, and so err by as much in the other direction. Heavy tails add a
# little: shifting the points at random moved the recorded ends by up to 0.17.
SEVERAL_UNKNOWNS = Accuracy(1e-3, 1e-3, 0.25)


def attributes(values, intervals, accuracy):
    """Give each fitted attribute its margin. `intervals` is only called for an estimated noise."""
    found = {name: accuracy.following(value) for name, value in values.items()}
    if accuracy.search:
        for name in ("theta", "coef"):
            found[name] = Near(values[name], accuracy.search * values[f"{name}_se"])
        for name in ("alpha2", *NOISE):
            interval = getattr(intervals(), name)
            if interval is not None and name in ("hurst", "weights"):
                interval = np.moveaxis(interval, 0, -1)
            found[name] = accuracy.estimate(values[name], interval)
    return found | {name: accuracy.likelihood(values[name]) for name in LIKELIHOODS}


def conf_int(intervals, values, accuracy):
    def pair(name, interval, estimate):
        return interval._make(accuracy.end(name, end, estimate) for end in interval)

    found = fields(intervals)
    for name in ("theta", "alpha2", "coef", *NOISE):
        if found[name] is not None and name in ("coef", "hurst", "weights"):
            estimates = np.moveaxis(values[name], -1, 0)
            found[name] = tuple(map(pair, [name] * len(estimates), found[name], estimates))
        elif found[name] is not None:
            found[name] = pair(name, found[name], values[name])
    return found


def tested(result, accuracy):
    statistic = accuracy.following(result.statistic, accuracy.search)
    return result._replace(statistic=statistic, pvalue=accuracy.pvalue(result.pvalue))


def laws(fit, values, intervals, accuracy):
    # The margins for an estimated noise are those of a 95% interval.
    other = {} if accuracy.average else {"conf_int(0.8)": lambda: np.asarray(fit.conf_int(0.8))}
    return other | {
        "attributes": lambda: attributes(values, intervals, accuracy),
        "conf_int": lambda: conf_int(intervals(), values, accuracy),
        "test_theta": lambda: tested(fit.test_theta(0.3, "greater"), accuracy),
        "test_alpha2": lambda: tested(fit.test_alpha2(1.1), accuracy),
    }


def table(model, accuracy):
    frame = model.to_frame()
    rows = zip(frame.index, frame.to_numpy(), strict=True)
    return [
        [frame.index.name, *frame.columns],
        Rows([name, *accuracy.parameter(name, *row)] for name, row in rows),
    ]


def summary_table(model, accuracy):
    """Read the table back from the summary, whose other words are free to change."""
    head, *lines = model.summary().split("\n\n")[1].splitlines()
    rows = Rows()
    for line in lines:
        name, *cells = re.split(r"\s{2,}", line.strip())
        estimate, low, high, pvalue, *_ = *map(float, cells), np.nan
        *row, _, pvalue = accuracy.parameter(name, estimate, low, high, np.nan, pvalue)
        rows.append([name])
        for cell, near in zip(cells, [*row, pvalue], strict=False):
            last_digit = 10.0 ** Decimal(cell).as_tuple().exponent if accuracy.average else 0
            rows[-1].append(Near(near.value, near.margin + 1.01 * last_digit))
    return [head.split(), rows]


def forecast(model, accuracy, future):
    result = model.forecast(**future)
    margin = 2 * accuracy.search * result.std  # the ends lie two errors from the mean
    found = {name: Near(getattr(result, name), margin) for name in ("mean", "std", "low", "high")}
    return fields(result) | found


def diagnose(model, accuracy):
    found = fields(model.diagnose())
    for name, result in found.items():
        if hasattr(result, "pvalue"):
            moved = {
                key: accuracy.likelihood(getattr(result, key)) for key in ("statistic", "pvalue")
            }
            is_tuple = isinstance(result, tuple)
            found[name] = result._replace(**moved) if is_tuple else fields(result) | moved
    return found | {"residuals": accuracy.following(found["residuals"])}


def of_estimator(model, accuracy=KNOWN, future=None, new=None):
    """`future` holds the arguments of `forecast`, and `new` those of `score_samples`."""
    values = {name: getattr(model, f"{name}_") for name in ATTRIBUTES + POOLED_ATTRIBUTES}
    scores = {"score_samples": lambda: accuracy.likelihood(model.score_samples(**new))}
    return (
        laws(model, values, cache(model.conf_int), accuracy)
        | (scores if new else {})
        | {
            "types": lambda: " ".join(type(value).__name__ for value in values.values()),
            "score": lambda: accuracy.likelihood(model.score()),
            "to_frame": lambda: table(model, accuracy),
            "summary": lambda: summary_table(model, accuracy),
            "trend": lambda: accuracy.following(model.trend()),
            "sample": lambda: accuracy.following(model.sample(2, random_state=1)),
            "sample(n)": lambda: accuracy.following(model.sample(n=4, random_state=2)),
            "forecast": lambda: forecast(model, accuracy, future or {"steps": 2}),
            "drift_path": lambda: accuracy.following(model.drift_path(0.9)),
            "diagnose": lambda: diagnose(model, accuracy),
            "jump": lambda: diagnose(model, accuracy)["jump"],
            "sensitivity": lambda: accuracy.following(model.sensitivity(0.02)),
        }
    )


def columns(arrays, accuracy):
    """Return the named columns of separate fits, in their order."""
    found = {name: accuracy.following(array) for name, array in arrays.items()}
    for name in arrays:
        if f"{name}_low" in arrays:
            names = [name + suffix for suffix in ("", "_low", "_high", "_se", "_pvalue")]
            row = accuracy.parameter(name, *(arrays.get(each, np.nan) for each in names))
            found |= {each: near for each, near in zip(names, row, strict=True) if each in arrays}
        elif name in LIKELIHOODS:
            found[name] = accuracy.likelihood(arrays[name])
    return [list(pair) for pair in found.items()]


def of_each(fits, accuracy=KNOWN):
    def frame():
        found = fits.to_frame()
        arrays = {name: found[name].to_numpy() for name in found}
        return [len(fits), labels(found.index), columns(arrays, accuracy)]

    values = {name: getattr(fits, name) for name in ATTRIBUTES}
    return laws(fits, values, cache(fits.conf_int), accuracy) | {"to_frame": frame}


def of_cube(maps, accuracy=KNOWN):
    lazy = [each.chunks is not None for each in maps.values()]
    maps = maps.compute(scheduler="synchronous")
    return {
        "lazy": lambda: sorted(set(lazy)),
        "dims": lambda: sorted({each.dims for each in maps.values()}),
        "coords": lambda: coordinates(maps),
        "maps": lambda: columns({name: maps[name].to_numpy() for name in maps}, accuracy),
    }


def of_transformer(transformer, Z, accuracy=KNOWN):
    def features():
        found = transformer.transform(Z)
        # The spread of a feature over independent paths is its standard error.
        return Near(found, accuracy.search * np.nanstd(np.asarray(found), axis=0))

    names = ("n_features_in_", "feature_names_in_", "times_")
    return {
        "attributes": lambda: {
            n: getattr(transformer, n) for n in names if hasattr(transformer, n)
        },
        "names": lambda: transformer.get_feature_names_out().tolist(),
        "features": features,
    }
