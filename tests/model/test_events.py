"""Ramps and decays: against dense algebra, and against the same columns passed as exog."""

import pickle

import dask
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from dense_model import (
    EXACT,
    KINDS,
    SOLVERS,
    STEP,
    assert_is_dense,
    decay,
    drift,
    fractional,
    grid_times,
    log_density,
    ramp,
    with_gaps,
)
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone

from mmfbm import (
    Decay,
    MMFBMEstimator,
    MMFBMTransformer,
    MMFBMWarning,
    Ramp,
    fit_cube,
    fit_each,
    from_table,
    simulate,
)

N, HURST = 60, 0.7
# Between two values, on one, and in a gap.
EVENTS = [Ramp(3.1), 5.0, Decay(5.0, 0.5), Ramp(8.0)]
NAMES = ["ramp(3.1)", "jump(5)", "decay(5, 0.5)", "ramp(8)"]
COEF = np.array([2.0, -3.0, 4.0, -1.5])
kinds = pytest.mark.parametrize("kind", KINDS)


def columns(times):
    return np.column_stack([ramp(times, 3.1), times >= 5, decay(times, 5, 0.5), ramp(times, 8)])


def noise(kind, n_paths=None, n=N):
    draws = simulate(n, HURST, STEP, theta=0.5, kind=kind, n_paths=n_paths, random_state=0)
    return draws[..., :n]


def series(kind, n_paths=None):
    return with_gaps(noise(kind, n_paths) + columns(grid_times(kind, N)) @ COEF)


def estimator(kind="levels", hurst=HURST, **options):
    return MMFBMEstimator(hurst, STEP, kind=kind, **options)


def assert_events_are_dense(model, Z, times, regressors, /, **ahead):
    if model.fit_drift:
        regressors = np.column_stack([drift(times, model.kind), regressors])
    assert_is_dense(model, Z, regressors, fractional(times, model.kind, HURST), **ahead)


def assert_same_table(found, expected):
    assert_allclose(found, expected, rtol=EXACT, atol=1e-12)


@kinds
@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("fit_drift", [True, False])
def test_fits_and_forecasts_are_dense_algebra(kind, solver, fit_drift):
    times = grid_times(kind, N + 5)
    Z = noise(kind) + columns(times[:N]) @ COEF
    if solver != "levinson":  # which takes no gaps
        Z = with_gaps(Z)
    model = estimator(kind, solver=solver, fit_drift=fit_drift).fit(Z, jumps=EVENTS)
    assert model.coef_names_.tolist() == NAMES
    assert_events_are_dense(model, Z, times, columns(times))


@pytest.mark.parametrize("kind", ["path", "levels"])
@pytest.mark.parametrize("solver", ["cholesky", "statespace"])
def test_on_irregular_times(kind, solver):
    rng = np.random.default_rng(0)
    times = np.cumsum(rng.uniform(0.05, 0.5, N + 5))
    draws = np.linalg.cholesky(fractional(times, "path", HURST)) @ rng.normal(size=N + 5)
    Z = with_gaps(draws + columns(times) @ COEF)[:N]
    model = MMFBMEstimator(HURST, kind=kind, solver=solver).fit(Z, times=times[:N], jumps=EVENTS)
    assert_events_are_dense(model, Z, times, columns(times), times=times[N:])


@pytest.mark.parametrize("kind", ["levels", "averages"])
@pytest.mark.parametrize(
    "write", [str, pd.Timestamp, np.datetime64], ids=["text", "pandas", "numpy"]
)
def test_with_dates(kind, write):
    Z, times = series(kind), grid_times(kind, N + 5)
    dates = pd.date_range("2020-01-01", periods=N, freq="6h")
    quake = write("2020-01-06")
    events = [Ramp(write("2020-01-04T02:24")), quake, Decay(quake, 0.5), Ramp(write("2020-01-09"))]
    model = MMFBMEstimator(HURST, kind=kind, time_unit="day")
    model.fit(pd.Series(Z, dates), jumps=events)
    assert_events_are_dense(model, Z, times, columns(times))
    assert model.coef_names_[2] == "decay(2020-01-06, 0.5)"


def test_one_list_may_write_its_dates_in_several_ways():
    Z = pd.Series(series("levels"), pd.date_range("2020-01-01", periods=N, freq="6h"))
    events = [
        Ramp("2020-01-04 02:24"),
        pd.Timestamp("2020-01-06"),
        Decay(np.datetime64("2020-01-06"), 0.5),
        Ramp(pd.Timestamp("2020-01-09").date()),
    ]
    model = MMFBMEstimator(HURST, kind="levels", time_unit="day").fit(Z, jumps=events)
    assert_allclose(model.coef_, estimator().fit(Z.to_numpy(), jumps=EVENTS).coef_, rtol=EXACT)


