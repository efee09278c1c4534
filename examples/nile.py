"""The mean of a stationary series with long memory: the yearly flow of the Nile.

Data: the discharge at Aswan, 1871 to 1970, from G. W. Cobb (1978), "The problem of the Nile",
Biometrika 65, 243-251, as shipped with statsmodels. Public domain.
"""

from pathlib import Path

from matplotlib import pyplot as plt
from statsmodels.datasets import nile

import mmfbm

flow = nile.load_pandas().data.set_index("year").volume

model = mmfbm.MMFBMEstimator(kind="increments").fit(flow)
print(model.summary(), model.diagnose(), sep="\n\n")

low, high = model.conf_int().theta
naive = mmfbm.MMFBMEstimator(0.5, kind="increments").fit(flow).conf_int().theta
before, after = flow.loc[:1898], flow.loc[1899:]
recent = mmfbm.MMFBMEstimator(kind="increments").fit(after)
((hurst_low, hurst_high),) = recent.conf_int().hurst or ()
print(f"""
The mean flow is {model.theta_:.0f}, with a 95% interval of {low:.0f} to {high:.0f}.
Independent years (H = 0.5) would claim {naive.low:.0f} to {naive.high:.0f}.

No test rejects the model, which does not make it true. The mean drops from {before.mean():.0f} to
{after.mean():.0f} after 1898. The tests cannot tell one such step from long memory, but it shows
in the Q-Q plot, where the residuals lie below the line.
The later years alone give H = {recent.hurst_[0]:.2f} ({hurst_low:.2f} to {hurst_high:.2f}).
That interval includes 0.5, so the step may account for all of the memory.
""")

figure, axes = plt.subplot_mosaic("TTT;abc", figsize=(11, 7.5), layout="constrained")
mmfbm.plot.trend(model, ax=axes["T"]).set(xlabel="years since 1870", ylabel="flow ($10^8$ m$^3$)")
mmfbm.plot.diagnostics(model, ax=[axes[panel] for panel in "abc"])
Path("figures").mkdir(exist_ok=True)
figure.savefig("figures/nile.png", dpi=150)
print("Saved figures/nile.png")
