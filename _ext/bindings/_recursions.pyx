"""Bindings of the covariances and the filters, which the C headers document.

`variant` indexes VARIANTS. The long calls release the GIL, and take it back now and then to let
Python handle signals.
"""

from cpython.exc cimport PyErr_CheckSignals
from libc.stdlib cimport calloc, free
from libc.string cimport memcpy

include "_arguments.pxi"

VARIANTS = tuple([tables[i].name.decode() for i in range(3) if tables[i] != NULL])
MAX_COLUMNS_IN_LANES = c.MAX_LANE_COLUMNS - 2


cdef int poll() except -1 nogil:
    with gil:
        return PyErr_CheckSignals()


cdef int check(c.status_e status) except -1:
    if status == c.NO_MEMORY:
        raise MemoryError
    return -1 if status == c.INTERRUPTED else 0  # `poll` has set the exception


cdef c.grid_t as_grid(grid, list owners) except *:
    cdef c.grid_t view
    view.n, view.form, view.unit = grid.n, grid.form, grid.unit
    view.steps = float_vector(grid.steps, view.n, owners)
    view.gaps = float_vector(grid.gaps, view.n, owners)
    c.measure_grid(&view)
    check_lags(&view)
    return view


cdef int check_lags(const c.grid_t *grid) except -1:
    if not 0 < grid.shortest <= grid.span < c.MAX_LAG_RATIO * grid.shortest:
        raise ValueError(f"No exponential sum covers the lags from {grid.shortest} to {grid.span}.")
    return 0


cdef class Batches:
    """Batches, laid out once for any number of jobs."""

    cdef c.batch_t *batches
    cdef Py_ssize_t n_batches, n_rows, n_columns
    cdef bint drift, whole
    cdef list owners

    def __cinit__(self, batches):
        cdef c.batch_t *view
        self.owners = [tuple(batches)]
        self.batches = <c.batch_t *>calloc(len(batches) + 1, sizeof(c.batch_t))
        if self.batches == NULL:
            raise MemoryError
        self.whole = True
        for grid, values, rough_drift, design, drift in self.owners[0]:
            view = self.batches + self.n_batches
            view.grid = as_grid(grid, self.owners)
            width = view.grid.n + (view.grid.form == c.FORM_LEVELS)
            view.rows = as_rows(values, width)
            view.rough_drift = float_vector(rough_drift, view.rows.count, self.owners)
            view.first_row = self.n_rows
            if design is not None:
                view.design = as_rows(design, width)
            if self.n_batches == 0:
                self.drift = drift
                self.n_columns = self.drift + view.design.count
            if self.drift != bool(drift) or self.n_columns != self.drift + view.design.count:
                raise ValueError("The batches must have the same columns.")
            self.whole &= view.grid.whole
            self.n_batches += 1
            self.n_rows += view.rows.count

    def __dealloc__(self):
        free(self.batches)

    cdef c.jobs_t as_jobs(self, Noises table, noise_ids, rows) except *:
        """Return jobs that last as long as `table`."""
        cdef c.jobs_t jobs
        table.check_steps(self.whole)
        jobs.noises, jobs.batches, jobs.n_batches = &table.view, self.batches, self.n_batches
        jobs.count, jobs.drift = len(rows), self.drift
        jobs.noise_of = index_vector(noise_ids, jobs.count, table.count, table.owners)
        jobs.row_of = index_vector(rows, jobs.count, self.n_rows, table.owners)
        return jobs

    def reduce(self, int variant, noise, noise_ids, rows, targets, Py_ssize_t n_targets,
               bint draft=False, Py_ssize_t n_in_lanes=0):
        """Return each target's factor and log det. Of a `draft`, the first jobs may go in lanes."""
        if n_in_lanes and not (draft and self.n_columns <= MAX_COLUMNS_IN_LANES):
            raise ValueError("Lanes take only a draft of a few columns.")
        cdef Noises table = Noises(noise)
        table.view.draft = draft
        cdef c.jobs_t jobs = self.as_jobs(table, noise_ids, rows)
        cdef const ptrdiff_t *target_of = index_vector(targets, jobs.count, n_targets, table.owners)
        factor, log_det = zeros((n_targets, self.n_columns + 1, self.n_columns + 1)), zeros(n_targets)
        cdef double *factors = <double *>span_of(factor).data
        cdef double *log_dets = <double *>span_of(log_det).data
        cdef c.jobs_t first = jobs
        cdef c.status_e status = c.FINISHED
        first.count = min(max(n_in_lanes, 0), jobs.count)
        jobs.count -= first.count
        jobs.noise_of += first.count
        jobs.row_of += first.count
        with nogil:
            if first.count:
                status = tables[variant].reduce_in_lanes(&first, target_of, factors, log_dets, poll)
            if status == c.FINISHED:
                status = tables[variant].reduce(&jobs, target_of + first.count, factors, log_dets, poll)
        check(status)
        return factor, log_det

    def residuals(self, int variant, noise, noise_ids, rows, coef):
        """Return the jobs' whitened residuals, end to end."""
        cdef Noises table = Noises(noise)
        cdef c.jobs_t jobs = self.as_jobs(table, noise_ids, rows)
        cdef const double[:, ::1] coefs = ascontiguousarray(coef, FLOAT)
        cdef Py_ssize_t i, size = 0
        if coefs.shape[0] != jobs.count or coefs.shape[1] != self.n_columns:
            raise ValueError(f"coef must have the shape {(jobs.count, self.n_columns)}.")
        for i in range(jobs.count):
            size += c.find_batch(&jobs, jobs.row_of[i]).grid.n
        out = np.empty(size)
        cdef double[::1] view = out
        with nogil:
            status = tables[variant].residuals(&jobs, &coefs[0, 0], &view[0], poll)
        check(status)
        return out


