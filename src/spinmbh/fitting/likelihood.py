"""The public likelihood near one source, and the forms in which users give sources."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias, cast

import numpy as np
from numpy.typing import ArrayLike

from spinmbh._types import Floats
from spinmbh.errors import InputError
from spinmbh.likelihood.fast import FastLikelihood
from spinmbh.model import column
from spinmbh.model.source import MLDC, Source, as_parameters
from spinmbh.model.waveform import model_for

Sources: TypeAlias = Source | Mapping[str, Any] | Sequence[Source | Mapping[str, Any]] | ArrayLike


@dataclass(frozen=True, eq=False)
class NearLikelihood:
    """What `Likelihood.near` returns. It holds none of the data's samples, so it pickles small."""

    _fast: FastLikelihood
    _offset: float
    _waveform: str

    def log_likelihood(self, sources: Sources) -> Any:
        """Return ⟨s,h⟩ − ⟨h,h⟩/2, for the arguments of `Likelihood.log_likelihood`."""
        return evaluated(self._of_rows, sources, self._waveform)

    def _of_rows(self, sources: Source | Floats) -> Floats:
        if not len(parameters := as_parameters(sources)):
            return np.zeros(0)
        fast = self._fast.with_reference_of(sources if isinstance(sources, Source) else None)
        return fast.log_likelihood(*fast.states_of(parameters)) + self._offset


def as_waveform(source: Source, waveform: str) -> Source:
    """The same binary by a plain waveform. The 2008 one's angles mean something else."""
    if (source.waveform == MLDC) != (waveform == MLDC):
        raise InputError(
            f"the source's waveform is {source.waveform}, but the likelihood's is {waveform}; "
            "give both the same waveform"
        )
    model_for(plain := replace(source.plain, waveform=waveform))
    return plain


def _as_modelled(parameters: Floats, waveform: str) -> Floats:
    """Rows that the waveform can make. They have 17 columns only if one of them is eccentric."""
    if not parameters[:, column.ECCENTRICITY : column.ANOMALY].any():
        return np.ascontiguousarray(parameters[:, column.CIRCULAR])
    model_for(Source.from_array(parameters[parameters[:, column.ECCENTRICITY].argmax()], waveform))
    return parameters


def evaluated(
    function: Callable[[Source | Floats], Floats], sources: Sources, waveform: str
) -> Any:
    """Apply a function of a `Source` or of rows to any form in which a user gives sources."""
    if isinstance(sources, Mapping):
        sources = Source.from_mldc(sources)
    if isinstance(sources, Source):
        return float(function(as_waveform(sources, waveform))[0])
    if isinstance(sources, list | tuple) and any(isinstance(s, Source | Mapping) for s in sources):
        # Each may have a reference frequency of its own, so they cannot be rows of one array.
        return np.array([evaluated(function, source, waveform) for source in sources])
    values = function(_as_modelled(as_parameters(rows := cast(ArrayLike, sources)), waveform))
    return float(values[0]) if np.ndim(rows) == 1 else values
