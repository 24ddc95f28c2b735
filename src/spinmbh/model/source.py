"""The fifteen parameters of a binary, and the two more of an eccentric one."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import InitVar, dataclass, fields, replace
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from spinmbh._types import Floats
from spinmbh.entry_points import installed
from spinmbh.errors import InputError
from spinmbh.model import column
from spinmbh.model.constants import SOLAR_MASS
from spinmbh.model.correction import Correction
from spinmbh.spelling import nearest, respelled, spelled

#: The parameters' lisaXML names, in the order of `Source`'s fields and of parameter arrays.
MLDC_NAMES = (
    "Mass1",
    "Mass2",
    "CoalescenceTime",
    "Distance",
    "EclipticLatitude",
    "EclipticLongitude",
    "Spin1",
    "Spin2",
    "PolarAngleOfSpin1",
    "AzimuthalAngleOfSpin1",
    "PolarAngleOfSpin2",
    "AzimuthalAngleOfSpin2",
    "InitialPolarAngleL",
    "InitialAzimuthalAngleL",
    "PhaseAtCoalescence",
)

#: Those that follow them for an eccentric binary.
ECCENTRIC_NAMES = ("Eccentricity", "Anomaly")
PARAMETER_NAMES = (*MLDC_NAMES, *ECCENTRIC_NAMES)
#: What an entry may have besides the 15.
OPTIONAL_NAMES = ("Waveform", "ReferenceFrequency", "Correction", *ECCENTRIC_NAMES)
#: Other codes' words for those. To ignore one would give another signal.
_OTHER_WORDS = {
    **dict.fromkeys(("approximant", "model", "waveform_model", "waveform_name"), "Waveform"),
    **dict.fromkeys(("f_ref", "f22_ref", "ref_freq", "reference_freq"), "ReferenceFrequency"),
    **dict.fromkeys(("ecc", "e0", "e_ref"), "Eccentricity"),
    **dict.fromkeys(("rel_anomaly", "mean_per_ano"), "Anomaly"),
}
#: The group of entry points in which each is a model under its own name.
WAVEFORMS = "spinmbh.waveforms"
#: The waveform of a source that names none: the inspiral of the 2008 challenge.
MLDC = "mldc"
#: M·f of the dominant harmonic, where a source that states no reference frequency is given.
DEFAULT_REFERENCE = 0.008
#: The order of the parameters once the two bodies are exchanged.
_EXCHANGED = [1, 0, 2, 3, 4, 5, 7, 6, 10, 11, 8, 9, 12, 13, 14, 15, 16]

#: Keys hold twelve digits, so a value on a limit may be written just beyond it.
_ROUNDING = 1e-9
#: The precession takes steps in proportion to the mass ratio and to mass^(-3/8). These limits,
#: far outside what the waveform describes, bound that work.
MASS_LIMITS = (10.0, 1e10)
MAX_MASS_RATIO = 200.0
MAX_TIME = 1e10

_ANY = (-np.inf, np.inf)
_POLAR = (-_ROUNDING, np.pi + _ROUNDING)
_SPIN = (0.0, 1 + _ROUNDING)
_LOWER, _UPPER = np.transpose(
    [
        *(MASS_LIMITS, MASS_LIMITS, (-MAX_TIME, MAX_TIME), (1e-6, np.inf)),
        *((-np.pi / 2 - _ROUNDING, np.pi / 2 + _ROUNDING), _ANY, _SPIN, _SPIN),
        *(_POLAR, _ANY, _POLAR, _ANY, _POLAR, _ANY, _ANY),
        *((0.0, np.nextafter(1, 0)), _ANY),
    ]
)


@dataclass(frozen=True)
class Source:
    """A spinning, precessing binary, and the waveform that describes it.

    Angles are in radians and ecliptic axes. The directions of the spins and of the orbital
    angular momentum hold at the reference frequency, or for the waveform "mldc" at t = −900 s. An
    impossible value raises `InputError`.

    Attributes
    ----------
    mass1, mass2
        Redshifted masses in solar masses, in either order.
    coalescence_time
        Seconds, at the solar system's barycentre.
    distance
        Luminosity distance in parsecs.
    latitude, longitude
        The direction to the source.
    spin1, spin2
        Dimensionless spins, from 0 to 1.
    spin1_polar, spin1_azimuth, spin2_polar, spin2_azimuth
        The spins' directions.
    orbit_polar, orbit_azimuth
        The direction of the orbital angular momentum.
    coalescence_phase
        The orbital phase at the reference frequency, or for "mldc" at coalescence.
    waveform
        "mldc", or a model with a merger such as "IMRPhenomTPHM".
    reference_frequency
        In Hz, of the dominant harmonic. By default M·f = 0.008, which follows the masses through
        `dataclasses.replace`; "mldc" has none.
    correction
        What a search has added to the model's signal, to make up for the waveform's error. It is
        part of the signal that `simulate` and `subtract` make.
    eccentricity, anomaly
        The e and the ζ of r = p/(1 + e cos ζ) at the reference frequency, which is then the orbit's
        average. They need a waveform such as "EccentricTHM". A circular binary has no anomaly.
    """

    mass1: float
    mass2: float
    coalescence_time: float
    distance: float
    latitude: float
    longitude: float
    spin1: float
    spin2: float
    spin1_polar: float
    spin1_azimuth: float
    spin2_polar: float
    spin2_azimuth: float
    orbit_polar: float
    orbit_azimuth: float
    coalescence_phase: float
    waveform: str = MLDC
    reference_frequency: float | None = None
    correction: Correction | None = None
    eccentricity: float = 0.0
    anomaly: float = 0.0
    #: `dataclasses.replace` hands on the former masses' default here.
    _default_reference: InitVar[float | None] = None

    def __post_init__(self, former_default: float | None) -> None:
        for field, name in zip(_PARAMETER_FIELDS, PARAMETER_NAMES, strict=True):
            value = getattr(self, field)
            try:
                object.__setattr__(self, field, float(value))
            except (TypeError, ValueError, OverflowError):
                raise InputError(f"{name} must be a number, not {value!r:.40}") from None
        as_parameters(self)
        if not self.eccentricity:
            object.__setattr__(self, "anomaly", 0.0)
        if not isinstance(self.waveform, str) or not self.waveform.strip().isidentifier():
            raise InputError(f"Waveform must be the name of a model, not {self.waveform!r:.40}")
        object.__setattr__(self, "waveform", spelled(self.waveform.strip(), installed(WAVEFORMS)))
        object.__setattr__(self, "reference_frequency", self._checked_reference(former_default))
        if self.has_default_reference:
            object.__setattr__(self, "_default_reference", self.reference_frequency)
        if self.correction and (
            self.waveform == MLDC or not isinstance(self.correction, Correction)
        ):
            raise InputError(f"a source of {self.waveform} cannot have this correction")

    def _checked_reference(self, former_default: float | None) -> float | None:
        given = self.reference_frequency
        if self.waveform == MLDC:
            return None
        if given is None or (isinstance(given, float) and given == former_default):
            return DEFAULT_REFERENCE / (SOLAR_MASS * (self.mass1 + self.mass2))
        if isinstance(given, bool) or not isinstance(given, Real) or not 0 < given < np.inf:
            raise InputError(f"ReferenceFrequency must be a positive number, not {given!r:.40}")
        return float(given)

    @property
    def has_default_reference(self) -> bool:
        """Whether its directions and phase hold where an array's do."""
        if self.reference_frequency is None:
            return True
        reference = self.reference_frequency * SOLAR_MASS * (self.mass1 + self.mass2)
        return abs(reference / DEFAULT_REFERENCE - 1) < _ROUNDING

    @classmethod
    def from_mldc(cls, entry: Mapping[str, Any]) -> Source:
        """Build a source from a mapping with the lisaXML names.

        `Waveform`, `ReferenceFrequency`, `Correction`, `Eccentricity` and `Anomaly` are kept where
        it has them. Letter case does not matter. Other names are ignored, unless one looks like a
        slip for these.
        """
        if not isinstance(entry, Mapping) and not hasattr(entry, "keys"):
            raise InputError(f"a source's entry must map names to numbers, not {entry!r:.40}")
        entry = checked_names(dict(entry))
        values = [entry[name] for name in MLDC_NAMES]
        values += [entry.get("Waveform") or MLDC, entry.get("ReferenceFrequency")]
        correction = entry.get("Correction")
        values.append(
            Correction.from_entry(correction) if isinstance(correction, Mapping) else None
        )
        values += [0.0 if entry.get(name) is None else entry[name] for name in ECCENTRIC_NAMES]
        return cls(*values)

    @classmethod
    def from_array(cls, values: ArrayLike, waveform: str = MLDC) -> Source:
        """Build a source from fifteen numbers in the order of the fields, given at M·f = 0.008.

        The eccentricity and the anomaly may follow them.
        """
        if np.ndim(values) != 1 or np.size(values) not in _WIDTHS:
            raise InputError(
                f"a source's parameters must have shape (15,), not {np.shape(values)}; {_OR_17}"
            )
        arguments: dict[str, Any] = dict(zip(_PARAMETER_FIELDS, np.asarray(values), strict=False))
        return cls(**arguments, waveform=waveform)

    def to_mldc(self) -> dict[str, Any]:
        """Return the parameters under their lisaXML names.

        An eccentric binary has `Eccentricity` and `Anomaly` too. Unless the waveform is "mldc",
        `Waveform` and `ReferenceFrequency` follow, and then any `Correction`.
        """
        entry: dict[str, Any] = dict(zip(PARAMETER_NAMES, self.as_stated().tolist(), strict=False))
        if self.waveform != MLDC:
            entry |= {"Waveform": self.waveform, "ReferenceFrequency": self.reference_frequency}
        if self.correction:
            entry["Correction"] = self.correction.to_entry()
        return entry

    def to_array(self) -> Floats:
        """Return the 15 parameters in the order of the fields, as `from_array` takes them.

        An eccentric binary has 17. What holds at another reference frequency is carried to
        M·f = 0.008.
        """
        if self.has_default_reference:
            return self.as_stated()
        from spinmbh.model.waveform import model_named  # which imports this module

        return model_named(self.waveform).at_default_reference(self).as_stated()

    def as_stated(self) -> Floats:
        """Return the same parameters as they stand, at the source's own reference frequency."""
        width = len(PARAMETER_NAMES if self.eccentricity else MLDC_NAMES)
        return np.array([getattr(self, field) for field in _PARAMETER_FIELDS[:width]])

    @property
    def plain(self) -> Source:
        """The same binary without a correction."""
        return replace(self, correction=None) if self.correction else self

    @property
    def chirp_mass(self) -> float:
        """Redshifted chirp mass in solar masses."""
        return float((self.mass1 + self.mass2) * self.symmetric_mass_ratio**0.6)

    @property
    def symmetric_mass_ratio(self) -> float:
        """η = m₁m₂/(m₁ + m₂)², never above 1/4."""
        return min(0.25, self.mass1 * self.mass2 / (self.mass1 + self.mass2) ** 2)


