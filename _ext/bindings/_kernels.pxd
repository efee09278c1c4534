"""The C declarations, which the headers document."""

cdef extern from "covariance.h" nogil:
    ctypedef struct noise_t:
        const double *hurst
        const double *variance
        Py_ssize_t size
        double window
        int averaged

    double variogram(const noise_t *, double)
    void autocovariance(const noise_t *, Py_ssize_t, Py_ssize_t, double *)
    void increment_covariances(
        const noise_t *, const double *, const double *, Py_ssize_t, double *
    )
    void path_covariances(const noise_t *, const double *, Py_ssize_t, double *)


cdef extern from "factor.h" nogil:
    void add_factor(double *, double *, Py_ssize_t)


cdef extern from "system.h" nogil:
    const double MAX_LAG_RATIO
    const int FORM_LEVELS

    ctypedef struct grid_t:
        const double *steps
        const double *gaps
        Py_ssize_t n
        int form, whole
        double unit, shortest, span

    enum: MAX_EXPONENTIALS

    ctypedef struct field_t:
        const double *values
        Py_ssize_t stride

    ctypedef struct noises_t:
        field_t hurst, weights
        field_t extra_variance[MAX_EXPONENTIALS]
        field_t extra_time[MAX_EXPONENTIALS]
        Py_ssize_t size
        int n_extra
        double exposure
        int averaged, draft

    ctypedef struct extra_t:
        pass

    ctypedef struct system_t:
        noise_t noise
        extra_t extra
        int on_values, nodes, exact_origin
        double *rate
        double *amplitude

    void measure_grid(grid_t *)
    system_t *new_system(const noises_t *, int)
    void set_noise(system_t *, Py_ssize_t, double)
    int prefers_values(const system_t *, const grid_t *, double reach)
    void set_grid(system_t *, const grid_t *, int)
    Py_ssize_t count_slots(const system_t *, const grid_t *)
    double slot_length(const system_t *, const grid_t *, Py_ssize_t)
    double slot_gap(const system_t *, const grid_t *, Py_ssize_t)
    double extra_variogram(const extra_t *, double)
    double slot_variance(const system_t *, double, int)
    void amend_first_load(const system_t *, double *)


cdef extern from "kernels.h" nogil:
    ctypedef enum status_e:
        FINISHED, INTERRUPTED, NO_MEMORY

    ctypedef int (*poll_t)() except -1 nogil

    ctypedef struct rows_t:
        const double *values
        Py_ssize_t count, row_stride, stride

    ctypedef struct batch_t:
        grid_t grid
        rows_t rows, design
        const double *rough_drift
        Py_ssize_t first_row

    ctypedef struct jobs_t:
        const noises_t *noises
        const batch_t *batches
        const ptrdiff_t *noise_of
        const ptrdiff_t *row_of
        Py_ssize_t n_batches, count
        int drift

    ctypedef struct outcome_t:
        double log_det
        double *constant
        double *explained
        double *states

    ctypedef struct predictions_t:
        Py_ssize_t count
        const ptrdiff_t *origins
        const double *lengths
        const double *gaps
        double *means
        double *variance

    ctypedef struct tangent_t:
        double gram[2][2]
        double d_gram[2][2]
        double d_log_det

    ctypedef struct survey_t:
        double largest, sum, squares, ties

    enum: MAX_LANE_COLUMNS, PARTS_PER_NOISE, NOISES_PER_GROUP

    ctypedef struct regression_t:
        Py_ssize_t n, n_noises, n_columns, n_rows, n_wanted
        const double *parts
        const ptrdiff_t *part_of
        const double *sizes
        const double *design
        const double *rows
        double *log_det
        double *variances
        double *coef
        double *rss

    ctypedef struct kernels_t:
        const char *name
        int multiple
        void (*levinson)(
            const double *, Py_ssize_t, Py_ssize_t, Py_ssize_t, const double *, Py_ssize_t,
            double *, double *, double *, double *,
        ) noexcept nogil
        status_e (*reduce)(
            const jobs_t *, const ptrdiff_t *, double *, double *, poll_t
        ) noexcept nogil
        status_e (*reduce_in_lanes)(
            const jobs_t *, const ptrdiff_t *, double *, double *, poll_t
        ) noexcept nogil
        status_e (*residuals)(const jobs_t *, const double *, double *, poll_t) noexcept nogil
        status_e (*transform)(
            const system_t *, const grid_t *, const rows_t *, int, double *, outcome_t *, poll_t
        ) noexcept nogil
        status_e (*invert)(
            const system_t *, const grid_t *, double *, Py_ssize_t, double *, poll_t
        ) noexcept nogil
        status_e (*roll)(
            const system_t *, const grid_t *, double *, Py_ssize_t, const predictions_t *, poll_t
        ) noexcept nogil
        status_e (*tangent)(
            const system_t *, const system_t *, const grid_t *, tangent_t *, poll_t
        ) noexcept nogil
        void (*survey)(const double *, Py_ssize_t, double, survey_t *) noexcept nogil
        status_e (*regress)(const regression_t *, poll_t) noexcept nogil

    const batch_t *find_batch(const jobs_t *, Py_ssize_t)
    void survey_one(survey_t *, double, int)
    const kernels_t *supported_kernels(int)
