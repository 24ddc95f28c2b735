"""The public function: all the modes of any objective."""

from collections.abc import Callable, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import AbstractContextManager, nullcontext
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from spinmbh._types import Floats, Seed
from spinmbh.errors import InputError
from spinmbh.ga.colony import Colony
from spinmbh.ga.problem import Brothers, Improve, Objective, Problem
from spinmbh.ga.rounds import Modes, Rounds
from spinmbh.ga.schedules import Cooling
from spinmbh.ga.selection import Spread
from spinmbh.ga.separation import FISHER_FACTOR, Distinct
from spinmbh.ga.strategy import Strategy, require_count, require_tolerance

EVALUATIONS_PER_GENE = 50_000


def find_modes(
    objective: Objective | Sequence[Objective] | None,
    bounds: ArrayLike,
    *,
    periodic: Sequence[int] = (),
    max_modes: int | None = 50,
    within: float | None = None,
    margin: float | None = None,
    widths: ArrayLike | None = None,
    fisher: Callable[[Floats], ArrayLike] | None = None,
    fisher_factor: ArrayLike = FISHER_FACTOR,
    distinct: Distinct | None = None,
    strategy: Strategy | None = None,
    mode_strategy: Strategy | None = None,
    runs: int = 4,
    follow: Literal["new", "all", "none"] = "new",
    patience: int = 3,
    max_evaluations: int | None = None,
    polish: bool = True,
    improve: Improve | Sequence[Improve] | None = None,
    brothers: Brothers | None = None,
    x0: ArrayLike | None = None,
    callback: Callable[[Modes], object] | None = None,
    resume: Modes | None = None,
    workers: int | Executor = 1,
    rng: Seed = None,
) -> Modes:
    """Find the distinct maxima of a function with a multimodal genetic algorithm.

    Each round evolves fresh colonies, and colonies started on the modes found so far. Rounds
    go on until no new mode appears, or the budget runs out.

    Parameters
    ----------
    objective
        Takes points of shape (n, d) and returns n scores, to be **maximised**. NaN counts as the
        worst. A list gives the environments for `Strategy.environment`; the scores returned are
        those of the environment in which the runs end.
    bounds
        A (lower, upper) pair for each of the d genes.
    periodic
        The indices of the genes that wrap round, such as angles.
    max_modes
        Keep at most this many modes; None for no limit.
    within, margin
        Keep only modes no more than ``within * abs(best) + margin`` below the best score.
    widths
        Points are on one mode if no gene differs by more than its width. By default 1% of each
        gene's range.
    fisher, fisher_factor
        `fisher(point)` returns a (d, d) Fisher matrix, which may be singular. A mode's widths
        are then `fisher_factor` (one number, or d) standard deviations.
    distinct
        Your own rule instead: `distinct(points, mode)` returns which points are on another mode.
    strategy, mode_strategy
        How the fresh colonies evolve, and those started on a mode if they differ. The default
        suits the number of genes.
    runs
        Fresh colonies in each round.
    follow
        Which modes get a colony in each round: those that have not had one, all, or none.
    patience
        The modes have settled after this many rounds in a row with no new one.
    max_evaluations
        A strict limit on the points evaluated; by default 50,000 for each gene.
    polish
        Climb with L-BFGS-B from each run's clones, and from two isolated organisms. Turn it off
        for an objective that is not smooth. It is not done when `improve` is given.
    improve
        Replaces `objective`, which may then be None: `improve(points)` returns better points
        within the bounds, and their scores. The organisms move to them.
    brothers
        `brothers(clones, rng)` maps shape (k, d) to any number (m, d) of relatives, such as
        mirror images, that join each generation.
    x0
        Points, shape (d,) or (m, d), put into each colony of the first round.
    callback
        Called with the `Modes` so far after each round. A true result stops the search.
    resume
        A result, or what `callback` was given, to continue from with the same arguments.
    workers
        A number of threads, or an executor, for the runs of a round. The result is the same.
    rng
        A seed or a NumPy generator.

    Returns
    -------
    Modes
        The first is the best point ever evaluated. `settled` says whether the search finished.

    Raises
    ------
    InputError
        If an argument, or what one of your functions returns, cannot be used.

    References
    ----------
    Petiteau, Shang, Babak and Feroz, "The search for spinning black hole binaries in mock LISA
    data using a genetic algorithm".

    Examples
    --------
    Himmelblau's function has four equal peaks.

    >>> def himmelblau(points):
    ...     x, y = points.T
    ...     return -((x**2 + y - 11) ** 2) - (x + y**2 - 7) ** 2
    >>> modes = find_modes(himmelblau, [(-6, 6), (-6, 6)], rng=1)
    >>> modes.settled
    True
    >>> sorted(modes.points.round(3).tolist())
    [[-3.779, -3.283], [-2.805, 3.131], [3.0, 2.0], [3.584, -1.848]]
    """
    problem = Problem(
        objective,
        bounds,
        periodic=periodic,
        improve=improve,
        brothers=brothers,
        widths=widths,
        fisher=fisher,
        fisher_factor=fisher_factor,
        distinct=distinct,
    )
    box = problem.box
    if max_evaluations is None:
        max_evaluations = EVALUATIONS_PER_GENE * box.genes
    require_count("max_evaluations", max_evaluations, 1)
    require_count("runs", runs, 1)
    require_count("patience", patience, 1)
    if max_modes is not None:
        require_count("max_modes", max_modes, 1)
    require_tolerance("within", within)
    require_tolerance("margin", margin)
    if follow not in ("new", "all", "none"):
        raise InputError(f"follow must be 'new', 'all' or 'none', not {follow!r}")
    if resume is not None and resume.points.shape[1] != box.genes:
        raise InputError(f"resume has {resume.points.shape[1]} genes, but bounds has {box.genes}")

    climbing = polish or problem.lamarckian
    explorer = Colony(problem, strategy or default_strategy(box.genes, climbing))
    follower = explorer if mode_strategy is None else Colony(problem, mode_strategy)
    if follower.last_environment != explorer.last_environment:
        raise InputError("strategy and mode_strategy must end in the same environment")
    rounds = Rounds(
        explorer=explorer,
        follower=follower,
        x0=None if x0 is None else box.admit(box.rows(x0, "x0"), "x0"),
        runs=runs,
        follow=follow,
        polish=polish and not problem.lamarckian,
        max_modes=max_modes,
        within=within,
        margin=margin,
        patience=patience,
        max_evaluations=int(max_evaluations),
    )

    modes = resume or rounds.start(int(np.random.default_rng(rng).integers(2**63)))
    with _executor(workers) as executor:
        while not modes.settled and rounds.affordable(modes):
            modes = rounds.advance(modes, executor)
            if callback is not None and callback(modes):
                break
    return modes


def default_strategy(genes: int, climbing: bool) -> Strategy:
    """Return a strategy for an unknown objective, tuned on benchmarks/multimodal_functions.py."""
    if climbing:
        # The colony need only reach the slopes of peaks, so it is brief and keeps several clones.
        return Strategy(
            generations=genes**2,
            organisms=5,
            clones=8,
            temperature=Spread(0.3),
            operators="BG-MNR8",
            mutation_rate=0.6 / genes,
        )
    # It must reach one top by itself: selection is harsh, and the mutations shrink.
    generations = 25 * max(genes, 2)
    return Strategy(
        generations=generations,
        organisms=10,
        temperature=Spread(0.02),
        operators="BG-MA",
        mutation_rate=Cooling(0.3 / genes, 0.01 / genes, generations),
        local_rate=min(1.5 / genes, 1),
        local_reach=Cooling(2**18, 2**7, generations),
    )


def _executor(workers: int | Executor) -> AbstractContextManager[Executor | None]:
    """The user's executor is left open; our own threads are ended."""
    if isinstance(workers, Executor):
        return nullcontext(workers)
    require_count("workers", workers, 1)
    return nullcontext() if workers == 1 else ThreadPoolExecutor(workers)
