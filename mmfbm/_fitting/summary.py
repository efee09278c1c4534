"""The text of `MMFBMEstimator.summary`."""

from .._exact.results import format_table
from .fit import Fit


class Summary(str):
    """Text that shows without quotes in a terminal or a notebook."""

    __slots__ = ()

    def __repr__(self) -> str:
        return str(self)


def summarise(fit: Fit, level: float) -> Summary:
    values, intervals = fit.attributes(), fit.law.conf_int(level)
    axis, family, noise = fit.paths.axis, fit.options.family, fit.ordered_noise
    n_paths = len(fit.paths.values)

    tail = 100 * (1 - level) / 2
    pvalue = fit.law.test("theta", 0.0, "two-sided").pvalue
    rows: list[tuple[object, ...]] = [
        ("", "estimate", f"{tail:g}%", f"{100 - tail:g}%", "p (= 0)"),
        ("theta", values["theta_"], *intervals.theta, f"{pvalue:.3g}"),
        ("alpha2", values["alpha2_"], *intervals.alpha2, ""),
    ]
    for r in family.free if intervals.hurst else ():
        name = f"hurst[{r}]" if len(noise.hurst) > 1 else "hurst"
        rows.append((name, noise.hurst[r], *(intervals.hurst or ())[r], ""))
    for r, interval in enumerate(intervals.weights or ()):
        rows.append((f"weights[{r}]", noise.weights[r], *interval, ""))

    grid = f"h={axis.h:.6g}" if axis.times is None else "given times"
    model = f"hurst=({', '.join(f'{H:.4g}' for H in noise.hurst)})"
    if set(noise.weights) != {1}:
        model += f", weights=({', '.join(f'{w:.4g}' for w in noise.weights)})"
    if fit.exact:
        verdict = "Intervals and tests are exact, given hurst and Gaussian noise."
    else:
        verdict = (
            f"Intervals and tests are approximate, not exact: they average over the noise\n"
            f"parameters estimated by {fit.options.method.upper()}."
        )
    return Summary(
        f"Drift in fractional noise: {model}\n"
        f"{values['n_obs_']} increments in {n_paths} path{'s' * (n_paths > 1)}, "
        f"kind={axis.kind!r}, {grid}\n\n{format_table(rows)}\n\n"
        f"log-likelihood {values['log_likelihood_']:.2f}, AIC {values['aic_']:.2f}, "
        f"BIC {values['bic_']:.2f}\n{verdict}"
    )
