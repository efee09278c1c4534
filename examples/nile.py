"""A trend, long memory or one jump? The yearly flow of the Nile.

Data: the discharge at Aswan, 1871 to 1970, from G. W. Cobb (1978), "The problem of the Nile",
Biometrika 65, 243-251, as shipped with statsmodels. Public domain.
"""

from pathlib import Path

from matplotlib import pyplot as plt
from statsmodels.datasets import nile

import mmfbm

data = nile.load_pandas().data
trend = mmfbm.TrendEstimator().fit(data.volume, times=data.year)
print(trend.summary(), end="\n\nWith a model of the noise, and a jump in 1899:\n\n")

model = mmfbm.MMFBMEstimator(kind="averages").fit(data.volume, times=data.year, jumps=1899)
print(model.summary())

plain = mmfbm.MMFBMEstimator(kind="averages").fit(data.volume, times=data.year)
white = mmfbm.MMFBMEstimator(0.5, kind="averages").fit(data.volume, times=data.year)
found, intervals = plain.diagnose().jump, model.conf_int()
(jump,), (hurst,) = intervals.coef or (), intervals.hurst or ()
print(f"""
Without the jump, the flow seems to fall by {-plain.theta_:.1f} a year.
Independent years would give that p = {white.test_theta().pvalue:.0e}.
With long memory (H = {plain.hurst_[0]:.2f}) it has p = {plain.test_theta().pvalue:.2f}.

With the jump, the flow drops by {-model.coef_[0]:.0f} ({-jump.high:.0f} to {-jump.low:.0f}) in 1899
and no trend is left (p = {model.test_theta().pvalue:.2f}).
The interval for H, {hurst.low:.2f} to {hurst.high:.2f}, includes 0.5, so no memory need be left.

No check fails, but none fails without the jump either, since long memory makes such
steps by itself. A search over all years finds {found.time:.0f} with p = {found.pvalue:.2f}.
The jump's interval holds only if its date is known from outside these data.
""")

figure, axes = plt.subplots(1, 2, figsize=(10, 3.4), sharey=True, layout="constrained")
mmfbm.plot.trend(trend, ax=axes[0]).set(xlabel="year", ylabel="flow of the Nile ($10^8$ m$^3$)")
mmfbm.plot.trend(model, ax=axes[1]).set(xlabel="year", ylabel="")
Path("figures").mkdir(exist_ok=True)
figure.savefig("figures/nile.png", dpi=150)
print("Saved figures/nile.png")