cdef class Covariance:
    """One noise's fractional part, in closed form. Times are multiples of `unit`.

    The `fill` methods are for a noise with no window. They write from `start` to `stop`, which
    for a matrix are columns of its lower triangle.
    """

    cdef Noises table
    cdef c.system_t *system

    def __init__(self, noise, double unit):
        self.set_noise(noise, unit, 1)

    def __dealloc__(self):
        free(self.system)

    cdef int set_noise(self, noise, double unit, int multiple) except -1:
        self.table = Noises(noise)
        if self.table.count != 1:
            raise ValueError(f"Expected one noise, and got {self.table.count}.")
        self.system = c.new_system(&self.table.view, multiple)
        if self.system == NULL:
            raise MemoryError
        c.set_noise(self.system, 0, unit)
        return 0

    def variogram(self, const double[::1] lags, double[::1] out):
        cdef Py_ssize_t i
        with nogil:
            for i in range(lags.shape[0]):
                out[i] = c.variogram(&self.system.noise, lags[i])

    def fill_lags(self, double[::1] out, Py_ssize_t start, Py_ssize_t stop):
        """out[k] = c(k)."""
        with nogil:
            c.autocovariance(&self.system.noise, start, stop, &out[start])

    def fill_increments(
        self,
        const double[::1] steps,
        const double[::1] gaps,
        double[::1, :] out,
        Py_ssize_t start,
        Py_ssize_t stop,
    ):
        """out[i, j] = Cov(increment i, increment j)."""
        cdef Py_ssize_t j, n = out.shape[0]
        with nogil:
            for j in range(start, stop):
                c.increment_covariances(&self.system.noise, &steps[j], &gaps[j], n - j, &out[j, j])

    def fill_path(
        self, const double[::1] times, double[::1, :] out, Py_ssize_t start, Py_ssize_t stop
    ):
        """out[i, j] = Cov(U(times[i]), U(times[j]))."""
        cdef Py_ssize_t j, n = out.shape[0]
        with nogil:
            for j in range(start, stop):
                c.path_covariances(&self.system.noise, &times[j], n - j, &out[j, j])


