"""The fast families, by the name of their waveform."""

from spinmbh.fitting.family import Family
from spinmbh.fitting.mldc.family import InspiralFamily
from spinmbh.fitting.phenomt.family import PhenomFamily
from spinmbh.waveforms.models import model_named
from spinmbh.waveforms.phenomt.state import MODELS

FAMILIES: dict[str, Family] = {
    family.name: family for family in (InspiralFamily(), *map(PhenomFamily, MODELS.values()))
}


def family_named(name: str) -> Family:
    """Return a waveform's family, or raise an error that lists the names."""
    model_named(name)
    return FAMILIES[name]
