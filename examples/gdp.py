"""How fast does the US economy grow, and how well do fifty years of data tell us?

Data: quarterly real GDP, 1959 to 2009, from the Federal Reserve Bank of St. Louis (FRED), as
shipped with statsmodels. Public domain.
"""

from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib import pyplot as plt
from statsmodels.datasets import macrodata

import mmfbm

gdp = macrodata.load_pandas().data.realgdp
log_gdp = np.log(gdp).set_axis(pd.period_range("1959Q1", periods=len(gdp), freq="Q"))

# A quarter's GDP is a mean over that quarter. For such averages, H = 1.5 is a random walk.
model = mmfbm.MMFBMEstimator(kind="averages", time_unit="year").fit(log_gdp)
print(model.summary())

low, high = model.conf_int().theta
(hurst,) = model.conf_int().hurst or ()
early, late = (half.std() for half in np.array_split(model.diagnose().residuals, 2))
print(f"""
Growth is {model.theta_:.1%} a year, with a 95% interval of {low:.1%} to {high:.1%}.
The interval for H is {hurst.low:.2f} to {hurst.high:.2f}, so a random walk (1.5) is not excluded.
Successive changes are correlated, but averaging over quarters does that by itself.

The verdict names heavy tails and a changing variance. The residuals' standard deviation is
{early:.2f} until the mid-1980s and {late:.2f} after, so one alpha2 describes neither half. Do not
rely on its interval, or on those of forecasts. Over ten years or more, the Allan deviation
falls below its band: GDP strays less than this model lets it.
""")

figure, axes = plt.subplot_mosaic("TTTSSS;aabbcc", figsize=(12, 7.5), layout="constrained")
mmfbm.plot.trend(model, ax=axes["T"]).set(ylabel="log of US real GDP")
mmfbm.plot.scaling(model, ax=axes["S"])
mmfbm.plot.diagnostics(model, ax=[axes[panel] for panel in "abc"])
Path("figures").mkdir(exist_ok=True)
figure.savefig("figures/gdp.png", dpi=150)
print("Saved figures/gdp.png")
