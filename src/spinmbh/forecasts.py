"""What an instrument would measure of a source, before there are any data."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

from spinmbh.data.preparation import LONGEST, SHORTEST, whitener_for
from spinmbh.data.whitening import Whitener
from spinmbh.errors import InputError, check_kind
from spinmbh.families.base import family_named
from spinmbh.families.conventions import as_modelled
from spinmbh.likelihood.uncertainty import Uncertainty
from spinmbh.model.constants import DAY, SOLAR_MASS
from spinmbh.model.instrument import Instrument
from spinmbh.model.source import Source

#: Seconds. This holds the whole band of a merger.
_CADENCE = 5.0
#: In units of the mass: a ringdown is long over by this time after the merger.
_AFTER_MERGER = 300.0


@dataclass(frozen=True)
class Forecast:
    """A source's SNR, and its errors by the Fisher matrix.

    They describe the true peak alone, with no mirror image on the sky, and take the waveform as
    exact. They are a poor guide below an SNR of 20.

    Attributes
    ----------
    snr
        √⟨h,h⟩ in A and E, against the noise's mean spectrum.
    errors
        One standard deviation under the lisaXML names, `ChirpMass`, `SymmetricMassRatio`,
        `AlignedSpin1`, `AlignedSpin2` and `EffectiveSpin`. What the signal does not tell, such as
        the direction of a spin of zero, has the error of an even spread.
    sky_area
        Of the 90% region, in square degrees.
    """

    snr: float
    errors: Mapping[str, float]
    sky_area: float

    @classmethod
    def of(cls, whitener: Whitener, source: Source) -> "Forecast":
        """Return a source's under an inner product."""
        if not (snr := whitener.steady.whole_signal(source).norm()) > 0:
            raise InputError("the source has no signal in these times and this band")
        family = family_named(source.waveform)
        (parameters,) = as_modelled(source.as_stated()[None], family.name)
        uncertainty = Uncertainty(
            family.nodes_about(whitener, source), parameters, family.precessing
        )
        return cls(snr, uncertainty.errors, uncertainty.sky_area)


def forecast(
    source: Source | Mapping[str, Any],
    instrument: Instrument | str = "scird",
    *,
    since: float = 0.0,
    until: float | None = None,
    band: Sequence[float] | None = None,
) -> Forecast:
    """Return a source's SNR and errors for an instrument. It needs no data.

    Parameters
    ----------
    source
        A `Source` or its `to_mldc` entry, with any waveform.
    instrument
        An `Instrument`, or the name of a preset. Its noise holds the Galaxy's yearly mean.
    since, until
        The seconds at which the observation begins and ends. By default it outlasts the merger. An
        earlier end tells what an early warning could know.
    band
        The lowest and highest frequency in Hz. By default it follows the waveform.

    Examples
    --------
    >>> spinmbh.forecast(source, "taiji").errors["ChirpMass"]  # doctest: +SKIP
    """
    if isinstance(source, Mapping):
        source = Source.from_mldc(source)
    check_kind(source, Source, "forecast needs a Source or its to_mldc entry")
    if isinstance(instrument, str):
        instrument = Instrument.preset(instrument)
    check_kind(instrument, Instrument, "instrument must be an Instrument or a preset's name")
    check_kind(since, Real, "since must be a number of seconds")
    check_kind(until, Real | None, "until must be a number of seconds")
    if until is None:
        ringdown = _AFTER_MERGER * SOLAR_MASS * (source.mass1 + source.mass2)
        until = max(source.coalescence_time + ringdown, since) + DAY
    if not SHORTEST <= until - since <= LONGEST:
        raise InputError(
            f"an observation lasts from a day to {LONGEST:g} s, not from {since:g} to {until:g} s"
        )
    family, samples = family_named(source.waveform), round((until - since) / _CADENCE)
    band = family.band if band is None else band
    whitener = whitener_for(instrument, since, _CADENCE, samples, band, family.is_wide)
    return Forecast.of(whitener, source.plain)
