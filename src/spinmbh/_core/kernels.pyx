# cython: language_level=3, boundscheck=False, wraparound=False
"""The waveform and inner-product kernels; kernels.h describes the arrays' rows."""

import os

import numpy as np


cdef extern from "kernels.h" nogil:
    enum:
        GEOMETRY_TERMS, GEOMETRY_ROW, GEOMETRY_PARTS
        LEVELS, DEPOSIT_TAPS, DEPOSIT_PHASES, LANE_SLACK

    ctypedef struct State:
        pass
    ctypedef struct Sample:
        pass
    ctypedef struct Node:
        pass
    ctypedef struct Products:
        pass
    ctypedef struct Overlap:
        pass
    ctypedef struct Sampling:
        pass

    ctypedef struct Heterodyned:
        const Node *nodes
        int n_nodes, n_inspiral, n_merger, n_even, rank, reference
        const double *matrices
        const double *summary
        double arm_length

    ctypedef struct Band:
        double low, high, start, step
        long n
        int lags
        const float *series
        const float *taps
        double gain

    ctypedef struct Level:
        double start, step
        long n, n_kernel
        const double *series
        const double *kernel

    ctypedef struct Bands:
        double first, last, top, geometry_start, geometry_step
        long n_cells
        int n_bands
        const Band *bands
        Level *levels
        const double *geometry
        const double *deposit

    ctypedef struct Kernels:
        const char *name
        void (*evolve)(State *, size_t, const double *) noexcept nogil
        void (*sample_wave)(const State *, const double *, size_t, Sample *) noexcept nogil
        void (*render)(const double *, size_t, const double *, int, double, double, size_t,
                       double *, size_t) noexcept nogil
        int (*fit_heterodyned)(const Heterodyned *, const State *, size_t, Products *, double *,
                               double *) noexcept nogil
        int (*overlaps)(const Bands *, const State *, size_t, Overlap *,
                        unsigned char *) noexcept nogil
        int (*sample_templates)(const Bands *, const State *, const Sampling *, size_t, long, long,
                                float *) noexcept nogil

    const Kernels *available_kernels(int)


cdef extern from "heterodyne.h" nogil:
    void c_heterodyne "heterodyne"(const double *, const double *, size_t, const double *,
                                   const double *, const double *, size_t, double *)


SIZES = {
    "geometry_terms": GEOMETRY_TERMS, "geometry_row": GEOMETRY_ROW,
    "levels": LEVELS, "slack": LANE_SLACK,
    "deposit_taps": DEPOSIT_TAPS, "deposit_phases": DEPOSIT_PHASES,
}

cdef const Kernels *active


def instruction_sets():
    """Return the names of the builds that this processor can run, slowest first."""
    names = []
    while available_kernels(len(names)) != NULL:
        names.append(available_kernels(len(names)).name.decode())
    return names


def instruction_set():
    """Return the name of the build in use."""
    return active.name.decode()


def use_instruction_set(name):
    """Switch every later call to the named build."""
    global active
    names = instruction_sets()
    if name not in names:
        raise ValueError(f"this processor runs {', '.join(names)}, not {name!r}")
    active = available_kernels(names.index(name))


use_instruction_set(os.environ.get("SPINMBH_ISA") or instruction_sets().pop())


cdef const State *as_states(const double[:, ::1] rows) except NULL:
    if rows.shape[1] * sizeof(double) != sizeof(State):
        raise ValueError("rows of the wrong length for states")
    return <const State *> &rows[0, 0]


cdef require(bint condition):
    if not condition:
        raise ValueError("arrays of inconsistent shapes")


def evolve(double[:, ::1] states, const double[::1] times):
    """Carry each state to its new reference time, in place."""
    cdef State *rows = <State *> as_states(states)
    require(times.shape[0] == states.shape[0])
    with nogil:
        active.evolve(rows, states.shape[0], &times[0])


