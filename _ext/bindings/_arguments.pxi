# What the compiled modules share: the kernel tables, and views of their arguments for C.

import numpy as np

cimport _kernels as c
from cpython.buffer cimport PyBUF_STRIDES, PyBuffer_Release, PyObject_GetBuffer

cdef object FLOAT = np.dtype(np.float64), INDEX = np.dtype(np.intp)
cdef object ascontiguousarray = np.ascontiguousarray, zeros = np.zeros

# CPUID takes microseconds under a hypervisor, so it is read once.
cdef const c.kernels_t *tables[3]
for _index in range(3):
    tables[_index] = c.supported_kernels(_index)


cdef struct span_t:
    # An array's first and last axes, as a table. Strides count items.
    void *data
    Py_ssize_t n_rows, width, row_stride, stride


cdef span_t span_of(array) except *:
    """Find an array, which must outlive the result.

    A typed memoryview costs half a microsecond, and a dozen of those are a whole short fit.
    """
    cdef Py_buffer buffer
    cdef span_t span = span_t(NULL, 1, 1, 0, 0)
    PyObject_GetBuffer(array, &buffer, PyBUF_STRIDES)
    cdef int ndim = buffer.ndim
    span.data = buffer.buf
    if ndim > 0:
        span.width, span.stride = buffer.shape[ndim - 1], buffer.strides[ndim - 1] // buffer.itemsize
    if ndim > 1:
        span.n_rows, span.row_stride = buffer.shape[0], buffer.strides[0] // buffer.itemsize
    PyBuffer_Release(&buffer)
    return span


cdef span_t contiguous(values, dtype, list owners) except *:
    """Find values, or a contiguous copy of them, which `owners` keeps alive."""
    values = ascontiguousarray(values, dtype)
    if values.ndim > 2:
        raise ValueError(f"Expected at most two axes, and got {values.ndim}.")
    owners.append(values)
    return span_of(values)


cdef const void *any_vector(values, dtype, Py_ssize_t size, list owners) except? NULL:
    cdef span_t span = contiguous(values, dtype, owners)
    if span.n_rows != 1 or span.width != size:
        raise ValueError(f"Expected {size} numbers, and got {span.n_rows * span.width}.")
    return span.data


cdef const double *float_vector(values, Py_ssize_t size, list owners) except? NULL:
    """Point to `size` floats, or return NULL for None."""
    if values is None:
        return NULL
    return <const double *>any_vector(values, FLOAT, size, owners)


cdef inline const ptrdiff_t *index_vector(
    values, Py_ssize_t size, Py_ssize_t stop, list owners
) except? NULL:
    """Point to a vector of indices, all of them below `stop`."""
    cdef const ptrdiff_t *index = <const ptrdiff_t *>any_vector(values, INDEX, size, owners)
    cdef Py_ssize_t i
    for i in range(size):
        if not 0 <= index[i] < stop:
            raise IndexError(f"Index {index[i]} is not below {stop}.")
    return index


cdef inline c.rows_t as_rows(rows, Py_ssize_t width) except *:
    if rows.dtype != FLOAT or rows.ndim != 2:
        raise ValueError(f"Expected rows of float64, and got {rows.ndim} axes of {rows.dtype}.")
    cdef span_t span = span_of(rows)
    if span.width != width:
        raise ValueError(f"Expected rows of {width} values, and got {span.width}.")
    return c.rows_t(<const double *>span.data, span.n_rows, span.row_stride, span.stride)


cdef class Noises:
    """The one or more noises of a `Noise`, as C reads them."""

    cdef c.noises_t view
    cdef Py_ssize_t count
    cdef list owners

    def __cinit__(self, noise):
        hurst, weights, extra, exposure, averaged = tuple(noise)
        self.count, self.owners = 1, []
        cdef span_t components = contiguous(hurst, FLOAT, self.owners)
        self.view.size = components.width
        self.view.hurst = self.per_component(components)
        self.view.weights = self.per_component(contiguous(weights, FLOAT, self.owners))
        self.view.exposure, self.view.averaged = exposure, bool(averaged)

        if len(extra) > c.MAX_EXPONENTIALS:
            raise ValueError(f"An extra noise may have at most {c.MAX_EXPONENTIALS} exponentials.")
        for variance, time in extra:
            self.view.extra_variance[self.view.n_extra] = self.per_noise(variance)
            self.view.extra_time[self.view.n_extra] = self.per_noise(time)
            self.view.n_extra += 1

    cdef c.field_t per_component(self, span_t table) except *:
        """View a table with a column for each component, and one row or a row for each noise."""
        if table.width != self.view.size:
            raise ValueError("The fields of the noise do not broadcast.")
        return c.field_t(<const double *>table.data, self.broadcast(table.n_rows) * table.width)

    cdef c.field_t per_noise(self, values) except *:
        """View one number, or a number for each noise."""
        cdef span_t span = contiguous(values, FLOAT, self.owners)
        if span.n_rows != 1:
            raise ValueError("The fields of the noise do not broadcast.")
        return c.field_t(<const double *>span.data, self.broadcast(span.width))

    cdef int broadcast(self, Py_ssize_t count) except -1:
        """Take in a field's number of noises, and return whether it differs between them."""
        if count == 1:
            return False
        if self.count != 1 and self.count != count:
            raise ValueError("The fields of the noise do not broadcast.")
        self.count = count
        return True

    cdef int check_steps(self, bint whole) except -1:
        if not whole and (self.view.averaged or self.view.exposure):
            raise ValueError("Averages and exposures need steps that are whole numbers.")
        return 0
