"""Each rule for data, at each entry point that takes data."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from reference import random_times

from mmfbm import MMFBMEstimator, MMFBMTransformer, MMFBMWarning, fit_each, simulate
from mmfbm._fitting.checks.findings import FALSE_ALARMS
from mmfbm._fitting.checks.wrong_kind import first_value_pvalues
from mmfbm._model import Batch, Form, Grid, Noise

# Whole numbers, so that every type holds them exactly.
ROWS = np.round(100 * simulate(40, 0.7, n_paths=3, random_state=1))
PATH = ROWS[0]
DAYS = pd.bdate_range("2020-01-01", periods=40)


def by_fit(Z, kind="path", times=None):
    return MMFBMEstimator(0.7, kind=kind).fit(Z, times=times).log_likelihood_


def by_score(Z, kind="path", times=None):
    model = MMFBMEstimator(0.7, kind=kind).fit(PATH)
    return model.score(Z, times=times)


def by_fit_each(Z, kind="path", times=None):
    return fit_each(Z, 0.7, kind=kind, times=times).log_likelihood


def by_transformer(Z, kind="path", times=None):
    if isinstance(Z, pd.Series):
        Z = Z.to_frame().T
    elif np.ndim(Z[0] if isinstance(Z, list) and Z else Z) == (not isinstance(Z, list)):
        Z = [Z]
    return MMFBMTransformer(0.7, kind=kind).fit_transform(Z, times=times)


@pytest.fixture(params=[by_fit, by_score, by_fit_each, by_transformer])
def entry(request):
    return request.param


def read_only(Z):
    Z = Z.copy()
    Z.flags.writeable = False
    return Z


def unaligned(Z):
    records = np.zeros(Z.shape, dtype=[("flag", "u1"), ("value", "f8")])
    records["value"] = Z
    return records["value"]


def in_pandas(Z, dtype=None):
    frame = pd.DataFrame(Z, index=np.arange(len(Z))[::-1]).astype(dtype or float)
    return frame if Z.ndim == 2 else frame[0]


CONTAINERS = {
    "list": np.ndarray.tolist,
    "int16": lambda Z: Z.astype(np.int16),
    "float32": lambda Z: Z.astype(np.float32),
    "longdouble": lambda Z: Z.astype(np.longdouble),
    "swapped": lambda Z: Z.astype(Z.dtype.newbyteorder()),
    "object": lambda Z: Z.astype(object),
    "strided": lambda Z: np.repeat(Z[..., ::-1], 2, axis=-1)[..., ::-2],
    "fortran": np.asfortranarray,
    "read-only": read_only,
    "unaligned": unaligned,
    "masked": np.ma.masked_array,
    "pandas": in_pandas,
    "nullable": lambda Z: in_pandas(Z, "Int64"),
    "polars": lambda Z: pl.Series(Z) if Z.ndim == 1 else pl.DataFrame(Z, orient="row"),
}


@pytest.mark.parametrize("container", CONTAINERS)
def test_every_container_gives_the_float64_answer(entry, container):
    for clean in (PATH, ROWS):
        for kind in ("path", "levels", "increments"):
            Z = CONTAINERS[container](clean.copy())
            assert_allclose(entry(Z, kind), entry(clean, kind), rtol=1e-13)
            assert_array_equal(np.asarray(Z, dtype=float), clean)


def test_memory_maps(entry, tmp_path):
    np.save(tmp_path / "rows.npy", ROWS)
    assert_array_equal(entry(np.load(tmp_path / "rows.npy", mmap_mode="r")), entry(ROWS))


def test_unsigned_integers_do_not_wrap(entry):
    levels = ROWS - ROWS.min()
    assert_array_equal(entry(levels.astype(np.uint16), "levels"), entry(levels, "levels"))


@pytest.mark.parametrize("entry", [by_fit, by_score, by_fit_each])
def test_a_column_is_one_path(entry):
    for column in (PATH[:, None], pd.DataFrame({"z": PATH}, index=DAYS), PATH[:, None].tolist()):
        assert_array_equal(entry(column), entry(PATH))


def test_every_way_to_mark_a_missing_value(entry):
    missing = np.zeros(ROWS.shape, dtype=bool)
    missing[0, 5] = missing[1, 30:] = True
    holed = np.where(missing, np.nan, ROWS)
    masked = np.ma.masked_array(ROWS.astype(int), missing)
    for Z in (
        masked,
        list(masked),
        np.ma.masked_invalid(np.where(missing, np.inf, ROWS)),
        np.where(missing, None, ROWS).tolist(),
        np.where(missing, pd.NA, ROWS),
        pd.DataFrame(holed).astype("Float64"),
        pl.DataFrame(holed, orient="row").fill_nan(None).cast(pl.Int64),
        [holed[0], holed[1, :30], holed[2]],
    ):
        assert_array_equal(entry(Z), entry(holed))


def replaced(value, dtype=float):
    Z = ROWS.astype(dtype)
    Z[1, 7] = value
    return Z


@pytest.mark.parametrize(
    ("Z", "message"),
    [
        (replaced(-np.inf)[1:2], r"infinity: Z\[7\]"),
        (replaced(2j, complex), r"Complex.*Z\[1, 7\]"),
        (replaced("n/a", object), r"Z\[1, 7\] is text"),
        (pd.DataFrame(replaced("1.5", object)), r"Z\[1, 7\] is text"),
        (replaced(DAYS[0], object), r"Z\[1, 7\] is a date"),
        (np.zeros((2, 3, 4)), "3-D"),
        (np.zeros((3, 0)), "empty"),
        (np.full((2, 40), np.nan), "Row 0 of Z has 0"),
    ],
)
def test_bad_data_are_named_and_placed(entry, Z, message):
    with pytest.raises(ValueError, match=message):
        entry(Z)


@pytest.mark.parametrize("entry", [by_fit, by_fit_each])
@pytest.mark.parametrize(
    ("Z", "kind"),
    [
        ([1.0], "path"),
        ([1.0, 2.0], "levels"),
        ([1.0], "levels"),
        ([np.nan, 1, np.nan], "increments"),
    ],
)
def test_fewer_than_two_increments(entry, Z, kind):
    with pytest.raises(ValueError, match="at least 2 increments"):
        entry(Z, kind)


def test_one_short_row():
    Z = [PATH, PATH[:1], PATH[:9]]
    assert MMFBMEstimator(0.7).fit(Z).n_obs_ == 50
    with pytest.warns(MMFBMWarning, match="fewer than 2.*row 1"):
        assert np.isnan(by_fit_each(Z)).tolist() == [False, True, False]
    with pytest.warns(MMFBMWarning, match="fewer than 2.*row 1"):
        assert np.isnan(by_transformer(Z)).all(axis=1).tolist() == [False, True, False]


@pytest.mark.parametrize("scale", [1e-200, 1e200])
@pytest.mark.parametrize("entry", [by_fit, by_fit_each, by_transformer])
def test_data_beyond_double_precision(entry, scale):
    with pytest.raises(ValueError, match="Rescale"):
        entry(scale * ROWS)


YEARS = 1990 + random_times(40, 0)
LINE = 0.1 * np.arange(1, 2001)


@pytest.mark.parametrize(
    ("Z", "kind", "times"),
    [
        (np.zeros(9), "path", None),
        (np.full(9, 0.1), "path", None),
        (np.full(2000, 0.1), "increments", None),
        (np.diff(LINE), "increments", None),
        (1e-30 * LINE, "path", None),
        (1e9 + LINE, "levels", None),
        (np.cumsum(np.full(2000, 0.1)), "path", None),
        (np.where(np.arange(2000) % 7, LINE, np.nan), "levels", None),
        (0.3 * (YEARS - 1990), "levels", YEARS),
    ],
)
def test_constants_and_exact_lines(Z, kind, times):
    with pytest.raises(ValueError, match="constant or an exact line"):
        by_fit(Z, kind, times)
    for entry in (by_fit_each, by_transformer):
        with pytest.warns(MMFBMWarning, match="constant or an exact line"):
            assert np.isnan(entry(Z, kind, times)).all()


def test_flat_paths_among_pooled_ones():
    with pytest.warns(MMFBMWarning, match="1 of the 4 paths"):
        by_fit(np.vstack([ROWS, np.ones(40)]), "levels")
    with pytest.raises(ValueError, match="exact line"):
        by_fit([[0.1, 0.2], [0.2, 0.3], [0.7, 0.8]], "levels")


@pytest.mark.parametrize(
    "Z", [PATH + 10_000, np.append(0, PATH), ROWS + np.array([[0], [0], [1500]])]
)
@pytest.mark.parametrize("timed", [False, True])
def test_a_path_that_is_really_levels(entry, Z, timed):
    with pytest.warns(MMFBMWarning, match="kind='levels'") as caught:
        entry(Z, times=random_times(Z.shape[-1], 0) if timed else None)
    assert entry is by_transformer or caught[0].filename == __file__


def test_prices_with_an_estimated_hurst_parameter():
    with pytest.warns(MMFBMWarning, match="first value"):
        MMFBMEstimator().fit(100 + simulate(300, 0.5, random_state=0))


@pytest.mark.parametrize("n", [3, 6, 50])
@pytest.mark.parametrize("H", [0.05, 0.95])
def test_false_alarms_about_the_first_value_are_rare(n, H):
    """Each block's smallest p-value is at most one alarm, and a rate of 1e-4 would give 20."""
    blocks = simulate(n, H, theta=50, kind="increments", n_paths=200_000, random_state=0)
    grid = Grid(n, 1.0, form=Form.PATH)
    pvalues = [
        first_value_pvalues(Noise((H,), (1.0,)), Batch.centred(grid, block.cumsum(axis=1))).min()
        for block in np.split(blocks, 100)
    ]
    assert np.count_nonzero(np.less(pvalues, FALSE_ALARMS)) < 14


