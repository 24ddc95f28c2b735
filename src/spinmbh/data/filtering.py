"""The steps from windowed TDI series to whitened ones, which data and signals take alike.

Each band gets the series of the faster ones decimated, and its own fills for the gaps. It then goes
through its filter, and through the weights of the noise's swing.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from spinmbh._types import Complexes, Floats, Mapper
from spinmbh.data.bands import PADDING, Band, shared_length
from spinmbh.data.inpainting import Inpainting
from spinmbh.data.swing import Swing
from spinmbh.data.whitened import AnyPiece, Piece, Whitened, joined
from spinmbh.model import fft
from spinmbh.model.constants import DAY
from spinmbh.model.filters import smooth_step

#: The faster bands are filtered, and decimated, in blocks of so many samples. That bounds the
#: memory, and lets threads share the work.
_BLOCK, _DECIMATED_BLOCK = 1 << 19, 1 << 17
#: The swing's weights are held for about this time, in which they change by less than a percent.
_SWING_STEP = DAY / 4
#: Red noise leaks at the data's ends once f·S(f) is this many times its least at higher
#: frequencies. The step that it makes there then has an SNR of about one.
_STEEP = 60.0
#: That noise is then taken as a polynomial with this many terms, for about this long.
_EDGE_TERMS, _EDGE_TIME = 3, 3 * DAY


class Filtering:
    """The arguments are those of a `Whitener`."""

    def __init__(
        self, bands: Sequence[Band], inpainting: Inpainting, fade: Floats,
        swing: Swing | None,
    ) -> None:  # fmt: skip
        self._bands, self._inpainting, self._fade, self._swing = bands, inpainting, fade, swing
        self._swing_step = bands[0].dt * max(round(_SWING_STEP / bands[0].dt), 1)
        self._swing_filters: dict[tuple[int, int], Complexes] = {}

    def of_parts(self, parts: list[Piece], until: float = np.inf) -> Whitened:
        """Return the sum of a signal's parts, one for each band, which is over by a time."""
        fills = [
            [fill for part in parts[index:] for fill in self._inpainting.fills(index, part)]
            for index in range(len(parts))
        ]
        higher, total = list[Piece](), parts[-1]
        for index in range(len(parts) - 1, 0, -1):
            higher = self._higher(joined([total, *fills[index]]), []) + higher
            total = joined([parts[index - 1], *self._slowed(total)])
        return Whitened(self._lowest(total, fills[0], until), tuple(higher))

    def of_data(
        self, main: Piece, highest: AnyPiece, fills: list[list[Piece]], each: Mapper
    ) -> Whitened:
        """Return data from their series at the main and the highest cadence, and their fills."""
        series: list[AnyPiece] = [main] if highest is main else [main, highest]
        slow = joined(self._slowed(main, each)) if main.band else main
        higher = [self._higher(own, fills[own.band], each) for own in series if own.band]
        return Whitened(self._lowest(slow, fills[0], np.inf), tuple(own for (own,) in higher))

    def _slowed(self, tdi: Piece, each: Mapper = map) -> list[Piece]:
        """Pieces whose sum is a series at the cadence of the band below."""
        factor = round(self._bands[tdi.band - 1].dt / self._bands[tdi.band].dt)

        def block(begin: int) -> Piece:
            own = Piece(begin, tdi.samples[:, begin - tdi.first :][:, :_DECIMATED_BLOCK], tdi.band)
            return own.decimated(factor, tdi.band - 1)

        return list(each(block, range(tdi.first, tdi.end, _DECIMATED_BLOCK)))

    def _lowest(self, tdi: Piece, fills: list[Piece], until: float) -> Floats:
        """All of the lowest band, by a transform that is no longer than the series needs."""
        band = self._bands[0]
        n, n_fft = lengths_until(band, until)
        base = np.zeros((2, band.n), np.float32)
        base[:, :n] = self._filtered(Piece(0, tdi.between(0, n)).plus(fills), n_fft, 0, n)
        for first, leaks in self.edge_leaks:
            near = base[:, first : first + leaks.shape[1]]
            near -= near @ leaks.T @ leaks
        return base

    def _higher(self, tdi: AnyPiece, fills: list[Piece], each: Mapper = map) -> list[Piece]:
        """A piece of a higher band whitened, and longer by the ringing, unless it is empty."""
        band = self._bands[tdi.band]
        first, end, reach = max(tdi.first, 0), min(tdi.end, band.n), band.ringing
        if end <= first:
            return []
        start, stop = max(first - reach, 0), min(end + reach, band.n)
        samples = np.empty((2, stop - start), np.float32)
        step = shared_length(max(_BLOCK, 4 * reach)) - 2 * reach

        def whiten(begin: int) -> None:
            out = samples[:, begin - start : begin - start + step]
            low, high = max(begin - reach, first), min(begin + step + reach, end)
            # Zeros are needed only for as far as the block's two ends could reach each other.
            size = shared_length(max(high - begin, begin + out.shape[1] - low) + reach)
            origin = min(begin, low)
            block = np.zeros((2, size), np.float32)
            own = Piece(low, tdi.between(low, high), tdi.band).plus(fills)
            block[:, low - origin : high - origin] = own.samples
            out[:] = self._filtered(
                Piece(origin, block, tdi.band), size, begin, begin + out.shape[1]
            )

        list(each(whiten, range(start, stop, step)))
        return [Piece(start, samples, tdi.band)]

    @cached_property
    def _mixtures(self) -> Floats:
        """For each step in time, the matrix from the three filtered pairs to A and E."""
        assert self._swing is not None
        band, step = self._bands[0], self._swing_step
        times = band.t0 + step * (np.arange(band.n * band.dt / step + 2) + 0.5)
        return self._swing.mixtures(times).swapaxes(1, 2).reshape(-1, 2, 6).astype(np.float32)

    def _filtered(self, tdi: Piece, n: int, first: int, end: int) -> Floats:
        """A range of a piece's whitened samples, by a transform of length n."""
        band, wanted = self._bands[tdi.band], slice(first - tdi.first, end - tdi.first)
        if self._swing is None:
            return band.filtered("filter", tdi.samples, n)[:, wanted]
        if (key := (tdi.band, n)) not in self._swing_filters:
            whitening = band.single_filter("filter", n)
            weights = self._swing.filters(np.arange(whitening.size) / (n * band.dt))
            self._swing_filters[key] = whitening * weights.astype(np.float32)
        count = round(self._swing_step / band.dt)
        steps = slice(first // count, -(-end // count))
        inside = slice(first % count, first % count + end - first)
        filtered = np.zeros((3, 2, count * (steps.stop - steps.start)), np.float32)
        fft.filtered_apart(tdi.samples, self._swing_filters[key], n, wanted, filtered[..., inside])
        mixed = self._mixtures[steps] @ filtered.reshape(6, -1, count).swapaxes(0, 1)
        return mixed.swapaxes(0, 1).reshape(2, -1)[:, inside]

    @cached_property
    def edge_leaks(self) -> list[tuple[int, Floats]]:
        """What steep noise leaks at each end of the data: a first sample, and orthonormal rows.

        They are projected out of every series. The list is empty if the noise is not steep.
        """
        band = self._bands[0]
        f = np.geomspace(band.band[0] / 2, band.band[1], 100)
        power = f * band.weighting.instrument.psd(f)
        if (power / np.minimum.accumulate(power[::-1])[::-1]).max() < _STEEP:
            return []
        fade = self._fade[:: round(self._fade.size / band.n)][: band.n]
        held = np.flatnonzero(fade)
        size, leaks = min(int(_EDGE_TIME / band.dt), int(held[-1] - held[0]) // 2), []
        depth = np.arange(size) / size
        terms = depth ** np.arange(_EDGE_TERMS)[:, None] * smooth_step(1 - depth)
        for first, rows in (held[0], terms), (held[-1] + 1 - size, terms[:, ::-1]):
            rows = rows * fade[first : first + size]
            whitened = band.filtered("filter", 1e-21 * rows, shared_length(8 * size))[:, :size]
            leaks.append((int(first), np.linalg.qr(whitened.T).Q.T))
        return leaks


def lengths_until(band: Band, time: float) -> tuple[int, int]:
    """Return the samples that a signal's whitened series needs, and the length of its transform."""
    needed = (time - band.t0 + DAY + PADDING) / band.dt
    lengths = [band.n_fft // 8 * k for k in (1, 2, 3, 4, 6)]
    n_fft = min((k for k in lengths if k > max(needed, PADDING / band.dt)), default=band.n_fft)
    return min(band.n, n_fft - int(PADDING / 2 / band.dt)), n_fft
