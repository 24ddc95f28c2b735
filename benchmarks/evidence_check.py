"""Our ln evidence against a nested sampler's on the same likelihood, for two sources.

The nested sampler starts from the prior and knows nothing of the modes. It has its own unit cube
and its own Jacobian, and puts the last sample on the grid directly. Only the mass ratio and the two
offsets from the track are narrowed, to the range that holds 99.6% of our samples in each.

    pip install ultranest nautilus-sampler
    python benchmarks/evidence_check.py                            # UltraNest
    python benchmarks/evidence_check.py --against nautilus emcee   # the other candidates
"""

import argparse
import time

import numpy as np
from suite.mldc_sources import scaled_to_snr

import spinmbh
from spinmbh.families.mldc import state
from spinmbh.fitting import prior_coordinates as axes
from spinmbh.fitting.priors import spin_points
from spinmbh.mcmc.estimates import effective_size
from spinmbh.mcmc.start import Start
from spinmbh.model.constants import DAY
from spinmbh.model.vectors import direction
from spinmbh.posterior.pipeline import samplings_of

N, DT = 2**17, 60.0
PRIOR = spinmbh.Prior(coalescence_time=(10 * DAY, 110 * DAY))
#: The SNR and the day of the merger. The weak source merges four days after the data.
CASES = {"weak": (14, 95), "moderate": (50, 60)}
#: The other candidates get this many evaluations, or seconds.
TRIAL_POINTS, TRIAL_SECONDS = 1_000_000, 60


class Cube:
    """The likelihood over a unit cube, times the prior's density there."""

    def __init__(self, start: Start, points: np.ndarray) -> None:
        self.density, self.calls = start.density, 0
        self.coordinates = coordinates = start.density.coordinates
        low, high = np.quantile(points[:, :3], [0.002, 0.998], axis=0)
        ratio = [(1 + end[axes.ASYMMETRY]) / (1 - end[axes.ASYMMETRY]) for end in (low, high)]
        low, high = low[:2], high[:2]
        sphere = [(-1, 1), (-np.pi, np.pi)]
        spin = [PRIOR.spin, *sphere]
        # ψ needs only a quarter turn, over which the likelihood repeats.
        orbit = [(-1, 1), (0, np.pi / 2)]
        self.box = np.array([*zip(low, high, strict=True), ratio, *sphere, *orbit, *spin, *spin])
        area = np.prod((high - low) * coordinates.search_coordinates.bounds[:2, 1]) * np.ptp(ratio)
        self.share = (
            area / np.ptp([PRIOR.mass1, PRIOR.mass_ratio, PRIOR.coalescence_time], 1).prod()
        )

    def __call__(self, cube: np.ndarray) -> np.ndarray:
        self.calls += len(cube)
        x, points = self.box[:, 0] + cube * np.ptp(self.box, axis=1), np.zeros((len(cube), 14))
        points[:, :7] = x[:, :7]
        points[:, axes.ASYMMETRY] = (x[:, 2] - 1) / (x[:, 2] + 1)
        size, cos, azimuth = np.moveaxis(x[:, 7:].reshape(-1, 2, 3), 2, 0)
        points[:, axes.SPINS] = spin_points(
            size[..., None] * direction(np.arccos(cos), azimuth), self.coordinates.core
        )
        states = self.coordinates.states(points)
        states[:, state.STOP] = state.on_the_grid(self.coordinates.ending.natural(states))
        values = self.coordinates.bounded_values(states)
        mass1, merger = values["mass1"][:, 0], values["coalescence_time"][:, 0]
        inside = (mass1 == np.clip(mass1, *PRIOR.mass1)) & (
            merger == np.clip(merger, *PRIOR.coalescence_time)
        )
        log_value = self.density.log_likelihood(states) + np.log(mass1 * self.share)
        return np.where(inside, log_value, log_value - 1e6)


