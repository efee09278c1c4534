"""The calls whose answers were recorded at commit 6bafbbc. Never change one.

The data are drawn here by dense algebra, so a change to `simulate` fails only its own cases. Each
case is well determined: no estimate lies on a bound, and no search ends in a tie.
"""

import datetime
from dataclasses import dataclass, field
from functools import cache, partial

import cftime
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import xarray as xr
from matplotlib.figure import Figure
from numpy.lib.stride_tricks import sliding_window_view
from reference import gamma, random_times
from released import questions
from released.questions import KNOWN, ONE_UNKNOWN, SEVERAL_UNKNOWNS, Accuracy
from scipy.signal import lfilter

import mmfbm
from mmfbm import MMFBMEstimator, MMFBMTransformer, fit_cube, fit_each, from_table, simulate

N = 36
KINDS = ("path", "levels", "increments", "averages")


def normal(*shape, seed):
    return np.random.default_rng(seed).normal(size=shape)


@cache
def factor(n, hurst):
    return np.linalg.cholesky(gamma(np.arange(1.0, n + 1), hurst))


def draw(kind, *shape, hurst=0.7, seed=0, white=0.0, ar1=0.0, holes=False):
    """Draw fractional noise with a drift of 0.3, and any extra noise of the given size."""
    shape = shape or (N,)
    Z = normal(*shape, seed=seed) @ factor(shape[-1], hurst).T
    line = 0.3 * np.arange(1, shape[-1] + 1)
    noise = np.diff(Z, prepend=0)
    Z = {"path": Z + line, "levels": 5 + Z + line, "increments": noise + 0.3}.get(
        kind, 5 + noise + line
    )
    errors = normal(*shape, seed=seed + 100)
    Z += white * errors + ar1 * lfilter([0.8], [1, -0.6], errors)
    if holes:
        Z.reshape(-1)[5::11] = np.nan
    return Z


def without(Z, *places):
    Z = Z.copy()
    for place in places:
        Z[place] = np.nan
    return Z


TIMES = random_times(N, 0)
GRID = 2 + 0.5 * np.delete(np.arange(N + 4), [7, 8, 20, 31])  # regular, with four times missing
U, V = normal(2, N, seed=1)
UV = np.column_stack([U, V])
NEXT = np.array([[0.5, -1.0], [1.5, 0.25]])  # U and V at two later times
LEVELS, MEANS, RETURNS, PATH = (draw(k) for k in ("levels", "averages", "increments", "path"))
ROWS = {kind: draw(kind, 3, N, seed=2, holes=True) for kind in KINDS}
RAGGED = [draw("levels", n, seed=n) for n in (N, 20, 27)]