def test_months_are_evenly_spaced_for_a_ramp_as_for_the_drift():
    """Otherwise the drift and a ramp that cancels it would leave a ripple."""
    months, years = pd.date_range("2000", periods=N + 5, freq="MS"), np.arange(N + 5) / 12
    Z = noise("averages") + 5 * ramp(years[:N], 2)
    dated = MMFBMEstimator(HURST, kind="averages", time_unit="year")
    dated.fit(pd.Series(Z, months[:N]), jumps=Ramp("2002-01"))
    for line in (dated.trend().to_numpy()[:24], dated.trend().to_numpy()[25:]):
        assert_allclose(np.diff(line, 2), 0, atol=1e-10)
    plain = MMFBMEstimator(HURST, 1 / 12, kind="averages").fit(Z, jumps=Ramp(2))
    # Months differ from twelfths of a year by a few days.
    assert_allclose(dated.coef_, plain.coef_, rtol=2e-3)
    assert_allclose(dated.forecast(5).mean, plain.forecast(5).mean, rtol=2e-3)


@kinds
@pytest.mark.parametrize("n_paths", [None, 2])
def test_the_estimator_answers_as_with_exog(kind, n_paths):
    Z, exog = series(kind, n_paths), columns(grid_times(kind, N + 5))
    found = estimator(kind, hurst=None).fit(Z, jumps=EVENTS)
    expected = estimator(kind, hurst=None).fit(Z, exog=exog[:N])
    assert_same_table(found.to_frame(), expected.to_frame())
    assert_same_table(found.conf_int().coef, expected.conf_int().coef)
    assert_same_table(found.trend(), expected.trend())
    assert_same_table(found.sample(2, random_state=0), expected.sample(2, random_state=0))
    assert_same_table(found.forecast(5).high, expected.forecast(5, exog=exog[N:]).high)
    assert_same_table(found.score_samples(-Z), expected.score_samples(-Z, exog=exog[:N]))
    assert_same_table(found.score(), expected.score())
    assert_allclose(found.diagnose().residuals, expected.diagnose().residuals, atol=EXACT)


def test_the_summary_is_that_of_exog():
    Z, exog = series("levels"), pd.DataFrame(columns(grid_times("levels", N)), columns=NAMES)
    found = estimator(hurst=None).fit(Z, jumps=EVENTS).summary()
    assert found == estimator(hurst=None).fit(Z, exog=exog).summary()
    assert all(name in found for name in NAMES)


def test_events_lie_between_seasons_and_exog():
    times = grid_times("levels", N + 5)
    rain, phase = np.random.default_rng(1).normal(size=N + 5), 2 * np.pi * times / 1.7
    Z = series("levels")
    model = estimator(seasons=1.7).fit(Z, jumps=EVENTS, exog=rain[:N])
    assert model.coef_names_.tolist() == ["cos(1.7)", "sin(1.7)", *NAMES, "x0"]
    regressors = np.column_stack([np.cos(phase), np.sin(phase), columns(times), rain])
    assert_events_are_dense(model, Z, times, regressors, steps=5, exog=rain[N:])


@kinds
@pytest.mark.parametrize("hurst", [HURST, None])
def test_fit_each_and_the_transformer_answer_as_with_exog(kind, hurst):
    Z, exog = series(kind, 3), pd.DataFrame(columns(grid_times(kind, N)), columns=NAMES)
    Z[1, 40:44] = np.nan
    found = fit_each(Z, hurst, STEP, kind=kind, jumps=EVENTS).to_frame()
    expected = fit_each(Z, hurst, STEP, kind=kind, exog=exog).to_frame()
    assert list(found) == list(expected)
    assert_same_table(found, expected)

    transformer = MMFBMTransformer(hurst, STEP, kind=kind).fit(Z[:1], jumps=EVENTS)
    names = transformer.get_feature_names_out().tolist()
    assert names[:5] == ["theta", *NAMES]
    for each in (transformer, pickle.loads(pickle.dumps(transformer))):
        assert_same_table(each.transform(Z)[:, :5], expected[names[:5]])


