"""Seeded property tests."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as hnp
from numpy.testing import assert_allclose
from reference import SOLVERS, with_holes

import mmfbm
from mmfbm import MMFBMEstimator, fit_each, simulate

pytestmark = pytest.mark.filterwarnings("ignore::mmfbm.MMFBMWarning")
seeded = settings(derandomize=True, deadline=None, database=None)

kinds = st.sampled_from(["path", "levels", "increments"])
hursts = st.lists(st.floats(0.01, 0.99), min_size=1, max_size=3)
seeds = st.integers(0, 2**16)


def powers_of_ten(limit):
    return st.floats(-limit, limit).map(lambda exponent: 10**exponent)


@seeded
@given(hursts, powers_of_ten(4), kinds, seeds, powers_of_ten(100), st.floats(-100, 100))
def test_equivariance_under_scale_and_added_drift(hurst, h, kind, seed, scale, size):
    Z = with_holes(simulate(30, hurst, h, kind=kind, n_paths=2, random_state=seed), 0.1, seed)
    model = MMFBMEstimator(hurst, h, kind=kind).fit(Z)
    drift = size * model.theta_se_
    line = simulate(30, hurst, h, kind=kind, theta=drift, alpha=0)
    moved = MMFBMEstimator(hurst, h, kind=kind).fit(-scale * (Z + line))
    assert abs(moved.theta_ / -scale - drift - model.theta_) < 1e-9 * model.theta_se_
    assert_allclose(moved.alpha2_, scale**2 * model.alpha2_, rtol=1e-9)


@settings(seeded, max_examples=25)
@given(
    st.floats(0.1, 0.9), st.sampled_from([40, 400]), seeds, powers_of_ten(20), st.floats(-100, 100)
)
def test_an_estimate_of_hurst_ignores_scale_and_drift(H, n, seed, scale, drift):
    x, model = (
        simulate(n, H, kind="increments", random_state=seed),
        MMFBMEstimator(kind="increments"),
    )
    assert_allclose(model.fit(scale * (x + drift)).hurst_, model.fit(x).hurst_, atol=1e-5)


@seeded
@given(
    hursts, powers_of_ten(6), kinds, seeds, st.integers(8, 70), st.integers(1, 30), st.booleans()
)
def test_solvers_agree(hurst, h, kind, seed, n, n_paths, holes):
    Z = simulate(n, hurst, h, kind=kind, n_paths=n_paths, random_state=seed)
    Z[:, 3:] = with_holes(Z[:, 3:], 0.3 * holes, seed)
    first, *others = (fit_each(Z, hurst, h, kind=kind, solver=s) for s in SOLVERS[:: 1 + holes])
    for fits in others:
        assert (np.abs(fits.theta - first.theta) < 1e-10 * first.theta_se).all()
        assert_allclose(
            [fits.alpha2, fits.information], [first.alpha2, first.information], rtol=1e-10
        )


def assert_finite_or_refused(call):
    """A refusal is ours, which shows in its being a sentence, and not one from NumPy or SciPy."""
    try:
        values = call()
    except ValueError as error:
        raised_in = error.__traceback__
        while raised_in.tb_next:
            raised_in = raised_in.tb_next
        if not (
            raised_in.tb_frame.f_globals["__name__"].startswith("mmfbm")
            and str(error).endswith(".")
        ):
            raise
    else:
        assert np.isfinite(np.hstack([np.ravel(v) for v in values])).all()


any_values = st.one_of(
    hnp.arrays(
        float,
        hnp.array_shapes(max_dims=2, min_side=0, max_side=12),
        elements=elements,
        fill=st.nothing(),
    )
    for elements in (st.floats(), st.floats(-10, 10) | st.just(np.nan), st.integers(-2, 2))
)
any_hurst = st.lists(st.floats(0, 1) | st.sampled_from([1e-7, 1 - 1e-7]), min_size=1, max_size=2)


def test_a_scale_that_overflows_at_another_hurst_is_refused():
    with pytest.raises(ValueError, match=r"[Rr]escale"):
        MMFBMEstimator(h=1e10).fit([0, 0, 0, 0, 1.4e154])


@settings(seeded, max_examples=400)
@given(
    any_values, any_hurst | st.none(), powers_of_ten(60), kinds, st.sampled_from(SOLVERS), st.data()
)
def test_any_data_give_finite_output_or_a_clear_error(Z, hurst, h, kind, solver, data):
    steps = data.draw(st.none() | hnp.arrays(float, Z.shape[-1], elements=powers_of_ten(8)))

    def call():
        times = None if steps is None or kind == "increments" else np.cumsum(steps)
        model = MMFBMEstimator(hurst, h, kind=kind, solver=solver).fit(Z, times=times)
        future = model.forecast(2) if times is None else model.forecast(times=2 * times[-1:])
        # A path that has no increment is left out of the fit, and has no forecast.
        counted = np.atleast_1d(np.isfinite(Z).sum(axis=-1) > (kind == "levels"))
        kept = counted if future.low.ndim == 2 else ...
        return (
            [model.theta_, model.alpha2_, model.theta_se_, model.aic_, model.score()],
            model.conf_int(),
            [model.test_theta().pvalue, model.test_alpha2(1).pvalue],
            [future.low[kept], future.high[kept]],
            model.drift_path().theta,
            model.sample(random_state=0),
            model.sensitivity(0).b_N,
        )

    assert_finite_or_refused(call)


@settings(seeded, max_examples=200)
@given(st.integers(0, 20), any_hurst, powers_of_ten(60), st.floats(), powers_of_ten(120))
def test_any_design_gives_finite_output_or_a_clear_error(n, hurst, h, theta, alpha):
    def coverage():
        result = mmfbm.sensitivity(n, hurst, h, true_hurst=0.5, exact=True)
        return (
            result.b_N,
            result.theta_coverage_approx,
            result.theta_coverage,
            result.alpha2_coverage,
        )

    def study():
        result = mmfbm.monte_carlo(
            n, hurst, h, theta=theta, alpha=alpha, n_replications=3, random_state=0
        )
        return result.theta.mse, result.alpha2.mse, result.correlation, result.theta_ks_pvalue

    for call in (
        lambda: [simulate(n, hurst, h, theta=theta, alpha=alpha, random_state=0)],
        lambda: [mmfbm.covariance(n, hurst, h)],
        lambda: mmfbm.drift_variance_bounds(n, hurst, h, alpha=alpha),
        lambda: [mmfbm.power(n, hurst, h, theta=theta, alpha=alpha)],
        coverage,
        study,
    ):
        assert_finite_or_refused(call)
