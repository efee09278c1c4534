"""The text of `MMFBMEstimator.summary`."""

import re
import textwrap
from functools import partial

from .._exact.results import Summary
from .._fitting.frames import list_parameters
from .._fitting.inflated_errors import describe_inflated_errors
from .._fitting.pooled import PooledFit
from .._input import Dataset
from .._runtime.progress import run_with_progress
from .verdict import LINE_WIDTH, judge, write_verdict


def summarise(fit: PooledFit, level: float) -> Summary:
    """Return the model, a table of estimates with intervals at `level`, and the verdict."""
    values = fit.attributes()
    dataset = fit.dataset
    noise = fit.noise
    parameters = list(list_parameters(fit, level))
    tail = 100 * (1 - level) / 2
    rows: list[tuple[object, ...]] = [("", "estimate", f"{tail:g}%", f"{100 - tail:g}%", "p (= 0)")]
    for name, estimate, estimated, interval, _, pvalue in parameters:
        if estimated and interval:
            if pvalue is None:  # a parameter of the noise, and not a regressor that users named
                name = re.sub(r"^(hurst|weights|extra_noise_std)_(\d+)$", r"\1[\2]", name)
            # A regressor keeps its own name, so a parameter that has the same one is marked.
            is_drift = dataset.mean.drift and len(rows) == 1
            if (pvalue is None or is_drift) and name in dataset.mean.names:
                name += " (model)"
            rows.append((name, estimate, *interval, "" if pvalue is None else f"{pvalue:.3g}"))

    model = f"hurst=({', '.join(f'{H:.4g}' for H in noise.hurst)})"
    if set(noise.weights) != {1}:
        model += f", weights=({', '.join(f'{w:.4g}' for w in noise.weights)})"
    if noise.exposure:
        model += f", exposure={noise.exposure:g}"
    if fit.exact:
        exactness = "Intervals and tests are exact, given hurst and Gaussian noise."
    else:
        exactness = (
            f"Intervals and tests are approximate, not exact: they average over the noise\n"
            f"parameters estimated by {fit.options.method.upper()}."
        )
        if fit.widening > 1:
            exactness += (
                f" The intervals for those were widened, up to {fit.widening**0.5:.2f} times,\n"
                "because the residuals are less even than Gaussian noise."
            )
    if inflated := describe_inflated_errors(fit, parameters, level):
        exactness += f"\n{textwrap.fill(inflated, LINE_WIDTH)}"
    title = "Drift in fractional noise" if dataset.mean.drift else "Fractional noise, no drift"
    return Summary.of(
        f"{title}: {model}\n"
        f"{values.n_obs} increments in {len(dataset)} path{'s' * (len(dataset) > 1)}, "
        f"kind={dataset.sampling.kind!r}, {_describe_times(dataset)}",
        rows,
        f"log-likelihood {values.log_likelihood:.2f}, AIC {values.aic:.2f}, "
        f"BIC {values.bic:.2f}\n{exactness}",
        write_verdict(run_with_progress(partial(judge, fit), "verdict")),
    )


def _describe_times(dataset: Dataset) -> str:
    if dataset.data.clock.time_unit is not None:
        return f"{dataset.describe_span()}, theta per {dataset.data.clock.time_unit}"
    return f"h={dataset.sampling.unit:.6g}" if dataset.data.times is None else "given times"
