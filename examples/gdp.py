"""How fast does the US economy grow, and how well do fifty years of data tell us?

Data: quarterly real GDP, 1959 to 2009, from the Federal Reserve Bank of St. Louis (FRED), as
shipped with statsmodels. Public domain.
"""

from pathlib import Path

import numpy as np
from matplotlib import pyplot as plt
from statsmodels.datasets import macrodata

import mmfbm

data = macrodata.load_pandas().data
log_gdp, years = np.log(data.realgdp), data.year + (data.quarter - 1) / 4

model = mmfbm.MMFBMEstimator(kind="levels").fit(log_gdp, times=years)
print(model.summary(), model.diagnose(), sep="\n\n")

low, high = model.conf_int().theta
walk = mmfbm.MMFBMEstimator(0.5, kind="levels").fit(log_gdp, times=years).conf_int().theta
early, late = (half.std() for half in np.array_split(model.diagnose().residuals, 2))
print(f"""
Growth is {model.theta_:.1%} a year, with a 95% interval of {low:.1%} to {high:.1%}. A random walk
(H = 0.5) would claim {walk.low:.1%} to {walk.high:.1%}, but the interval for H excludes it.

The residuals show no correlation left, yet the model fails the other two tests. Their tails are
heavy, and in the mid-1980s their standard deviation falls from {early:.2f} to {late:.2f}.
One alpha2 describes neither half, so take the intervals as a rough guide.
""")

figure, axes = plt.subplot_mosaic("TTT;abc", figsize=(11, 7.5), layout="constrained")
mmfbm.plot.trend(model, ax=axes["T"]).set(xlabel="year", ylabel="log of US real GDP")
mmfbm.plot.diagnostics(model, ax=[axes[panel] for panel in "abc"])
Path("figures").mkdir(exist_ok=True)
figure.savefig("figures/gdp.png", dpi=150)
print("Saved figures/gdp.png")
