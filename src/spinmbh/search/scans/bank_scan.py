"""Correlation of the data with the last days of simple chirps, over every time of coalescence.

Over those days LISA hardly turns, so A and E each get an amplitude and phase of their own.
"""

from __future__ import annotations

from dataclasses import dataclass, fields, replace

import numpy as np

from spinmbh._core import scan as kernel
from spinmbh._types import Complexes, Floats, Integers
from spinmbh.data.whitened import Whitened
from spinmbh.data.whitening import Whitener
from spinmbh.likelihood.bank import Template, block_sizes
from spinmbh.model import fft
from spinmbh.parallel.journal import Record
from spinmbh.search.scans.trigger import Trigger, as_rows

#: However few cycles a template has in the band, it is tried at this many times of a block.
_FEWEST_LAGS = 16
#: The bank is scanned on as many spans at once as the processor's cache holds.
_SPANS_AT_ONCE = 10


def spans_of(whitener: Whitener, length: float, begin: float, end: float) -> Floats:
    """Cut a range of times into equal spans that each fit a block, shape (n, 2)."""
    if end <= begin:
        return np.zeros((0, 2))
    samples, block = block_sizes(whitener, length)
    longest = (block - samples - 1 - whitener.layout.slowdown) * whitener.dt
    edges = np.linspace(begin, end, int((end - begin) / longest) + 2)
    return np.column_stack([edges[:-1], edges[1:]])


@dataclass(frozen=True, eq=False)
class Blocks:
    """For each span of end times, the spectrum of the data about it, and when those begin."""

    spans: Floats
    spectra: Complexes
    origins: Floats

    @classmethod
    def of(cls, whitener: Whitener, length: float, whitened: Whitened, spans: Floats) -> Blocks:
        """Transform whitened data. The bands are joined, as if all had the main band's cadence."""
        w, (samples, block) = whitener, block_sizes(whitener, length)
        starts = ((spans[:, 0] - w.t0) // w.dt).astype(int) - samples
        starts -= starts % w.layout.slowdown
        filters = ["rough_filter"] * len(w.bands)
        spectra = np.array([w.joined_spectrum(whitened, start, block, filters) for start in starts])
        return cls(spans, spectra, w.t0 + w.dt * starts)

    @classmethod
    def joined(cls, groups: list[Blocks]) -> Blocks:
        """Return those of several groups of spans as one."""
        return cls(
            *(np.concatenate([vars(group)[f.name] for group in groups]) for f in fields(cls))
        )

    def chosen(self, rows: Integers | slice) -> Blocks:
        """Return those of some of the spans."""
        return Blocks(self.spans[rows], self.spectra[rows], self.origins[rows])


def scan(
    whitener: Whitener, length: float, blocks: Blocks, templates: list[Template]
) -> list[Trigger]:
    """Return the best chirp that ends within each span."""
    w, (samples, block), spans = whitener, block_sizes(whitener, length), blocks.spans
    best = [Trigger(replace(templates[0].track, arrival=time), 0.0) for time in spans[:, 0]]
    scores = np.zeros(len(spans))
    spectra, longest = blocks.spectra.view(np.float32), float(np.ptp(spans, axis=1).max())
    for template in templates:
        size = max(template.spectrum.size, _FEWEST_LAGS)
        n = 1 << size.bit_length()
        n = 3 * n // 4 if size < 0.6 * n else n if size < 0.8 * n else 3 * n // 2
        step = block * w.dt / n
        inverse = fft.plan("ifft", (len(spans), 2, n), np.complex64, n)
        pairs = template.spectrum.view(np.float32)
        kernel.correlate(spectra, template.first, pairs, inverse.input_array.view(np.float32))
        inverse.execute()
        first = int(np.ceil(samples * w.dt / step))
        last = min(n, first + int((longest + (w.layout.slowdown - 1) * w.dt) / step) + 2)
        top, place = kernel.loudest(inverse.output_array.view(np.float32), first, last)
        for i in (top > scores).nonzero()[0]:
            arrival = template.track.arrival + blocks.origins[i] + step * place[i]
            best[i] = Trigger(replace(template.track, arrival=arrival), float(top[i]))
            scores[i] = top[i]
    return best


def scan_parts(
    whitener: Whitener, length: float, blocks: Blocks, parts: list[list[Template]]
) -> Record:
    """Return "rows" of the best chirp for each part of a bank and each span."""
    groups = [blocks.chosen(rows) for rows in groups_of(len(blocks.spans))]
    found = [
        as_rows([best for group in groups for best in scan(whitener, length, group, part)])
        for part in parts
    ]
    return {"rows": np.array(found)}


def groups_of(count: int) -> list[Integers]:
    """Cut the indices of so many spans into groups that the processor's cache holds."""
    return np.array_split(np.arange(count), -(-count // _SPANS_AT_ONCE))
