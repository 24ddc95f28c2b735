"""The fast families, by the name of their waveform."""

from functools import lru_cache

from spinmbh.families.mldc.family import InspiralFamily
from spinmbh.families.named.family import NamedFamily
from spinmbh.families.phenomt.family import PhenomFamily
from spinmbh.families.phenomt.state import MODELS
from spinmbh.fitting.family import Family
from spinmbh.model.waveform import waveform_named

FAMILIES: dict[str, Family] = {
    family.name: family for family in (InspiralFamily(), *map(PhenomFamily, MODELS.values()))
}
_named_family = lru_cache(NamedFamily)


def family_named(name: str) -> Family:
    """Return a waveform's family, or raise an error that lists the names."""
    if isinstance(name, str) and name in FAMILIES:
        return FAMILIES[name]
    return _named_family(waveform_named(name))


def finder_of(family: Family) -> Family:
    """Return the fast family that finds a family's sources: itself, unless it is a named model."""
    return FAMILIES[family.model.name] if isinstance(family, NamedFamily) else family
