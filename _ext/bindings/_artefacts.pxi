# Marks that recording or cleaning leaves in one row of values: interpolation, a limit, a modulus.
#
# These searches read the values as recorded, and need no fit. Rounding also makes values equal or
# collinear, so each count is judged against the commonest other value, which rounding favours too.

from libc.math cimport INFINITY, M_PI, fabs, floor, log10, pow, sqrt
from libc.stdlib cimport qsort
from libc.string cimport memcpy, memset

cdef enum:
    # Fewer straight or equal values than this can come about by rounding.
    FEWEST_MARKS = 8
    # An artefact is this many times as common as anything like it in the row.
    DOMINANCE = 3
    # This many values are read first, and clear most rows of being interpolated.
    GLANCE = 64
    # This many are enough to measure a share, and bound the cost of a long row.
    SAMPLE = 2048
    # Bends are counted in this many bins, which reach to about their mean size.
    BINS = 1024
    # A limit is sought at the extreme of each window of this many values ...
    WINDOW = 32
    # ... if this many of them lie there.
    FEWEST_IN_WINDOW = 3
    # A rounded series rests at a turning point too, but does not return to it this often.
    FEWEST_VISITS = 5
    # A shorter row can fall into two clusters by chance.
    SHORTEST_WRAPPED = 20
    # Fewer values than this at one end of the range are outliers.
    FEWEST_WRAPPED = 3
    # Fewer wraps than this are jumps, unless their modulus is a usual one.
    FEWEST_WRAPS = 5
    N_MODULI = 7  # the length of USUAL_MODULI

# A bend under this share of the usual one is none. Single precision and printing leave less.
cdef double STRAIGHT_TOLERANCE = 1e-3
# Interpolating this share of white noise raises H by about 0.02.
cdef double STRAIGHT_SHARE = 0.03
# If one size makes up this share of the other bends or values, rounding is too coarse to judge.
cdef double COARSE_SHARE = 0.2
# So it is if no second difference is under this share of the usual bend.
cdef double COARSE_BEND = 0.25
# A limit matters if it holds this share of the values while it is in force.
cdef double LIMIT_SHARE = 0.08
# Values can be unwrapped if their usual step is under this share of the modulus ...
cdef double LONGEST_STEP = 1.0 / 8
# ... and the steps that wrap are under this share. In Gaussian noise they would be about 0.4.
cdef double LONGEST_WRAPPING_STEP = 1.0 / 5
# A few changes can span the range of a short row by chance, so then the usual step must be shorter.
cdef double LONGEST_STEP_IF_RARE = 1.0 / 20
# Long steps wrap more often, so in Gaussian noise the mean of those is pi / 2 times that of all.
cdef double WRAPPING_STEP = M_PI / 2
# On average half of such a step lies at each edge of the range. Two noisy levels, or spikes, keep
# over this share of it away from one.
cdef double SHARP_EDGE = 0.8
# The range of values that wrap k times is within this many steps, over k, of the modulus.
cdef double RANGE_SHORTFALL = 10
# Rounding can take this share off the range too.
cdef double ROUNDED_SHORTFALL = 0.01
# Axes and angles in radians, hours, the same in degrees, and counters.
cdef double[N_MODULI] USUAL_MODULI = [M_PI, 2 * M_PI, 24, 180, 360, 2.0**16, 2.0**32]
# Multiples of the golden ratio, less their whole parts, fall in step with no period.
cdef double GOLDEN = 0.6180339887498949


ctypedef struct series_t:
    const double *values
    Py_ssize_t stride, n, number  # n counts values
    const double *lags  # the n - 1 times between them, each less `lag_offset`. NULL if even
    double lag_offset

ctypedef struct stretch_t:  # the values around one, in which none is lower
    Py_ssize_t start, stop
    Py_ssize_t first, last, copies, visits  # of that lowest value; a visit is a run of copies


cdef inline double at(const series_t *series, Py_ssize_t t) noexcept nogil:
    return series.values[t * series.stride]


cdef inline Py_ssize_t spread(Py_ssize_t k, double spacing) noexcept nogil:
    """Return the k-th index of a systematic sample, with a jitter that defeats seasons."""
    cdef double turns = k * GOLDEN
    return <Py_ssize_t>((k + (turns - <Py_ssize_t>turns)) * spacing)


# ---- Interpolation

cdef inline double change_to(const series_t *series, Py_ssize_t t) noexcept nogil:
    return at(series, t) - at(series, t - 1)


cdef inline double bend(const series_t *series, Py_ssize_t t) noexcept nogil:
    """Return the size of the second difference at value t, by position or by time if smaller."""
    cdef double before = change_to(series, t), after = change_to(series, t + 1)
    cdef double by_position = fabs(after - before)
    if series.lags == NULL:
        return by_position
    cdef double lag_before = series.lags[t - 1] + series.lag_offset
    cdef double lag_after = series.lags[t] + series.lag_offset
    cdef double by_time = 2 * fabs(after * lag_before - before * lag_after) / (lag_before + lag_after)
    return by_time if by_time < by_position else by_position