def test_a_path_whose_times_do_not_start_just_after_zero(entry):
    with pytest.raises(ValueError, match="kind='levels'"):
        entry(PATH, times=np.arange(40))
    with pytest.warns(MMFBMWarning, match="far from 0.*kind='levels'"):
        entry(PATH, times=YEARS)
    with pytest.warns(MMFBMWarning, match="far from 0"):
        entry(PATH, times=np.append(1800, YEARS[1:]))


@pytest.mark.parametrize(
    ("times", "kind", "message"),
    [
        (YEARS, "increments", "running sum with kind='levels'"),
        (YEARS[:-1], "levels", "one entry for each"),
        (YEARS[::-1], "levels", "strictly increasing"),
        (np.append(YEARS[:-1], np.nan), "levels", r"times\[39\] is nan"),
        (np.tile(YEARS, (3, 1)), "levels", "all paths share"),
        (np.append([0, 1e-20], YEARS[2:]), "levels", "ratio may be at most"),
        (DAYS, "levels", "timedelta64"),
        (DAYS.to_series().dt.tz_localize("UTC"), "levels", "timedelta64"),
        (list(DAYS.date), "levels", "timedelta64"),
        (DAYS.to_period("D"), "levels", "timedelta64"),
        (DAYS - DAYS[0], "levels", "timedelta64"),
        (pl.Series(DAYS.to_numpy()), "levels", "timedelta64"),
    ],
)
def test_bad_times(entry, times, kind, message):
    with pytest.raises(ValueError, match=message):
        entry(PATH, kind, times)


