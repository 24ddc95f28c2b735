"""BBHx's likelihoods on one core, for two years at 60 s: the yardstick of the speed ratios.

    pip install bbhx==1.2.3 && pip install --no-deps lisaanalysistools==1.2.0

It runs in a process of its own, by the interpreter in BBHX_PYTHON if that is set.
"""

import json
import os
import subprocess
import sys
from timeit import repeat


def peer_seconds():
    """Return the seconds a template: "direct", "heterodyned" in batches, and "single".

    Those are for PhenomD. With " harmonics" after them, the names are for PhenomHM.
    """
    command = [os.environ.get("BBHX_PYTHON", sys.executable), __file__]
    one_core = {**os.environ, "OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    output = subprocess.run(command, env=one_core, stdout=subprocess.PIPE, check=True).stdout
    return json.loads(output.splitlines()[-1])


def _measure(modes):
    import numpy as np
    from bbhx.likelihood import HeterodynedLikelihood, Likelihood
    from bbhx.waveformbuild import BBHWaveformFD
    from lisatools.sensitivity import get_sensitivity

    binary = np.array(
        [2.4e6, 1.5e6, 0.3, 0.1, 2e26, 0, 0, 1.0, 2.0, 0.5, 0.8, 2.8e7]
    )  # D in metres
    harmonic = {"modes": modes}
    grid = {"length": 1024, "t_obs_start": 0.0, "t_obs_end": 1.0, **harmonic}
    f = np.arange(1, 2**19 + 1) / (2**20 * 60.0)
    waveform = BBHWaveformFD(amp_phase_kwargs={"run_phenomd": len(modes) == 1}, force_backend="cpu")
    signal = waveform(*binary, freqs=f, fill=True, squeeze=True, **grid)[0]
    noise = np.array([get_sensitivity(f, sens_fn=name + "1TDISens") for name in "AET"])
    direct = Likelihood(waveform, f, signal, noise, force_backend="cpu")
    heterodyned = HeterodynedLikelihood(
        waveform, f, signal, binary, 128, dict(harmonic), dict(harmonic), force_backend="cpu"
    )

    def best(likelihood, count, repeats, options):
        columns = np.outer(binary, np.ones(count))
        columns[0] *= np.linspace(0.9999, 1.0001, count)
        times = repeat(lambda: likelihood.get_ll(columns, **options), number=1, repeat=repeats)
        return min(times) / count

    return {
        "direct": best(direct, 16 if len(modes) == 1 else 4, 4, grid),
        "heterodyned": best(heterodyned, 256, 8, harmonic),
        "single": best(heterodyned, 1, 100, harmonic),
    }


if __name__ == "__main__":
    harmonics = _measure([(2, 2), (3, 3), (4, 4), (2, 1), (3, 2), (4, 3)])
    print(json.dumps(_measure([(2, 2)]) | {f"{k} harmonics": v for k, v in harmonics.items()}))
