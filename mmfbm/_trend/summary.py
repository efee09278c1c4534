"""The text of `TrendEstimator.summary`, for a reader who knows no noise model."""

import math
import textwrap
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from .._exact.results import Block, Summary, Table
from .._model.mean_terms import Exog
from .design import N_HARMONICS, natural_cycles
from .single import Trend

_WIDTH = 88
# Lists of events or of dropped values are cut short after this many.
_MAX_LISTED = 6
# A noise model with less posterior weight than this is ruled out, and its interval is not shown.
_MIN_WEIGHT = 0.005
# The laws are approximate, so a p-value below this is shown only as a bound.
_MIN_PVALUE = 0.0001


def summarise(trend: Trend, level: float) -> Summary:
    """Return the trend in words, what was fitted or dropped, and a table of the noise models.

    A notebook shows a table of the slope and the other coefficients above those.
    """
    (theta,), ((low,), (high,)) = trend.slope.median(), trend.slope.interval(level)
    write = partial(_write_number, width=high - low)
    unit = _unit(trend)
    interval = f"{100 * level:g}% interval"
    headline = (
        f"Trend: {write(theta)} {unit}, with a {interval} from {write(low)} to {write(high)}."
    )
    paragraphs = [
        [headline, _verdict(trend, low, high), *_bend(trend, unit, write)],
        [_describe_data(trend), *_describe_terms(trend), *_describe_outliers(trend)],
        [f"Warning: {doubt}" for doubt in trend.doubts],
        [
            "The noise decides the interval. It is judged from the slow changes of the series, and "
            "the answer averages over these models by how well each fits. It is approximate."
        ],
    ]
    fill = partial(textwrap.fill, width=_WIDTH, break_long_words=False, break_on_hyphens=False)
    blocks: list[Block] = ["\n".join(map(fill, lines)) for lines in paragraphs if lines]
    blocks.append(_table_of_models(trend, level, write))
    return Summary(str(Summary.of(*blocks)), [_table_of_parameters(trend, level), *blocks])


def _write_number(number: float, width: float) -> str:
    """Write the digits that matter in an interval of this width."""
    place = math.floor(math.log10(width)) - 1 - (width < 3 * 10 ** math.floor(math.log10(width)))
    if -7 <= place <= 3:
        return f"{round(number, -place) + 0.0:.{max(-place, 0)}f}"
    size = max(abs(number), width)
    return f"{number:.{max(math.floor(math.log10(size)) - place, 0)}e}"


def _unit(trend: Trend) -> str:
    time_unit = trend.series.data.clock.time_unit
    if time_unit is not None:
        return f"per {time_unit}"
    return "per unit of the times" if trend.series.has_times else "per step"


def _verdict(trend: Trend, low: float, high: float) -> str:
    pvalue = float(trend.slope.test(0.0, "two-sided").pvalue[0])
    p = f"p < {_MIN_PVALUE}" if pvalue < _MIN_PVALUE else f"p = {pvalue:.2g}"
    if low <= 0 <= high:
        return f"The noise alone could make a slope like this ({p}), so no trend is shown."
    return f"The {'rise' if low > 0 else 'fall'} is more than the noise would make ({p})."


def _bend(trend: Trend, unit: str, write: Callable[[float], str]) -> Iterator[str]:
    if any(term.event.degree == 1 for term in trend.mean.events):
        yield "That is the slope before the first ramp. Each ramp's coefficient adds to it."
    if trend.bend is not None:
        time, change = trend.bend
        yield (
            f"The record bends, so one slope misleads: near {time} the slope "
            f"{'grows' if change > 0 else 'drops'} by about {write(abs(change))} {unit}. Fit a "
            f"shorter span, or add mmfbm.Ramp({time!r}) to jumps=."
        )


