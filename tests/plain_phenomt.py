"""Slow, plain twins of the IMRPhenomT kernels. The waveform's own twin is phenomxpy."""

from dataclasses import replace
from functools import cache

import numpy as np
from plain import cross, dot, sky, unit

from spinmbh._core import phenomt as kernel
from spinmbh.families.phenomt import state

SOLAR_MASS, PARSEC = 4.925490947641267e-6, 3.085677581491367e16 / 299792458


def polarizations(source, t):
    """h₊ − i h× by phenomxpy and the conventions of docs/conventions.md, for m₁ ≥ m₂."""
    import phenomxpy

    s, mass = source, SOLAR_MASS * (source.mass1 + source.mass2)
    n, u, v = sky(s)
    orbit = unit(s.orbit_polar, s.orbit_azimuth)
    node = cross(orbit, n) / np.linalg.norm(cross(orbit, n))
    x = np.cos(s.coalescence_phase) * node + np.sin(s.coalescence_phase) * cross(orbit, node)
    frame = np.array([x, cross(orbit, x), orbit])
    spins = np.array([
        s.spin1 * frame @ unit(s.spin1_polar, s.spin1_azimuth),
        s.spin2 * frame @ unit(s.spin2_polar, s.spin2_azimuth),
    ])  # fmt: skip
    if not s.waveform.startswith("IMRPhenomTP"):
        spins[:, :2] = 0
    # In units of the mass, since phenomxpy's constants depend on what else is installed.
    times, eta = (t - s.coalescence_time) / mass, s.symmetric_mass_ratio
    reference, first = s.reference_frequency * mass, (-eta * times[0] / 5) ** -0.375 / (8 * np.pi)
    model = getattr(phenomxpy, s.waveform)(
        eta=eta, s1=list(spins[0]), s2=list(spins[1]), f_ref=reference,
        f_min=min(0.7 * first, reference), inclination=np.arccos(-dot(orbit, n)),
        phi_ref=s.coalescence_phase,
    )  # fmt: skip
    plus, across, _ = model.compute_polarizations(times)
    psi = np.arctan2(dot(node, v), dot(node, u))
    return (plus - 1j * across) * np.exp(-2j * psi) * mass / (s.distance * PARSEC)


def _tone(row, frequency, spacecraft, axes, rising, falling):
    """Whitened A and E of one tone, from the two parts of each arm's z."""
    delays, weights = row.view(complex)[:3], row.view(complex)[3:].reshape(2, 3, 2)
    phases, total = np.exp(2j * np.pi * frequency * spacecraft @ axes[0]), 0
    for a, b in ((0, 1), (1, 2), (2, 0)):
        along = axes[0] @ _arm(spacecraft, a)
        inward = (delays[a] * phases[b] - phases[a]) / (2 * (1 + along))
        outward = (delays[a] * phases[a] - phases[b]) / (2 * (1 - along))
        total += weights[:, a] @ [inward, outward] * (rising[a] + falling[a].conj())
    return total


def _arm(spacecraft, a):
    arm = spacecraft[..., a, :] - spacecraft[..., (a + 1) % 3, :]
    return arm / np.linalg.norm(arm, axis=-1, keepdims=True)


def _patterns(spacecraft, axes):
    """(l·u + i l·v)² of the three arms."""
    return np.array([(_arm(spacecraft, a) @ (axes[1] + 1j * axes[2])) ** 2 for a in range(3)])