@pytest.mark.parametrize(
    "times",
    [
        DAYS,
        DAYS.to_series(),
        DAYS.tz_localize("Asia/Tokyo"),
        list(DAYS.date),
        (DAYS - DAYS[0]).as_unit("ns"),
        (DAYS - DAYS[0]).as_unit("s").to_series(),
        list((DAYS - DAYS[0]).to_pytimedelta()),
        pl.Series(DAYS.to_numpy()),
        DAYS.to_period("D"),
    ],
)
def test_the_line_that_converts_dates_works(times):
    with pytest.raises(ValueError, match="For days") as caught:
        by_fit(PATH, "levels", times)
    names = {"np": np, "times": times}
    exec(str(caught.value).split("For days: ")[1].split(", and use")[0], names)
    assert_array_equal(names["times"], (DAYS - DAYS[0]).days)


INDEXES = {
    "datetime": lambda days: days,
    "zoned": lambda days: days.tz_localize("UTC"),
    "period": lambda days: days.to_period("D"),
    "date": lambda days: pd.Index(days.date),
    "text": lambda days: days.strftime("%Y-%m-%d"),
    "slashes": lambda days: days.strftime("%Y/%m/%d"),
    "month first": lambda days: days.strftime("%m/%d/%Y"),
    "day first": lambda days: days.strftime("%d.%m.%Y"),
    "panel": lambda days: pd.MultiIndex.from_arrays([["ticker"] * len(days), days]),
}


