"""Find the sky modes of a merger in BBHx's likelihood with `spinmbh.ga.find_modes`.

The GA needs only a vectorised function and bounds; it knows nothing of our waveform.
Install BBHx with: pip install bbhx==1.2.3 && pip install --no-deps lisaanalysistools==1.2.0
"""

import numpy as np
from bbhx.likelihood import HeterodynedLikelihood
from bbhx.waveformbuild import BBHWaveformFD

from spinmbh.ga import find_modes

GIGAPARSEC, YEAR = 3.0857e25, 31558149.76
# In BBHx's order: m₁, m₂, χ₁, χ₂, distance, phase, reference frequency, inclination, longitude,
# latitude, polarisation and time.
TRUE = np.array([3e6, 1.5e6, 0.5, 0.3, 50 * GIGAPARSEC, 0.6, 0, 1.0, 2.0, 0.5, 0.8, 0.1 * YEAR])
#: Each searched parameter's place in that row, and its bounds.
SEARCHED = {
    "phase": (5, (0, np.pi)),
    "inclination": (7, (0, np.pi)),
    "longitude": (8, (0, 2 * np.pi)),
    "latitude": (9, (-np.pi / 2, np.pi / 2)),
    "polarisation": (10, (0, np.pi)),
    "delay": (11, (-1000, 1000)),
}
columns, bounds = zip(*SEARCHED.values(), strict=True)

waveform = BBHWaveformFD(amp_phase_kwargs={"run_phenomd": True}, force_backend="cpu")
f = np.fft.rfftfreq(2**16, 60.0)[1:]
options = {"modes": [(2, 2)], "t_obs_start": 0.0, "t_obs_end": 0.12}
signal = waveform(*TRUE, freqs=f, length=1024, fill=True, squeeze=True, **options)[0]
likelihood = HeterodynedLikelihood(
    waveform, f, signal, TRUE, 128, dict(options), dict(options), force_backend="cpu"
)


def log_likelihood(points):
    """Zero for a perfect fit, since the data hold no noise."""
    rows = np.tile(TRUE, (len(points), 1))
    rows[:, columns] = points
    rows[:, 11] += TRUE[11]
    return likelihood.get_ll(rows.T, **options)


# Phase and polarisation trade against each other along ridges, so they do not tell modes apart.
widths = [np.pi, 0.5, 0.3, 0.3, np.pi, 2000]
modes = find_modes(log_likelihood, bounds, periodic=[0, 2, 4], widths=widths, margin=15, rng=1)

print(f"{len(modes.scores)} modes in {modes.evaluations} templates; settled: {modes.settled}")
print(*(f"{name:>12}" for name in ("ln L", *SEARCHED)))
for score, point in zip(modes.scores, modes.points, strict=True):
    print(*(f"{value:12.2f}" for value in (score, *point)))
