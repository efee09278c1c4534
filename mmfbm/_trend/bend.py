"""The test of whether a record bends, so that one slope describes it badly."""

from typing import NamedTuple

import numpy as np

from .regression import Estimate, Regression

# The slope may change anywhere but in this share of the bins at each end.
_MARGIN = 0.15
# A bend is clear below this p-value, which takes no account of the search for its time.
_LEVEL = 0.005


class Bend(NamedTuple):
    """The slope changes by about `change` at the value with this `position` in the sample."""

    position: int
    change: float


def find_bend(regression: Regression, estimate: Estimate) -> Bend | None:
    """Return one series' change of slope, if it is clear whichever noise the rest is."""
    bins = regression.bins
    margin = int(np.ceil(_MARGIN * len(bins.starts))) + 1
    positions = bins.starts[margin:-margin]
    if not len(positions) or estimate.fits.df < 6:
        return None
    span = bins.centres[-1] - bins.centres[0]
    ramps = np.maximum(bins.centres - regression.design.times[positions, None], 0) / span
    basis = np.linalg.qr(estimate.design.T)[0]
    unexplained = ramps - ramps @ basis @ basis.T
    squares = np.maximum((unexplained**2).sum(axis=1), 1e-9)
    best = int(((unexplained @ estimate.residuals[0]) ** 2 / squares).argmax())
    if squares[best] <= 1e-9:  # the design has that ramp already
        return None

    design = np.vstack([estimate.design, ramps[best]])
    law = regression.averager.fit(design, estimate.residuals).laws()
    if not law.test(0.0, "two-sided").pvalue[0] < _LEVEL:
        return None
    return Bend(int(positions[best]), float(law.mean()[0] * regression.sizes[0] / span))
