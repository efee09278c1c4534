"""The screen of the values, which every fit makes."""

import re
import warnings

import numpy as np
import pandas as pd
import pytest
from reference import random_times, with_holes
from statsmodels.datasets import co2, elnino, macrodata, nile, sunspots

from mmfbm import MMFBMEstimator, MMFBMTransformer, MMFBMWarning, fit_each, from_table, simulate
from mmfbm._fitting.checks import anomalies

KINDS = ["path", "levels", "increments", "averages"]
INDEX = np.arange(300)
SCREEN = re.compile("none was dropped|passes for drift|never repeats")


def draw(kind, hurst, n=300, seed=0, **model):
    n -= kind in ("levels", "averages")
    return simulate(n, hurst, kind=kind, random_state=seed, **{"theta": 0.5} | model)


def alarms(call, *arguments, **keywords):
    """Return the screen's warnings. A spoilt fit may raise others too."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", MMFBMWarning)
        call(*arguments, **keywords)
    return [str(each.message) for each in caught if SCREEN.search(str(each.message))]


def alarm(Z, kind="levels", hurst=None, **model):
    terms = {name: model.pop(name) for name in ("times", "jumps", "exog") if name in model}
    found = alarms(MMFBMEstimator(hurst, kind=kind, **model).fit, Z, **terms)
    assert len(found) < 2
    return found[0] if found else ""


def held(z):
    source = np.where(np.random.default_rng(1).random(300) < 0.3, 0, INDEX)
    return z[..., np.maximum.accumulate(source)]


FAULTS = {
    "fill": (0.7, lambda z: np.where(INDEX // 10 == 10, -999, z), r"-999 10 times.*100\]"),
    "scattered": (0.7, lambda z: np.where(INDEX % 7 == 3, 1e20, z), r"1e\+20 \d+ times.*NaN"),
    "outlier": (0.7, lambda z: z + 20 * (INDEX == 100), r"100\] is .*NaN"),
    "jump": (0.2, lambda z: z + 20 * (INDEX >= 150), r"150\].*jumps=\[15[01]\]"),
    "stuck": (0.7, lambda z: np.where(INDEX // 10 == 10, z[..., 100:101], z), r"10 values.*100\]"),
    "held": (0.7, held, r"\d\d% of the values equal the one before"),
    "tick": (0.7, lambda z: 3 * np.round(z / 3), r"\d\d% of the values .*rounded"),
}


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize("layout", ["one", "gaps", "pooled"])
def test_a_fault_is_named_with_its_place(kind, fault, layout):
    hurst, spoil, pattern = FAULTS[fault]
    Z = draw(kind, hurst, n_paths=3)
    bad = spoil(Z)
    if layout == "gaps":
        bad[:, 5:95:4] = bad[:, 200:230] = np.nan
    if layout == "pooled" and fault not in ("held", "tick"):
        bad[:2] = Z[:2]
    text = alarm(bad if layout == "pooled" else bad[2], kind)
    assert re.search(pattern, text)
    assert layout != "pooled" or fault in ("held", "tick") or "Z[2, " in text


@pytest.mark.parametrize("position", [0, 1, 7, 8, 9, 16, 17, 42, 43, 44])
def test_every_lane_and_both_ends_are_seen(variant, position):
    z = draw("levels", 0.5, 45)
    z[position] -= 100
    assert f"Z[{position}] is {z[position]:.8g}," in alarm(z, hurst=0.5)
    assert alarm(np.repeat(z, 2)[::2], hurst=0.5) == alarm(z, hurst=0.5)


@pytest.mark.parametrize("position", [1023, 1024, 1025, 2499])
def test_every_block_of_a_long_row_is_seen(position):
    z = draw("levels", 0.5, 2500) + 100 * np.sin(np.pi * np.arange(2500) / 6)
    z[1500:1900] = np.nan
    assert not alarm(z, hurst=0.5, seasons=12)
    z[position] += 30
    assert f"Z[{position}] is" in alarm(z, hurst=0.5, seasons=12)


def test_a_short_series_with_a_fill_value():
    z = draw("levels", 0.5, 12)
    z[5] = -999
    assert "Z[5] is -999" in alarm(z)


def test_short_tracks_are_judged_together():
    Z = draw("levels", 0.5, 4, n_paths=200)
    assert not alarm(Z)
    Z[17, 2] += 20
    assert "Z[17, 2] is" in alarm(Z)


def test_differences_of_held_prices_are_mostly_zero():
    assert re.search(
        r"% of the values are 0,", alarm(np.diff(held(draw("path", 0.7))), "increments")
    )


@pytest.mark.parametrize("kind", KINDS)
def test_the_remedy_for_a_jump_works(kind):
    times = 1000 + INDEX / 3 if kind != "path" else (1 + INDEX) / 3
    z = draw(kind, 0.3, times=times) + 50 * (INDEX >= 151)
    with pytest.warns(MMFBMWarning):
        fit = MMFBMEstimator(kind=kind).fit(z, times=times)._fit
    (finding,) = anomalies.as_findings(fit.problem, anomalies.find(fit.problem, fit.estimates))
    (time,) = finding.remedy["jumps"]
    assert f"(jumps=[{time:.10g}])" in alarm(z, kind, times=times)
    assert not alarm(z, kind, times=times, **finding.remedy)
    model = MMFBMEstimator(0.3, kind=kind).fit(z, times=times, **finding.remedy)
    assert abs(model.coef_[0] - 50) < 4 * model.coef_se_[0]


def test_a_jump_is_dated():
    z = draw("averages", 0.6) + 30 * (INDEX >= 150)
    z = pd.Series(z, pd.date_range("2000", periods=300, freq="MS"))
    text = alarm(z, "averages", time_unit="year")
    assert "Z[150] (2012-07-01)" in text
    assert "jumps=['2012-07-01']" in text
    assert not alarm(z, "averages", time_unit="year", jumps=["2012-07-01"])


def test_a_table_is_spoken_of_in_its_own_terms():
    x, y = draw("levels", 0.5, 60, n_paths=2)
    y[45] = -999
    table = pd.DataFrame({"x": x, "y": y, "frame": INDEX[:60] % 30, "track": INDEX[:60] // 30 + 7})
    paths = from_table(table, ["x", "y"], time="frame", path="track")
    assert "y (time 15, track=8) is -999" in alarm(paths)


@pytest.mark.parametrize("kind", KINDS)
def test_what_the_model_holds_raises_no_alarm(kind):
    spike = 1.0 * (INDEX == 40)
    z = draw(kind, 0.6) + 1e4 * np.sin(np.pi * INDEX / 6) + 1e6 * spike
    assert alarm(z, kind, seasons=12)
    assert not alarm(z, kind, seasons=12, exog=spike)
    assert "Z[200] is" in alarm(z + 30 * (INDEX == 200), kind, seasons=12, exog=spike)


@pytest.mark.parametrize("kind", KINDS)
def test_a_change_is_weighed_by_the_time_that_it_took(kind):
    hurst = 1.9 if kind == "averages" else 0.95
    z = draw(kind, hurst, 20_000)
    z[200:-100] = np.nan
    assert not alarm(z, kind, hurst)
    z[50] += 30
    assert "Z[50] is" in alarm(z, kind, hurst)


def test_separate_fits_count_their_rows():
    Z = draw("path", 0.5, n_paths=2500)  # these make several tasks
    Z[[2400, 2000], [30, 60]] = -999
    Z[5] = np.nan
    for call in (lambda: fit_each(Z, 0.5), lambda: MMFBMTransformer(0.5).fit_transform(Z)):
        (text,) = alarms(call)
        assert text.startswith("In 2 of the 2500 rows: Z[2000, 60] is -999")


def test_nothing_is_dropped():
    z = draw("increments", 0.5)
    z[100] = -999
    with pytest.warns(MMFBMWarning, match="none was dropped"):
        model = MMFBMEstimator(0.5, kind="increments").fit(z)
    assert model.theta_ == pytest.approx(z.mean())


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("share", [0.02, 0.5, 0.999])
def test_the_models_own_data_raise_no_alarm(kind, share):
    hurst = share * (1 + (kind == "averages"))
    for n in (5, 20, 200):
        Z = draw(kind, hurst, n, n_paths=2000)
        assert not alarms(fit_each, Z, hurst, kind=kind)
        assert not alarms(fit_each, with_holes(Z[:30], 0.2, 0), hurst, kind=kind)
        assert not any(alarm(Z[i : i + 3], kind, hurst) for i in range(0, 60, 3))


def test_irregular_times_and_a_mixture_raise_no_alarm():
    times = random_times(100, 0) ** 4
    Z = draw("levels", (0.1, 0.9), 100, times=times, n_paths=500)
    assert not alarms(fit_each, Z, (0.1, 0.9), kind="levels", times=times)


@pytest.mark.parametrize("kind", ["levels", "increments"])
def test_heavy_tails_seldom_raise_an_alarm(kind):
    noise = np.random.default_rng(0).standard_t(4, (5000, 300))
    found = alarms(fit_each, noise.cumsum(axis=1) if kind == "levels" else noise, 0.5, kind=kind)
    assert 0 < sum(int(re.match(r"In (\d+)", text)[1]) for text in found) < 0.03 * 5000


def test_real_series_raise_no_alarm():
    for series in (
        co2.load_pandas().data.co2,
        elnino.load_pandas().data.iloc[:, 1:].to_numpy().ravel(),
        np.log(macrodata.load_pandas().data.realgdp),
        nile.load_pandas().data.volume,
        sunspots.load_pandas().data.SUNACTIVITY,
    ):
        assert not alarm(np.asarray(series), "averages")