def sample_wave(const double[:, ::1] state, const double[::1] times):
    """Return rows of h₊ and h× (complex envelopes), the phase and x, for one state."""
    cdef const State *row = as_states(state)
    require(state.shape[0] == 1)
    samples = np.empty((times.shape[0], sizeof(Sample) // sizeof(double)))
    cdef double[:, ::1] out = samples
    with nogil:
        active.sample_wave(row, &times[0], times.shape[0], <Sample *> &out[0, 0])
    return samples


def render(const double[::1] knots, const double[:, :, ::1] cubics, double t0, double dt,
           double[:, ::1] out, Py_ssize_t begin, Py_ssize_t end):
    """Add a splined chirp to samples `begin` to `end` of each row of `out`."""
    require(cubics.shape[0] + 1 == knots.shape[0] and cubics.shape[2] == 4)
    require(cubics.shape[1] == 1 + 2 * out.shape[0] and 0 <= begin <= end <= out.shape[1])
    with nogil:
        active.render(&knots[0], knots.shape[0], &cubics[0, 0, 0], out.shape[0],
                      t0 + begin * dt, dt, end - begin, &out[0, begin], out.shape[1])


def heterodyne(const double[:, ::1] series, const double[::1] window, const double[::1] knots,
               const double[::1] phase, const double[::1] weight):
    """Return the sums of heterodyne.h, shape (knots, 4)."""
    require(series.shape[0] == 2 and series.shape[1] == window.shape[0])
    require(knots.shape[0] == phase.shape[0] == weight.shape[0])
    sums = np.zeros((knots.shape[0], 4))
    cdef double[:, ::1] out = sums
    with nogil:
        c_heterodyne(&series[0, 0], &window[0], window.shape[0], &knots[0], &phase[0],
                     &weight[0], knots.shape[0], &out[0, 0])
    return sums


def fit_heterodyned(const double[:, ::1] nodes, int n_inspiral, int n_even, int reference,
                    const double[:, :, ::1] matrices, double arm_length, const double[::1] summary,
                    const double[:, ::1] states, double[:, :, ::1] quadratures=None,
                    double[:, ::1] residuals=None):
    """Return each state's `Products`, and fill the optional arrays."""
    cdef Heterodyned s
    cdef Py_ssize_t n = states.shape[0], m = summary.shape[0]
    cdef const State *rows = as_states(states)
    s.nodes, s.n_nodes = <const Node *> &nodes[0, 0], nodes.shape[0]
    s.n_inspiral, s.n_even, s.arm_length = n_inspiral, n_even, arm_length
    s.reference = min(max(reference, 0), s.n_nodes)
    s.rank, s.n_merger = matrices.shape[1], matrices.shape[2] // 2
    s.matrices, s.summary = &matrices[0, 0, 0], &summary[0]
    require(nodes.shape[1] * sizeof(double) == sizeof(Node) and matrices.shape[0] == 2)
    require(0 <= n_inspiral <= s.n_nodes and s.n_merger <= s.n_nodes and s.rank % 4 == 0)
    require((n_even == 0 or 6 <= n_even <= s.n_nodes) and m == 4 * n_inspiral + 2 * s.rank)
    cdef double *both = NULL
    cdef double *left = NULL
    if quadratures is not None:
        require(quadratures.shape[0] == n and quadratures.shape[1] == 2)
        require(quadratures.shape[2] == m)
        both = &quadratures[0, 0, 0]
    if residuals is not None:
        require(residuals.shape[0] == n and residuals.shape[1] == m + 1)
        left = &residuals[0, 0]
    products = np.empty((n, sizeof(Products) // sizeof(double)))
    cdef double[:, ::1] out = products
    cdef int status
    with nogil:
        status = active.fit_heterodyned(&s, rows, n, <Products *> &out[0, 0], both, left)
    if status:
        raise MemoryError
    return products


cdef class BandTable:
    """The C view of the noise-weighted data. It keeps alive every array that it points to."""

    cdef Bands data
    cdef Band *bands
    cdef list arrays

    def __init__(self, const double[:, ::1] limits, const double[:, :, ::1] geometry,
                 const double[:, ::1] deposit, levels, *, first, last, top, geometry_start,
                 geometry_step):
        require(geometry.shape[1] == GEOMETRY_PARTS and geometry.shape[2] == GEOMETRY_ROW)
        require(deposit.shape[0] == DEPOSIT_PHASES + 1 and deposit.shape[1] == DEPOSIT_TAPS)
        require(len(levels) == LEVELS)
        cdef unsigned char[::1] memory = np.zeros(limits.shape[0] * sizeof(Band), np.uint8)
        self.arrays = [memory, geometry, deposit]
        self.bands = <Band *> &memory[0]
        for i in range(limits.shape[0]):
            self.bands[i].low, self.bands[i].high = limits[i, 0], limits[i, 1]
        cdef Bands *d = &self.data
        d.first, d.last, d.top, d.deposit = first, last, top, &deposit[0, 0]
        d.geometry_start, d.geometry_step = geometry_start, geometry_step
        d.geometry, d.n_cells = &geometry[0, 0, 0], geometry.shape[0]
        d.bands, d.n_bands = self.bands, limits.shape[0]
        cdef const double[:, ::1] series
        cdef const double[::1] kernel
        for i, (start, step, series, kernel) in enumerate(levels):
            require(series.shape[0] == 3 and kernel.shape[0] > 32 * LANE_SLACK)
            self.arrays += [series, kernel]
            d.levels[i] = Level(start=start, step=step, n=series.shape[1], series=&series[0, 0],
                                n_kernel=kernel.shape[0] // 2, kernel=&kernel[0])

    def set_band(self, int index, double start, double step, const float[:, ::1] series,
                 const float[:, ::1] taps, double gain):
        """Fill one band, in a copy of the table: other threads may be reading the present one."""
        require(0 <= index < self.data.n_bands and series.shape[0] == 5)
        require(series.shape[1] > LANE_SLACK and taps.shape[0] > 0 and taps.shape[1] == 2)
        cdef unsigned char[::1] memory = np.empty(self.data.n_bands * sizeof(Band), np.uint8)
        self.arrays += [memory, series, taps]
        cdef Band *bands = <Band *> &memory[0]
        for i in range(self.data.n_bands):
            bands[i] = self.bands[i]
        self.bands = bands
        self.data.bands = bands
        cdef Band *band = bands + index
        band.start, band.step, band.n = start, step, series.shape[1] - LANE_SLACK
        band.lags, band.taps, band.series = taps.shape[0] - 1, &taps[0, 0], &series[0, 0]
        band.gain = gain

    def overlaps(self, const double[:, ::1] states):
        """Return rows of ⟨s,h₁⟩, ⟨s,h₂⟩, ⟨h₁,h₁⟩, and the bands that must be built first."""
        cdef const State *rows = as_states(states)
        products = np.empty((states.shape[0], sizeof(Overlap) // sizeof(double)))
        flags = np.zeros(self.data.n_bands, np.uint8)
        cdef double[:, ::1] out = products
        cdef unsigned char[::1] missing = flags
        cdef Bands data = self.data  # `set_band` may change the original meanwhile
        cdef int status
        with nogil:
            status = active.overlaps(&data, rows, states.shape[0], <Overlap *> &out[0, 0],
                                     &missing[0])
        if status:
            raise MemoryError
        return products, np.flatnonzero(flags)

    def templates(self, const double[:, ::1] states, const double[:, ::1] samplings, long count,
                  long size):
        """Return `count` complex samples of A and E, padded with zeros: (states, 2, size).

        Each state has a row of `samplings`: its first sample's time at LISA, and the step.
        """
        cdef const State *rows = as_states(states)
        require(samplings.shape[0] == states.shape[0] and samplings.shape[1] == 2)
        require(0 < count <= size)
        samples = np.zeros((states.shape[0], 2, 2 * size), np.float32)
        cdef float[:, :, ::1] out = samples
        cdef Bands data = self.data
        cdef int status
        with nogil:
            status = active.sample_templates(&data, rows, <const Sampling *> &samplings[0, 0],
                                             states.shape[0], count, size, &out[0, 0, 0])
        if status:
            raise MemoryError
        return samples.view(np.complex64)