cdef class System(Covariance):
    """One noise on one grid, as a sequence of slots with a sum of exponentials for a covariance.

    By default the slots are in the better conditioned form. The sum also covers each interval of
    `future`, counted from the end of the grid.
    """

    cdef const c.kernels_t *kernels
    cdef c.grid_t grid
    cdef list owners
    cdef readonly bint on_values, exact_origin
    cdef readonly Py_ssize_t n_slots

    def __init__(self, int variant, noise, grid, on_values=None, future=None):
        cdef c.grid_t reach, ahead
        self.kernels, self.owners = tables[variant], []
        self.grid = reach = as_grid(grid, self.owners)
        if future is not None:
            ahead.n = future.n
            ahead.steps = float_vector(future.steps, ahead.n, self.owners)
            ahead.gaps = float_vector(future.gaps, ahead.n, self.owners)
            c.measure_grid(&ahead)
            reach.shortest = min(reach.shortest, ahead.shortest)
            reach.span += np.max(future.lengths + (0 if future.gaps is None else future.gaps))
            reach.whole &= ahead.whole and reach.span < c.MAX_LAG_RATIO
            check_lags(&reach)
        self.set_noise(noise, reach.unit, self.kernels.multiple)
        self.table.check_steps(reach.whole)
        if on_values is None:
            on_values = c.prefers_values(self.system, &self.grid, reach.span)
        c.set_grid(self.system, &reach, on_values)
        self.on_values, self.exact_origin = self.system.on_values, self.system.exact_origin
        self.n_slots = c.count_slots(self.system, &self.grid)

    @property
    def rates(self):
        return np.array([self.system.rate[j] for j in range(self.system.nodes)])

    @property
    def amplitudes(self):
        return np.array([self.system.amplitude[j] for j in range(self.system.nodes)])

    def intervals(self, Py_ssize_t stop):
        """Return two rows: the lengths of the first slots, and the gaps before them."""
        table = np.empty((2, min(stop, self.n_slots)))
        cdef double[:, ::1] view = table
        cdef Py_ssize_t t
        for t in range(view.shape[1]):
            view[0, t] = c.slot_length(self.system, &self.grid, t)
            view[1, t] = c.slot_gap(self.system, &self.grid, t)
        return table

    def variances(self, const double[::1] lengths, bint first=False):
        """Return the variances of slots of these lengths, as the grid's first slot or not."""
        out = np.empty(lengths.shape[0])
        cdef double[::1] view = out
        cdef Py_ssize_t t
        for t in range(lengths.shape[0]):
            view[t] = c.slot_variance(self.system, lengths[t], first)
        return out

    def amend_first_load(self, double[::1] load):
        """Turn what a slot writes to the nodes into what it writes as the grid's first."""
        c.amend_first_load(self.system, &load[0])

    cdef int transform(self, rows, bint colour, double[:, ::1] out, c.outcome_t *outcome) except -1:
        cdef c.rows_t view = as_rows(rows, self.n_slots)
        with nogil:
            status = self.kernels.transform(
                self.system, &self.grid, &view, colour, &out[0, 0], outcome, poll
            )
        return check(status)

    def colour(self, rows):
        """Return L x for each row x of slots."""
        cdef c.outcome_t outcome = c.outcome_t(0, NULL, NULL, NULL)
        out = np.empty(rows.shape)
        self.transform(rows, True, out, &outcome)
        return out

    def whiten(self, rows):
        """Overwrite each row x of slots by L^-1 x. Return the whitened constant, and log det C."""
        constant = np.empty(self.n_slots)
        cdef double[::1] view = constant
        cdef c.outcome_t outcome = c.outcome_t(0, &view[0], NULL, NULL)
        self.transform(rows, False, rows, &outcome)
        return constant, outcome.log_det

    def finish(self, rows):
        """Whiten rows of slots in place. Return their last states, and the states' covariance."""
        cdef int nodes = self.system.nodes
        states, explained = np.empty((len(rows), nodes)), np.empty((nodes, nodes))
        cdef double[:, ::1] states_view = states, explained_view = explained
        cdef c.outcome_t outcome = c.outcome_t(0, NULL, &explained_view[0, 0], &states_view[0, 0])
        self.transform(rows, False, rows, &outcome)
        return states, explained

    def roll(self, rows, origins, lengths, gaps):
        """Whiten rows of slots in place, and predict a slot that lies ahead of each origin.

        Return the predictions of each row, and the variances of their errors. See kernels.h.
        """
        cdef list owners = []
        cdef c.rows_t view = as_rows(rows, self.n_slots)
        cdef double[:, ::1] table = rows
        cdef c.predictions_t out
        out.count = len(origins)
        out.origins = index_vector(origins, out.count, self.n_slots, owners)
        out.lengths = float_vector(lengths, out.count, owners)
        out.gaps = float_vector(gaps, out.count, owners)
        if (np.diff(origins) < 0).any():
            raise ValueError("The origins must be in order.")
        means, variance = np.empty((view.count, out.count)), np.empty(out.count)
        out.means = <double *>span_of(means).data
        out.variance = <double *>span_of(variance).data
        with nogil:
            status = self.kernels.roll(self.system, &self.grid, &table[0, 0], view.count, &out, poll)
        check(status)
        return means, variance

    def invert(self, slots):
        """Overwrite each row of a table by C^-1 of it, and return three bands. See kernels.h."""
        cdef c.rows_t rows = as_rows(slots, self.n_slots)
        bands = np.empty((3, self.n_slots))
        cdef double[:, ::1] view = bands, table = slots
        with nogil:
            status = self.kernels.invert(
                self.system, &self.grid, &table[0, 0], rows.count, &view[0, 0], poll
            )
        check(status)
        return bands

    def tangent(self, System direction not None):
        """Return the columns' Gram matrix, its derivative, and the derivative of log det C."""
        cdef c.tangent_t out
        if self.exact_origin or not np.array_equal(self.rates, direction.rates):
            raise ValueError("Only noises of one kind, with no extra noise, can be compared.")
        with nogil:
            status = self.kernels.tangent(self.system, direction.system, &self.grid, &out, poll)
        check(status)
        return np.array(out.gram), np.array(out.d_gram), out.d_log_det


