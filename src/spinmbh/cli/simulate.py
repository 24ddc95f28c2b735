"""Simulate X, Y and Z from a key by the full response, with instrument noise and the Galaxy."""

import argparse
import secrets
from dataclasses import replace

from spinmbh.cli import console, options
from spinmbh.data.simulation import simulate
from spinmbh.errors import InputError
from spinmbh.io import limits, write_data
from spinmbh.io.recording import number, positive
from spinmbh.io.store.catalog import Span
from spinmbh.model.constants import DAY
from spinmbh.model.instrument import Instrument
from spinmbh.model.orbit import TabulatedOrbit

#: Seconds: from faster than any telemetry to too slow for any merger of the prior.
_FASTEST, _SLOWEST = 0.01, 1000.0


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("key", metavar="KEY", help="the sources: JSON, lisaXML or a catalogue")
    options.add_output_file(parser, "FILE.h5", "the data to write")
    options.add_seed(parser, "drawn and printed")
    parser.add_argument("--no-noise", action="store_true", help="the signals alone")
    length = parser.add_mutually_exclusive_group()
    length.add_argument(
        "--samples",
        type=options.whole_number(1, limits.MAX_SAMPLES),
        default=Span.n,
        metavar="N",
        help="the length in samples (default: 2^22)",
    )
    length.add_argument("--days", type=float, help="the length in days")
    for flag, default, meaning in (("--dt", Span.dt, "cadence"), ("--t0", Span.t0, "start")):
        text = f"the {meaning} (default: {default:g})"
        parser.add_argument(flag, type=float, default=default, metavar="SECONDS", help=text)
    options.add_instrument(parser)


def run(args: argparse.Namespace) -> None:
    sources = [entry.source for entry in options.key(args.key)]
    output, dt, t0 = options.output_file(args), args.dt, number(args.t0, "--t0")
    if not _FASTEST <= dt <= _SLOWEST:
        raise InputError(f"--dt must be from {_FASTEST:g} to {_SLOWEST:g} s, not {dt:g}")
    samples = args.samples if args.days is None else positive(args.days, "--days") * DAY / dt
    if samples > limits.MAX_SAMPLES:
        raise InputError(f"--days and --dt give more than {limits.MAX_SAMPLES:,} samples")
    instrument = _instrument(args)
    if isinstance(orbit := instrument.orbit, TabulatedOrbit):
        first, last = orbit.times[[0, -1]]
        if t0 < first or t0 + (samples - 1) * dt > last:
            name = args.orbit or f"the orbit of {instrument.name}"
            raise InputError(f"{name}: covers only the times from {first:g} to {last:g} s")
    seed = secrets.randbits(32) if args.seed is None else args.seed
    noise, n = not args.no_noise, round(samples)
    data = simulate(sources, instrument=instrument, n=n, dt=dt, t0=t0, noise=noise, rng=seed)
    write_data(output, data)
    console.progress(
        f"Wrote {output}: {data.duration / DAY:.4g} days at {dt:g} s, {len(sources)} source(s), "
        + (f"noise from seed {seed}" if noise else "no noise")
    )


def _instrument(args: argparse.Namespace) -> Instrument:
    instrument = Instrument.preset(args.instrument or "mldc")
    if args.generation is not None:
        instrument = replace(instrument, generation=args.generation)
    if args.galaxy is False:
        instrument = instrument.without_galaxy()
    return options.data_files(args, []).applied_to(instrument)
