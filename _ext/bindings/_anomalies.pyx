"""Finds outliers, jumps and repeated values, in about the time that it takes to read the rows.

The evidence is in the *changes* from one value to the next, less the fitted mean's, over their
standard deviation. A few of them are anomalous if a wide gap parts them from all the others. That
needs no estimate of the scale, which they would spoil, and heavy tails seldom open such a gap.

The searches for interpolation, limits and wrapping need no fit, and are in `_artefacts.pxi`.
"""

from cpython.mem cimport PyMem_Calloc, PyMem_Free, PyMem_Malloc
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs, log, pow, sqrt
from libc.stdint cimport uint64_t
from libc.stdlib cimport free
from libc.string cimport memcpy

include "_arguments.pxi"

cdef enum:  # mmfbm._model.Form
    INCREMENTS, LEVELS, PATH

cdef enum:  # mmfbm._fitting.checks.anomalies.Sign
    NOTHING, OUTLIER, JUMP, RUN, REPEATS, COPIES, STRAIGHT, LIMIT, CHANGING_LIMIT, WRAPS

ctypedef struct alarm_t:
    int sign
    Py_ssize_t row, index, count
    double modulus

cdef alarm_t NO_ALARM = alarm_t(NOTHING, 0, 0, 0, 0)

include "_artefacts.pxi"

cdef enum:
    # Sizes are sorted by their power of 2, which cannot hide a gap wider than that factor.
    OCTAVES = 32
    # A shorter run of equal values comes about by rounding, and changes little.
    SHORTEST_RUN = 8
    # Changes that are surveyed at a time, and stay in the cache.
    BLOCK = 1024
    # Missing values leave whole lags, nearly all shorter than this. Each needs a power only once.
    KEPT_LAGS = 16
    # Interpolation or a limit decides a pooled fit only if it is in many rows, and so among these.
    SAMPLED_ROWS = 32

# With tails like x**-4, the largest value is this many times the next in 2.7**-4 = 1.9% of samples.
# Tails that are heavy in the values themselves look lighter in their changes, so an outlier can do
# with less.
cdef double JUMP_GAP = 2.7, OUTLIER_GAP = 2.5
# Rounding to a quarter of a change's standard deviation is harmless. It makes 10% of the values
# equal to the one before, and puts at most 15% of them on any one value.
cdef double REPEATED_SHARE = 0.10, COPIED_SHARE = 0.15
# Rounding would give a run that is reported less often than this.
cdef double RUN_BY_CHANCE = 1e-6
# The correlation of the changes costs their variance at most about half its degrees of freedom.
cdef double FREEDOM = 0.5
# Values that wrap at every third step or so have no change above this many times the root mean
# square. Nearly all Gaussian rows of a few hundred values do.
cdef double TWO_CLUSTERS = 2.3


ctypedef struct table_t:  # a batch, with `n` changes in a row
    c.rows_t values, design
    const double *lags  # NULL if all are 1
    Py_ssize_t n, first_row
    bint plain  # the changes need only the drift taken off, and lie side by side
    bint stationary  # the values are increments, whose `lags` leave out the step itself

ctypedef struct row_t:
    const table_t *table
    const double *values
    const double *coef
    Py_ssize_t number

ctypedef struct split_t:  # the changes on either side of a gap
    double n_above, n_below, squares_above, net_above
    double squares, cross, information  # of those below, and of the drift's column there


cdef inline double value(row_t row, Py_ssize_t t) noexcept nogil:
    return row.values[t * row.table.values.stride]


cdef inline bint tied(row_t row, Py_ssize_t t) noexcept nogil:
    return value(row, t + 1) == value(row, t)


cdef inline double lag(const table_t *table, Py_ssize_t t) noexcept nogil:
    return 1 if table.lags == NULL else table.lags[t] + table.stationary


cdef inline int exponent(double size) noexcept nogil:
    cdef uint64_t bits
    memcpy(&bits, &size, sizeof(double))
    return bits >> 52


