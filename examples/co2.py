"""Seasons, a curved trend and missing values: carbon dioxide at Mauna Loa.

Data: weekly concentrations, 1958 to 2001, from C. D. Keeling and T. P. Whorf (2004), Carbon
Dioxide Information Analysis Center, as shipped with statsmodels. Public domain.
"""

from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib import pyplot as plt
from statsmodels.datasets import co2

import mmfbm

# The weekly values have a short memory of their own, which their monthly means mostly lose.
ppm = co2.load_pandas().data.co2.resample("MS").mean()
years = (ppm.index - pd.Timestamp("1980")) / pd.Timedelta(days=365.25)
exog = pd.DataFrame({"curvature": years**2 / 2}, index=ppm.index)  # so theta is the rise in 1980

model = mmfbm.MMFBMEstimator(
    kind="averages", time_unit="year", seasons=(1, 1 / 2, 1 / 3, 1 / 4), extra_noise="white"
)
steady = model.fit(ppm, exog=exog).diagnose().season
exog["growing cos"] = years * np.cos(2 * np.pi * years)
exog["growing sin"] = years * np.sin(2 * np.pi * years)
print(model.fit(ppm, exog=exog).summary())

table = model.to_frame()
rise, curvature = table.loc["theta"], table.loc["curvature"]
print(f"""
{ppm.isna().sum()} of the {len(ppm)} months are missing, and the fit fills none of them in.
In 1980 the rise was {rise.estimate:.2f} ppm a year ({rise.low:.2f} to {rise.high:.2f}).
Each year added {curvature.estimate:.3f} ({curvature.low:.3f} to {curvature.high:.3f}) to it.

Seasons of a fixed size leave a wave of {steady.period:g} year (p = {steady.pvalue:.0e}),
so two more columns let that one change. No check then fails. That speaks for these
years only: it does not say that the parabola goes on.
""")

figure, axes = plt.subplots(1, 2, figsize=(11, 4), width_ratios=(3, 2), layout="constrained")
mmfbm.plot.trend(model, ax=axes[0]).set(ylabel="CO$_2$ (ppm)")
mmfbm.plot.scaling(model, ax=axes[1])
Path("figures").mkdir(exist_ok=True)
figure.savefig("figures/co2.png", dpi=150)
print("Saved figures/co2.png")