_PARAMETER_FIELDS = (
    *(field.name for field in fields(Source)[column.CIRCULAR]),
    "eccentricity",
    "anomaly",
)
_WIDTHS, _OR_17 = (len(MLDC_NAMES), len(PARAMETER_NAMES)), "an eccentric binary has 17"


def checked_names(entry: Mapping[Any, Any]) -> dict[Any, Any]:
    """Return a source's entry with the names as we spell them, or say which one is amiss."""
    names = (*MLDC_NAMES, *OPTIONAL_NAMES)
    values = respelled(entry, [*names, *_OTHER_WORDS])
    for other in (name for name in values if name not in names):
        meant = _OTHER_WORDS.get(other) or nearest(other, names)
        is_needless = meant == "Anomaly" and not values.get("Eccentricity")
        if meant and meant not in values and not is_needless:
            raise InputError(
                f"the source has {other!r:.40} but no {meant}; if that is it, rename it"
            )
    if missing := [name for name in MLDC_NAMES if name not in values]:
        raise InputError(f"the source lacks {', '.join(missing)}")
    return values


def exchanged(parameters: Floats) -> Floats:
    """Return parameters with the two bodies' masses and spins exchanged."""
    return parameters[..., _EXCHANGED[: parameters.shape[-1]]]


def heavier_first(source: Source) -> Source:
    """Return the same binary with body 1 the heavier, as the search reports it."""
    if source.mass1 >= source.mass2:
        return source
    values = exchanged(source.as_stated())
    if source.waveform != MLDC:  # the phase is counted from the heavier body
        values[column.PHASE] = (values[column.PHASE] + np.pi) % (2 * np.pi)
    return with_signal_of(source, Source.from_array(values, source.waveform))


