"""Bindings of the vector kernels, which kernels.h documents.

`variant` indexes VARIANTS. Each call covers steps `start` to `stop` of a recursion, and
leaves its state in the caller's `work`, so that Python can handle signals between calls.
Shapes are trusted.
"""

import numpy as np

from _views cimport address, as_noise, noise_t


cdef extern from "kernels.h" nogil:
    ctypedef enum task_e:
        C_REDUCE "REDUCE"
        C_WHITEN "WHITEN"
        C_COLOUR "COLOUR"

    ctypedef struct filter_t:
        noise_t noise
        const double *rate
        const double *amplitude
        int nodes
        const double *steps
        const double *gaps
        Py_ssize_t n
        double *work

    ctypedef struct rows_t:
        const double *input
        const double *shift
        double *output
        Py_ssize_t count, row_stride, stride, output_stride

    ctypedef struct kernels_t:
        const char *name
        int block, lanes
        void (*levinson)(
            const double *, Py_ssize_t, Py_ssize_t, Py_ssize_t, const rows_t *, task_e,
            double *, double *, double *,
        ) noexcept nogil
        void (*filter_row)(const filter_t *, const rows_t *, task_e, double *, double *) noexcept nogil
        void (*pack_gains)(const filter_t *, double *, double *, double *) noexcept nogil
        void (*sweep)(
            const double *, int, Py_ssize_t, const rows_t *, task_e, double *, double *, double *
        ) noexcept nogil
        void (*predict)(const filter_t *, double *, double *, double *) noexcept nogil
        void (*tangent)(const filter_t *, const filter_t *, double *) noexcept nogil

    const int MAX_NODES, ALIGNMENT_SLACK
    Py_ssize_t LEVINSON_WORK(Py_ssize_t)
    Py_ssize_t REGULAR_WORK(int)
    Py_ssize_t IRREGULAR_WORK(int)
    Py_ssize_t REGULAR_TANGENT_WORK(int)
    Py_ssize_t IRREGULAR_TANGENT_WORK(int)
    Py_ssize_t PACKED_BLOCK(int, int)
    const kernels_t *supported_kernels(int)
    int count_nodes(double, double)
    void c_exponential_sum "exponential_sum"(
        const noise_t *, double, double, int, double *, double *
    )


# CPUID takes microseconds under a hypervisor, so it is read once.
cdef const kernels_t *tables[3]
for _index in range(3):
    tables[_index] = supported_kernels(_index)

VARIANTS = tuple([tables[i].name.decode() for i in range(3) if tables[i] != NULL])
REDUCE, WHITEN, COLOUR = C_REDUCE, C_WHITEN, C_COLOUR


cdef object aligned(allocate, Py_ssize_t size):
    """Return `allocate(size)`, placed so that no vector straddles two cache lines."""
    array = allocate(size + ALIGNMENT_SLACK)
    cdef const double[::1] view = array
    cdef Py_ssize_t offset = (64 - <size_t>&view[0] % 64) % 64 // sizeof(double)
    offset = min(offset, ALIGNMENT_SLACK)
    return array[offset:offset + size]


cdef filter_t as_filter(system, double[::1] work, Py_ssize_t start, Py_ssize_t stop):
    """View (components, nodes, steps, gaps), which must outlive the result."""
    cdef const double[:, ::1] nodes = system[1]
    cdef filter_t view
    view.noise = as_noise(system[0])
    view.rate = &nodes[0, 0]
    view.amplitude = &nodes[1, 0]
    view.nodes = <int>nodes.shape[1]
    view.steps = address(system[2], start)
    view.gaps = address(system[3], start)
    view.n = stop - start
    view.work = &work[0]
    return view


cdef rows_t as_rows(
    const double[:, :] rows, const double[::1] shift, double[:, ::1] out, Py_ssize_t start
):
    cdef rows_t view
    view.input = &rows[0, start]
    view.shift = address(shift, 0)
    view.output = NULL if out is None else &out[0, start]
    view.count = rows.shape[0]
    view.row_stride = rows.strides[0] // <Py_ssize_t>sizeof(double)
    view.stride = rows.strides[1] // <Py_ssize_t>sizeof(double)
    view.output_stride = rows.shape[1]
    return view


def levinson_work(Py_ssize_t n):
    """Return fresh `work` for `levinson`."""
    return aligned(np.zeros, LEVINSON_WORK(n))


def filter_work(int nodes, bint regular):
    """Return fresh `work` for `filter_row`, `pack_gains` and `predict`."""
    return aligned(np.zeros, REGULAR_WORK(nodes) if regular else IRREGULAR_WORK(nodes))