cdef inline bint exceeds(double count, double n, double share) noexcept nogil:
    """Whether `count` of `n` is more than `share`, by three standard deviations."""
    return count > share * n + 3 * sqrt(share * (1 - share) * n)


cdef double log_chance(split_t split, double n_columns) noexcept nogil:
    """Bound the chance that any such few Gaussian changes hold that share of the squares.

    This is Chernoff's bound on a beta law, times a bound on the number of ways to choose them.
    """
    cdef double few = split.n_above, df = FREEDOM * (split.n_below - n_columns)
    cdef double rest = split.squares - split.cross * split.cross / split.information
    # A huge value can pull the drift so far that the noise is lost in the rounding of this.
    rest = max(rest, split.n_below * DBL_EPSILON * split.squares)
    if df < 1 or not rest > 0:
        return 0
    cdef double pooled = (split.squares_above + rest) / (few + df)
    cdef double tail = few * log(split.squares_above / few / pooled) + df * log(rest / df / pooled)
    return tail / 2 + few * (1 + log(1 + split.n_below / few))


cdef tuple as_tuple(Py_ssize_t fit, alarm_t alarm):
    return fit, alarm.sign, alarm.row, alarm.index, alarm.count, alarm.modulus


def false_trends(values):
    """Return the rows of a matrix that wrap or have a changing limit, as `Screen.find` does.

    Each row counts as a fit.
    """
    cdef c.rows_t rows = as_rows(values, values.shape[1])
    cdef series_t series = series_t(rows.values, rows.stride, values.shape[1], 0, NULL, 0)
    cdef alarm_t alarm
    found = []
    with nogil:
        while series.number < rows.count:
            alarm = find_wraps(&series)
            if alarm.sign == NOTHING:
                alarm = find_limit(&series)
            if alarm.sign == WRAPS or alarm.sign == CHANGING_LIMIT:
                with gil:
                    found.append(as_tuple(series.number, alarm))
            series.number += 1
            series.values += rows.row_stride
    return found


