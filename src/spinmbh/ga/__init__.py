"""A multimodal genetic algorithm that maximises any vectorised objective."""

from spinmbh.ga.multimodal import find_modes
from spinmbh.ga.rounds import Modes
from spinmbh.ga.schedules import Cooling, Cycle, Stages
from spinmbh.ga.selection import Spread, Thermostat
from spinmbh.ga.strategy import Between, Evolving, Strategy

__all__ = [
    "Between",
    "Cooling",
    "Cycle",
    "Evolving",
    "Modes",
    "Spread",
    "Stages",
    "Strategy",
    "Thermostat",
    "find_modes",
]