def _describe_data(trend: Trend) -> str:
    block, is_used = trend.in_order()
    text = f"Data: {trend.n_obs:,} values"
    if not trend.series.has_times:
        return f"{text}, with no times, so one step apart."
    first, last = map(trend.series.data.clock.text, block.times[is_used][[0, -1]])
    return f"{text}, from {first} to {last}."


def _describe_terms(trend: Trend) -> Iterator[str]:
    """Name the seasons, and each other regressor with its size."""
    mean, coef = trend.mean, trend.coef()[1:]
    given, found = list(_name_seasons(trend)), list[str]()
    for term, columns in mean.with_slices():
        if isinstance(term, Exog):
            given += [
                f"{name} ({c:+.3g})" for name, c in zip(term.names, coef[columns], strict=True)
            ]
        elif term in mean.events:
            is_found = term.event.is_jump and term.event.time in trend.jumps
            size = f"({coef[columns.start]:+.3g})"
            (found if is_found else given).append(
                f"{term.when if is_found else term.names[0]} {size}"
            )
    yield f"Fitted beside the trend: {_list(given, 'to_frame()') if given else 'nothing'}."
    if trend.options.find_jumps:
        yield f"Jumps found: {_list(found, 'jumps_') if found else 'none'}."


def _name_seasons(trend: Trend) -> Iterator[str]:
    clock, periods = trend.series.data.clock, trend.mean.periods
    if not trend.options.automatic:
        unit = f" {clock.time_unit}" if clock.time_unit else ""
        yield from (
            f"a cycle of {period:.6g}{unit}{'s' * bool(unit and period != 1)}" for period in periods
        )
        return
    for name, length in natural_cycles(clock).items():
        orders = [k for k in range(1, N_HARMONICS + 1) if length / k in periods]
        if orders == [1]:
            yield f"a {name} cycle"
        elif orders:
            plural = "s" * (len(orders) > 1)
            yield f"a {name} cycle (harmonic{plural} {', '.join(map(str, orders))})"


def _describe_outliers(trend: Trend) -> Iterator[str]:
    if not trend.options.drop_outliers:
        return
    data = trend.series.data
    assert data.times is not None
    times = [data.clock.text(time) for time in data.times[0][trend.outliers[: _MAX_LISTED + 1]]]
    count = len(trend.outliers)
    yield f"Outliers dropped: {f'{count:,}, at ' + _list(times, 'outliers_') if count else 'none'}."


def _list(entries: list[str], where: str) -> str:
    """Join some entries, or the first few and `where` to find the rest."""
    if len(entries) > _MAX_LISTED:
        return f"{', '.join(entries[:_MAX_LISTED])} and more (see {where})"
    return ", ".join(entries)


def _table_of_parameters(trend: Trend, level: float) -> Table:
    laws, tail = trend.laws, 100 * (1 - level) / 2
    names = [f"trend {_unit(trend)}", *trend.names]
    columns = laws.median(), *laws.interval(level), laws.test(0.0, "two-sided").pvalue
    rows: list[tuple[str, ...]] = [("", "estimate", f"{tail:g}%", f"{100 - tail:g}%", "p (= 0)")]
    for name, estimate, low, high, pvalue in zip(names, *columns, strict=True):
        numbers = (_write_number(number, high - low) for number in (estimate, low, high))
        p = f"< {_MIN_PVALUE}" if pvalue < _MIN_PVALUE else f"{pvalue:.2g}"
        rows.append((name, *numbers, p))
    return rows


def _table_of_models(trend: Trend, level: float, write: Callable[[float], str]) -> Table:
    names, weights, laws = trend.models
    numbers = np.transpose([laws.median(), *laws.interval(level)])
    rows: list[tuple[str, ...]] = [("noise model", "weight", "trend", "from", "to")]
    for index in np.argsort(-weights, kind="stable"):
        cells = map(write, numbers[index]) if weights[index] >= _MIN_WEIGHT else ("", "", "")
        rows.append((names[index], f"{weights[index]:.0%}", *cells))
    return rows
