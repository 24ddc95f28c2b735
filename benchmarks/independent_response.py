"""Our full response against lisagwresponse and pytdi, and a blind search of their data.

    pip install lisagwresponse lisaorbits pytdi
    python benchmarks/independent_response.py compare
    python benchmarks/independent_response.py write peer.h5
    python benchmarks/independent_response.py search peer.h5

The peers get only the polarisations at the barycentre. Orbits, light times, link responses and
TDI are theirs.
"""

import argparse
import logging
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import lisagwresponse
import lisaorbits
import numpy as np
from pytdi import michelson

import spinmbh
from spinmbh import Instrument, Source, TDIData
from spinmbh._types import Floats
from spinmbh.data.preparation import prepare
from spinmbh.families.mldc.strain import Waveform
from spinmbh.io.formats.native import write_data
from spinmbh.model.constants import DAY, LIGHT_SPEED
from spinmbh.model.orbit import TabulatedOrbit
from spinmbh.model.waveform import full_response

LINKS = ("12", "23", "31", "13", "32", "21")
#: The peers work at this cadence, in seconds, since pytdi delays by interpolation.
STEP = 5.0
#: Samples at each end that pytdi's delays and their filters spoil.
MARGIN = 60
LARGEST_MISMATCH, LEAST_OVERLAP = 1e-5, 0.99

#: The orbit tables begin before t = 0 and the data after it.
START = 40 * DAY
TAPERED = Source(2.6e6, 1.1e6, 0, 2e10, 0.4, 2.2, 0.7, 0.5, 1.4, 4.6, 1.3, 4.0, 0.8, 5.1, 0.6)
SOURCES = {
    "tapered": TAPERED,
    "abrupt": replace(TAPERED, latitude=-1.0, spin1=0.95, spin1_polar=2.5, spin1_azimuth=2.2),
    "light": replace(TAPERED, mass1=4e5, mass2=1e5, longitude=5.5),
}
#: The length of the data set to search, and its source.
DURATION = 28 * DAY
HIDDEN = replace(TAPERED, coalescence_time=START + 24 * DAY, distance=4e10)


class PeerResponse(lisagwresponse.ResponseFromStrain):
    """The peer's response to our polarisations."""

    def __init__(self, source: Source, orbits: lisaorbits.Orbits) -> None:
        self.wave = Waveform(source)
        with tempfile.TemporaryDirectory() as folder:
            path = str(Path(folder) / "orbits.h5")
            orbits.write(path, dt=DAY / 4, size=400, t0=0.0)
            super().__init__(source.latitude, source.longitude, orbits=path, orbit_interp_order=3)

    def compute_hplus(self, t: Floats) -> Floats:
        return self.wave.polarizations(t)[..., 0]

    def compute_hcross(self, t: Floats) -> Floats:
        return self.wave.polarizations(t)[..., 1]


def link_noise(instrument: Instrument, n: int, rng: np.random.Generator) -> dict[str, Floats]:
    """Each link's optical noise, with the noise of the test masses at both of its ends."""
    f, levels = np.fft.rfftfreq(n, STEP)[1:], instrument.noise
    optical = levels.optical * (1 + (levels.optical_knee / f) ** 4) * f**2
    mass = levels.test_mass * (1 + (levels.test_mass_knee / f) ** 2) / f**2
    mass *= 1 + (f / levels.roll_up) ** 4

    def draw(psd: Floats) -> Floats:
        return np.sqrt(psd * n / (4 * STEP)) * rng.standard_normal(2 * f.size).view(complex)

    masses = {link: draw(mass) for link in LINKS}
    delay = np.exp(-2j * np.pi * f * instrument.arm_length)
    spectra = {link: draw(optical) + masses[link] + delay * masses[link[::-1]] for link in LINKS}
    return {link: np.fft.irfft(np.append(0, values), n) for link, values in spectra.items()}


def peer_data(
    source: Source,
    orbits: lisaorbits.Orbits,
    instrument: Instrument,
    duration: float,
    rng: np.random.Generator | None = None,
) -> TDIData:
    """X, Y and Z from START on. Of the instrument, only the generation and noise are used."""
    t = START + STEP * np.arange(-MARGIN, int(duration / STEP) + MARGIN)
    response = PeerResponse(source, orbits)
    links = np.vstack([response.compute_gw_response(part) for part in np.array_split(t, 16)])
    noise = link_noise(instrument, t.size, rng) if rng else dict.fromkeys(LINKS, 0.0)
    etas = {f"eta_{link}": links[:, i] + noise[link] for i, link in enumerate(LINKS)}
    delays = {f"d_{link}": response.ltt[int(link)](t) for link in LINKS}
    number = 2 if instrument.generation == 2 else 1
    channels = {}
    for name in "XYZ":
        combination = getattr(michelson, f"{name}{number}_ETA")
        channels[name] = combination.build(delays, 1 / STEP)(etas)[MARGIN:-MARGIN]
    return TDIData(channels, STEP, START, instrument, "lisagwresponse and pytdi")


