"""Search with a waveform model of your own: here, IMRPhenomD with a massive graviton.

It needs the extra [lal]. To give the command line the model too, put it in a package that declares

    [project.entry-points."spinmbh.waveforms"]
    Dispersed = "my_package:DISPERSED"
"""

import lal
import lalsimulation
import numpy as np

import spinmbh

#: In Hz: the graviton's mass delays each frequency f by a phase of this over f.
DISPERSION = 2e-4


def dispersed(
    frequencies, *, mass1, mass2, spin1, spin2, distance, inclination, phase, reference_frequency
):
    sequence = lal.CreateREAL8Sequence(frequencies.size)
    sequence.data = frequencies
    both = lalsimulation.SimInspiralChooseFDWaveformSequence(
        phase, mass1 * lal.MSUN_SI, mass2 * lal.MSUN_SI, *spin1, *spin2, reference_frequency,
        distance * lal.PC_SI, inclination, None, lalsimulation.IMRPhenomD, sequence,
    )  # fmt: skip
    return [h.data.data * np.exp(1j * DISPERSION / frequencies) for h in both]


DISPERSED = spinmbh.Waveform("Dispersed", dispersed, precessing=False, higher_harmonics=False)

if __name__ == "__main__":
    parameters = [2e6, 1e6, 2e5, 3e10, 0.4, 2.1, 0.6, 0.3, 0.8, 5, 0.8, 5, 0.8, 5, 1]
    true = spinmbh.Source.from_array(parameters, "Dispersed")
    data = spinmbh.simulate(true, instrument="scird", n=50_000, dt=5.0, rng=1)
    prior = spinmbh.Prior(total_mass=(1e6, 1e7), coalescence_time=(0, 2.5e5))
    result = spinmbh.search(data, settings=spinmbh.Settings(prior, waveform=DISPERSED), rng=1)
    (found,) = result.sources
    print(f"{found.waveform}: chirp mass {found.chirp_mass:.5g}, true {true.chirp_mass:.5g}")
