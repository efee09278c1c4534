"""A trend in stationary noise, and a wrong model that the checks expose: El Niño's sea.

Data: monthly sea surface temperature at 0-10°S and 80-90°W, 1950 to 2010, from the National
Oceanic and Atmospheric Administration, as shipped with statsmodels. Public domain.
"""

from pathlib import Path

import pandas as pd
from matplotlib import pyplot as plt
from statsmodels.datasets import elnino

import mmfbm

table = elnino.load_pandas().data.set_index("YEAR")
months = pd.Series(table.to_numpy().ravel(), pd.period_range("1950-01", "2010-12", freq="M"))
years = months.groupby(months.index.asfreq("Y")).mean()

model = mmfbm.MMFBMEstimator(kind="averages", time_unit="year").fit(years)
print(model.summary())

monthly = mmfbm.MMFBMEstimator(kind="averages", time_unit="year", seasons=(1, 1 / 2, 1 / 3))
monthly.fit(months)
(low, high), wide = model.conf_int().theta, monthly.conf_int().theta
(hurst,) = model.conf_int().hurst or ()
print(f"""
The sea warms by {100 * model.theta_:.1f} degrees a century ({100 * low:.1f} to {100 * high:.1f}).
H is {model.hurst_[0]:.2f} ({hurst.low:.2f} to {hurst.high:.2f}): there is no sign of long memory.
A few hot years skew the noise. That is the verdict's one fault, and it leaves
the trend's interval sound.

The months have a season. With that in the model, their H is {monthly.hurst_[0]:.2f} and the
interval is {100 * wide.low:.0f} to {100 * wide.high:.0f} degrees a century. Do not believe it.
A warm spell builds over months, and one H carries that growth on to decades.
The picture shows the data turning down after a year or two, far below the band,
and that fit's verdict finds too little variance at long scales.
For a trend, fit the years.
""")

figure, axes = plt.subplots(2, 2, figsize=(11, 7.5), width_ratios=(3, 2), layout="constrained")
for fit, name, (left, right) in zip((model, monthly), ("yearly", "monthly"), axes, strict=True):
    mmfbm.plot.trend(fit, ax=left).set(ylabel=f"{name} mean temperature (°C)")
    mmfbm.plot.scaling(fit, ax=right)
Path("figures").mkdir(exist_ok=True)
figure.savefig("figures/elnino.png", dpi=150)
print("Saved figures/elnino.png")