@pytest.mark.parametrize("value", ["x", ["x", "y"]], ids=["one axis", "two axes"])
def test_paths_with_their_own_start_times(value):
    track, step = np.divmod(np.arange(3 * N), N)
    times = STEP * (step + 3 * track)
    x, y = noise("levels", 6).reshape(2, -1) + columns(times) @ COEF
    table = pd.DataFrame(columns(times), columns=NAMES).assign(track=track, t=times, x=x, y=-y)
    table = table.drop([7, 100, 101]).sample(frac=1, random_state=0)
    paths = from_table(table, value, time="t", path="track")
    assert_same_table(
        fit_each(paths, HURST, kind="levels", jumps=EVENTS).to_frame(),
        fit_each(paths, HURST, kind="levels", exog=table[NAMES]).to_frame(),
    )
    found = MMFBMEstimator(HURST, kind="levels").fit(paths, jumps=EVENTS)
    expected = MMFBMEstimator(HURST, kind="levels").fit(paths, exog=table[NAMES])
    assert_same_table(found.to_frame(), expected.to_frame())
    assert_same_table(found.trend(), expected.trend())
    ahead = np.array([17.0, 20.1])
    exog = pd.DataFrame(columns(ahead), columns=NAMES)
    assert_same_table(
        found.forecast(times=ahead).high, expected.forecast(times=ahead, exog=exog).high
    )


@pytest.mark.parametrize("chunks", [None, {"cell": 2}], ids=["memory", "dask"])
def test_a_cube_answers_as_with_exog(chunks):
    Z, exog = series("averages", 4), pd.DataFrame(columns(grid_times("averages", N)), columns=NAMES)
    cube = xr.DataArray(Z, dims=("cell", "time"))
    with dask.config.set(scheduler="synchronous"):
        held = cube.chunk(chunks) if chunks else cube
        found = fit_cube(held, h=STEP, kind="averages", jumps=EVENTS).compute().to_dataframe()
    expected = fit_each(Z, h=STEP, kind="averages", exog=exog).to_frame()
    assert list(found) == list(expected)
    assert_same_table(found, expected)


@kinds
@pytest.mark.filterwarnings("ignore:Z has no times and may be a later stretch")
def test_scores_are_densities_with_the_events_kept_or_moved(kind):
    model, Z, times = estimator(kind), series(kind), grid_times(kind, N + 10)
    model.fit(Z, jumps=EVENTS)
    new, covariance = with_gaps(noise(kind, n=N + 10)), fractional(times, kind, HURST)
    moved = [Ramp(4.1), 6.0, Decay(6.0, 0.5), Ramp(9.0)]
    for jumps, shift in [(None, 0), (moved, 1)]:
        mean = model.theta_ * drift(times, kind) + columns(times - shift) @ model.coef_
        expected = log_density(new - mean, model.alpha2_ * covariance, kind)
        assert_allclose(model.score(new, jumps=jumps), expected, rtol=EXACT)
        assert_allclose(model.score_samples(new, jumps=jumps), [expected], rtol=EXACT)


@pytest.mark.parametrize("other", [4.0, Ramp(4), Decay(4, 2)], ids=str)
def test_a_moved_event_may_change_only_its_time(other):
    model = estimator().fit(noise("levels"), jumps=Decay(5, 0.5))
    with pytest.raises(ValueError, match=r"decay\(5, 0.5\).*only their times"):
        model.score(noise("levels"), jumps=other)


def test_longer_draws_continue_the_events():
    model = estimator().fit(series("levels"), jumps=EVENTS)
    draws, times = model.sample(2000, n=N + 20, random_state=0), grid_times("levels", N + 21)
    mean = model.theta_ * times + columns(times) @ model.coef_
    errors = (draws - draws[:, :1] - mean)[:, 1:]
    assert (np.abs(errors.mean(0)) < 4.5 * errors.std(0) / len(draws) ** 0.5).all()


def test_pickles_and_clones():
    Z = series("levels")
    model = estimator(hurst=None).fit(Z, jumps=EVENTS)
    stored = pickle.dumps(model)
    assert b"_model" not in stored
    for copy in (pickle.loads(stored), clone(model).fit(Z, jumps=EVENTS)):
        pd.testing.assert_frame_equal(copy.to_frame(), model.to_frame(), rtol=EXACT)
        assert_same_table(copy.forecast(5).high, model.forecast(5).high)
    assert pickle.loads(pickle.dumps(EVENTS)) == EVENTS
    assert b"_model" not in pickle.dumps(EVENTS)


@pytest.mark.parametrize("call", ["sensitivity", "drift_path"])
@pytest.mark.parametrize(("event", "name"), [(Ramp(5), "ramp"), (Decay(5, 1), "decay")])
def test_calls_that_cannot_allow_for_an_event_name_it(call, event, name):
    model = estimator().fit(noise("levels"), jumps=event)
    with pytest.raises(ValueError, match=rf"{call} cannot allow for.*{name}\(5"):
        getattr(model, call)()


