"""Whether the labels of a matrix show that time runs down its rows, and not along them."""

from ..containers.contents import Contents
from ..containers.labels import Labels, names_time
from ..dates.parts import are_parts_of_a_year

# Fewer identifiers than this may all look like dates by chance.
_MIN_ROWS = 8


def doubt_direction(contents: Contents) -> str | None:
    """Return the text of a warning, if a matrix whose rows are read as paths seems to hold none."""
    layout = contents.data.layout
    if layout.shape is None or len(layout.shape) < 2 or 1 in layout.shape or layout.transposed:
        return None
    n_rows, n_columns = layout.shape
    rows = contents.path_labels
    (columns,) = contents.time_labels
    if columns is None or columns.is_time:
        return None

    reading = f"but each row is read as one path of {n_columns} values"
    if rows is not None and rows.are_years and are_parts_of_a_year(columns.index):
        return (
            f"Z has years down its rows and parts of a year across them, {reading}. If it is one "
            "series, pass Z.stack()."
        )
    if rows is not None and (sign := _sign_of_time(rows, columns)):
        return (
            f"Z has {sign} down its {n_rows} rows, {reading}. If each column is a series, pass Z.T."
        )
    named = not columns.is_default and not columns.numeric
    time_columns = list(filter(names_time, columns.index)) if named else []
    if 0 < len(time_columns) < n_columns:
        return (
            f"Z has a column {time_columns[0]!r}, {reading}. If it is a long table, use "
            f"mmfbm.from_table(Z, value, time={time_columns[0]!r}, path=...)."
        )
    return None


def _sign_of_time(rows: Labels, columns: Labels) -> str | None:
    """Return what makes the labels of the rows look like time, if anything does."""
    if rows.is_time:
        return "dates" if rows.dates else f"time ({rows.name!r})"
    # The remaining signs are weaker, so they give way to the same ones among the columns.
    if columns.dates or columns.unread or columns.are_years:
        return None
    if (rows.dates or rows.unread) and len(rows) >= _MIN_ROWS:
        return "dates"
    if not rows.are_years or not ((rows.steps > 0).all() or (rows.steps < 0).all()):
        return None
    # Whole years may also be the numbers of some paths, as in a fold of cross-validation.
    named_series = not columns.numeric and len(rows) > len(columns)
    return "years" if (rows.entries % 1).any() or named_series else None
