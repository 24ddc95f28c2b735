"""Sample masses, time and distance with bilby and dynesty, on what `Likelihood.near` gives.

The other parameters stay at their true values to keep the run short; give any of them a prior to
free it. Install bilby with: pip install "bilby>=2.8.3"
"""

from dataclasses import asdict

import bilby

import spinmbh
from spinmbh.model.source import component_masses

WAVEFORM = "IMRPhenomTPHM"


class Likelihood(bilby.Likelihood):
    """Takes the fields of `spinmbh.Source`, with chirp mass and η in place of the masses."""

    def __init__(self, data, source):
        super().__init__()
        self.inner = spinmbh.Likelihood(data, waveform=source.waveform).near(source)

    def log_likelihood(self, parameters):
        others = dict(parameters)
        masses = component_masses(others.pop("chirp_mass"), others.pop("eta"))
        return self.inner.log_likelihood(spinmbh.Source(*masses, **others, waveform=WAVEFORM))


true = spinmbh.Source(2.4e6, 1.1e6, 2e5, 2e11, 0.4, 2.1, 0.7, 0.4, 1, 2, 2, 4, 0.8, 5, 1, WAVEFORM)
data = spinmbh.simulate(true, instrument="scird", n=50_000, dt=5.0, rng=1)
values = asdict(true) | {"chirp_mass": true.chirp_mass, "eta": true.symmetric_mass_ratio}
del values["mass1"], values["mass2"], values["waveform"], values["reference_frequency"]

Uniform = bilby.core.prior.Uniform
free = {
    "chirp_mass": Uniform(0.97 * true.chirp_mass, 1.03 * true.chirp_mass),
    "eta": Uniform(0.20, 0.23),
    "coalescence_time": Uniform(2e5 - 300, 2e5 + 300),
    "distance": Uniform(1e11, 4e11),
}
bilby.core.utils.random.seed(1)
result = bilby.run_sampler(
    Likelihood(data, true),
    values | free,
    "bilby",
    sampler="dynesty",
    nlive=200,
    sample="unif",
    seed=1,
)

for name in free:
    samples = result.posterior[name]
    print(f"{name}: {samples.mean():.7g} ± {samples.std():.2g}, true {values[name]:.7g}")
print(f"ln evidence against noise: {result.log_evidence:.1f} ± {result.log_evidence_err:.1f}")
