"""The last cycles of a 2008 inspiral, which change too fast to be heterodyned.

A template there is a sum of one wave for each node and quadrature. Those waves are whitened once,
and the data are reduced to an orthonormal basis of them.
"""

from collections.abc import Callable, Iterator

import numpy as np
from scipy.interpolate import make_interp_spline

from spinmbh._types import Complexes, Floats
from spinmbh.data.gaps import overlapping
from spinmbh.data.whitened import Piece, joined
from spinmbh.data.whitening import Whitener
from spinmbh.model import fft
from spinmbh.model.chirp import Chirp
from spinmbh.model.filters import smooth_step

#: The basis keeps directions down to this share of the largest gain.
_SMALLEST_GAIN = 1e-5
#: The waves are followed for this many samples beyond either end of the data.
_MARGIN = 80
#: They are whitened in groups of about this many numbers.
_AT_ONCE = 2**20
#: The low-pass filter falls between these multiples of its frequency.
_PASS, _STOP = 0.8, 1.2
#: Low-passed waves are kept with at least this many samples in a cycle of the filter's frequency.
_SAMPLES_A_CYCLE = 3.0


class MergerSegment:
    """A map from whitened data to the basis.

    Parameters
    ----------
    times
        All the nodes.
    starts
        When the waves begin, and when the segment's window does.
    share
        That window at any times.
    top
        The frequency above which everything is left out.

    Attributes
    ----------
    matrices
        For each channel, each wave in the basis, as a column.
    axes
        The channels, as columns that mix A and E. Their noises are independent at the merger.
    """

    def __init__(
        self, whitener: Whitener, track: Chirp, times: Floats, starts: Floats,
        share: Callable[[Floats], Floats], top: float,
    ) -> None:  # fmt: skip
        w = self._whitener = whitener
        nodes = times[max(int(np.searchsorted(times, starts[0])) - 1, 0) :]
        self._begin = max(int((nodes[0] - w.t0) // w.dt), -_MARGIN)
        ringing = max(3 / float(track.frequency(nodes[-1])), 40 * w.dt)
        duration = min(nodes[-1], w.end + _MARGIN * w.dt) + ringing - w.t0 - self._begin * w.dt
        self._stride = stride = 1 << int(np.log2(max(1 / (_SAMPLES_A_CYCLE * top * w.dt), 1)))
        n = stride * fft.fast_length(max(duration / w.dt, 2 * _MARGIN) / stride)
        self._samples = self._begin + np.arange(n)
        self._held = (self._samples >= 0) & (self._samples < w.n)
        self._f = np.fft.rfftfreq(n, w.dt)
        self._low_pass = smooth_step((_STOP - self._f / top) / (_STOP - _PASS))
        self._share = share(w.t0 + w.dt * self._samples[::stride]) * self._held[::stride]
        self._is_low_passed = bool(np.isfinite(top))

        groups = [self._whitened(spectra) for spectra in self._spectra(track, nodes, starts)]
        whitened = np.vstack([self._slowed(spectra) for spectra in groups])
        gains, vectors = np.linalg.eigh(whitened @ whitened.T)
        rank = int(np.sum(gains > _SMALLEST_GAIN**2 * gains[-1] + 1e-200)) // 4 * 4
        gains, vectors = np.sqrt(gains[::-1][:rank]), vectors[:, ::-1][:, :rank].T
        self._basis = vectors @ whitened / gains[:, None]
        self.axes, self.matrices = np.eye(2), np.array([gains[:, None] * vectors] * 2)
        if w.swing is None:
            return
        # A node is weighed by the noise at its own frequency, but an abrupt end has all of them.
        end = np.array([track.end])
        self.axes = w.swing.principal_axes(end)[1][0]
        at_bins, at_nodes = (
            np.einsum("ic,fij,jc->cf", self.axes, w.swing.weights(end, f), self.axes)
            for f in (self._f, np.repeat(track.frequency(nodes), 2))
        )
        for channel, weights in enumerate(at_bins):
            weighed = np.vstack([self._slowed(spectra * weights) for spectra in groups])
            self.matrices[channel] = self._basis @ weighed.T / at_nodes[channel]

    def _spectra(self, track: Chirp, nodes: Floats, starts: Floats) -> Iterator[Complexes]:
        """The strain of each node's two waves, for a group of nodes at a time."""
        w, n = self._whitener, self._samples.size
        fine = int(np.ceil(w.dt / (nodes[-1] - nodes[-2]) - 1e-6))
        t = w.t0 + w.dt * (self._begin + np.arange(n * fine) / fine)
        inside = slice(*np.searchsorted(t, [nodes[0], np.nextafter(nodes[-1], np.inf)]))
        t = t[inside]
        index = make_interp_spline(nodes, np.arange(nodes.size), 3)(t)
        fade = smooth_step((t - starts[0]) / (0.7 * (starts[1] - starts[0])))
        fade *= smooth_step(2 - 2 * np.maximum(w.t0 - t, t - w.end) / (_MARGIN * w.dt))
        carrier = fade * np.exp(1j * track.phase(t))
        size = max(_AT_ONCE // (2 * n * fine), 1)
        for first in range(0, nodes.size, size):
            group = slice(first, first + size)
            units = np.eye(nodes.size)[:, group]
            waves = make_interp_spline(np.arange(nodes.size), units, 5)(index).T * carrier
            waves *= np.exp(-1j * track.phase(nodes[group]))[:, None]
            strain = np.zeros((len(waves), 2, n * fine))
            strain[:, 0, inside], strain[:, 1, inside] = waves.real, -waves.imag
            yield fft.rfft(strain.reshape(-1, n * fine), n * fine)[:, : self._f.size] / fine

    def _whitened(self, spectra: Complexes) -> Complexes:
        """What TDI, the window, the gaps and the whitening make of spectra of strain."""
        w, f, begin, n = self._whitener, self._f, self._begin, self._samples.size
        window = np.where(self._held, w.window.take(self._samples, mode="clip"), 0)
        has_gaps = overlapping(w.gaps, begin, begin + n)
        if not has_gaps and (window >= 1).all():
            return spectra * w.gain(f)
        tdi = fft.irfft(spectra * w.instrument.transfer(f), n)
        if not has_gaps:
            return fft.rfft(tdi * window, n) * w.smooth_filter(f)
        held = w.windowed(Piece(begin, tdi))
        filled = joined([held, *w.inpainting.fills(0, held)])
        size = fft.fast_length(filled.end - filled.first + 2 * n)
        whitening = w.smooth_filter(np.fft.rfftfreq(size, w.dt))
        series = fft.irfft(fft.rfft(filled.samples, size) * whitening, size)
        return fft.rfft(np.roll(series, filled.first - begin, axis=1)[:, :n], n)

    def _slowed(self, spectra: Complexes) -> Floats:
        """Whitened spectra as low-passed, windowed series, with their power kept."""
        n = self._samples.size // self._stride
        kept = slice(n // 2 + 1)
        series = fft.irfft(spectra[:, kept] * self._low_pass[kept], n)
        return series * (self._share / np.sqrt(self._stride))

    def __call__(self, whitened: Floats) -> Floats:
        """Return the products of the main band's two channels with the basis."""
        series = self.axes.T @ whitened.take(self._samples, axis=1, mode="clip") * self._held
        if self._is_low_passed:
            return self._slowed(fft.rfft(series.astype(float), series.shape[1])) @ self._basis.T
        return series * self._share @ self._basis.T
