"""Slow, plain twins of the kernels: the formulas of docs/conventions.md, one after another.

They keep the challenge's δΦ and ψ, where the package follows a frame, and share no code with it.
"""

from itertools import pairwise

import numpy as np
from scipy.integrate import solve_ivp
from scipy.interpolate import CubicSpline

SOLAR_MASS, PARSEC = 4.92549232189886e-6, 3.08568025e16 / 299792458
ARM, RADIUS, ECCENTRICITY, YEAR = 16.6782, 499.004, 0.00964838, 31536000.0
START, STEP = -900.0, 15.0


def unit(polar, azimuth):
    return np.array(
        [np.sin(polar) * np.cos(azimuth), np.sin(polar) * np.sin(azimuth), np.cos(polar)]
    )


def dot(a, b):
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


def cross(a, b):
    return np.array(
        [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]]
    )


def sky(source):
    """n, u and v."""
    b, lam = source.latitude, source.longitude
    u = np.array([np.sin(lam), -np.cos(lam), 0])
    v = np.array([-np.sin(b) * np.cos(lam), -np.sin(b) * np.sin(lam), np.cos(b)])
    return unit(np.pi / 2 - b, lam), u, v


class Binary:
    """One source's polarisations. Masses are in units of M, and spins in units of M²."""

    def __init__(self, source):
        s = self.source = source
        self.mass = (s.mass1 + s.mass2) * SOLAR_MASS
        self.m1, self.m2 = s.mass1 / (s.mass1 + s.mass2), s.mass2 / (s.mass1 + s.mass2)
        self.eta = self.m1 * self.m2
        self.n, self.u, self.v = sky(s)
        orbit = unit(s.orbit_polar, s.orbit_azimuth)
        s1 = s.spin1 * self.m1**2 * unit(s.spin1_polar, s.spin1_azimuth)
        s2 = s.spin2 * self.m2**2 * unit(s.spin2_polar, s.spin2_azimuth)
        j = self.eta * self.orbital(0.0, orbit, s1, s2)[0] ** (-1 / 3) * orbit + s1 + s2
        node = cross(orbit, self.n)
        gamma = -np.arctan2(dot(j, node), dot(cross(j, orbit), node))
        self.latest = s.coalescence_time - 0.8 * 5 * self.mass / self.eta
        self.solution = solve_ivp(
            self.rates, (START, self.latest), [*orbit, *s1, *s2, gamma],
            method="DOP853", rtol=1e-10, atol=1e-11, dense_output=True,
        ).sol  # fmt: skip
        last = np.floor((self.latest - START) / STEP)
        t = START + STEP * np.arange(last - 30 * 5 * self.mass / self.eta // STEP, last + 1)
        x = self.at(t)[0]
        self.end = t[np.flatnonzero((x[:-1] >= 1 / 6) | (x[1:] <= x[:-1]))[0] - 1]

    def orbital(self, t, orbit, s1, s2):
        """Mω and Φ_orb."""
        eta = self.eta
        tau = eta / (5 * self.mass) * (self.source.coalescence_time - t)
        chi1, chi2 = s1 / self.m1**2, s2 / self.m2**2
        along1, along2 = dot(orbit, chi1), dot(orbit, chi2)
        beta = (
            along1 * (113 * self.m1**2 + 75 * eta) + along2 * (113 * self.m2**2 + 75 * eta)
        ) / 12
        sigma = -eta / 48 * (247 * dot(chi1, chi2) - 721 * along1 * along2)
        omega = (
            1
            + (743 / 2688 + 11 / 32 * eta) * tau ** (-1 / 4)
            - 3 / 10 * (np.pi - beta / 4) * tau ** (-3 / 8)
            + (1855099 / 14450688 + 56975 / 258048 * eta + 371 / 2048 * eta**2) * tau ** (-1 / 2)
            - 3 / 64 * sigma * tau ** (-1 / 2)
        ) * tau ** (-3 / 8) / 8  # fmt: skip
        phase = (
            1
            + (3715 / 8064 + 55 / 96 * eta) * tau ** (-1 / 4)
            - 3 / 16 * (4 * np.pi - beta) * tau ** (-3 / 8)
            + (9275495 / 14450688 + 284875 / 258048 * eta + 1855 / 2048 * eta**2) * tau ** (-1 / 2)
            - 15 / 64 * sigma * tau ** (-1 / 2)
        ) * tau ** (5 / 8) / eta  # fmt: skip
        return omega, self.source.coalescence_phase - phase

    def rates(self, t, y):
        orbit, s1, s2 = y[0:3], y[3:6], y[6:9]
        omega = self.orbital(t, orbit, s1, s2)[0]
        pace, size = omega**2 / (2 * self.mass), self.eta * omega ** (-1 / 3)
        d1 = pace * cross(
            (size * (4 + 3 * self.m2 / self.m1) - 3 * dot(s2, orbit)) * orbit + s2, s1
        )
        d2 = pace * cross(
            (size * (4 + 3 * self.m1 / self.m2) - 3 * dot(s1, orbit)) * orbit + s1, s2
        )
        d_orbit, c = -(d1 + d2) / size, dot(orbit, self.n)
        return [*d_orbit, *d1, *d2, c * dot(cross(orbit, self.n), d_orbit) / (1 - c**2)]

    def at(self, t):
        """x, h₊ and h×, as if the signal had no end."""
        y = self.solution(t)
        orbit = y[0:3]
        omega, phase = self.orbital(t, orbit, y[3:6], y[6:9])
        x, c, phase = omega ** (2 / 3), dot(orbit, self.n), phase + y[9]
        taper = (1 + np.tanh(150 * (1 / 7 - x))) / 2
        a = 2 * self.mass * self.eta * x / (self.source.distance * PARSEC) * taper
        p, q = a * (1 + c**2) * np.cos(2 * phase), -2 * a * c * np.sin(2 * phase)
        psi = np.arctan2(-dot(orbit, self.v), dot(orbit, self.u))
        cos, sin = np.cos(2 * psi), np.sin(2 * psi)
        return x, -p * cos - q * sin, p * sin - q * cos

    def polarizations(self, t):
        """h₊ and h×, shape (2, n), by Lagrange interpolation of the 15 s samples."""
        below, total = START + STEP * np.floor((t - START) / STEP), 0
        for k in range(-1, 3):
            node = below + k * STEP
            weight = np.prod(
                [((t - below) / STEP - j) / (k - j) for j in range(-1, 3) if j != k], 0
            )
            total = total + weight * (node <= self.end) * self.at(np.minimum(node, self.end))[1:]
        return total


def position(i, t):
    """Spacecraft i = 0, 1 or 2 of the challenge, shape (3, n)."""
    a, b, e, cos, sin = 2 * np.pi * t / YEAR, 2 * np.pi * i / 3, ECCENTRICITY, np.cos, np.sin
    x = cos(a) + e / 2 * (cos(2 * a - b) - 3 * cos(b))
    y = sin(a) + e / 2 * (sin(2 * a - b) - 3 * sin(b))
    x += e**2 / 8 * (3 * cos(3 * a - 2 * b) - 10 * cos(a) - 5 * cos(a - 2 * b))
    y += e**2 / 8 * (3 * sin(3 * a - 2 * b) - 10 * sin(a) + 5 * sin(a - 2 * b))
    return RADIUS * np.array([x, y, np.sqrt(3) * e * (-cos(a - b) + e * (1 + sin(a - b) ** 2))])


def patterns(along, u, v):
    """The factors of h₊ and h× in l·h·l."""
    return np.array([dot(along, u) ** 2 - dot(along, v) ** 2, 2 * dot(along, u) * dot(along, v)])


def michelson(binary, t, generation=1.5, position=position):
    """X, Y and Z, shape (3, n), link by link."""

    def beam(path):
        received, total = t, 0
        for receiver, sender in pairwise(path[::-1]):
            r, sent = position(receiver, received), received
            for _ in range(4):
                s = position(sender, sent)
                sent = received - np.linalg.norm(r - s, axis=0)
            link = (r - s) / (received - sent)
            change = binary.polarizations(sent + dot(binary.n, s))
            change -= binary.polarizations(received + dot(binary.n, r))
            strain = (patterns(link, binary.u, binary.v) * change).sum(axis=0)
            received, total = sent, total + strain / (2 * (1 + dot(link, binary.n)))
        return total

    paths = {1.5: ("12131", "13121"), 2: ("131212131", "121313121")}[generation]
    first, second = (np.array([int(digit) - 1 for digit in path]) for path in paths)
    return np.array([beam((first + i) % 3) - beam((second + i) % 3) for i in range(3)])


def a_and_e(x, y, z):
    return np.array([(2 * x - y - z) / 3, (z - y) / np.sqrt(3)])


def long_wavelength(source, strain, end, t0, dt, n):
    """A and E at t0 + k·dt from X ≈ H(t) − 2H(t − 2L) + H(t − 4L), by one FFT at 15 s.

    `strain(t)` gives h₊ and h× at the barycentre, shape (2, n), and `end` is its last sample. The
    cadence must be a multiple of 15 s.
    """
    margin, (towards, u, v) = 1e5, sky(source)
    coarse = np.arange(t0 - 3 * margin, t0 + n * dt + 3 * margin, margin / 2)
    corners = [position(i, coarse) for i in range(3)]
    delay = CubicSpline(coarse, dot(towards, sum(corners) / 3))

    def arm(i, j):
        between = corners[j % 3] - corners[i]
        return patterns(between / np.linalg.norm(between, axis=0), u, v)

    antenna = a_and_e(*((arm(i, i + 1) - arm(i, i + 2)) / 2 for i in range(3)))
    # The grid at LISA meets the waveform's own samples where the signal stops.
    last = min(end, t0 + n * dt + margin)
    arrival = last - delay(last - delay(last))
    t = arrival - STEP * np.arange((arrival - t0 + margin) // STEP)[::-1]
    h = np.einsum("cpt,pt->ct", CubicSpline(coarse, antenna, axis=-1)(t), strain(t + delay(t)))
    inside = np.minimum(t - t[0], t0 + n * dt + margin - t)
    h *= np.sin(np.pi / 2 * np.clip(2 * inside / margin, 0, 1)) ** 2

    size, factor = 1024 * int((n + 3 * margin / dt) / 1024 + 1), round(dt / STEP)
    f = np.fft.rfftfreq(size, dt)
    spectrum = np.fft.rfft(h, factor * size)[:, : f.size] / factor
    spectrum *= (1 - np.exp(-4j * np.pi * f * ARM)) ** 2 * np.exp(-2j * np.pi * f * (t[0] - t0))
    spectrum *= np.sin(np.pi / 2 * np.clip((0.5 - f * dt) / 0.1, 0, 1)) ** 2
    return np.fft.irfft(spectrum, size)[:, :n]


def on_nodes(source, nodes, analytic):
    """The complex H of A and E at a likelihood's nodes, shape (n, 2), averaged along each arm."""
    (towards, u, v), total = sky(source), 0
    for arm in nodes[:, 4:-2].reshape(-1, 3, 8).transpose(1, 2, 0):
        direction, middle, shares = arm[:3], nodes[:, 1:4].T + arm[3:6], arm[6:]
        for place, weight in zip(*np.polynomial.legendre.leggauss(3), strict=True):
            h = analytic(nodes[:, 0] + dot(towards, middle + place * ARM / 2 * direction))
            total = total + weight / 2 * shares * (patterns(direction, u, v) * h.T).sum(axis=0)
    return total.T


def instrument_noise(f):
    """S_X and S_XY."""
    w, s_pm, s_op = 2 * np.pi * f * ARM, 2.5e-48 * (1 + (1e-4 / f) ** 2) / f**2, 1.8e-37 * f**2
    s_x = 16 * np.sin(w) ** 2 * (2 * (1 + np.cos(w) ** 2) * s_pm + s_op)
    return s_x, -4 * np.sin(2 * w) * np.sin(w) * (s_op + 4 * s_pm)


def confusion_noise(f):
    """The Galaxy's part of S_A."""
    strain = np.select(
        [f < 1e-4, f <= 1e-3, f <= 10**-2.7, f <= 10**-2.4, f <= 1e-2],
        [0, 10**-44.62 * f**-2.3, 10**-50.92 * f**-4.4, 10**-62.8 * f**-8.8, 10**-89.68 * f**-20],
    )
    w = 2 * np.pi * f * ARM
    return 16 * w**2 * np.sin(w) ** 2 * strain