def with_signal_of(source: Source, copy: Source) -> Source:
    """Return other parameters for a source's signal, with its reference and its correction."""
    return replace(
        copy, reference_frequency=source.reference_frequency, correction=source.correction
    )


def penalty_of(source: Source | None) -> float:
    """Return the ln L that a source's correction costs."""
    return source.correction.penalty if source and source.correction else 0.0


def size_of(source: Source | None) -> float:
    """Return the size of a source's waveform error."""
    return source.correction.size if source and source.correction else 0.0


def onset_of(source: Source | None) -> tuple[float, ...]:
    """Return a source's `Correction.onset`; nothing if its signal is whole."""
    return source.correction.onset if source and source.correction else ()


def component_masses(chirp_mass: ArrayLike, eta: ArrayLike) -> tuple[Floats, Floats]:
    """Return m₁ ≥ m₂. An η that rounding has pushed above 1/4 means equal masses."""
    eta = np.asarray(eta, dtype=float)
    if not np.all((eta > 0) & (eta <= 0.25 + _ROUNDING)):
        raise InputError("the symmetric mass ratio must be above 0 and at most 1/4")
    total = np.asarray(chirp_mass) * np.minimum(eta, 0.25) ** -0.6
    difference = np.sqrt(np.maximum(1 - 4 * eta, 0))
    return total * (1 + difference) / 2, total * (1 - difference) / 2


