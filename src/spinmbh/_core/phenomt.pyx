# cython: language_level=3, boundscheck=False, wraparound=False
"""The IMRPhenomT kernels; phenomt.h describes the arrays' rows.

A `model` is the fields of a `Model`, in order. It is eccentric if it has rows of sidebands, and so
are its states.
"""

import numpy as np

from libc.stdint cimport uint64_t

from spinmbh._core.kernels import instruction_set


cdef extern from "phenomt.h" nogil:
    enum:
        HARMONICS, MOST_SIDEBANDS, FARTHEST_SIDEBAND

    ctypedef struct Binary:
        pass
    ctypedef struct EccentricBinary:
        pass
    ctypedef struct Sideband:
        double m, j
    ctypedef struct Slips:
        pass
    ctypedef struct Anatomy:
        pass
    ctypedef struct Chirp:
        pass
    ctypedef struct EccentricChirp:
        pass
    ctypedef struct Carried:
        pass
    ctypedef struct EccentricCarried:
        pass
    ctypedef struct InspiralNode:
        double carriers
    ctypedef struct Tone:
        pass
    ctypedef struct MergerGeometry:
        pass
    ctypedef struct Segment:
        double period, lead, n_samples, first_bin, n_bins
    ctypedef struct Quadratic:
        pass

    ctypedef struct Model:
        int harmonics, precessing, n_sidebands
        double reference, epoch, step
        const Sideband *sidebands
        const Slips *slips
        size_t n_slips

    ctypedef struct Heterodyned:
        const InspiralNode *nodes
        const Tone *tones
        const MergerGeometry *merger
        const Segment *segments
        const double *windows
        const double *summary
        int n_nodes, n_inspiral_tones, n_tones, n_segments, most_samples

    ctypedef struct PhenomKernels:
        int (*polarizations)(const Model *, const void *, const double *, size_t,
                             double *) noexcept nogil
        int (*dissect)(const Model *, const void *, const double *, size_t, double *) noexcept nogil
        int (*chirps)(const void *, size_t, const double *, size_t, double *) noexcept nogil
        int (*carry)(const Model *, const void *, size_t, double, double *) noexcept nogil
        int (*fit)(const Model *, const Heterodyned *, const void *, size_t, Quadratic *,
                   double *, double *) noexcept nogil
        void (*decay)(const EccentricBinary *, size_t, double, double, double *) noexcept nogil

    const PhenomKernels *phenomt_kernels(const char *, int)


cdef const PhenomKernels *active(bint is_eccentric, size_t width) except NULL:
    """The kernels for states of some width."""
    cdef size_t size = sizeof(EccentricBinary) if is_eccentric else sizeof(Binary)
    require(width * sizeof(double) == size)
    return phenomt_kernels(instruction_set().encode(), is_eccentric)


cdef int require(bint condition) except -1:
    if not condition:
        raise ValueError("the arrays do not fit the kernel or each other")
    return 0


cdef int check(int status) except -1:
    if status:
        raise MemoryError
    return 0


cdef Model as_model(fields) except *:
    """It points into the fields, which must outlive it."""
    cdef Model model
    cdef const double[:, ::1] rows, slips
    cdef int i
    model.harmonics, model.precessing, model.reference, model.epoch, model.step = fields[:5]
    rows, slips = fields[5:]
    require(slips.shape[0] == 0 or slips.shape[1] * sizeof(double) == sizeof(Slips))
    model.slips, model.n_slips = <const Slips *> &slips[0, 0], slips.shape[0]
    require(model.step > 0 and model.reference > 0 and rows.shape[0] <= MOST_SIDEBANDS)
    model.sidebands, model.n_sidebands = <const Sideband *> &rows[0, 0], rows.shape[0]
    for i in range(model.n_sidebands):
        require(rows.shape[1] * sizeof(double) == sizeof(Sideband))
        require(1 <= model.sidebands[i].m <= HARMONICS)
        require(-1 <= model.sidebands[i].j <= FARTHEST_SIDEBAND)
    return model


def polarizations(model, const double[::1] state, const double[::1] times):
    """Return h₊ − i h× of one binary."""
    cdef Model m = as_model(model)
    cdef const PhenomKernels *kernels = active(m.n_sidebands > 0, state.shape[0])
    cdef int status
    strain = np.empty(times.shape[0], complex)
    cdef double[::1] out = strain.view(float)
    with nogil:
        status = kernels.polarizations(&m, &state[0], &times[0], times.shape[0], &out[0])
    check(status)
    return strain