cdef inline bint keeps_slope(const series_t *series, Py_ssize_t t) noexcept nogil:
    """Whether the slopes before and after value t agree, and are not 0."""
    return bend(series, t) < STRAIGHT_TOLERANCE * fabs(change_to(series, t))


cdef bint may_be_straight(const series_t *series) noexcept nogil:
    cdef Py_ssize_t k, count = min(series.n - 2, GLANCE)
    cdef double spacing = (series.n - 2.0) / count
    for k in range(count):
        if keeps_slope(series, 1 + spread(k, spacing)):
            return True
    return False


cdef alarm_t find_straight(const series_t *series) noexcept nogil:
    """Look for many values on the line through their neighbours. `count` estimates their number."""
    if series.n - 2 < FEWEST_MARKS or not may_be_straight(series):
        return NO_ALARM
    cdef Py_ssize_t k, t, count = min(series.n - 2, SAMPLE), n_bent = 0
    cdef double size, total = 0, finest = INFINITY, spacing = (series.n - 2.0) / count
    for k in range(count):
        t = 1 + spread(k, spacing)
        size = bend(series, t)
        if size and not keeps_slope(series, t):
            total += size
            n_bent += 1
            finest = min(finest, fabs(change_to(series, t + 1) - change_to(series, t)))
    if not 0 < total < INFINITY or count - n_bent < STRAIGHT_SHARE * count:
        return NO_ALARM

    cdef double tolerance = STRAIGHT_TOLERANCE * total / n_bent
    cdef Py_ssize_t first = 0, n_straight = 0
    cdef int rival = 0
    cdef int bins[BINS]
    memset(bins, 0, sizeof(bins))
    for k in range(count):
        t = 1 + spread(k, spacing)
        size = bend(series, t) / tolerance
        if size < 1 and keeps_slope(series, t):
            first = first or t
            n_straight += 1
        elif 0 < size < BINS:
            bins[<int>size] += 1
    for k in range(BINS - 1):  # one size can straddle two bins
        rival = max(rival, bins[k] + bins[k + 1])

    if n_straight < max(FEWEST_MARKS, DOMINANCE * rival, STRAIGHT_SHARE * count):
        return NO_ALARM
    if rival > COARSE_SHARE * n_bent or finest > COARSE_BEND * total / n_bent:
        return NO_ALARM
    return alarm_t(STRAIGHT, series.number, first, <Py_ssize_t>(n_straight * spacing), 0)


# ---- Floors and ceilings

cdef int compare(const void *left, const void *right) noexcept nogil:
    cdef double a = (<const double *>left)[0], b = (<const double *>right)[0]
    return (a > b) - (a < b)


cdef stretch_t stretch_above(const double *values, Py_ssize_t n, Py_ssize_t t) noexcept nogil:
    """Return the longest stretch around value t in which none is lower."""
    cdef double lowest = values[t]
    cdef stretch_t stretch = stretch_t(t, t, t, t, 0, 0)
    while stretch.start > 0 and values[stretch.start - 1] >= lowest:
        stretch.start -= 1
    t = stretch.start
    while t < n and values[t] >= lowest:
        if values[t] == lowest:
            stretch.visits += not stretch.copies or stretch.last < t - 1
            stretch.first, stretch.last = min(stretch.first, t), t
            stretch.copies += 1
        t += 1
    stretch.stop = t
    return stretch


cdef bint rests_on_floor(const double *values, stretch_t stretch) noexcept nogil:
    """Whether the lowest value of a stretch is far more common than any other."""
    cdef Py_ssize_t t, run = 0, rival = 0, n = stretch.stop - stretch.start
    if stretch.visits < FEWEST_VISITS or stretch.copies < max(FEWEST_MARKS, LIMIT_SHARE * n):
        return False
    cdef double ordered[SAMPLE]
    memcpy(ordered, values + stretch.start, n * sizeof(double))
    qsort(ordered, n, sizeof(double), compare)
    for t in range(stretch.copies, n):
        run = run + 1 if ordered[t] == ordered[t - 1] else 0
        rival = max(rival, run)
    # A series with few distinct values, such as one of counts, is only coarse.
    if rival + 1 > COARSE_SHARE * (n - stretch.copies):
        return False
    return stretch.copies >= FEWEST_MARKS + DOMINANCE * rival


cdef stretch_t highest_floor(const double *values, Py_ssize_t n) noexcept nogil:
    """Return the stretch that rests on the highest floor. It has no copies if there is none."""
    cdef stretch_t found = stretch_t(0, 0, 0, 0, 0, 0), tried = found
    cdef Py_ssize_t t, stop, copies, start = 0
    cdef double lowest
    while start < n:
        stop = min(start + WINDOW, n)
        lowest, copies = INFINITY, 0
        for t in range(start, stop):
            lowest = min(lowest, values[t])
        for t in range(start, stop):
            copies += values[t] == lowest
        if (
            copies >= FEWEST_IN_WINDOW
            and not (start < tried.stop and lowest == values[tried.first])
            and not (found.copies and lowest <= values[found.first])
        ):
            while values[start] != lowest:
                start += 1
            tried = stretch_above(values, n, start)
            if rests_on_floor(values, tried):
                found = tried
        start = stop
    return found