def template(likelihood, row, amplitude):
    """One state's template in the terms of the summary data, tone by tone."""
    model, tones = likelihood.model, []
    place = type("Sky", (), {"latitude": row[state.LATITUDE], "longitude": row[state.LONGITUDE]})
    axes = np.array(sky(place))

    def strain(t, harmonics=model.harmonics, turn=0.0):
        turned = row + turn * (np.arange(row.size) == state.PHASE)
        fields = replace(model, harmonics=harmonics).for_kernel()
        return amplitude * kernel.polarizations(fields, turned, np.atleast_1d(t))

    for index, m in zip(
        likelihood.tone_nodes, (likelihood.tone_carriers + 1).tolist(), strict=True
    ):
        node = likelihood.nodes[index]
        time, spacecraft = node[0] + node[1:4] @ axes[0], node[4:13].reshape(3, 3)
        # A quarter of a harmonic's cycle turns its two parts opposite ways.
        now, later = strain(time, (m,)), strain(time, (m,), np.pi / (2 * m))
        parts = np.outer([now - 1j * later, now + 1j * later], _patterns(spacecraft, axes)) / 2
        f = m * node[13] / (2 * np.pi)
        tones.append(_tone(likelihood.tones[len(tones)], f, spacecraft, axes, *parts))

    arrival, velocity = likelihood.merger[0], likelihood.merger[1:4]
    spacecraft, drift = likelihood.merger[4:].reshape(2, 3, 3)
    lag, windows = row[state.ARRIVAL] - arrival, likelihood.windows

    def near_peak(t):
        return strain(row[state.ARRIVAL] + t * (1 + velocity @ axes[0]))

    def patterns(t):
        """Through a segment the arms move, and are measured in their lengths at the arrival."""
        moved = spacecraft + (t + lag)[:, None, None] * drift
        lengths = [np.linalg.norm(x - np.roll(x, -1, -2), axis=-1) for x in (moved, spacecraft)]
        return _patterns(moved, axes) * (lengths[0] / lengths[1]).T ** 2

    jumps = _jumps(near_peak, 0.1 * row[state.MASS]) * model.precessing
    for period, lead, n, first, count in likelihood.segments:
        bins = np.arange(int(first), int(first + count))
        if n := int(n):
            step, peak = period / n, round(lead * n / period)
            t = step * (np.arange(n) - peak)
            h = near_peak(t)
            h[peak - 2 : peak + 3] += (jumps * step ** np.arange(1, 4)) @ alias_shares()
            h *= np.interp(np.arange(n) + lag / step, np.arange(n), windows[:n])
            spectra, windows = step * np.fft.fft(h * patterns(t))[:, [bins, -bins]], windows[n:]
        else:
            s = 2j * np.pi * np.array([bins, -bins]) / period
            tail = sum(jump / s ** (order + 2) for order, jump in enumerate(jumps))
            spectra = patterns(np.zeros(1))[..., None] * tail * np.exp(-s * lead)
        for f, both in zip(bins / period, spectra.T, strict=True):
            response = _tone(likelihood.tones[len(tones)], f, spacecraft, axes, *both)
            tones.append(response * np.exp(-2j * np.pi * f * lag))
    return np.array(tones).view(float).ravel()


def _jumps(function, spacing):
    """The jumps in a function's first three derivatives at zero, by a cubic to either side."""
    x = np.arange(4.0)
    after, before = (
        np.polynomial.polynomial.polyfit(side * x, function(side * spacing * x), 3)
        for side in (1, -1)
    )
    return (after - before)[1:] * [1, 2, 6] / spacing ** np.arange(1, 4)


@cache
def alias_shares():
    """For each jump, five samples whose transform best cancels its aliases up to ωΔ = 2.3."""
    x, folds = np.linspace(0, 2.3, 200), 2 * np.pi * np.r_[-2000:0, 1:2001][:, None]
    samples, shares = np.exp(-1j * np.outer(x, np.arange(-2, 3))), []
    for power in 2, 3, 4:
        aliases = ((1j * (x + folds)) ** -power).sum(axis=0)
        aliases -= (power == 2) / (2 * np.pi**2 * 2000.5)  # the folds beyond
        both = np.vstack([samples.real, samples.imag]), np.hstack([aliases.real, aliases.imag])
        shares.append(-np.linalg.lstsq(*both)[0])
    return np.array(shares)
