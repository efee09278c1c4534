"""A series with missing values, and a model that does not fit: carbon dioxide at Mauna Loa.

Data: weekly concentrations, 1958 to 2001, from C. D. Keeling and T. P. Whorf (2004), Carbon
Dioxide Information Analysis Center, as shipped with statsmodels. Public domain.
"""

from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib import pyplot as plt
from statsmodels.datasets import co2

import mmfbm

ppm = co2.load_pandas().data.co2
years = 1970 + (ppm.index - pd.Timestamp("1970")) / pd.Timedelta(days=365.25)

# The model has no seasons, so take out each month's mean distance from the yearly average.
distance = ppm - ppm.rolling(52, center=True, min_periods=40).mean()
monthly = distance.groupby(ppm.index.month).mean()
adjusted = ppm - np.interp(12 * years, monthly.index - 0.5, monthly, period=12)

model = mmfbm.MMFBMEstimator(kind="levels").fit(adjusted, times=years)
print(model.summary(), model.diagnose(), sep="\n\n")

low, high = model.conf_int().theta
sixties, nineties = (
    mmfbm.MMFBMEstimator(h=7 / 365.25, kind="levels").fit(adjusted.loc[start:end]).theta_
    for start, end in [("1960", "1969"), ("1990", "1999")]
)
print(f"""
{ppm.isna().sum()} of the {len(ppm)} weeks are missing, and the fit fills none of them in.
It puts the rise at {model.theta_:.2f} ppm a year, with a 95% interval of {low:.2f} to {high:.2f}.

Do not trust that interval. The residuals fail the tests of independence and normality, and the
picture shows a worse fault: the trend is curved. The rise was {sixties:.2f} ppm a year in the 1960s
and {nineties:.2f} in the 1990s, so there is no one drift to estimate. The low H describes the
jitter from week to week, and makes the interval far too narrow for the decades.
""")

figure, axes = plt.subplot_mosaic("TTT;abc", figsize=(11, 7.5), layout="constrained")
mmfbm.plot.trend(model, ax=axes["T"]).set(xlabel="year", ylabel="CO$_2$ less its seasons (ppm)")
mmfbm.plot.diagnostics(model, ax=[axes[panel] for panel in "abc"])
Path("figures").mkdir(exist_ok=True)
figure.savefig("figures/co2.png", dpi=150)
print("Saved figures/co2.png")