def as_parameters(sources: Source | ArrayLike) -> Floats:
    """Return one source or many as a checked, contiguous array of shape (n, 15 or 17)."""
    try:
        values = sources.as_stated() if isinstance(sources, Source) else np.asarray(sources, float)
    except (TypeError, ValueError):
        raise InputError(f"parameters must be numbers or a Source, not {sources!r:.60}") from None
    if values.ndim not in (1, 2) or values.shape[-1] not in _WIDTHS:
        raise InputError(
            f"parameters must have shape (15,) or (n, 15), not {values.shape}; {_OR_17}"
        )
    rows, width = np.ascontiguousarray(np.atleast_2d(values)), values.shape[-1]
    possible = np.isfinite(rows) & (rows >= _LOWER[:width]) & (rows <= _UPPER[:width])
    if not possible.all():
        row, which = np.argwhere(~possible)[0]
        limits = f" from {_LOWER[which]:.6g} to {_UPPER[which]:.6g}"
        limits = " from 0 to below 1" if which == column.ECCENTRICITY else limits
        raise InputError(
            f"{PARAMETER_NAMES[which]}{_in_row(row, values)} is {rows[row, which]:.12g}, "
            "but must be a finite number" + (limits if np.isfinite(_LOWER[which]) else "")
        )
    ratio = rows[:, column.MASS1] / rows[:, column.MASS2]
    if (unequal := (ratio > MAX_MASS_RATIO) | (ratio < 1 / MAX_MASS_RATIO)).any():
        where = _in_row(unequal.argmax(), values)
        raise InputError(f"Mass1 and Mass2{where} must be within a factor of {MAX_MASS_RATIO:g}")
    return rows


def _in_row(row: np.integer, values: Floats) -> str:
    return f" in row {row}" if values.ndim == 2 else ""
