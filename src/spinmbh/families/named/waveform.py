"""A model that is only a function: one of LALSimulation's, or a user's own."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal

from spinmbh.errors import InputError, check_kind
from spinmbh.families.named.family import NamedFamily
from spinmbh.families.phenomt import state
from spinmbh.model.source import MLDC
from spinmbh.model.waveform import name_of


@dataclass(frozen=True, eq=False)
class Waveform:
    """A waveform model of your own. Making one makes its name known, in this process.

    Parameters
    ----------
    name
        What sources, keys and catalogues call it.
    function
        Takes an array of frequencies in Hz, or of seconds from the coalescence, and returns h₊ and
        h× there. Its keywords are those of LALSimulation, with the heavier body first: `mass1` and
        `mass2` in solar masses, `spin1` and `spin2` as three components, `distance` in parsecs,
        `inclination`, `phase` and `reference_frequency`. Angles are in radians, and `phase` is
        the orbit's at the reference frequency. Its zero may be your own, since a fit scans it.
        The array rises, but need not be evenly spaced. Times run from the early inspiral to after
        the ringdown, where the function must return zeros or fade; it needs no other taper.
    domain
        "frequency" or "time". A spectrum is ∫ h(t) exp(−2πift) dt.
    precessing, higher_harmonics
        Whether the model has these. They choose the IMRPhenomT model that finds its sources.

    Examples
    --------
    >>> model = spinmbh.Waveform("MyModel", my_spectra, precessing=False)        # doctest: +SKIP
    >>> spinmbh.search(data, settings=spinmbh.Settings(waveform=model))          # doctest: +SKIP
    """

    name: str
    function: Callable[..., Any]
    domain: Literal["frequency", "time"] = field(default="frequency", kw_only=True)
    precessing: bool = field(default=True, kw_only=True)
    higher_harmonics: bool = field(default=True, kw_only=True)

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or not self.name.isidentifier():
            raise InputError(f"a waveform's name must be one word, not {self.name!r:.40}")
        if self.name.lower() in map(str.lower, ("auto", MLDC, *state.MODELS)):
            raise InputError(f"the name {self.name} is taken; give your waveform another")
        check_kind(self.function, Callable, "a waveform needs a function")
        if self.domain not in ("frequency", "time"):
            raise InputError(f"domain must be frequency or time, not {self.domain!r:.40}")
        name_of(self)

    @cached_property
    def family(self) -> NamedFamily:
        """The model as the search sees it."""
        return NamedFamily(self)