cdef alarm_t find_limit(const series_t *series) noexcept nogil:
    """Look for a floor or a ceiling. The `count` values from `index` on span its copies.

    A limit that some other value passes is preferred, since it has changed.
    """
    cdef double values[SAMPLE]
    cdef Py_ssize_t k, first, last, n = min(series.n, SAMPLE)
    cdef double spacing = <double>series.n / n
    cdef alarm_t alarm = NO_ALARM
    cdef stretch_t stretch
    for k in range(n):
        values[k] = at(series, spread(k, spacing))
    for _ in range(2):
        stretch = highest_floor(values, n)
        if stretch.copies:
            first, last = spread(stretch.first, spacing), spread(stretch.last, spacing)
            alarm = alarm_t(LIMIT, series.number, first, last - first + 1, 0)
            if stretch.stop - stretch.start < n:
                alarm.sign = CHANGING_LIMIT
                break
        for k in range(n):  # a ceiling becomes a floor
            values[k] = -values[k]
    return alarm


# ---- Wrapping

cdef double usual_modulus(double low, double high, double most) noexcept nogil:
    """Return a usual modulus up to `most` whose interval, from 0 or about 0, holds the values."""
    cdef double modulus
    for modulus in USUAL_MODULI:
        if modulus <= most and (high <= modulus if low >= 0 else 2 * max(high, -low) <= modulus):
            return modulus
    return 0


cdef double roundest(double least, double most) noexcept nogil:
    """Return the first of the numbers with the fewest digits above `least`, and up to `most`."""
    cdef double unit = pow(10, floor(log10(most)))
    while (floor(least / unit) + 1) * unit > most and unit > most - least:
        unit /= 10
    return (floor(least / unit) + 1) * unit


cdef bint fills_both_halves(const series_t *series, double low, double high) noexcept nogil:
    """Whether each half of the range holds more than a few outliers or copies of a fill value."""
    cdef Py_ssize_t t, n_lower = 1, n_upper = 1
    cdef double middle = low / 2 + high / 2
    for t in range(series.n):
        n_lower += low < at(series, t) < middle
        n_upper += middle < at(series, t) < high
    return min(n_lower, n_upper) >= FEWEST_WRAPPED


cdef alarm_t find_wraps(const series_t *series) noexcept nogil:
    """Look for `count` changes from one end of the range to the other, among small ones.

    Unlike a jump, a wrap leaves from the very edge of the range and lands at the other.
    """
    if series.n < SHORTEST_WRAPPED:
        return NO_ALARM
    cdef Py_ssize_t t, first = 0, n_wraps = 0
    cdef double low = at(series, 0), high = low
    for t in range(1, series.n):
        low, high = min(low, at(series, t)), max(high, at(series, t))
    cdef double width = high - low
    # The total size of the other changes, and how far the wraps stay from each edge.
    cdef double size, ordinary = 0, below_top = 0, above_bottom = 0
    for t in range(1, series.n):
        size = fabs(change_to(series, t))
        if size > width / 2:
            first = first or t
            n_wraps += 1
            below_top += high - max(at(series, t - 1), at(series, t))
            above_bottom += min(at(series, t - 1), at(series, t)) - low
        else:
            ordinary += size
    if not n_wraps:
        return NO_ALARM
    cdef double step = ordinary / (series.n - 1 - n_wraps)
    cdef double wrapping_step = (below_top + above_bottom) / n_wraps
    cdef double longest_step = LONGEST_STEP if n_wraps >= FEWEST_WRAPS else LONGEST_STEP_IF_RARE
    if not (0 < step < longest_step * width and wrapping_step < LONGEST_WRAPPING_STEP * width):
        return NO_ALARM

    # The more often steps wrap, the shorter are those that are left to measure `step`.
    cdef double expected = WRAPPING_STEP * step * (1 + <double>n_wraps / series.n)
    cdef double most = width + RANGE_SHORTFALL * step / n_wraps
    cdef double modulus = usual_modulus(low, high, most + ROUNDED_SHORTFALL * width)
    if not modulus or wrapping_step + modulus - width > expected * (1 + 2 / sqrt(n_wraps)):
        if n_wraps < FEWEST_WRAPS or max(below_top, above_bottom) > SHARP_EDGE * expected * n_wraps:
            return NO_ALARM
        modulus = roundest(width, most)
    if not fills_both_halves(series, low, high):
        return NO_ALARM
    return alarm_t(WRAPS, series.number, first, n_wraps, modulus)