@pytest.mark.parametrize("form", INDEXES)
@pytest.mark.parametrize(
    ("order", "message"),
    [
        (np.arange(40)[::-1], "newest first.*sort_index"),
        (np.roll(np.arange(40), 5), "not sorted.*sort_index"),
        (np.append(0, np.arange(39)), "duplicates.*groupby"),
    ],
)
def test_dates_out_of_order(entry, form, order, message):
    with pytest.raises(ValueError, match=message):
        entry(pd.Series(PATH, INDEXES[form](DAYS[order])))


def test_trading_time_is_regular(entry):
    holidays = pd.bdate_range("2020-01-01", periods=45).delete([5, 20, 21, 22, 23])
    hours = pd.DatetimeIndex(
        [day + pd.Timedelta(minutes=15 * k) for day in DAYS[:5] for k in range(8)]
    )
    for index in (holidays, hours, pd.date_range("2000", periods=40, freq="MS")):
        assert_array_equal(entry(pd.Series(PATH, index)), entry(PATH))


@pytest.mark.parametrize("freq", ["B", "min", "MS"])
def test_a_hole_in_the_dates(entry, freq):
    series = pd.Series(
        PATH, pd.date_range("2020-01-01", periods=90, freq=freq).delete(range(9, 59))
    )
    with pytest.warns(MMFBMWarning, match="hole.*times="):
        entry(series)
    assert np.isfinite(entry(series, times=np.delete(np.arange(1, 91), range(9, 59)))).all()


def test_dates_down_the_rows(entry):
    frame = pd.DataFrame(simulate(3, 0.7, n_paths=40, random_state=0), index=DAYS)
    with pytest.warns(MMFBMWarning, match=r"Z\.T"):
        entry(frame, "increments")
    assert_allclose(entry(frame.T, "increments"), entry(frame.to_numpy().T, "increments"))


@pytest.mark.parametrize("form", INDEXES)
def test_dates_in_order(form):
    assert by_fit(pd.Series(PATH, INDEXES[form](DAYS))) == by_fit(PATH)


def on_index(index):
    return pd.Series(simulate(len(index), 0.7, random_state=0), index)


def test_markets_that_trade_all_week_or_across_midnight_utc():
    hours = pd.date_range("2020-01-06", periods=24 * 60, freq="60min")
    weekdays = hours[hours.day_of_week < 5]
    sydney = weekdays[(weekdays.hour >= 10) & (weekdays.hour < 16)].tz_localize("Australia/Sydney")
    for series in map(on_index, (weekdays, sydney)):
        assert by_fit(series) == by_fit(series.to_numpy())
    with pytest.warns(MMFBMWarning, match="hole"):
        by_fit(on_index(weekdays.delete(range(30, 70))))


@pytest.mark.parametrize("freq", ["D", "W", "MS"])
def test_rows_dropped_from_calendar_time(freq):
    series = on_index(pd.date_range("2000", periods=300, freq=freq))
    with pytest.warns(MMFBMWarning, match="hole.*NaN"):
        by_fit(series[np.arange(300) % 10 != 4])


def test_other_signs_of_a_wrong_layout():
    times, levels = (
        random_times(300, 0),
        simulate(299, 0.6, kind="levels", n_paths=2, random_state=0),
    )
    series = pd.Series(levels[0], times)
    model = MMFBMEstimator(0.6, kind="levels")
    for call, message in [
        (lambda: model.fit(levels[0], times), "y, is ignored"),
        (lambda: model.fit(times[:, None], levels[0]), "y, is ignored"),
        (lambda: model.fit(levels[0]).score(levels[0], times), "y, is ignored"),
        (lambda: model.fit(levels.T), r"Z\.T"),
        (lambda: model.fit([series, series.iloc[150:]], times=times), "Align them"),
        (lambda: model.fit(pd.Series(PATH, np.arange(2020, 1980, -1))), "newest first"),
        (lambda: by_fit(levels[0], "increments"), "too alike.*kind='levels'"),
        (lambda: by_fit_each(levels, "increments"), "too alike.*kind='levels'"),
    ]:
        with pytest.warns(MMFBMWarning, match=message):
            call()


def test_collections_of_paths():
    table = pd.DataFrame({"track": np.repeat([0, 1, 2], 40), "x": ROWS.ravel()})
    groups = table.groupby("track")
    assert by_fit([track[["x"]] for _, track in groups]) == by_fit(ROWS)
    for Z in (groups.x, dict(enumerate(ROWS)), dict(enumerate(ROWS)).values(), iter(ROWS)):
        with pytest.raises(ValueError, match="in a list"):
            by_fit(Z)