def tangent_work(int nodes, bint regular):
    """Return fresh `work` for `tangent`."""
    size = REGULAR_TANGENT_WORK(nodes) if regular else IRREGULAR_TANGENT_WORK(nodes)
    return aligned(np.zeros, size)


def sweep_work(int variant, int nodes, Py_ssize_t count):
    """Return fresh `work` for `sweep` over `count` rows."""
    cdef int lanes = tables[variant].lanes
    return aligned(np.zeros, (count + lanes - 1) // lanes * lanes * nodes)


def levinson(
    int variant,
    const double[::1] lags,
    double[::1] work,
    Py_ssize_t start,
    Py_ssize_t stop,
    int task,
    const double[:, ::1] rows,
    double[:, ::1] out,
    double[::1] variance,
    double[::1] drift,
):
    """Whiten or colour rows; write each innovation's variance, and the innovations of 1."""
    cdef rows_t view = as_rows(rows, None, out, 0)
    with nogil:
        tables[variant].levinson(
            &lags[0], lags.shape[0], start, stop, &view, <task_e>task,
            &variance[0], &drift[0], &work[0],
        )


def exponential_sum(const double[:, ::1] components, double shortest, double span):
    """Return two rows: the rates and the amplitudes."""
    cdef noise_t noise = as_noise(components)
    if not 0 < shortest <= span < 1e30 * shortest or count_nodes(shortest, span) > MAX_NODES:
        raise ValueError(f"No exponential sum covers the lags from {shortest} to {span}.")
    cdef int count = count_nodes(shortest, span)
    nodes = np.empty((2, count))
    cdef double[:, ::1] view = nodes
    c_exponential_sum(&noise, shortest, span, count, &view[0, 0], &view[1, 0])
    return nodes


def filter_row(
    int variant,
    system,
    double[::1] work,
    Py_ssize_t start,
    Py_ssize_t stop,
    int task,
    const double[:, :] row,
    const double[::1] shift,
    double[:, ::1] out,
    double[::1] drift,
):
    """Filter one row, and return these steps' (log det, information, cross, square)."""
    cdef filter_t view = as_filter(system, work, start, stop)
    cdef rows_t rows = as_rows(row, shift, out, start)
    cdef double *drift_start = NULL if drift is None else &drift[start]
    cdef double[4] totals = [0, 0, 0, 0]
    with nogil:
        tables[variant].filter_row(&view, &rows, <task_e>task, drift_start, totals)
    return totals


def pack_gains(int variant, system, double[::1] work, Py_ssize_t start, Py_ssize_t stop):
    """Return these steps' (packed gains, whitened drift, log det, information)."""
    cdef filter_t view = as_filter(system, work, start, stop)
    cdef int block = tables[variant].block
    packed = aligned(np.empty, (view.n + block - 1) // block * PACKED_BLOCK(view.nodes, block))
    drift = np.empty(view.n)
    cdef double[::1] packed_view = packed, drift_view = drift
    cdef double[2] totals = [0, 0]
    with nogil:
        tables[variant].pack_gains(&view, &packed_view[0], &drift_view[0], totals)
    return packed, drift, totals[0], totals[1]


def sweep(
    int variant,
    const double[::1] packed,
    int nodes,
    double[::1] work,
    Py_ssize_t start,
    Py_ssize_t stop,
    int task,
    const double[:, :] rows,
    const double[::1] shift,
    double[:, ::1] out,
    double[:, ::1] products,
):
    """Apply packed gains to rows. REDUCE adds to the two rows of `products`: cross, square."""
    cdef rows_t view = as_rows(rows, shift, out, start)
    with nogil:
        tables[variant].sweep(
            &packed[0], nodes, stop - start, &view, <task_e>task,
            &work[0], &products[0, 0], &products[1, 0],
        )


def predict(
    int variant,
    system,
    double[::1] work,
    Py_ssize_t start,
    Py_ssize_t stop,
    double[:, ::1] out,
):
    """Write three rows for the intervals of `system`: mean, unpredicted step, variance."""
    cdef filter_t view = as_filter(system, work, start, stop)
    with nogil:
        tables[variant].predict(&view, &out[0, start], &out[1, start], &out[2, start])


def tangent(int variant, system, direction, double[::1] work, Py_ssize_t start, Py_ssize_t stop):
    """Return these steps' (information, derivative of log det, derivative of information)."""
    cdef filter_t view = as_filter(system, work, start, stop)
    cdef filter_t other = as_filter(direction, work, start, stop)
    cdef double[3] totals = [0, 0, 0]
    with nogil:
        tables[variant].tangent(&view, &other, totals)
    return totals
