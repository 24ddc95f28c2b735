"""How a colony spends its templates. benchmarks/accelerators.py measures what each choice buys."""

import math
from dataclasses import dataclass

from spinmbh.fitting.coordinates import Brood
from spinmbh.fitting.levenberg_marquardt import STEPS


@dataclass(frozen=True)
class Tactics:
    """The sizes and accelerators of one colony, and how its family's peaks are followed up.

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
    broods
        Those from which a round's colonies start, in turn.
    polished
        How many of the colony's peaks go on to the whole likelihood at its end. By default every
        generation's finishers do, before they breed.
    first_peaks, first_steps
        So many peaks of a first guess go on to the finer heterodyne, and take so many steps there.
    by_polishing
        The most that the finer heterodyne adds to a faint fit's squared SNR, but for rare cases.
    patience
        The fewest idle rounds in a row after which a source has settled.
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
    broods: tuple[Brood, ...] = (Brood.ANY, Brood.PRECESSING)
    polished: int | None = None
    first_peaks: int = 12
    first_steps: int = STEPS
    by_polishing: float = math.inf
    patience: int = 1
