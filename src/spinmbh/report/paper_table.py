"""The table for a paper: each source's medians and 90% intervals, for CSV and in LaTeX."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from spinmbh.errors import InputError
from spinmbh.families.conventions import derived
from spinmbh.mcmc.on_sphere import SkyDensity
from spinmbh.model.constants import DAY
from spinmbh.model.cosmology import DEFAULT_COSMOLOGY
from spinmbh.model.vectors import ECLIPTIC_FROM_ICRS, angles
from spinmbh.report.parameters import interval_of
from spinmbh.search.result import LEAST_RATE, Posterior, SearchResult

#: These get a median and an interval, where the waveform has them.
_QUOTED = (
    *("mass_1_source", "mass_2_source", "total_mass_source", "chirp_mass_source"),
    *("mass_1", "mass_2", "total_mass", "chirp_mass", "mass_ratio", "a_1", "a_2", "chi_eff"),
    *("luminosity_distance", "redshift", "CoalescenceTime", "lisa_time", "theta_jn", "ra", "dec"),
    "Eccentricity",
)
_POINTS = ("low", "median", "high")
#: The intervals that LaTeX shows: each one's heading, its unit, and the size of that.
_SHOWN = {
    "mass_1_source": ("$m_1$", r"$10^6\,M_\odot$", 1e6),
    "mass_2_source": ("$m_2$", r"$10^6\,M_\odot$", 1e6),
    "chirp_mass_source": (r"$\mathcal{M}$", r"$10^6\,M_\odot$", 1e6),
    "chi_eff": (r"$\chi_\mathrm{eff}$", "", 1.0),
    "luminosity_distance": ("$D_L$", "Gpc", 1e3),
    "redshift": ("$z$", "", 1.0),
    "CoalescenceTime": ("$t_c$", "days", DAY),
    "Eccentricity": ("$e$", "", 1.0),
}


def summaries(
    result: SearchResult, posteriors: Sequence[Posterior] | None, cosmology: str | None = None
) -> list[dict[str, Any]]:
    """Return each source's false-alarm rate and modes, and what its posterior adds to those."""
    rows: list[dict[str, Any]] = [
        {"false_alarm_rate": detection.false_alarm_rate, "modes": len(detection.modes)}
        for detection in result.detections
    ]
    if posteriors is not None and len(posteriors) != len(rows):
        raise InputError(f"{len(posteriors)} posterior(s) given for {len(rows)} source(s)")
    for row, posterior in zip(rows, posteriors or (), strict=False):
        row["cosmology"] = own = cosmology or posterior.cosmology or DEFAULT_COSMOLOGY
        values = derived(posterior.parameters, posterior.waveform, own, result.instrument.orbit)
        values |= posterior.samples
        for name in (name for name in _QUOTED if name in values):
            points = zip(_POINTS, interval_of(name, values[name]), strict=True)
            row |= {f"{name}_{point}": value for point, value in points}
        if sky := SkyDensity.of(values["EclipticLatitude"], values["EclipticLongitude"]):
            colatitude, right_ascension = map(float, angles(sky.peak @ ECLIPTIC_FROM_ICRS))
            row |= {"ra_peak": right_ascension, "dec_peak": np.pi / 2 - colatitude}
            row["sky_area"] = sky.area()
        row["posterior_modes"] = posterior.mode_probabilities.size
        row["converged"] = bool(posterior.converged)
    return rows


def latex_table(
    result: SearchResult, posteriors: Sequence[Posterior], *, cosmology: str | None = None
) -> str:
    """Return a `tabular` of the sources' medians and 90% intervals. It needs no package.

    The masses are in the source's frame, and the time is that at the barycentre.
    """
    rows = summaries(result, posteriors, cosmology)
    shown = dict(_SHOWN)
    if not any("Eccentricity_median" in row for row in rows):
        del shown["Eccentricity"]
    headings = ["Source", "SNR", *(heading for heading, _, _ in shown.values())]
    units = ["", "", *(unit for _, unit, _ in shown.values()), "deg$^2$", "yr$^{-1}$", ""]
    lines = [
        "% Medians and 90% intervals. Masses are in the source's frame, by "
        + (rows[0]["cosmology"] if rows else DEFAULT_COSMOLOGY),
        r"% and times at the barycentre. A $\dagger$ marks a posterior that has not converged.",
        rf"\begin{{tabular}}{{l{'c' * (len(units) - 1)}}}",
        r"\hline",
        _line([*headings, r"$\Delta\Omega_{90}$", "FAR", "Modes"]),
        _line([unit and f"({unit})" for unit in units]),
        r"\hline",
    ]
    for name, detection, row in zip(result.names, result.detections, rows, strict=True):
        cells = [name.replace("_", r"\_") + r"$^\dagger$" * (not row["converged"])]
        cells.append(f"{detection.best.snr:.1f}")
        cells += (_interval(row, quantity, size) for quantity, (_, _, size) in shown.items())
        cells += _area(row.get("sky_area")), _rate(row["false_alarm_rate"])
        lines.append(_line([*cells, str(row["posterior_modes"])]))
    return "\n".join([*lines, r"\hline", r"\end{tabular}", ""])


def _line(cells: Sequence[str]) -> str:
    return " & ".join(cells) + r" \\"


def _interval(row: dict[str, Any], name: str, unit: float) -> str:
    """The median, to the second digit of the interval's half width."""
    if f"{name}_median" not in row:
        return "--"
    low, middle, high = (row[f"{name}_{point}"] / unit for point in _POINTS)
    decimals = int(np.clip(1 - math.floor(math.log10((high - low) / 2 + 1e-30)), 0, 10))
    shown = (f"{value:.{decimals}f}" for value in (middle, high - middle, middle - low))
    return "${}^{{+{}}}_{{-{}}}$".format(*shown)


def _area(area: float | None) -> str:
    return "--" if area is None else np.format_float_positional(float(f"{area:.2g}"), trim="-")


def _rate(rate: float | None) -> str:
    if rate is None:
        return "--"
    mantissa, exponent = f"{rate:.0e}".split("e")
    factor = "<" if rate <= LEAST_RATE else rf"{mantissa} \times "
    return f"${factor}10^{{{int(exponent)}}}$"
