"""The screen's warnings of interpolation, limits and wrapping."""

import re
import warnings

import numpy as np
import pandas as pd
import pytest
from reference import with_holes

from mmfbm import MMFBMEstimator, MMFBMWarning, TrendEstimator, find_trends, fit_each, simulate

ARTEFACT = re.compile("straight runs|a floor|a ceiling|wrap around")
INDEX = np.arange(300)


def alarm(call, *arguments, **keywords):
    """Return the one warning of an artefact, or nothing."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", MMFBMWarning)
        call(*arguments, **keywords)
    found = [str(each.message) for each in caught if ARTEFACT.search(str(each.message))]
    assert len(found) < 2
    return found[0] if found else ""


def fit(Z, **terms):
    return MMFBMEstimator(0.5, kind="averages").fit(Z, **terms)


def white(shape=300):
    return np.random.default_rng(0).normal(size=shape)


def interpolated(z, index=None, method="linear"):
    is_lost = np.random.default_rng(1).random(len(z)) < 0.2
    return pd.Series(z, index).mask(is_lost).interpolate(method).to_numpy(copy=True)


def advised(text, Z):
    """Apply the call of NumPy that a warning advises."""
    return eval(re.search(r"np\.\w+\(Z, [^)]*\)", text)[0], {"np": np, "Z": Z})


STRAIGHT = {
    "plain": lambda z: interpolated(z),
    "single precision": lambda z: interpolated(280 + z).astype("f4"),
    "rounded before": lambda z: interpolated(z.round(1)),
    "printed after": lambda z: interpolated(z).round(5),
    "with gaps left": lambda z: np.where(INDEX % 17 == 3, np.nan, interpolated(z)),
    "tiny": lambda z: 1e-100 * interpolated(z),
    "pooled": lambda z: np.vstack([z, interpolated(z)]),
}


@pytest.mark.parametrize("form", STRAIGHT)
def test_interpolated_values_are_named(form):
    assert re.search(r"About [12]\d% .* straight runs.*NaN", alarm(fit, STRAIGHT[form](white())))


def test_the_place_of_one_long_run():
    z = pd.Series(white()).mask((INDEX >= 100) & (INDEX < 130))
    assert "About 10% of the values lie on straight runs, such as Z[100]" in alarm(
        fit, z.interpolate()
    )
    assert not alarm(fit, z)


@pytest.mark.parametrize("method", ["linear", "index"])
def test_interpolation_at_uneven_times(method):
    times = np.random.default_rng(2).exponential(size=300).cumsum()
    z = interpolated(simulate(299, 0.5, kind="levels", times=times, random_state=0), times, method)
    assert "straight runs" in alarm(MMFBMEstimator(0.5, kind="levels").fit, z, times=times)


@pytest.mark.parametrize("n", [2**13 + 2, 10**5])
def test_the_sample_of_a_long_row_is_not_in_step_with_its_filling(n):
    z = pd.Series(white(n)).mask(np.arange(n) % 2 == 1).interpolate()
    assert re.search(r"About (4[7-9]|5[0-3])%", alarm(fit, z))


@pytest.mark.parametrize("call", [fit, TrendEstimator().fit])
@pytest.mark.parametrize(("sign", "side"), [(1, "floor"), (-1, "ceiling")])
@pytest.mark.parametrize("limits", [(-0.5, -3), (-3, -0.5), (-1, -0.5, -1.2)])
@pytest.mark.parametrize("n", [300, 30_000])
def test_a_changing_limit_is_named_and_levelled(call, sign, side, limits, n):
    z = sign * np.maximum(white(n), np.repeat(limits, n // len(limits)))
    text = alarm(call, z)
    assert f"at a {side} that others pass" in text
    levelled = advised(text, z)
    np.testing.assert_array_equal(levelled, sign * np.maximum(white(n), -0.5))
    assert not alarm(TrendEstimator().fit, levelled)
    assert f"are {-0.5 * sign}, a {side}" in alarm(fit, levelled)


@pytest.mark.parametrize("call", [fit, TrendEstimator().fit])
@pytest.mark.parametrize("modulus", [360, 2 * np.pi, 24, 100, 0.5])
@pytest.mark.parametrize("centred", [False, True])
def test_wraps_are_named_and_undone(call, modulus, centred):
    z = (350 + simulate(239, 0.6, kind="averages", theta=0.1, alpha=15, random_state=0)) / 360
    wrapped = modulus * (z % 1 - centred / 2)
    unwrapped = advised(alarm(call, wrapped), wrapped)
    np.testing.assert_allclose(np.diff(unwrapped), modulus * np.diff(z), atol=1e-9)
    assert not alarm(call, unwrapped)


def test_one_wrap_is_told_from_a_jump_by_its_modulus():
    z = 300 + 0.5 * INDEX + 0.1 * white() + 0.25
    assert re.search(r"wrap around once, .* at Z\[120\].*period=360", alarm(fit, z % 360))
    assert not alarm(fit, z - 250 * (INDEX >= 120))


def test_levels_spikes_and_fill_values_do_not_wrap():
    for z in (
        white() + 20 * (INDEX // 25 % 2),
        white() + 20 * (INDEX % 25 == 0),
        np.where(INDEX % 25 == 0, 0, 357 + white()),
    ):
        assert "wrap" not in alarm(fit, z) + alarm(TrendEstimator().fit, z)


def test_the_rows_are_counted():
    Z = white((6, 300))
    Z[[2, 4]] = 10 * Z[[2, 4]] % 360
    assert alarm(fit_each, Z, 0.5, kind="averages").startswith("In 2 of the 6 rows: Z seems")
    assert re.match(r"In 2 of the 6 .* 2\.$", alarm(find_trends, Z))


def test_the_verdict_repeats_the_warning():
    with pytest.warns(MMFBMWarning):
        model = fit(10 * white() % 360)
    assert "period=360" in str(model.summary())


@pytest.mark.parametrize("hurst", [0.05, 0.5, 1.5, 1.998])
@pytest.mark.parametrize("tick", [0.01, 0.15, 1, 3])
def test_the_models_own_rounded_data_have_no_artefact(hurst, tick):
    for n in (30, 300):
        Z = simulate(n, hurst, kind="averages", n_paths=200, random_state=0)
        Z = tick * np.round((Z / np.diff(Z, 2).std() + white((200, 1)) * np.arange(n + 1)) / tick)
        assert not alarm(fit_each, Z, hurst, kind="averages")
        assert not alarm(fit_each, with_holes(Z[:40], 0.2, 0), hurst, kind="averages")


def test_a_further_jump_is_to_be_added():
    z = white() + 50 * (INDEX >= 100) + 50 * (INDEX >= 200)
    with pytest.warns(MMFBMWarning, match=r"try adding jumps=\[200\]"):
        fit(z, jumps=100)