@kinds
@pytest.mark.parametrize("start", [-3.0, 0.0, 0.1, STEP, "before the last"])
def test_a_decay_is_kept_if_any_value_follows_it(kind, start):
    Z, times = with_gaps(noise(kind)), grid_times(kind, N + 5)
    start = times[N - 2] if isinstance(start, str) else start
    column = decay(times, start, 2)
    if kind == "path":  # whose values are measured from its origin
        column -= decay(0, start, 2)
    model = estimator(kind).fit(Z, jumps=Decay(start, 2))
    assert_events_are_dense(model, Z, times, column)


@pytest.mark.parametrize(
    ("kind", "start", "fit_drift"),
    [
        *((kind, start, False) for kind in KINDS for start in (-3.0, 0.0)),
        ("increments", -3.0, True),
        ("increments", STEP, True),
        ("path", 0.1, True),
        ("path", STEP, True),
        ("levels", 0.1, True),
        ("levels", STEP * (N - 2), True),
    ],
)
def test_a_ramp_is_kept_unless_it_is_the_drift(kind, start, fit_drift):
    Z, times = with_gaps(noise(kind)), grid_times(kind, N + 5)
    column = ramp(times, start) - (kind == "path") * ramp(0, start)
    model = estimator(kind, fit_drift=fit_drift).fit(Z, jumps=Ramp(start))
    assert_events_are_dense(model, Z, times, column[:, None])


LAST = STEP * (N - 1)
UNSEEN = [
    *((kind, Ramp(start)) for kind in ("path", "levels", "averages") for start in (-3, 0)),
    *((kind, event) for kind in KINDS for event in (Ramp(99), Decay(99, 1))),
    *(("levels", event) for event in (Ramp(LAST), Decay(LAST, 1))),
    *(("increments", event) for event in (Ramp(LAST + STEP), Decay(LAST + STEP, 1))),
    ("levels", Ramp(8)),  # given twice
    ("levels", Decay(5, 0.5)),
]


@pytest.mark.parametrize(("kind", "event"), UNSEEN, ids=str)
def test_an_event_that_cannot_be_seen_is_dropped_with_a_warning(kind, event):
    Z, noun = series(kind), type(event).__name__.lower()
    expected = estimator(kind).fit(Z, jumps=EVENTS)
    with pytest.warns(MMFBMWarning, match=f"{noun} at {event.time:g}.*dropped"):
        found = estimator(kind).fit(Z, jumps=[*EVENTS, event])
    pd.testing.assert_frame_equal(found.to_frame(), expected.to_frame())
    assert_array_equal(found.forecast(5).mean, expected.forecast(5).mean)


@pytest.mark.parametrize(
    ("jumps", "cause"),
    [
        ([Ramp(-3)], "start of the data and theta includes it"),
        ([Ramp(99)], "No value follows it"),
        ([Decay(5, 1), Decay(5, 1)], "given twice"),
    ],
)
def test_the_warning_says_why_an_event_is_dropped(jumps, cause):
    with pytest.warns(MMFBMWarning, match=cause):
        estimator().fit(noise("levels"), jumps=jumps)


def test_each_row_loses_only_the_events_that_it_cannot_see():
    Z = series("levels", 3)
    Z[1, :15] = Z[2, 25:] = np.nan
    with pytest.warns(MMFBMWarning) as caught:
        fits = fit_each(Z, HURST, STEP, kind="levels", jumps=EVENTS)
    assert np.argwhere(np.isnan(fits.coef)).tolist() == [[1, 0], [2, 3]]
    messages = " ".join(str(warning.message) for warning in caught)
    assert [name in messages for name in NAMES] == [True, False, False, True]
    for row, seen in enumerate([slice(4), slice(1, 4), slice(3)]):
        alone = estimator().fit(Z[row], jumps=EVENTS[seen])
        assert_same_table([fits.theta[row], *fits.coef[row, seen]], [alone.theta_, *alone.coef_])


def test_a_pooled_fit_keeps_a_ramp_that_some_paths_start_after_and_others_end_before():
    Z = noise("levels", 2)
    Z[0, 30:] = Z[1, :30] = np.nan
    exog = ramp(grid_times("levels", N), 7.4)
    assert_same_table(
        estimator().fit(Z, jumps=Ramp(7.4)).to_frame(), estimator().fit(Z, exog=exog).to_frame()
    )


