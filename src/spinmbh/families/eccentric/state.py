"""An eccentric binary as the rows that the kernels take (`EccentricBinary` in _core/phenomt.h).

A state is a circular one (phenomt/state.py) and two more columns: the eccentricity at M·f = 0.008,
and the mean anomaly at the epoch. Its orbital phase is the mean one, without the swing that speeds
it up at the periastron.
"""

from dataclasses import dataclass, replace

import numpy as np

from spinmbh._core import phenomt as kernel
from spinmbh._types import Booleans, Complexes, Floats
from spinmbh.families.eccentric.sidebands import SIDEBANDS, TABLE
from spinmbh.families.phenomt import state
from spinmbh.families.phenomt.state import Model
from spinmbh.families.phenomt.strain import reference_of
from spinmbh.model import column
from spinmbh.model.kepler import mean_anomaly, relativistic_anomaly
from spinmbh.model.source import DEFAULT_REFERENCE, Source

ECCENTRICITY, ANOMALY = state.WIDTH, state.WIDTH + 1
#: A fit's eccentricity is at least this, so that its source keeps all 17 parameters.
_LEAST_ECCENTRICITY = 1e-12


@dataclass(frozen=True)
class EccentricModel(Model):
    """One of the four models."""

    width, carriers, sidebands = state.WIDTH + 2, SIDEBANDS, TABLE

    @classmethod
    def like(cls, circular: Model) -> "EccentricModel":
        """Return the one that extends a circular model, and reads its states alike."""
        return replace(cls(**vars(circular)), name=circular.name.replace("IMRPhenom", "Eccentric"))

    def from_parameters(self, parameters: Floats) -> tuple[Floats, Complexes]:
        """Rows of 15 parameters are circular binaries."""
        circular, amplitudes = state.from_parameters(parameters)
        states = np.pad(circular, ((0, 0), (0, 2)))
        if parameters.shape[1] > column.ECCENTRICITY:
            e, anomaly = parameters[:, [column.ECCENTRICITY, column.ANOMALY]].T
            states[:, ECCENTRICITY], states[:, ANOMALY] = e, mean_anomaly(anomaly, e)
            states[:, state.PHASE] -= anomaly - states[:, ANOMALY]
            if abs(self.reference / DEFAULT_REFERENCE - 1) > 1e-9:
                states[:, ECCENTRICITY] = kernel.decay(states, self.reference, DEFAULT_REFERENCE)
        return states, amplitudes

    def to_parameters(
        self, states: Floats, amplitudes: Complexes, turned: Booleans | bool = False
    ) -> Floats:
        """The states must hold at the default reference."""
        e, mean = np.maximum(states[:, ECCENTRICITY], _LEAST_ECCENTRICITY), states[:, ANOMALY]
        anomaly, swung = relativistic_anomaly(mean, e), states.copy()
        swung[:, state.PHASE] += anomaly - mean
        circular = state.to_parameters(swung, amplitudes, turned)
        return np.column_stack([circular, e, anomaly % (2 * np.pi)])


MODELS = {model.name: model for model in map(EccentricModel.like, state.MODELS.values())}


def model_of(source: Source) -> EccentricModel:
    """Return a source's model, with the source's own reference."""
    return replace(MODELS[source.waveform], reference=reference_of(source))