def mismatch(a: Floats, b: Floats) -> float:
    """One less the overlap, with nothing maximised: not time, phase or sign."""
    return float(np.sum((a / np.linalg.norm(a) - b / np.linalg.norm(b)) ** 2) / 2)


def compare() -> bool:
    """Print a table of mismatches over the last two days of each source."""
    preset, kepler, days = Instrument.preset("sangria"), lisaorbits.KeplerianOrbits(), np.arange(60)
    table = TabulatedOrbit(DAY * days, kepler.compute_position(DAY * days) / LIGHT_SPEED)
    orbits = {
        "equal arms": (lisaorbits.EqualArmlengthOrbits(), preset.orbit),
        "Keplerian": (kepler, table),
    }
    print("| Orbit | TDI | Source | Whitened A, E | Raw X, Y, Z | Ratio of SNRs |")
    print("|---|---|---|---|---|---|")
    worst = 0.0
    for label, (theirs, ours) in orbits.items():
        for generation in (1.5, 2):
            instrument = replace(preset, orbit=ours, generation=generation)
            for name, source in SOURCES.items():
                source = replace(source, coalescence_time=START + 1.8 * DAY)
                data = peer_data(source, theirs, instrument, 2 * DAY)
                xyz = full_response(source, instrument, START, STEP, len(data))
                found, expected = (
                    whitener(series)
                    for whitener, series in (
                        prepare(replace(data, channels=dict(zip("XYZ", xyz, strict=True)))),
                        prepare(data),
                    )
                )
                white = mismatch(found, expected)
                raw = mismatch(xyz, np.array(list(data.channels.values())))
                ratio = np.linalg.norm(found) / np.linalg.norm(expected)
                print(
                    f"| {label} | {generation} | {name} | {white:.1e} | {raw:.1e} | {ratio:.6f} |"
                )
                worst = max(worst, white)
    return worst <= LARGEST_MISMATCH


def searched_instrument() -> Instrument:
    """Second-generation TDI with 2.5 Gm arms. The peers' data hold no Galaxy."""
    preset = Instrument.preset("sangria")
    return replace(preset, generation=2, noise=replace(preset.noise, galaxy="none"))


def write(path: Path, seed: int) -> bool:
    """Write four weeks of the peers' X, Y and Z, with noise and one merging source."""
    orbits, rng = lisaorbits.EqualArmlengthOrbits(), np.random.default_rng(seed)
    data = peer_data(HIDDEN, orbits, searched_instrument(), DURATION, rng)
    write_data(path, data)
    return True


def search(path: Path, seed: int) -> bool:
    """Search what `write` wrote, and print each detection's overlap with the hidden source."""
    data = spinmbh.read(path)
    whitener, result = prepare(data)[0], spinmbh.search(data, rng=seed)
    truth = whitener.signal(HIDDEN)
    print(f"hidden: SNR {np.linalg.norm(truth):.1f}, chirp mass {HIDDEN.chirp_mass:.6g}")
    overlaps = [1 - mismatch(whitener.signal(source), truth) for source in result.sources]
    for best, overlap in zip((found.best for found in result.detections), overlaps, strict=True):
        print(
            f"found: SNR {best.snr:.1f}, chirp mass {best.source.chirp_mass:.6g}, "
            f"overlap {overlap:.5f}"
        )
    for warning in result.warnings:
        print(f"warning: {warning}")
    return len(overlaps) == 1 and overlaps[0] >= LEAST_OVERLAP


def main() -> int:
    # It warns at every source that lisaorbits' file is newer than those it knows.
    logging.getLogger("lisagwresponse").setLevel(logging.ERROR)
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    commands = parser.add_subparsers(required=True)
    for action in (compare, write, search):
        command = commands.add_parser(action.__name__, help=action.__doc__)
        command.set_defaults(action=action)
        if action is not compare:
            command.add_argument("path", type=Path)
            command.add_argument("--seed", type=int, default=1)
    arguments = vars(parser.parse_args())
    return 0 if arguments.pop("action")(**arguments) else 1


if __name__ == "__main__":
    sys.exit(main())
