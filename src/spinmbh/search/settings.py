"""What a user can choose about a search."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from spinmbh.data.preparation import DEFAULT_BAND, checked_band
from spinmbh.errors import InputError
from spinmbh.families.base import Family, contenders, family_named, widest_of
from spinmbh.model.prior import DefaultRange, Prior, as_compared
from spinmbh.model.source import Source
from spinmbh.model.waveform import name_of
from spinmbh.spelling import spelled

#: A hundred times the paper's whole budget. More is surely a slip of the keyboard.
_MOST_EFFORT = 1e4
#: The least total mass of a search, in solar masses. Lighter binaries have too many cycles.
_LIGHTEST = 1e4
AUTO = "auto"
#: In a year. Ten years of noise then give two or more sources once in thirty times.
FALSE_ALARM_RATE = 0.03
CHOICES = {
    "preset": ("default", "paper"),
    "separation": ("subtract", "split"),
    "noise": ("model", "estimate"),
    "waveform_error": (AUTO, "none"),
}


class DefaultThreshold(float):
    """The default threshold. It equals its number, but tells a search to take its waveform's."""


class Unchecked(str):
    """The waveform of a stored search, which opens even where that model is not installed."""


@dataclass(frozen=True)
class Settings:
    """The settings of a search.

    Attributes
    ----------
    prior
        Where to look. The ranges that it was not given follow the waveform.
    band
        The lowest and highest frequency in Hz. By default it follows the waveform: 1e-5 to 6e-3 for
        "mldc", and 2e-5 to 4.5e-2 for the others.
    threshold
        The least significance of a reported source; see `Detection.significance`. By default it
        is 9.25 for "mldc" and 7 for the others, or less if `false_alarm_rate` is raised.
    effort
        Scales the number of templates spent on each source.
    preset
        "paper" runs the paper's genetic algorithm, with no gradient steps.
    separation
        "subtract" fits each source to all the data, less the sources found so far. "split" first
        cuts the data in time at each merger and searches the parts apart.
    noise
        "model" keeps the instrument's spectrum if it fits the data; "estimate" always measures it.
    max_sources
        The search stops at this many.
    max_modes
        Keep this many modes of a source at most, ...
    within
        ... and only those whose ln L is within this of the best.
    waveform
        "mldc", "IMRPhenomT", "IMRPhenomTHM", "IMRPhenomTP" or "IMRPhenomTPHM". "auto" chooses from
        the data, and tries each source as an eccentric one. With "Eccentric" for "IMRPhenom", every
        source is fitted as one. An approximant of LALSimulation, or a `Waveform`, is fitted last to
        the sources that those find.
    false_alarm_rate
        The most that a reported source may have, in a year. By default that is 0.03, or no limit if
        `threshold` is given.
    waveform_error
        "auto" allows for signals that differ from the waveform, by as much as the data show. "none"
        is for data that are known to hold the very model. The waveform "mldc" has no error.
    """

    prior: Prior = field(default_factory=Prior)
    band: tuple[float, float] = DefaultRange(DEFAULT_BAND)
    threshold: float = DefaultThreshold(9.25)
    effort: float = 1.0
    preset: Literal["default", "paper"] = "default"
    separation: Literal["subtract", "split"] = "subtract"
    noise: Literal["model", "estimate"] = "model"
    max_sources: int = 1000
    max_modes: int = 20
    within: float = 12.0
    waveform: str = AUTO
    false_alarm_rate: float | None = None
    waveform_error: Literal["auto", "none"] = "auto"

    def __post_init__(self) -> None:
        if not isinstance(self.prior, Prior):
            raise InputError(f"prior must be a Prior, not {self.prior!r:.40}")
        if not isinstance(self.band, DefaultRange):
            object.__setattr__(self, "band", checked_band(self.band))
        object.__setattr__(self, "waveform", spelled(name_of(self.waveform), [AUTO]))
        is_named = not isinstance(self.waveform, Unchecked) and self.waveform != AUTO
        if is_named:
            object.__setattr__(self, "waveform", family_named(self.waveform).name)
        for name, choices in CHOICES.items():
            object.__setattr__(self, name, value := spelled(getattr(self, name), choices))
            if value not in choices:
                raise InputError(f"{name} must be {' or '.join(choices)}, not {value!r:.40}")
        numbers = ("threshold", "effort", "within", "max_sources", "max_modes", "false_alarm_rate")
        for name in numbers:
            value, whole = getattr(self, name), name.startswith("max_")
            if isinstance(value, DefaultThreshold) or (
                value is None and name == "false_alarm_rate"
            ):
                continue
            kinds = (int, np.integer) if whole else (int, float, np.integer, np.floating)
            if isinstance(value, bool) or not isinstance(value, kinds) or not 0 < value < np.inf:
                kind = "whole number" if whole else "number"
                raise InputError(f"{name} must be a positive {kind}, not {value!r:.40}")
            object.__setattr__(self, name, int(value) if whole else float(value))
        if self.effort > _MOST_EFFORT:
            raise InputError(f"effort must be at most {_MOST_EFFORT:g}, not {self.effort:g}")
        if is_named and self.preset not in family_named(self.waveform).presets:
            needed = " or ".join(family.name for family in contenders(self.preset))
            raise InputError(
                f"the {self.preset}'s preset needs the waveform {needed}, not {self.waveform}"
            )

    def __eq__(self, other: object) -> bool:
        """A band or a threshold that follows the waveform differs from one that is given."""
        return isinstance(other, Settings) and as_compared(self) == as_compared(other)

    def following(self, family: Family) -> Settings:
        """Return these settings for one waveform, with its own defaults where none is set."""
        band = family.band if isinstance(self.band, DefaultRange) else self.band
        prior = self.prior.following(family.prior)
        threshold, rate = self.threshold, self.false_alarm_rate
        if isinstance(threshold, DefaultThreshold):
            rate = rate or FALSE_ALARM_RATE
            # Gaussian noise gives false alarms as exp(−significance²/2).
            looser = 2 * max(np.log(rate / FALSE_ALARM_RATE), 0)
            threshold = round(max(family.threshold**2 - looser, 1) ** 0.5, 2)
        return replace(
            self, waveform=family.name, band=band, prior=prior, threshold=threshold,
            false_alarm_rate=rate,
        )  # fmt: skip

    @property
    def families(self) -> list[Family]:
        """The one that is named, or those among which the search chooses."""
        return contenders(self.preset) if self.waveform == AUTO else [family_named(self.waveform)]

    def check_masses(self) -> None:
        """Refuse a prior that is too light for a search, with any waveform that it may choose."""
        for family in self.families:
            lightest, _ = self.prior.following(family.prior).total_masses()
            if lightest < _LIGHTEST:
                raise InputError(
                    f"the prior has total masses from {lightest:.3g}, and a search takes none "
                    f"below {_LIGHTEST:g} solar masses; raise its mass1 or its total_mass"
                )

    def for_sources(self, sources: Iterable[Source]) -> Settings:
        """Return these settings with a waveform. If they name none, it follows some sources."""
        return self.following(widest_of(sources) if self.waveform == AUTO else self.families[0])
