"""What a user can choose about a search."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from spinmbh.data.whitening import DEFAULT_BAND, checked_band
from spinmbh.errors import InputError
from spinmbh.model.prior import Prior

_MOST_EFFORT = 1e4
CHOICES = {
    "preset": ("default", "paper"),
    "separation": ("subtract", "split"),
    "noise": ("model", "estimate"),
}


@dataclass(frozen=True)
class Settings:
    """The settings of a search.

    Attributes
    ----------
    prior
        Where to look.
    band
        The lowest and highest frequency in Hz.
    threshold
        The least significance of a reported source; see `Detection.significance`.
    effort
        Scales the number of templates spent on each source.
    preset
        "paper" runs the paper's genetic algorithm, with no gradient steps.
    separation
        "subtract" takes each source out of the data before the next is sought. "split" first
        cuts the data in time at each merger and searches the parts apart.
    noise
        "model" trusts the instrument's spectrum; "estimate" measures it from the data.
    max_sources
        The search stops at this many.
    max_modes
        Keep this many modes of a source at most, ...
    within
        ... and only those whose ln L is within this of the best.
    """

    prior: Prior = field(default_factory=Prior)
    band: tuple[float, float] = DEFAULT_BAND
    threshold: float = 9.25
    effort: float = 1.0
    preset: Literal["default", "paper"] = "default"
    separation: Literal["subtract", "split"] = "subtract"
    noise: Literal["model", "estimate"] = "model"
    max_sources: int = 100
    max_modes: int = 20
    within: float = 12.0

    def __post_init__(self) -> None:
        if not isinstance(self.prior, Prior):
            raise InputError(f"prior must be a Prior, not {self.prior!r:.40}")
        object.__setattr__(self, "band", checked_band(self.band))
        for name, choices in CHOICES.items():
            if (value := getattr(self, name)) not in choices:
                raise InputError(f"{name} must be {' or '.join(choices)}, not {value!r:.40}")
        for name in ("threshold", "effort", "within", "max_sources", "max_modes"):
            value, whole = getattr(self, name), name.startswith("max_")
            kinds = (int, np.integer) if whole else (int, float, np.integer, np.floating)
            if isinstance(value, bool) or not isinstance(value, kinds) or not 0 < value < np.inf:
                kind = "whole number" if whole else "number"
                raise InputError(f"{name} must be a positive {kind}, not {value!r:.40}")
            object.__setattr__(self, name, int(value) if whole else float(value))
        if self.effort > _MOST_EFFORT:
            raise InputError(f"effort must be at most {_MOST_EFFORT:g}, not {self.effort:g}")

    @property
    def iterations(self) -> int:
        """The most Gauss-Newton steps in a polish. The paper's scheme takes none."""
        return 0 if self.preset == "paper" else 25
