"""One binary's distortions in the terms of summary data.

The kernel in _core/phenomt_tones.h takes a different binary in each lane. Here one binary has
a thousand strains, which share their transfer to the tones, so that is worked out once.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import scipy.fft

from spinmbh._types import Complexes, Floats
from spinmbh.families.phenomt import state
from spinmbh.likelihood.distortions import Distortions
from spinmbh.model.vectors import sky_axes

if TYPE_CHECKING:
    from spinmbh.families.phenomt.heterodyned import PhenomLikelihood

#: Columns of `InspiralNode` and of `MergerGeometry` in _core/phenomt.h.
_TIME, _CENTRE, _VELOCITY, _SPACECRAFT = 0, slice(1, 4), slice(1, 4), slice(4, 13)
_FREQUENCIES = slice(13, 15)
#: The kink at the peak, as the kernel's `set_jumps` and `less_aliases` have it: seven samples so
#: many M apart give the jumps in three derivatives, and those give the aliases on five samples.
_CLOSE_SAMPLES = 0.1
_JUMPS = np.array(
    [[1 / 3, -1.5, 3, -11 / 3, 3, -1.5, 1 / 3], [1, -4, 5, 0, -5, 4, -1], [1, -3, 3, -2, 3, -3, 1]]
)
_ALIASES = np.array(
    [
        [0.00161005, -0.00886426, 0.09819342, -0.00886426, 0.00161005],
        [-0.00199523, 0.00469857, 0, -0.00469857, 0.00199523],
        [-0.00021561, 0.00093490, -0.00288018, 0.00093490, -0.00021561],
    ]
)
_DERIVATIVES = np.arange(1, 4)


def _transfer(
    tones: Floats, spacecraft: Floats, axes: Floats, angular_frequency: Floats, lead: float = 0.0
) -> Complexes:
    """Whitened A and E for a rising strain, and for a falling one's conjugate: (2, tones, 2)."""
    delays, weights = np.hsplit(tones.view(complex), [3])
    inward, outward = np.moveaxis(weights.reshape(-1, 2, 3, 2), -1, 0)
    arms = spacecraft - np.roll(spacecraft, -1, axis=1)
    u, v, along = np.moveaxis(arms @ axes.T / np.linalg.norm(arms, axis=2, keepdims=True), -1, 0)
    here = np.exp(1j * angular_frequency[:, None] * (spacecraft @ axes[2] - lead))
    there, scale = np.roll(here, -1, axis=1), 0.5 / (1 + 1e-12 - along**2)
    links = inward * ((1 - along) * scale * (delays * there - here))[:, None]
    links += outward * ((1 + along) * scale * (delays * here - there))[:, None]
    pattern = ((u + 1j * v) ** 2)[:, None]
    return np.array([(links * pattern).sum(axis=2), (links * pattern.conj()).sum(axis=2)])


def distorted_templates(
    likelihood: PhenomLikelihood, row: Floats, amplitude: complex, coefficients: Floats | None
) -> Distortions:
    """Return each way's template for each spline, or with `coefficients` the parts of their sum.

    LISA is taken not to turn during the merger.
    """
    nodes, merger = likelihood.nodes, likelihood.merger
    mass, arrival = row[[state.MASS, state.ARRIVAL]]
    axes = sky_axes(np.array(row[state.LATITUDE]), np.array(row[state.LONGITUDE]))
    rate, lag = 1 + merger[_VELOCITY] @ axes[2], arrival - merger[_TIME]
    times = [nodes[:, _TIME] + nodes[:, _CENTRE] @ axes[2]]
    times.append(arrival + mass * _CLOSE_SAMPLES * np.arange(-3, 4))
    for period, lead, n, _, _ in likelihood.segments:
        step = period / max(n, 1)
        times.append(arrival + rate * step * (np.arange(n) - int(lead / step + 0.5)))
    edges = np.cumsum([t.size for t in times])[:-1]
    anatomy = likelihood.anatomy.of(likelihood.model, row, np.concatenate(times), likelihood.slips)
    if coefficients is None:
        ways, splines = list(anatomy.ways()), anatomy.splines()
    else:
        ways = anatomy.distorted(coefficients)
        splines = np.ones((1, anatomy.ages.size))
    strains = np.split(np.array([way.strain for way in ways]), edges, axis=1)
    splines_in = np.split(splines, edges, axis=1)

    node, carrier = likelihood.tone_nodes, likelihood.tone_carriers
    falling, rising = np.stack([way.at_tones(node, carrier) for way in ways], 1)[..., None].conj()
    frequencies = np.vecdot(likelihood.model.carriers[carrier], nodes[node, _FREQUENCIES])
    spacecraft, done = nodes[node, _SPACECRAFT].reshape(-1, 3, 3), node.size
    up, down = _transfer(likelihood.tones[:done], spacecraft, axes, frequencies)
    patterns = rising * (amplitude * up) + falling * (np.conj(amplitude) * down)

    tones, done = likelihood.tones[done:], 0
    templates = np.zeros((len(ways), len(splines), len(tones), 2), np.complex64)
    jumps = strains[1][:, None] * splines_in[1] @ _JUMPS.T
    jumps *= (rate / (mass * _CLOSE_SAMPLES)) ** _DERIVATIVES
    windows = np.split(likelihood.windows, likelihood.segments[:, 2].cumsum().astype(int))
    for segment, window, strain, own in zip(
        likelihood.segments, windows, strains[2:], splines_in[2:], strict=False
    ):
        period, lead, n, first, count = segment
        bins = np.arange(int(first), int(first + count))
        frequency, part = 2 * np.pi / period * bins, slice(done, done := done + bins.size)
        if n:
            step, samples, used = period / n, np.arange(n), np.flatnonzero(own.any(axis=1))
            series = strain.astype(np.complex64)[:, None] * own[used].astype(np.float32)
            near = np.flatnonzero(np.abs(offsets := samples - int(lead / step + 0.5)) <= 2)
            aliases = _ALIASES[:, offsets[near].astype(int) + 2]
            series[..., near] += jumps[:, used] * step**_DERIVATIVES @ aliases
            series *= (step * np.interp(samples + lag / step, samples, window)).astype(np.float32)
            spectra = scipy.fft.fft(series, overwrite_x=True)
            rising, falling = spectra[..., bins], spectra[..., -bins]
        else:  # the kink's tail
            used, powers = np.flatnonzero(splines_in[1].any(axis=1)), -1 - _DERIVATIVES[:, None]
            rising, falling = (jumps[:, used] @ (i * frequency) ** powers for i in (1j, -1j))
        up, down = _transfer(
            tones[part], merger[_SPACECRAFT].reshape(1, 3, 3), axes, frequency,
            lag + (0 if n else lead),
        )  # fmt: skip
        # The amplitude comes last, since single precision cannot hold a strain's square.
        up, down = (amplitude * up).astype("c8"), (np.conj(amplitude) * down).astype("c8")
        falling = falling.conj()
        for channel in range(2):
            seen = rising * up[:, channel] + falling * down[:, channel]
            templates[..., channel][:, used, part] = seen
    in_merger = templates.view(np.float32).reshape(*templates.shape[:2], -1)
    return Distortions(
        np.ascontiguousarray(patterns).view(float).reshape(len(ways), -1), np.repeat(node, 4),
        splines_in[0], likelihood.faded_and_visible(in_merger),
    )  # fmt: skip