def ultranest(start: Start, cube: Cube, seed: int) -> str:
    from ultranest import ReactiveNestedSampler, mlfriends, popstepsampler

    np.random.seed(seed)  # noqa: NPY002
    sampler = ReactiveNestedSampler(
        [f"x{i}" for i in range(13)], cube, lambda u: u, vectorized=True
    )
    sampler.logger.setLevel("WARNING")
    sampler.stepsampler = popstepsampler.PopulationSimpleSliceSampler(
        256, 40, popstepsampler.generate_mixture_random_direction
    )
    result = sampler.run(
        min_num_live_points=600, max_num_improvement_loops=0, region_class=mlfriends.SimpleRegion,
        update_interval_volume_fraction=0.5, frac_remain=0.05, show_status=False, viz_callback=None,
    )  # fmt: skip
    return f"ln Z = {result['logz']:.2f} ± {result['logzerr']:.2f}, {cube.calls:,} evaluations"


def nautilus(start: Start, cube: Cube, seed: int) -> str:
    from nautilus import Sampler

    sampler = Sampler(lambda u: u, cube, 13, n_live=1500, n_networks=1, vectorized=True, seed=seed)
    began, done = time.process_time(), False
    while not done and time.process_time() - began < TRIAL_SECONDS:
        done = sampler.run(n_eff=1000, n_like_max=sampler.n_like + 1000)
    return (
        f"{'finished' if done else 'unfinished'}: ln Z = {sampler.log_z:.2f}, "
        f"{sampler.n_eff:.0f} effective samples, {cube.calls:,} evaluations"
    )


def emcee(start: Start, cube: Cube, seed: int) -> str:
    """With its own moves, from our first walkers. The first half is left out."""
    from emcee import EnsembleSampler, State, moves

    n, d = start.walkers.shape
    own = [(moves.DEMove(), 0.7), (moves.DEMove(gamma0=1.0), 0.1), (moves.StretchMove(), 0.2)]
    sampler = EnsembleSampler(n, d, start.density, moves=own, vectorize=True)
    first = State(start.walkers, random_state=np.random.RandomState(seed).get_state())
    sampler.run_mcmc(first, 40, thin_by=TRIAL_POINTS // (40 * n), skip_initial_state_check=True)
    size = effective_size(np.delete(sampler.get_chain(discard=20), axes.ANGLE, axis=2))
    return f"{size:.0f} effective samples, {TRIAL_POINTS:,} evaluations"


SAMPLERS = {sampler.__name__: sampler for sampler in (ultranest, nautilus, emcee)}


def check(name: str, against: list[str], seed: int) -> None:
    (snr, day), rng = CASES[name], np.random.default_rng([seed, list(CASES).index(name)])
    source = spinmbh.Source.from_array(PRIOR.draw(rng, 1, (day * DAY, day * DAY))[0])
    data = spinmbh.simulate(scaled_to_snr(source, snr, duration=N * DT), n=N, dt=DT, rng=rng)
    result = spinmbh.search(
        data, settings=spinmbh.Settings(PRIOR, max_sources=1, waveform="mldc"), rng=rng
    )
    began, journal = time.process_time(), {}
    (ours,) = spinmbh.sample(data, result, rng=rng, journal=journal)
    print(
        f"{name}, SNR {snr}\n  spinmbh    {time.process_time() - began:4.0f} s  "
        f"ln Z = {ours.log_evidence:.2f} ± {ours.log_evidence_error:.2f}, "
        f"{ours.effective_size:.0f} effective samples, converged: {ours.converged}, "
        f"modes: {ours.mode_probabilities.round(3)}",
        flush=True,
    )
    (sampling,) = samplings_of(data, result, PRIOR)
    start = sampling.start(sampling.survey(), rng)
    chain = [record["chain"] for record in journal.values() if "chain" in record][-1]
    for other in against:
        began, cube = time.process_time(), Cube(start, np.concatenate(chain))
        line = SAMPLERS[other](start, cube, seed)
        print(f"  {other:10} {time.process_time() - began:4.0f} s  {line}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--cases", nargs="+", choices=CASES, default=list(CASES))
    parser.add_argument("--against", nargs="+", choices=SAMPLERS, default=["ultranest"])
    parser.add_argument("--seed", type=int, default=1)
    args = parser.parse_args()
    for name in args.cases:
        check(name, args.against, args.seed)


if __name__ == "__main__":
    main()
