"""Slow, plain twins of the IMRPhenomT kernels. The waveform's own twin is phenomxpy."""

from dataclasses import replace

import numpy as np
from plain import cross, dot, sky, unit

from spinmbh._core import phenomt as kernel
from spinmbh.waveforms.phenomt import state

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
        fields = replace(model, harmonics=harmonics).for_kernel
        return amplitude * kernel.polarizations(fields, turned, np.atleast_1d(t))

    for index, m in zip(likelihood.tone_nodes, likelihood.tone_harmonics.tolist(), strict=True):
        node = likelihood.nodes[index]
        time, spacecraft = node[0] + node[1:4] @ axes[0], node[4:13].reshape(3, 3)
        # A quarter of a harmonic's cycle turns its two parts opposite ways.
        now, later = strain(time, (m,)), strain(time, (m,), np.pi / (2 * m))
        parts = np.outer([now - 1j * later, now + 1j * later], _patterns(spacecraft, axes)) / 2
        f = m * node[13] / (2 * np.pi)
        tones.append(_tone(likelihood.tones[len(tones)], f, spacecraft, axes, *parts))

    if n := likelihood.window.size:
        (arrival, step), velocity = likelihood.merger[:2], likelihood.merger[2:5]
        spacecraft, drift = likelihood.merger[5:].reshape(2, 3, 3)
        lag, t = row[state.ARRIVAL] - arrival, step * (np.arange(n) - likelihood.peak)
        window = np.interp(np.arange(n) + lag / step, np.arange(n), likelihood.window)
        h = window * strain(row[state.ARRIVAL] + t * (1 + velocity @ axes[0]))
        spectra = np.fft.fft(h * _patterns(spacecraft + (t + lag)[:, None, None] * drift, axes))
        for k, tone in enumerate(likelihood.tones[len(tones) :], likelihood.first_bin):
            f = k / (n * step)
            response = _tone(tone, f, spacecraft, axes, spectra[:, k], spectra[:, -k])
            tones.append(response * np.exp(-2j * np.pi * f * lag))
    return np.array(tones).view(float).ravel()