def dissect(model, const double[::1] state, const double[::1] times):
    """Return one binary's `Anatomy` at each time, as a row of complex numbers."""
    cdef Model m = as_model(model)
    cdef const PhenomKernels *kernels = active(m.n_sidebands > 0, state.shape[0])
    cdef int status, further = 2 * (m.n_sidebands + 1) if m.n_sidebands else 0
    result = np.empty((times.shape[0], sizeof(Anatomy) // sizeof(double) + further))
    cdef double[:, ::1] out = result
    with nogil:
        status = kernels.dissect(&m, &state[0], &times[0], times.shape[0], &out[0, 0])
    check(status)
    return result.view(complex)


def chirps(const double[:, ::1] states, const double[::1] times):
    """Return each state's `Chirp` or `EccentricChirp` at the times: (states, times, fields)."""
    cdef bint is_eccentric = states.shape[1] * sizeof(double) != sizeof(Binary)
    cdef const PhenomKernels *kernels = active(is_eccentric, states.shape[1])
    cdef size_t size = sizeof(EccentricChirp) if is_eccentric else sizeof(Chirp)
    cdef int status
    result = np.empty((states.shape[0], times.shape[0], size // sizeof(double)))
    cdef double[:, :, ::1] out = result
    with nogil:
        status = kernels.chirps(
            &states[0, 0], states.shape[0], &times[0], times.shape[0], &out[0, 0, 0])
    check(status)
    return result


def carry(model, const double[:, ::1] states, double epoch):
    """Return each state's `Carried` or `EccentricCarried` to another epoch."""
    cdef Model m = as_model(model)
    cdef const PhenomKernels *kernels = active(m.n_sidebands > 0, states.shape[1])
    cdef size_t size = sizeof(EccentricCarried) if m.n_sidebands else sizeof(Carried)
    cdef int status
    result = np.empty((states.shape[0], size // sizeof(double)))
    cdef double[:, ::1] out = result
    with nogil:
        status = kernels.carry(&m, &states[0, 0], states.shape[0], epoch, &out[0, 0])
    check(status)
    return result


def decay(const double[:, ::1] states, double start, double end):
    """Return the eccentricities at one M·f, `end`, of states that have theirs at `start`."""
    cdef const PhenomKernels *kernels = active(True, states.shape[1])
    result = np.empty(states.shape[0])
    cdef double[::1] out = result
    with nogil:
        kernels.decay(<const EccentricBinary *> &states[0, 0], states.shape[0], start, end, &out[0])
    return result


cdef int set_segments(Heterodyned *data, const double[:, ::1] segments,
                      const double[::1] windows) except -1:
    cdef Segment s
    cdef int i, n
    cdef Py_ssize_t samples = 0, tones = data.n_inspiral_tones
    require(segments.shape[1] * sizeof(double) == sizeof(Segment))
    data.segments, data.n_segments = <const Segment *> &segments[0, 0], segments.shape[0]
    data.windows, data.most_samples = &windows[0], 0
    for i in range(data.n_segments):
        s = data.segments[i]
        require(0 <= s.n_samples <= windows.shape[0] and 0 <= s.lead <= s.period)
        require(1 <= s.first_bin <= s.first_bin + s.n_bins <= 1 << 24)
        n = <int> s.n_samples
        require(n & (n - 1) == 0 and (n == 0 or s.first_bin + s.n_bins <= n // 2))
        samples, tones = samples + n, tones + <int> s.n_bins
        data.most_samples = max(data.most_samples, n)
    return require(samples == windows.shape[0] and tones == data.n_tones)


def fit(model, const double[:, ::1] nodes, const double[:, ::1] tones, const double[::1] merger,
        const double[:, ::1] segments, const double[::1] windows, const double[::1] summary,
        const double[:, ::1] states, double[:, :, ::1] quadratures=None,
        double[:, ::1] residuals=None):
    """Return each state's `Quadratic`, and fill the optional arrays."""
    cdef Model m = as_model(model)
    cdef const PhenomKernels *kernels = active(m.n_sidebands > 0, states.shape[1])
    cdef Heterodyned data
    cdef Py_ssize_t i, n = states.shape[0], size = summary.shape[0]
    cdef int k, status, carriers = m.n_sidebands if m.n_sidebands else HARMONICS
    require(m.n_slips <= 1 or m.n_slips == <size_t> n)
    require(nodes.shape[1] * sizeof(double) == sizeof(InspiralNode))
    require(tones.shape[1] * sizeof(double) == sizeof(Tone) and size == 4 * tones.shape[0])
    require(merger.shape[0] * sizeof(double) == sizeof(MergerGeometry))
    data.nodes, data.n_nodes = <const InspiralNode *> &nodes[0, 0], nodes.shape[0]
    data.n_inspiral_tones = 0
    for i in range(data.n_nodes):
        require(0 <= data.nodes[i].carriers < <uint64_t> 1 << carriers)
        for k in range(carriers):
            data.n_inspiral_tones += <uint64_t> data.nodes[i].carriers >> k & 1
    data.tones, data.merger = <const Tone *> &tones[0, 0], <const MergerGeometry *> &merger[0]
    data.n_tones, data.summary = tones.shape[0], &summary[0]
    set_segments(&data, segments, windows)
    cdef double *both = NULL
    cdef double *left = NULL
    if quadratures is not None:
        require(quadratures.shape[0] == n and quadratures.shape[1] == 2)
        require(quadratures.shape[2] == size)
        both = &quadratures[0, 0, 0]
    if residuals is not None:
        require(residuals.shape[0] == n and residuals.shape[1] == size)
        left = &residuals[0, 0]
    result = np.empty((n, sizeof(Quadratic) // sizeof(double)))
    cdef double[:, ::1] out = result
    with nogil:
        status = kernels.fit(&m, &data, &states[0, 0], n, <Quadratic *> &out[0, 0], both, left)
    check(status)
    return result