DAYS = pd.date_range("2021-03-10", periods=N, name="day")
SOME_DAYS = pd.date_range("2021-03-10", periods=N + 4).delete([7, 8, 20, 31])
HOURS = pd.date_range("2021-10-30 12:00", periods=N, freq="60min", tz="Europe/Paris")
MONTHS = pd.date_range("2001-01-01", periods=N, freq="MS", name="month")
QUARTERS = pd.period_range("2001Q1", periods=N, freq="Q")
LAST_WORKDAYS = pd.date_range("2001-01-01", periods=N, freq=pd.offsets.BMonthEnd())
SECONDS = pd.to_timedelta(250 * np.arange(2, N + 2), "ms")
NOLEAP = [cftime.DatetimeNoLeap(2004, 2, 10) + datetime.timedelta(days) for days in range(N)]
MONTHS_360 = [cftime.Datetime360Day(1 + k // 12, 1 + k % 12, 16) for k in range(N)]
SITES = ["north", "east", "south"]
FRAME = pd.DataFrame(ROWS["averages"].T, MONTHS, pd.Index(SITES, name="site"))
FIELD = xr.DataArray(
    ROWS["averages"],
    {"site": SITES, "time": MONTHS.to_numpy(), "lat": ("site", [1.0, 2.0, 3.5], {"units": "deg"})},
    ("site", "time"),
    name="heat",
    attrs={"units": "K"},
)
CUBE = xr.DataArray(
    draw("averages", 2, 2, N, seed=3, holes=True),
    {"lat": [10.0, 20.0], "lon": [1, 2], "time": MONTHS.to_numpy()},
    ("lat", "lon", "time"),
)


def long_table():
    """Three tracks with staggered starts and dropped frames, in shuffled rows."""
    track, frame = np.divmod(np.arange(72), 24)
    frame += 5 * track
    x, y = draw("levels", 2, 3, 24, seed=4).reshape(2, -1)
    table = pd.DataFrame({"track": track + 7, "frame": frame, "x": x, "y": without(y, 30)})
    table = table.assign(
        u=normal(72, seed=5),
        cell=np.array(["a", "a", "b"])[track],
        day=DAYS[frame].to_numpy(),
    )
    return table.iloc[normal(72, seed=6).argsort()].drop([3, 40, 41, 60])


TABLE = long_table()
COLUMNS = {name: TABLE[name].tolist() for name in ("track", "frame", "x", "y", "u")}


def tracks(value="x", table=TABLE, time="frame", path="track"):
    return from_table(table, value, time=time, path=path)


def quantity(values, unit):
    return xr.DataArray(values, attrs={"units": unit})


def on_time(values, times):
    return xr.DataArray(values, {"time": times}, "time")


@dataclass
class Call:
    """Data, the options of a model, and the `times`, `jumps` and `exog` that go with the data.

    `Z` may be a function that returns the data. For `future` and `new`, see `of_estimator`; a
    transformer transforms `new`, or else `Z`.
    """

    Z: object
    options: dict
    terms: dict = field(default_factory=dict)
    accuracy: Accuracy = KNOWN
    future: dict | None = None
    new: object = None

    @property
    def data(self):
        return self.Z() if callable(self.Z) else self.Z

    def fit(self, door=MMFBMEstimator):
        return door(**self.options).fit(self.data, **self.terms)

    def questions(self, model, accuracy=None):
        accuracy, new = accuracy or self.accuracy, self.new() if callable(self.new) else self.new
        if isinstance(model, MMFBMTransformer):
            return questions.of_transformer(model, self.data if new is None else new, accuracy)
        return questions.of_estimator(model, accuracy, self.future, new)


def call(Z, kind, hurst=0.7, *, accuracy=KNOWN, future=None, new=None, **options):
    terms = {name: options.pop(name) for name in ("times", "jumps", "exog") if name in options}
    return Call(Z, {"hurst": hurst, "kind": kind} | options, terms, accuracy, future, new)


one = partial(call, accuracy=ONE_UNKNOWN)
several = partial(call, accuracy=SEVERAL_UNKNOWNS)
yearly = partial(call, kind="averages", time_unit="year", seasons=1)
daily = partial(call, kind="levels", time_unit="day")

# Every method is asked of these.
MODELS = {
    **{
        f"{kind} with gaps": call(
            draw(kind, holes=True), kind, h=0.5, new={"Z": draw(kind, 2, 9, seed=7)}
        )
        for kind in KINDS
    },
    **{
        f"pooled {kind} with every term": call(
            ROWS[kind],
            kind,
            (0.4, 0.8),
            weights=(1, 2),
            h=0.5,
            seasons=3.5,
            jumps=[11.2, 6],
            exog=U,
            future={"steps": 2, "exog": NEXT[:, 0], "level": 0.8},
            new={"Z": draw(kind, 30, seed=7), "jumps": [4, 9], "exog": V[:30]},
        )
        for kind in KINDS
    },
    "irregular levels with every term": call(
        LEVELS,
        "levels",
        times=TIMES,
        seasons=(9, 4),
        jumps=20,
        exog={"u": U, "v": V},
        future={"times": [50, 60.5], "exog": {"v": NEXT[:, 1], "u": NEXT[:, 0]}},
        new={"Z": ROWS["levels"], "times": TIMES + 3, "exog": {"v": U, "u": V}},
    ),
    "averages on a grid with holes": call(
        LEVELS, "averages", 1.4, times=GRID, new={"Z": MEANS, "times": GRID + 10}
    ),
    "exposure": call(ROWS["levels"], "levels", 0.4, h=0.1, exposure=0.8),
    "no drift": call(RAGGED, "levels", fit_drift=False, new={"Z": RAGGED[1:]}),
    "axes with every term": call(
        partial(tracks, ["x", "y"]),
        "levels",
        h=0.5,
        seasons=4,
        jumps=8,
        exog=TABLE[["u"]],
        future={"steps": 1, "exog": [0.5]},
        new=lambda: {"Z": tracks(["x", "y"])[1:], "exog": TABLE[["u"]]},
    ),
    "hurst": one(draw("averages", 200), "averages", None, new={"Z": MEANS}),
    "hurst by ml with every term": one(
        draw("levels", 200, holes=True),
        "levels",
        None,
        method="ml",
        exposure=0.5,
        seasons=12,
        jumps=90,
        exog=normal(200, seed=1),
        future={"steps": 2, "exog": NEXT[:, 0]},
    ),
    "white noise on levels": one(
        draw("levels", 200, white=1, holes=True), "levels", extra_noise="white"
    ),
    "white noise on a path": one(draw("path", 200, white=1), "path", extra_noise="white"),
    "estimated weights": one(
        draw("path", 300, hurst=(0.2, 0.8)), "path", (0.2, 0.8), weights="estimate"
    ),
    "ar1 noise on a path": several(draw("path", 4, 200, ar1=4), "path", extra_noise="ar1"),
    "hurst and white noise": several(
        draw("levels", 600, hurst=0.5, white=1.5), "averages", None, extra_noise="white", jumps=250
    ),
}

# These differ from one of the above in an option, so the table and a few more are enough.
OPTIONS = {
    **{
        f"{kind} by {solver}": call(
            draw(kind, holes=solver == "cholesky"), kind, solver=solver, seasons=7, jumps=15
        )
        for kind in KINDS
        for solver in ("levinson", "cholesky")
    },
    "flicker noise by statespace": call(MEANS, "averages", 1.0, solver="statespace"),
    "exposure by cholesky": call(LEVELS, "levels", exposure=1, times=GRID, solver="cholesky"),
    "irregular path": call(PATH, "path", times=TIMES, jumps=20, future={"times": [50, 60.5]}),
    "increments on a grid with holes": call(RETURNS, "increments", times=GRID, jumps=10),
    "terms and no drift": call(RETURNS, "increments", fit_drift=False, seasons=5, jumps=20),
    "jumps outside the data": call(LEVELS, "levels", jumps=[-3, 12, 99]),
    "jumps in one gap": call(without(MEANS, slice(10, 15)), "averages", jumps=[11, 13, 25]),
    "jumps that one path sees": call(
        without(ROWS["levels"], np.s_[1:, 10:15]), "levels", jumps=[11, 13, 50]
    ),
    "jumps outside tracks with axes": call(partial(tracks, ["x", "y"]), "levels", jumps=[30, 70]),
    "hurst of a path by levinson": one(
        draw("path", 200, hurst=0.3), "path", None, solver="levinson"
    ),
    "hurst of increments by ml": one(draw("increments", 200), "increments", None, method="ml"),
    "hurst of axes with no drift": one(
        partial(tracks, ["x", "y"]), "levels", None, fit_drift=False, exposure=0.5, h=0.5
    ),
    "one hurst of two": one(draw("path", 300, hurst=(0.2, 0.7)), "path", (0.2, None)),
    "white noise on increments": one(
        draw("increments", 600, hurst=0.9, white=0.7), "increments", 0.9, extra_noise="white"
    ),
    "white noise at irregular times": one(
        draw("levels", 120, white=1.5),
        "levels",
        extra_noise="white",
        method="ml",
        solver="cholesky",
        times=random_times(120, 1),
        future={"times": [150]},
    ),
    "ar1 noise on increments": several(
        draw("increments", 4, 200, hurst=0.3, ar1=1), "increments", 0.3, extra_noise="ar1"
    ),
    "ar1 noise on levels": several(
        draw("levels", 4, 200, ar1=4), "levels", extra_noise="ar1", h=0.5, method="ml"
    ),
    "ar1 noise on averages": several(
        draw("levels", 4, 200, hurst=0.5, ar1=4), "averages", 1.5, extra_noise="ar1"
    ),
    "hurst and weights": several(
        draw("path", 6, 200, hurst=(0.2, 0.8)), "path", (0.2, None), weights="estimate"
    ),
}


def regressed(exog, ahead=NEXT, Z=LEVELS):
    return call(Z, "levels", exog=exog, future={"steps": 2, "exog": ahead})


# These differ in how their data are held, which shows in names, labels and times.
CONTAINERS = {
    "a list of numbers": call(LEVELS.tolist(), "levels"),
    "one column": call(LEVELS[:, None], "levels"),
    "a masked array": call(np.ma.masked_array(MEANS, np.arange(N) % 9 == 4), "averages"),
    "single precision": call(LEVELS.round(2).astype(np.float32), "levels"),
    "integers": call((100 * LEVELS).astype(int), "levels"),
    "exog in columns": regressed(UV),
    "exog in a frame": regressed(
        pd.DataFrame(UV, columns=["u", "v"]), pd.DataFrame(NEXT, columns=["v", "u"])
    ),
    "exog in a Series with a gap": regressed(pd.Series(without(U, 9), name="u"), NEXT[:, 0]),
    "exog in Polars": regressed(pl.DataFrame({"u": U, "v": V})),
    "exog in Arrow": regressed(pa.table({"u": U, "v": V})),
    "exog in a Dataset": regressed(xr.Dataset({"u": ("time", U), "v": ("time", V)})),
    "exog for each row": regressed(
        normal(3, N, 2, seed=8), normal(3, 2, 2, seed=9), ROWS["levels"]
    ),
    "exog for each of a list": regressed(
        [U[: len(z)] + len(z) for z in RAGGED], NEXT[:, 0], RAGGED
    ),
    "nullable values": call(pd.Series(without(LEVELS, 4), dtype="Float64", name="z"), "levels"),
    "trading days": call(
        pd.Series(RETURNS, pd.bdate_range("2020", periods=N)),
        "increments",
        h=1 / 252,
        seasons=5 / 252,
        # It starts later, which the seasons cannot know, and so it draws a warning.
        new={"Z": pd.Series(RETURNS[:20], pd.bdate_range("2021", periods=20))},
    ),
    "years that are not the times": call(
        pd.Series(MEANS, pd.RangeIndex(1980, 1980 + N, name="year")),
        "averages",
        future={"times": [2020]},  # as if they were, which draws a warning
    ),
    "dates with holes and no unit": call(pd.Series(LEVELS, SOME_DAYS), "levels"),
    "days with every term": daily(
        pd.Series(LEVELS, SOME_DAYS, name="z"),
        seasons=7,
        jumps=["2021-03-25", datetime.date(2021, 4, 6)],
        exog=pd.DataFrame(UV, SOME_DAYS, ["u", "v"]),
        future={"times": ["2021-05-01", "2021-05-03 12:00"], "exog": NEXT},
        new={"Z": pd.Series(MEANS, DAYS + pd.Timedelta(days=3)), "exog": UV},
    ),
    "a dated path": call(pd.Series(PATH, DAYS), "path", time_unit="week", jumps=DAYS[20]),
    "dates as times": daily(
        LEVELS,
        times=SOME_DAYS.to_numpy().astype("datetime64[D]"),
        jumps=np.datetime64("2021-04-01"),
        new={"Z": MEANS, "times": DAYS, "jumps": "2021-03-20"},
    ),
    "dates as text": daily(pd.Series(LEVELS, SOME_DAYS.strftime("%Y-%m-%d")), jumps="2021-04-01"),
    "dates as numbers": daily(LEVELS, times=DAYS.strftime("%Y%m%d").astype(int).to_numpy()),
    "hours in a zone": call(
        pd.Series(LEVELS, HOURS), "levels", time_unit="hour", jumps="2021-10-31 06:00"
    ),
    "days in a zone": daily(
        pd.Series(MEANS, pd.date_range("2021-03-10", periods=N, tz="America/New_York")),
        kind="averages",
        jumps="2021-04-01",
    ),
    "a fixed offset": daily(
        pd.Series(LEVELS, HOURS.tz_convert(datetime.timezone(datetime.timedelta(hours=-3))))
    ),
    "durations": call(
        pd.Series(LEVELS, SECONDS), "levels", time_unit="second", jumps=pd.Timedelta(seconds=4)
    ),
    "months": yearly(
        pd.Series(MEANS, MONTHS).drop(MONTHS[[4, 17]]),
        jumps="2002-06-01",
        new={"Z": pd.Series(MEANS[:20], MONTHS[:20] + pd.DateOffset(months=41))},
    ),
    "ends of months": yearly(pd.Series(MEANS, MONTHS + pd.offsets.MonthEnd())),
    "middles of months": yearly(pd.Series(MEANS, MONTHS + pd.Timedelta(days=14))),
    "last working days": yearly(pd.Series(MEANS, LAST_WORKDAYS), jumps="2002-06-28"),
    "quarters": yearly(pd.Series(MEANS, QUARTERS), jumps=QUARTERS[20]),
    "monthly returns": call(
        pd.Series(RETURNS, MONTHS.to_period("M")), "increments", time_unit="month"
    ),
    "a MultiIndex": call(
        pd.Series(
            MEANS, pd.MultiIndex.from_arrays([MONTHS.year, MONTHS.month], names=["year", "month"])
        ),
        "averages",
    ),
    "a frame with dates down": yearly(FRAME, jumps="2002-06-01", new={"Z": FRAME.iloc[6:, :2]}),
    "a frame with dates across": yearly(FRAME.T),
    "categories and intervals": call(
        pd.DataFrame(
            ROWS["levels"], pd.CategoricalIndex(SITES, ordered=True), pd.interval_range(0, N)
        ),
        "levels",
    ),
    "a list of Series": daily(
        [pd.Series(z, DAYS[-len(z) :], name=site) for z, site in zip(RAGGED, SITES, strict=True)],
        seasons=7,
        jumps="2021-04-01",
    ),
    "a Polars Series": daily(
        pl.Series(without(LEVELS, 4), nan_to_null=True), times=pl.Series(SOME_DAYS.date.tolist())
    ),
    "an Arrow array": daily(
        pa.chunked_array([LEVELS[:9], LEVELS[9:]]), times=pa.array(SOME_DAYS.to_numpy())
    ),
    "a DataArray": yearly(FIELD, jumps="2002-06-01"),
    "a DataArray with time first": yearly(FIELD.T),
    "a stacked DataArray": yearly(CUBE.stack(cell=("lat", "lon"))),
    "days without leap years": call(
        on_time(LEVELS, NOLEAP), "levels", time_unit="year", jumps="2004-03-02"
    ),
    "months of 30 days": yearly(on_time(MEANS, MONTHS_360), jumps=MONTHS_360[20]),
    "times with a unit": call(
        LEVELS,
        "levels",
        times=quantity(TIMES, "hours"),
        jumps=quantity([1200.0], "min"),
        future={"times": quantity([2.5, 3.0], "days")},
        new={"Z": MEANS, "times": quantity(60 * TIMES, "min")},
    ),
    "times in another unit": daily(MEANS, kind="averages", times=quantity(12 * GRID, "h")),
    "a table of frames": call(tracks, "levels", h=0.04, new=lambda: {"Z": tracks()[[2, 0]]}),
    "a table of one path": call(
        partial(tracks, table=TABLE[TABLE.track == 8], path=None), "averages", jumps=15
    ),
    "a table of dates with axes": daily(
        partial(tracks, ["x", "y"], time="day", path=["cell", "track"]), jumps="2021-03-25"
    ),
    "a table with an index": call(
        partial(tracks, table=TABLE.set_index(["track", "frame"])), "levels"
    ),
    "some paths of a table": call(lambda: tracks()[tracks().lengths > 22], "levels"),
    "a Polars table": call(
        partial(tracks, ["x", "y"], pl.DataFrame(COLUMNS)),
        "levels",
        exog=pl.DataFrame(COLUMNS)["u"],
        future={"steps": 2, "exog": NEXT[:, 0]},
    ),
    "an Arrow table": call(partial(tracks, table=pa.table(COLUMNS)), "levels"),
}

# Every method is asked of these, and of the next only the table.
EACH = {
    "every term": call(ROWS["averages"], "averages", h=0.5, seasons=3.5, jumps=6, exog={"u": U}),
    "axes and jumps": call(partial(tracks, ["x", "y"]), "levels", jumps=[3, 30]),
    "hurst": one(draw("levels", 2, 200, holes=True), "levels", None, jumps=90, method="ml"),
    "white noise": one(draw("path", 2, 200, white=1), "path", extra_noise="white"),
}
EACH_TABLES = {
    "irregular paths": call(ROWS["path"], "path", times=TIMES, solver="cholesky", n_jobs=2),
    "no drift": call(RAGGED, "levels", (0.4, 0.8), weights=(1, 2), fit_drift=False, exposure=0.5),
    "windows": call(sliding_window_view(RETURNS, 30), "increments", solver="levinson"),
    "exog for each row": call(ROWS["increments"], "increments", exog=normal(3, N, seed=8)),
    "rows that cannot be fitted": call([LEVELS, np.ones(N), LEVELS[:1]], "levels"),
    "jumps outside and in one gap": call(
        without(ROWS["levels"], np.s_[1, 10:15]), "levels", jumps=[11, 13, 50]
    ),
    "a frame with dates down": yearly(FRAME, jumps="2002-06-01"),
    "a DataArray": yearly(FIELD.T, seasons=None),
    "a list of Series": daily([pd.Series(z, DAYS[-len(z) :]) for z in RAGGED], jumps="2021-03-22"),
    "a table of dates": daily(
        partial(tracks, time="day", path=["cell", "track"]), exog=TABLE[["u"]]
    ),
    "a Polars table": call(partial(tracks, table=pl.DataFrame(COLUMNS)), "levels", h=0.04),
    "estimated weights": one(
        draw("path", 2, 300, hurst=(0.2, 0.8)), "path", (0.2, 0.8), weights="estimate"
    ),
    "ar1 noise": several(draw("levels", 2, 600, ar1=4), "levels", extra_noise="ar1"),
}

TRANSFORMERS = {
    "every term": call(
        ROWS["levels"],
        "levels",
        h=0.5,
        seasons=3.5,
        jumps=[6, 11.2],
        exog={"u": U, "v": V},
        new=draw("levels", 2, N, seed=7),
    ),
    "irregular times": call(ROWS["path"], "path", times=TIMES, jumps=20, new=[PATH, PATH[:30]]),
    "no drift": call(RAGGED, "levels", (0.4, 0.8), weights=(1, 2), fit_drift=False, exposure=0.5),
    "named columns": call(
        pd.DataFrame(ROWS["increments"], columns=[f"t{k}" for k in range(N)]), "increments"
    ),
    "dates": yearly(FRAME.T, jumps="2002-06-01", exog=U),
    "later dates": daily(
        [pd.Series(z, DAYS[: len(z)]) for z in RAGGED],
        seasons=7,
        new=[pd.Series(LEVELS, DAYS + pd.Timedelta(days=45))],
    ),
    "dates as times": daily(ROWS["levels"], times=SOME_DAYS, jumps="2021-04-01"),
    "axes": call(partial(tracks, ["x", "y"]), "levels", h=0.5, jumps=8, solver="cholesky"),
    "a row that cannot be fitted": call([LEVELS, np.ones(N), MEANS], "levels"),
    "hurst": one(draw("averages", 5, 200), "averages", None, method="ml", n_jobs=2),
    "white noise": one(draw("levels", 5, 200, white=1), "levels", extra_noise="white"),
    "estimated weights": one(
        draw("path", 5, 300, hurst=(0.2, 0.8)), "path", (0.2, 0.8), weights="estimate"
    ),
}

CUBES = {
    "dates and terms": yearly(CUBE, jumps="2002-06-01", level=0.9),
    "over Dask": yearly(
        CUBE.transpose("lon", "time", "lat").chunk({"lon": 1}),
        seasons=None,
        exog={"u": CUBE.copy(data=normal(2, 2, N, seed=8)), "v": V},
    ),
    "chunks along time": call(
        CUBE.drop_vars("time").rename(time="step").chunk({"step": 12}),
        "levels",
        dim="step",
        times=TIMES,
    ),
    "an empty cell and a constant one": call(
        CUBE.where(CUBE.lon + CUBE.lat != 11).where(CUBE.lon + CUBE.lat != 22, 1.0),
        "levels",
        h=0.5,
        exposure=0.5,
        fit_drift=False,
    ),
    "cftime": yearly(FIELD.assign_coords(time=MONTHS_360), seasons=None, jumps="0002-06-01"),
    "hurst over Dask": one(
        xr.DataArray(draw("averages", 2, 200), dims=("site", "time")).chunk({"site": 1}),
        "averages",
        None,
    ),
    "white noise": one(
        xr.DataArray(draw("path", 2, 200, white=1), dims=("site", "time")),
        "path",
        extra_noise="white",
    ),
}

ESTIMATORS = MODELS | OPTIONS | CONTAINERS
PLOTTED = [
    "pooled path with every term",
    "pooled increments with every term",
    "irregular levels with every term",
    "axes with every term",
    "jumps in one gap",
    "jumps outside the data",
    "months",
]


def paths_of_a_table():
    paths = tracks(path=["cell", "track"])
    return [[len(part), part.labels, part.lengths] for part in (paths, paths[1:], tracks()[0])]


AVERAGES = {"kind": "averages", "h": 1 / 12}
FUNCTIONS = {
    **{
        f"simulate {kind} with {name} noise": partial(
            simulate, 5, 0.7, 0.5, theta=0.3, alpha=2, kind=kind, random_state=0, **extra
        )
        for kind in KINDS
        for name, extra in {
            "no extra": {},
            "white": {"extra_noise_std": 0.5},
            "ar1": {"extra_noise_std": 0.5, "extra_noise_time": 2, "n_paths": 2},
        }.items()
    },
    "simulate with exposure": lambda: simulate(
        N, (0.3, 0.8), weights=(1, 2), kind="levels", exposure=0.6, n_paths=2, random_state=0
    ),
    "simulate with exposure at times": lambda: simulate(
        None, 0.4, kind="levels", times=GRID, exposure=1, extra_noise_std=0.2, random_state=0
    ),
    "simulate at irregular times": lambda: simulate(
        None, 0.7, times=TIMES, extra_noise_std=1, extra_noise_time=3, random_state=0
    ),
    "simulate flicker noise": lambda: simulate(
        3000, 1.0, kind="averages", random_state=np.random.default_rng(0)
    ),
    "covariance": lambda: mmfbm.covariance(4, (0.5, 1.3), weights=(1, 2), **AVERAGES),
    "information": lambda: mmfbm.information(None, 1.2, kind="averages", times=GRID),
    "power": lambda: mmfbm.power(120, 1.0, theta=0.3, **AVERAGES),
    "required_sample_size": lambda: mmfbm.required_sample_size(1.0, half_width=0.2, **AVERAGES),
    "sensitivity": lambda: mmfbm.sensitivity(30, 0.9, true_hurst=1.1, exact=True, **AVERAGES),
    "monte_carlo": lambda: mmfbm.monte_carlo(
        20, 1.2, assumed_hurst=1.1, n_replications=12, random_state=0, **AVERAGES
    ),
    "from_table": paths_of_a_table,
}


def estimator(case, *names):
    asked = case.questions(case.fit())
    return {name: asked[name] for name in names or asked if name in asked}


def each(case, *names):
    fits = fit_each(case.data, **case.options, **case.terms)
    asked = questions.of_each(fits, case.accuracy)
    return {name: asked[name] for name in names or asked}


def transformer(case):
    return case.questions(case.fit(MMFBMTransformer))


def cube(case):
    return questions.of_cube(fit_cube(case.data, **case.options, **case.terms), case.accuracy)


def plots(case):
    def lines(plot, panels=1, **arguments):
        axes = Figure().subplots(panels)
        plot(model, ax=axes, **arguments)
        return [list(line.get_xydata().T) for ax in np.ravel(axes) for line in ax.lines]

    model = case.fit()
    return {
        "trend": lambda: lines(mmfbm.plot.trend),
        "forecast": lambda: lines(mmfbm.plot.forecast, **case.future or {"steps": 8}),
        "diagnostics": lambda: lines(mmfbm.plot.diagnostics, 3),
        "scaling": lambda: lines(mmfbm.plot.scaling),
    }


def named(prefix, pose, cases, *names):
    return {f"{prefix}: {name}": partial(pose, case, *names) for name, case in cases.items()}


BRIEF = "to_frame", "score", "score_samples", "trend", "forecast"
#: Each of these makes its call, and returns the questions to ask of the result.
CASES = (
    named("fit", estimator, MODELS)
    | named("fit", estimator, OPTIONS, *BRIEF, "sample")
    | named("fit", estimator, CONTAINERS, *BRIEF, "jump")
    | named("fit_each", each, EACH)
    | named("fit_each", each, EACH_TABLES, "to_frame")
    | named("transformer", transformer, TRANSFORMERS)
    | named("fit_cube", cube, CUBES)
    | named("plot", plots, {name: ESTIMATORS[name] for name in PLOTTED})
    | named("function", lambda function: {"result": function}, FUNCTIONS)
)