def fill_toeplitz(const double[::1] lags, double[::1, :] out, Py_ssize_t start, Py_ssize_t stop):
    """out[i, j] = lags[i - j], in columns start to stop of the lower triangle."""
    cdef Py_ssize_t column, n = out.shape[0]
    with nogil:
        for column in range(start, stop):
            memcpy(&out[column, column], &lags[0], (n - column) * sizeof(double))


def add_factors(double[:, :, ::1] totals, targets, double[:, :, ::1] addends):
    """Add the Gram matrix of addends[i], which is destroyed, to that of totals[targets[i]]."""
    cdef Py_ssize_t i
    cdef list owners = []
    cdef const ptrdiff_t *target = index_vector(targets, addends.shape[0], totals.shape[0], owners)
    for i in range(addends.shape[0]):
        c.add_factor(&totals[target[i], 0, 0], &addends[i, 0, 0], totals.shape[1])


def levinson(
    int variant,
    const double[::1] lags,
    double[::1] work,
    Py_ssize_t start,
    Py_ssize_t stop,
    const double[:, ::1] rows,
    double[:, ::1] white,
    double[::1] variance,
    double[::1] constant,
):
    """Take the recursion from order `start` to `stop`. Shapes are trusted."""
    with nogil:
        tables[variant].levinson(
            &lags[0], lags.shape[0], start, stop, &rows[0, 0], rows.shape[0], &white[0, 0],
            &variance[0], &constant[0], &work[0],
        )


REGRESSION_SHAPE = c.PARTS_PER_NOISE, c.NOISES_PER_GROUP


def regress(
    int variant, parts, part_of, sizes, design, rows,
    double[::1] log_det, double[:, ::1] variances, double[:, :, ::1] coef, double[:, ::1] rss,
):
    """Fill the last four arrays, whose shapes are trusted. The others are checked."""
    cdef list owners = []
    cdef c.regression_t task
    task.n_columns, task.n = design.shape
    task.n_rows, task.n_wanted, task.n_noises = coef.shape[0], coef.shape[1], coef.shape[2]
    if not 0 < task.n_wanted <= task.n_columns < task.n:
        raise ValueError(f"Cannot want {task.n_wanted} columns of the shape {design.shape}.")
    cdef Py_ssize_t n_terms = task.n_noises // c.NOISES_PER_GROUP * c.PARTS_PER_NOISE
    task.parts = float_vector(parts.ravel(), len(parts) * (task.n * (task.n + 1) // 2), owners)
    task.part_of = index_vector(part_of.ravel(), n_terms, len(parts), owners)
    task.sizes = float_vector(sizes.ravel(), n_terms * c.NOISES_PER_GROUP, owners)
    task.design = float_vector(design.ravel(), task.n_columns * task.n, owners)
    task.rows = float_vector(rows.ravel(), task.n_rows * task.n, owners)
    task.log_det, task.variances = &log_det[0], &variances[0, 0]
    task.coef, task.rss = &coef[0, 0, 0], &rss[0, 0]
    cdef c.status_e status
    with nogil:
        status = tables[variant].regress(&task, poll)
    check(status)
