"""How a colony spends its templates. benchmarks/accelerators.py measures what each choice buys."""

from dataclasses import dataclass, replace

from spinmbh.fitting.family import Family, StagedLikelihood


@dataclass(frozen=True)
class Tactics:
    """The sizes and accelerators of one colony.

    Attributes
    ----------
    generations, children, clones
        Generations after the first, the children in each, and the peaks that survive it.
    mutation
        The chance that a gene mutates.
    climbers, finishers
        The children that start to climb, and those left at the last stage.
    iterations
        Gauss-Newton steps at each stage.
    stages, correlation, brothers
        Whether to grow the signal back from its end, to maximise over chirp mass and time by
        correlation, and to try the mirror images.
    precessing
        Whether the first children all precess strongly. Their peaks are narrow, and in a mixed
        brood they lose to the broad peak of a single sideband before they can climb.
    polished
        How many of the colony's peaks go on to the whole likelihood at its end. By default every
        generation's finishers do, before they breed.
    """

    generations: int = 1
    children: int = 384
    clones: int = 4
    mutation: float = 0.4
    climbers: int = 24
    finishers: int = 8
    iterations: int = 8
    stages: bool = True
    correlation: bool = False
    brothers: bool = True
    precessing: bool = False
    polished: int | None = None


#: For IMRPhenomT: a merger, and a binary that merges after the data. Small colonies find a peak
#: for fewer templates, since more of them can run on a heterodyne that the last have improved.
_MERGER = Tactics(children=192, climbers=8, finishers=4, iterations=6, polished=2)
_LATE = replace(_MERGER, climbers=10)
#: For the 2008 inspiral. Its trigger may be a sideband, which only a correlation leaves.
_INSPIRAL = Tactics(correlation=True)


def tactics_for(family: Family, staged: StagedLikelihood, colony: int) -> Tactics:
    """Return the tactics of one of a round's colonies. Every second one starts out precessing."""
    tactics = _INSPIRAL
    if family.rings_down:
        tactics = _MERGER if staged.whole.has_merger else _LATE
    return replace(tactics, precessing=colony % 2 == 1)
