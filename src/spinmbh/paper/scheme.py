"""How one run of the paper's genetic algorithm evolves (Petiteau et al., sections IV and VI B).

A run is a clone, its antipodal brother and twenty organisms. Times within a run are given here as
shares of its generations. docs/paper.md lists the values that the paper leaves open.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from spinmbh._types import Floats
from spinmbh.families.mldc.coordinates import GENE_SKY
from spinmbh.fitting.coordinates import GENE_ARRIVAL, GENE_CHIRP
from spinmbh.ga import Between, Cooling, Cycle, Stages, Strategy, Thermostat
from spinmbh.ga.strategy import ALTERNATING_CODES

#: The environments, in the order in which a colony's problem lists them.
FULL, CUT, A_STATISTIC = range(3)

#: As in the paper.
ORGANISMS, _BITS = 20, 20
#: From wide to narrow: the operators, when they begin and end, and the mutation rate then. MA's
#: rate is for each bit and the others' for a whole gene, so MA's is lower for as many flips.
_OPERATORS = (
    ("BCO1R-MNR8", (0.0, 0.2), (0.2, 0.05)),
    ("BCO1R-MA", (0.2, 0.7), (0.03, 0.01)),
    ("BR-MNA8", (0.7, 1.0), (0.2, 0.05)),
)
#: A faint, long inspiral has a peak of a percent in chirp mass, with only noise about it. So chirp
#: mass and time are first scanned, by these operators at this rate.
_SCANNING = ("BCO1R-MNR8", 0.7)
#: Local mutation's chance, and its longest step: a few of a gene's least bits, as in the paper.
_LOCAL_RATE, _LOCAL_REACH = 0.6, 8
#: Each gene's turn to be fixed: time, chirp mass, mass ratio, sky, spins' sizes, and directions.
_TURNS = (1, 0, 2, 3, 3, 5, 5, 4, 5, 5, 4, 5, 5, 5)
#: A gene is fixed twice: when the first turn comes, the wait for each later one, and the bits.
_FIXINGS = ((0.2, 0.08, Between(1, 3)), (0.6, 0.06, Between(4, 6)))
#: Generations in a hot or a cold phase, and in a stay in one environment.
_PHASE = 25
#: Cut and full templates alternate over this part of a run. The A-statistic ends it.
_ALTERNATION, _LAST_ENVIRONMENT = (0.05, 0.6), 0.9
#: A cut template keeps this SNR at least, below which the colony would fit the noise.
LEAST_CUT_SNR = 15.0


class _Climate(NamedTuple):
    """What differs between sources that merge within the data and after them."""

    hot: tuple[float, float]  #: the thermostat's ρ_th in the hot phases, first and last
    cold: tuple[float, float]  #: and in the cold phases
    full_stays: int  #: stays with full templates for each with cut ones
    wait: float  #: how much later chirp mass and time are first fixed
    scan: float  #: until when they mutate at nearly every birth


_MERGING = _Climate(hot=(5, 3), cold=(50, 30), full_stays=1, wait=0.0, scan=0.0)
#: With fewer secondary maxima to leave, this is gentler.
_LATE = _Climate(hot=(15, 10), cold=(50, 30), full_stays=3, wait=0.3, scan=0.45)


@dataclass(frozen=True)
class Scheme:
    """The length of a run, and the paper's accelerators.

    Attributes
    ----------
    generations
        In each run.
    elitism, annealing, alternation
        Whether to clone the best organism, to select at the thermostat's temperature, and to
        alternate the Gray code with the binary.
    rate_schedule
        Whether mutation rates cool. If not, each stays at the geometric mean of its range.
    brother, local_mutation, fixed_bits
        Whether to try the clone's antipode, to take small steps, and to fix significant bits.
    environments
        Whether to alternate full templates with cut ones, and end on the A-statistic.
    """

    generations: int = 500
    elitism: bool = True
    annealing: bool = True
    alternation: bool = True
    rate_schedule: bool = True
    brother: bool = True
    local_mutation: bool = True
    fixed_bits: bool = True
    environments: bool = True

    def strategy(self, merges: bool, genes: int, bred: int = ORGANISMS) -> Strategy:
        """Return the schedules for so many genes, of a source that merges in the data or later."""
        climate = _MERGING if merges else _LATE
        phases = [
            (Thermostat(Cooling(first, last, self.generations)), _PHASE)
            for first, last in (climate.hot, climate.cold)
        ]
        operators = Stages({self._at(span[0]): name for name, span, _ in _OPERATORS})
        rates = Stages({self._at(span[0]): self._rate(*span, *r) for _, span, r in _OPERATORS})
        return Strategy(
            generations=self.generations,
            organisms=bred,
            clones=int(self.elitism),
            bits=_BITS,
            code=ALTERNATING_CODES if self.alternation else "binary",
            environment=self._environment(climate) if self.environments else FULL,
            temperature=Cycle(*phases) if self.annealing else None,
            operators=self._each_gene(operators, _SCANNING[0], climate, genes),
            mutation_rate=self._each_gene(rates, _SCANNING[1], climate, genes),
            local_rate=_LOCAL_RATE * self.local_mutation,
            local_reach=_LOCAL_REACH,
            fixed_bits=self._fixing(climate)[:genes] if self.fixed_bits else 0,
        )

    def _at(self, share: float) -> int:
        return int(share * self.generations)

    def _each_gene(self, usual: Stages, scanning: object, climate: _Climate, genes: int) -> Any:
        """One setting, with a value of its own for chirp mass and time while they are scanned."""
        if not (until := self._at(climate.scan)):
            return usual
        own = Stages({0: scanning, until: usual})
        return [own if gene in (GENE_CHIRP, GENE_ARRIVAL) else usual for gene in range(genes)]

    def _rate(self, begin: float, end: float, first: float, last: float) -> Cooling | float:
        if not self.rate_schedule:
            return (first * last) ** 0.5
        return Cooling(first, last, max(self._at(end - begin), 1), hold=self._at(begin))

    def _environment(self, climate: _Climate) -> Stages:
        begin, end = map(self._at, _ALTERNATION)
        in_turn = Cycle((FULL, _PHASE * climate.full_stays), (CUT, _PHASE))
        last = self._at(_LAST_ENVIRONMENT)
        return Stages({0: FULL, max(begin, 1): in_turn, end + 1: FULL, last + 1: A_STATISTIC})

    def _fixing(self, climate: _Climate) -> list[Stages]:
        (early, early_wait, few), (late, late_wait, many) = _FIXINGS
        schedules = []
        for gene, turn in enumerate(_TURNS):
            first = early + turn * early_wait + climate.wait * (gene in (GENE_CHIRP, GENE_ARRIVAL))
            second = late + turn * late_wait
            schedules.append(Stages({0: 0, self._at(first): few, self._at(second): many}))
        return schedules


def antipodes(clones: Floats, rng: np.random.Generator | None = None) -> Floats:
    """Return the genes with β → −β and λ → λ + π. The arrival at LISA stays as it is."""
    brothers = clones.copy()
    brothers[:, GENE_SKY] = clones[:, GENE_SKY] * (-1, 1) + (0, np.pi)
    return brothers
