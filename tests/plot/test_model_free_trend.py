import numpy as np
from drawn import band, legend, line
from numpy.testing import assert_allclose

from mmfbm import TrendEstimator, plot, simulate

STEPS = np.arange(200)
Z = simulate(199, 0.6, theta=0.05, kind="averages", random_state=0)


def test_the_line_is_the_trend_and_the_band_its_interval(ax):
    model = TrendEstimator().fit(Z)
    plot.trend(model, level=0.9, ax=ax)
    times, heights = line(ax, "trend")
    assert_allclose(heights, np.interp(times, STEPS, model.trend()))
    times, low, high = band(ax)
    slopes = np.array([low[-1] - high[0], high[-1] - low[0]]) / np.ptp(times)
    assert_allclose(slopes, model.conf_int(0.9).theta)


def test_what_was_found_is_shown_and_a_fill_value_does_not_squash_the_picture(ax):
    values = np.where(STEPS == 30, -999, Z + 12 * (STEPS >= 120) + np.cos(STEPS * np.pi / 6))
    model = TrendEstimator(seasons=12, find_jumps=True, drop_outliers=True)
    plot.trend(model.fit(values[::-1], times=STEPS[::-1]), ax=ax)
    assert {"with seasons", "jump", "dropped"} < set(legend(ax))
    assert line(ax, "jump")[0].tolist() == [120, 120]
    assert line(ax, "dropped").tolist() == [[30], [ax.get_ylim()[0]]]
    assert ax.get_ylim()[0] > -10