cdef class Screen:
    """Looks at the rows of each fit together. See `find`.

    `coef` has shape (n_fits, n_axes, n_columns), and `rss` is NaN for each fit that failed.
    `noise` is one noise for all the fits, or has one for each.
    """

    cdef const c.kernels_t *kernels
    cdef table_t *tables
    cdef Py_ssize_t n_tables, n_fits, n_axes, n_columns
    cdef const ptrdiff_t *rows
    cdef const ptrdiff_t *axes
    cdef const ptrdiff_t *starts
    cdef const ptrdiff_t *counts
    cdef const double *coef
    cdef const double *rss
    cdef Noises noises
    cdef c.system_t *system
    cdef double unit
    cdef bint drift
    cdef list owners
    # The latest row's changes. `weights` are kept for as long as the table and the noise stay.
    cdef double *changes
    cdef double *weights
    cdef double *variances
    cdef const table_t *weighed_table
    cdef Py_ssize_t weighed_noise

    def __cinit__(self, int variant, batches, members, coef, rss, noise):
        self.kernels, self.owners = tables[variant], [batches]
        self.n_fits, self.n_axes, self.n_columns = coef.shape
        cdef Py_ssize_t n_rows = len(members.rows)
        self.rows = index_vector(members.rows, n_rows, n_rows, self.owners)
        self.axes = index_vector(members.axes, n_rows, self.n_axes, self.owners)
        self.starts = index_vector(members.starts, self.n_fits, n_rows, self.owners)
        self.counts = index_vector(members.counts, self.n_fits, n_rows + 1, self.owners)
        self.coef = float_vector(coef.ravel(), self.n_fits * self.n_axes * self.n_columns, self.owners)
        self.rss = float_vector(rss, self.n_fits, self.owners)
        self.unit, self.drift = batches[0].grid.unit, batches[0].drift
        self.n_tables = len(batches)
        self.tables = <table_t *>PyMem_Calloc(self.n_tables, sizeof(table_t))
        if self.tables == NULL:
            raise MemoryError

        cdef Py_ssize_t longest = 0, weighed = 0, first_row = 0
        cdef table_t *table = self.tables
        for batch in batches:
            self.describe(batch, table)
            table.first_row = first_row
            first_row += table.values.count
            longest = max(longest, table.n)
            weighed = max(weighed, 0 if table.lags == NULL else table.n)
            table += 1
        cdef Py_ssize_t n_components = 0
        if weighed:  # only steps of unequal length need the noise
            self.noises = Noises(noise)
            if self.noises.count != 1 and self.noises.count != self.n_fits:
                raise ValueError(f"Expected 1 or {self.n_fits} noises; got {self.noises.count}.")
            self.system, n_components = c.new_system(&self.noises.view, 1), self.noises.view.size
        # This is not cleared, which would cost more than the survey, and is often never touched.
        self.changes = <double *>PyMem_Malloc((longest + weighed + n_components) * sizeof(double))
        if self.changes == NULL or (weighed and self.system == NULL):
            raise MemoryError
        self.weights, self.variances = self.changes + longest, self.changes + longest + weighed

    def __dealloc__(self):
        PyMem_Free(self.tables)
        PyMem_Free(self.changes)
        free(self.system)

    cdef int describe(self, batch, table_t *table) except -1:
        grid = batch.grid
        cdef int form = grid.form
        cdef Py_ssize_t n = grid.n, width = n + (form == LEVELS)
        table.values, table.n = as_rows(batch.values, width), width - 1
        table.stationary = form == INCREMENTS
        if batch.design is not None:
            table.design = as_rows(batch.design, width)
        lags = grid.gaps if table.stationary else grid.steps
        if lags is not None:  # the first value follows no other
            table.lags = float_vector(lags, n, self.owners) + (form != LEVELS)
        table.plain = lags is None and batch.design is None and table.values.stride == 1
        return 0

    def find(self, double chance):
        """Return (fit, sign, row, index, count, modulus) for each fit that has an anomaly.

        `index` is the place among the row's values, and `count` the number of values
        concerned. A fit of Gaussian data raises an alarm with at most about this `chance`. Fits
        that failed are passed over.
        """
        cdef Py_ssize_t fit
        cdef alarm_t alarm
        found = []
        with nogil:
            for fit in range(self.n_fits):
                if self.rss[fit] == self.rss[fit]:
                    alarm = self.examine(fit, chance)
                    if alarm.sign != NOTHING:
                        with gil:
                            found.append(as_tuple(fit, alarm))
        return found

    cdef alarm_t examine(self, Py_ssize_t fit, double chance) noexcept nogil:
        cdef c.survey_t survey = c.survey_t(0, 0, 0, 0)
        cdef alarm_t repeats = NO_ALARM, apart = repeats
        cdef double n = self.survey(fit, &survey)
        if n < 2:
            return apart
        cdef double copies = self.find_repeats(fit, n, &repeats) if survey.ties else 0

        # Gaussian changes have a mean size of 0.8 standard deviations, and a largest size of
        # about sqrt(2 log n). Many equal outliers show in neither, but as copies.
        cdef double ordinary, mean = survey.sum / n, rms = sqrt(survey.squares / n)
        cdef bint uneven = survey.largest > 1.5 * sqrt(2 * log(n)) * mean / 0.8 or mean < 0.65 * rms
        cdef alarm_t artefact = NO_ALARM
        if uneven or survey.largest < TWO_CLUSTERS * rms:
            artefact = self.search_rows(fit, find_wraps, self.counts[fit])
            if artefact.sign != NOTHING:  # wraps pass for outliers and jumps
                return artefact
        if uneven or copies > COPIED_SHARE * n:
            ordinary = self.below_gap(fit, survey.largest, min(3 * mean, survey.largest / JUMP_GAP))
            if ordinary:
                apart = self.find_apart(fit, survey.largest, ordinary, chance)
        if apart.sign == OUTLIER:
            return apart

        # Causes come before their effects. A limit makes repeats, and a series that was held still
        # or straight seems to jump when it is let go.
        if survey.ties:
            artefact = self.search_rows(fit, find_limit, SAMPLED_ROWS)
        if artefact.sign == NOTHING:
            artefact = self.search_rows(fit, find_straight, SAMPLED_ROWS)
        if artefact.sign != NOTHING:
            return artefact
        return repeats if repeats.sign != NOTHING else apart

    cdef alarm_t search_rows(
        self, Py_ssize_t fit, alarm_t (*search)(const series_t *) noexcept nogil, Py_ssize_t most
    ) noexcept nogil:
        """Return the first alarm that a search for an artefact raises in up to `most` rows."""
        cdef alarm_t alarm = NO_ALARM
        cdef Py_ssize_t k, count = min(self.counts[fit], most)
        cdef row_t row
        cdef series_t series
        for k in range(count):
            row = self.row(fit, spread(k, <double>self.counts[fit] / count))
            series = series_t(
                row.values,
                row.table.values.stride,
                row.table.n + 1,
                row.number,
                row.table.lags,
                row.table.stationary,
            )
            alarm = search(&series)
            if alarm.sign != NOTHING:
                break
        return alarm

    cdef double survey(self, Py_ssize_t fit, c.survey_t *total) noexcept nogil:
        """Add up the sizes of a fit's changes, and return their number."""
        cdef Py_ssize_t member, t, start, count, n = 0
        cdef row_t row
        cdef c.survey_t own  # a local copy can stay in registers
        for member in range(self.counts[fit]):
            row = self.row(fit, member)
            n += row.table.n
            if row.table.plain:
                self.kernels.survey(row.values, row.table.n, self.slope(row), total)
                continue
            own, start = total[0], 0
            while start < row.table.n:
                count = min(row.table.n - start, BLOCK)
                self.standardise_part(fit, row, start, count)
                for t in range(count):
                    c.survey_one(&own, self.changes[t], tied(row, start + t))
                start += count
            total[0] = own
        return n

    cdef double find_repeats(self, Py_ssize_t fit, double n, alarm_t *alarm) noexcept nogil:
        """Judge the repeats, and return how often the value of the longest run occurs."""
        cdef Py_ssize_t member, t, run, end, longest = 0, ties = 0, copies = 0, n_values = 0
        cdef double repeated = 0
        cdef row_t row
        for member in range(self.counts[fit]):
            row, end = self.row(fit, member), 0
            for t in range(row.table.n):
                if t >= end and tied(row, t):
                    end = t + 1
                    while end < row.table.n and tied(row, end):
                        end += 1
                    run = end - t
                    if run == row.table.n > 1:  # a constant row has a warning of its own
                        break
                    ties += run
                    if run > longest:
                        longest, repeated = run, value(row, t)
                        alarm.row, alarm.index = row.number, t
        if not longest:
            return 0
        for member in range(self.counts[fit]):
            row = self.row(fit, member)
            n_values += row.table.n + 1
            for t in range(row.table.n + 1):
                copies += value(row, t) == repeated

        cdef double by_chance = n * pow((ties - longest + 1) / (n - longest + 1), longest)
        cdef bint stuck = longest + 1 >= SHORTEST_RUN and by_chance < RUN_BY_CHANCE
        if stuck and 2 * longest > ties:  # the run is most of the story
            alarm.sign, alarm.count = RUN, longest + 1
        elif exceeds(copies, n_values, COPIED_SHARE):
            alarm.sign, alarm.count = COPIES, copies
        elif exceeds(ties, n, REPEATED_SHARE):
            alarm.sign, alarm.count = REPEATS, ties
        elif stuck:
            alarm.sign, alarm.count = RUN, longest + 1
        return copies

    cdef alarm_t find_apart(
        self, Py_ssize_t fit, double largest, double ordinary, double chance
    ) noexcept nogil:
        """Judge whether the changes above `ordinary` are larger than `chance` explains."""
        cdef alarm_t alarm = NO_ALARM
        cdef split_t split = split_t(0, 0, 0, 0, 0, 0, 0), before
        cdef Py_ssize_t member, t, peak, worst_member = -1, worst_peak = 0
        cdef double change, column, worst = 0, worst_net = 0
        cdef row_t row
        for member in range(self.counts[fit]):
            row, before, peak = self.row(fit, member), split, 0
            self.standardise(fit, row)
            for t in range(row.table.n):
                if tied(row, t):
                    continue
                change = self.changes[t] / largest
                if fabs(self.changes[t]) > ordinary:
                    split.n_above += 1
                    split.squares_above += change * change
                    split.net_above += self.changes[t]
                    peak = t if fabs(self.changes[t]) > fabs(self.changes[peak]) else peak
                else:  # the anomalies have pulled the drift, so it is fitted again without them
                    column = 1 if row.table.lags == NULL else lag(row.table, t) * self.weights[t]
                    split.n_below += 1
                    split.squares += change * change
                    split.cross += change * column
                    split.information += column * column
            if split.n_above - before.n_above > max(row.table.n / 2.0, 2):
                split = before  # the path as a whole is unlike the others
            elif split.n_above > before.n_above and fabs(self.changes[peak]) > worst:
                worst, worst_member, worst_peak = fabs(self.changes[peak]), member, peak
                worst_net = split.net_above - before.net_above

        if worst < OUTLIER_GAP * ordinary or split.n_above > split.n_below:
            return alarm
        if log_chance(split, self.n_columns * self.n_axes) < log(chance):
            row = self.row(fit, worst_member)
            self.standardise(fit, row)
            alarm = self.classify(row, worst_peak, fabs(worst_net) < worst / 2)
            if alarm.sign == JUMP and worst < JUMP_GAP * ordinary:
                alarm.sign = NOTHING
        return alarm

    cdef double below_gap(self, Py_ssize_t fit, double largest, double small) noexcept nogil:
        """Return the size just below the highest gap, or 0 if there is none above `small`.

        One bad value moves two changes, so only those that top their neighbours count.
        """
        cdef double lowest[OCTAVES]
        cdef double highest[OCTAVES]
        cdef double size, most_of_small = 0
        cdef Py_ssize_t member, t
        cdef int octave, top = exponent(largest)
        cdef row_t row
        for octave in range(OCTAVES):
            lowest[octave], highest[octave] = INFINITY, 0
        for member in range(self.counts[fit]):
            row = self.row(fit, member)
            self.standardise(fit, row)
            for t in range(row.table.n):
                size = fabs(self.changes[t])
                if size <= small:
                    most_of_small = max(most_of_small, size)
                elif not tied(row, t) and size >= max(self.size(row, t - 1), self.size(row, t + 1)):
                    octave = max(min(top - exponent(size), OCTAVES - 2), 0)
                    lowest[octave] = min(lowest[octave], size)
                    highest[octave] = max(highest[octave], size)
        highest[OCTAVES - 1] = most_of_small

        size = 0
        for octave in range(OCTAVES):
            if highest[octave]:
                if size > OUTLIER_GAP * highest[octave]:
                    return highest[octave]
                size = lowest[octave]
        return 0

    cdef inline double size(self, row_t row, Py_ssize_t t) noexcept nogil:
        """Return the size of change t, or 0 if there is none or the value repeats."""
        return fabs(self.changes[t]) if 0 <= t < row.table.n and not tied(row, t) else 0

    cdef alarm_t classify(self, row_t row, Py_ssize_t t, bint returns) noexcept nogil:
        """Tell whether change t leads to or from a bad value, or is a jump.

        `returns` says that the row's anomalous changes cancel.
        """
        cdef Py_ssize_t last = row.table.n - 1
        cdef double change = self.unweighted(row, t)
        cdef double undone = -self.unweighted(row, t + 1) / change if t < last else 0
        cdef double undoes = -self.unweighted(row, t - 1) / change if t > 0 else 0
        if max(undone, undoes) > 0.5:
            return alarm_t(OUTLIER, row.number, t + (undone > undoes), 0, 0)
        if t == 0 or t == last:
            return alarm_t(OUTLIER, row.number, t + (t > 0), 0, 0)
        if returns and (tied(row, t - 1) or tied(row, t + 1)):
            return alarm_t(OUTLIER, row.number, t + tied(row, t + 1), 0, 0)
        return alarm_t(JUMP, row.number, t + 1, 0, 0)

    cdef row_t row(self, Py_ssize_t fit, Py_ssize_t member) noexcept nogil:
        cdef Py_ssize_t place = self.starts[fit] + member, number = self.rows[place]
        cdef Py_ssize_t low = 0, high = self.n_tables, middle
        while high - low > 1:
            middle = (low + high) // 2
            if self.tables[middle].first_row <= number:
                low = middle
            else:
                high = middle
        cdef const table_t *table = self.tables + low
        return row_t(
            table,
            table.values.values + (number - table.first_row) * table.values.row_stride,
            self.coef + (fit * self.n_axes + self.axes[place]) * self.n_columns,
            number,
        )

    cdef inline double slope(self, row_t row) noexcept nogil:
        """Return the change that the drift makes in a step."""
        return row.coef[0] * self.unit if self.drift and not row.table.stationary else 0

    cdef inline double unweighted(self, row_t row, Py_ssize_t t) noexcept nogil:
        return self.changes[t] if row.table.lags == NULL else self.changes[t] / self.weights[t]

    cdef void standardise(self, Py_ssize_t fit, row_t row) noexcept nogil:
        """Put the row's residual changes in `changes`, on the scale of those over one step."""
        self.standardise_part(fit, row, 0, row.table.n)

    cdef void standardise_part(
        self, Py_ssize_t fit, row_t row, Py_ssize_t start, Py_ssize_t count
    ) noexcept nogil:
        """Do so for `count` changes from `start` on, which go to the front of `changes`."""
        cdef const table_t *table = row.table
        cdef const double *column
        cdef double *changes = self.changes
        cdef Py_ssize_t t, k, stride = table.design.stride
        cdef double coef, slope = self.slope(row)
        for t in range(start, start + count):
            changes[t - start] = value(row, t + 1) - value(row, t) - slope * lag(table, t)
        for k in range(table.design.count):
            column = table.design.values + k * table.design.row_stride + start * stride
            coef = row.coef[self.drift + k]
            for t in range(count):
                changes[t] -= coef * (column[(t + 1) * stride] - column[t * stride])
        if table.lags != NULL:
            self.weigh(table, fit if self.noises.count > 1 else 0)
            for t in range(count):
                changes[t] *= self.weights[start + t]

    cdef void weigh(self, const table_t *table, Py_ssize_t noise_index) noexcept nogil:
        """Put in `weights` the standard deviation of a change over one step, over each one's."""
        cdef Py_ssize_t r, t
        if table == self.weighed_table and noise_index == self.weighed_noise:
            return
        self.weighed_table, self.weighed_noise = table, noise_index

        c.set_noise(self.system, noise_index, self.unit)
        cdef c.noise_t noise = self.system.noise
        if table.stationary:  # increments are averages, with these Allan variances
            for r in range(noise.size):
                self.variances[r] = noise.variance[r] * (2 - pow(2, 2 * noise.hurst[r] - 1))
            noise = c.noise_t(noise.hurst, self.variances, noise.size, 1, True)
        cdef const c.extra_t *extra = &self.system.extra
        cdef double one = change_variance(&noise, extra, 1), step
        cdef double kept[KEPT_LAGS]  # the weight at each whole lag, or 0 until it is needed
        cdef int whole
        for whole in range(KEPT_LAGS):
            kept[whole] = whole == 1
        for t in range(table.n):
            step = lag(table, t)
            whole = <int>step if step < KEPT_LAGS else 0
            if whole == step and kept[whole]:
                self.weights[t] = kept[whole]
                continue
            self.weights[t] = sqrt(one / change_variance(&noise, extra, step))
            if whole == step:
                kept[whole] = self.weights[t]


cdef inline double change_variance(
    const c.noise_t *noise, const c.extra_t *extra, double lag
) noexcept nogil:
    """Return the variance of a change over `lag` steps."""
    return c.variogram(noise, lag) + c.extra_variogram(extra, lag)