@pytest.mark.parametrize(
    ("kind", "fit_drift", "events"),
    [
        ("levels", False, [Ramp(-3), Ramp(-1)]),
        ("path", False, [Ramp(-3), Ramp(0)]),
        ("increments", True, [Ramp(-3), Ramp(-1)]),
        ("levels", True, [Ramp(LAST - 0.2), Ramp(LAST - 0.1)]),
        ("levels", True, [LAST - 0.1, Decay(LAST - 0.1, 1)]),
        ("levels", True, [0.1, Ramp(0.1)]),
        ("levels", True, [Ramp(7.6), Ramp(7.9), Ramp(8.1)]),
        ("levels", True, [7.6, Ramp(7.9), Ramp(8.1)]),
        ("levels", True, [Ramp(7.9), Ramp(8.1), 7.6]),
    ],
    ids=str,
)
def test_an_event_that_is_a_sum_of_earlier_columns_is_refused_by_name(kind, fit_drift, events):
    Z, model = with_gaps(noise(kind)), estimator(kind, fit_drift=fit_drift)
    time = getattr(events[-1], "time", events[-1])
    with pytest.raises(ValueError, match=rf"column '\w+\({time:g}\b.* is collinear.*Remove it"):
        model.fit(Z, jumps=events)
    assert np.isfinite(model.fit(Z, jumps=events[:-1]).coef_se_).all()


def test_a_row_whose_gap_makes_events_collinear_does_not_cost_the_others():
    Z, events = noise("levels", 2), [Ramp(7.6), Ramp(7.9), Ramp(8.1)]
    Z[0] = with_gaps(Z[0])
    with pytest.warns(MMFBMWarning, match=r"ramp\(8.1\)' is collinear"):
        fits = fit_each(Z, HURST, STEP, kind="levels", jumps=events)
    assert np.isnan(fits.theta[0])
    assert_same_table(fits.coef[1], estimator().fit(Z[1], jumps=events).coef_)


def test_events_in_one_gap_are_kept_if_the_values_tell_them_apart():
    Z, times = with_gaps(noise("levels")), grid_times("levels", N + 5)
    model = estimator().fit(Z, jumps=[Ramp(7.4), Ramp(8.3), Decay(7.5, 0.1), Decay(7.5, 3)])
    regressors = [ramp(times, 7.4), ramp(times, 8.3), decay(times, 7.5, 0.1), decay(times, 7.5, 3)]
    assert_events_are_dense(model, Z, times, np.transpose(regressors))


@pytest.mark.parametrize(
    "hold",
    [tuple, np.array, pd.Series, pd.Index, lambda events: pd.DataFrame({"event": events})],
    ids=["tuple", "array", "Series", "Index", "column"],
)
def test_any_flat_container_holds_events(hold):
    Z = series("levels")
    found, expected = (estimator().fit(Z, jumps=jumps) for jumps in (hold(EVENTS), EVENTS))
    pd.testing.assert_frame_equal(found.to_frame(), expected.to_frame())


@pytest.mark.parametrize("tau", [2, np.int8(2), np.float32(2)], ids=repr)
def test_the_type_of_tau_does_not_matter(tau):
    Z = series("levels")
    found, expected = (estimator().fit(Z, jumps=Decay(5, each)) for each in (tau, 2.0))
    pd.testing.assert_frame_equal(found.to_frame(), expected.to_frame(), check_exact=True)


@pytest.mark.parametrize(
    "tau",
    [0, -1, np.nan, np.inf, None, True, "1", [1, 2], pd.Timedelta("1D"), np.timedelta64(1, "D")],
    ids=repr,
)
def test_tau_must_be_one_positive_number(tau):
    with pytest.raises(ValueError, match="tau must be one positive number"):
        Decay(5, tau)


@pytest.mark.parametrize(
    ("jumps", "message"),
    [
        (Ramp(np.nan), "jumps"),
        (Ramp(np.inf), "jumps"),
        (Ramp(None), "jumps"),
        (Ramp("soon"), "jumps"),
        (Ramp("2020-01-01"), "time_unit"),
        (Ramp([3, 4]), "one time"),
        (Decay(np.array([3, 4]), 1), "one time"),
        ([[Ramp(3)], [Ramp(4)]], "flat list"),
        (Ramp, "jumps"),
    ],
    ids=str,
)
def test_a_bad_time_is_refused(jumps, message):
    with pytest.raises((ValueError, TypeError), match=message):
        estimator().fit(noise("levels"), jumps=jumps)
