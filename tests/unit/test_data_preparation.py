"""However the data are sampled or flawed, the likelihood is the same, or says what is wrong."""

from dataclasses import replace

import numpy as np
import plain
import pytest
from binaries import DT, TAPERED, N, data_of, likelihood_of, relative_rms

from spinmbh import InputError, Instrument, Likelihood, TDIData, simulate
from spinmbh.data.conditioning import decimated
from spinmbh.data.preparation import Preparation, prepare
from spinmbh.data.whitening import Whitener
from spinmbh.families.mldc.strain import Waveform
from spinmbh.model.constants import DAY, YEAR
from spinmbh.model.orbit import TabulatedOrbit

HOUR = 3600.0


def changed(data, change):
    return replace(data, channels={name: change(series) for name, series in data.channels.items()})


def with_gaps(data, gaps, value=np.nan):
    missing = np.any([(data.times >= start) & (data.times < end) for start, end in gaps], axis=0)
    return changed(data, lambda series: np.where(missing, value, series))


def assert_holds_its_source(data, source):
    """In noise-free data the source's template should take up all the power that there is."""
    like, prepared = Likelihood(data), Preparation(data, inpaint=False)
    power = np.sum(prepared.whitener(prepared.series) ** 2)
    assert 2 * like.log_likelihood(source) == pytest.approx(power, rel=2e-3)
    assert like.snr(source) ** 2 == pytest.approx(power, rel=0.02)
    return like.snr(source)


@pytest.mark.parametrize("t0", [1234.5, -20 * DAY, 1.7 * YEAR])
def test_any_start_time(t0):
    source = replace(TAPERED, coalescence_time=t0 + 9 * DAY)
    assert assert_holds_its_source(simulate(source, n=N, dt=DT, t0=t0, noise=False), source) > 100


@pytest.mark.parametrize("n", [15015, 16381])
def test_odd_and_prime_lengths(n):
    data = changed(data_of(TAPERED, noise=False), lambda series: series[:n])
    expected = likelihood_of(TAPERED).snr(TAPERED)
    assert assert_holds_its_source(data, TAPERED) == pytest.approx(expected, rel=1e-4)


def last_day(dt, **settings):
    return simulate(TAPERED, n=int(1.1 * DAY / dt), dt=dt, t0=8.1 * DAY, noise=False, **settings)


@pytest.mark.parametrize("dt", [0.25, 5, 7, 10 / 3, 15, 22.2, 45, 100])
def test_any_cadence(dt):
    data = last_day(dt)
    # The cadence decides the band's top and how much the decimation takes from each end.
    w, t = prepare(data)[0], last_day(DT).times
    window = np.interp(t, w.t0 + w.dt * np.arange(w.n), w.window)
    wave = Waveform(TAPERED)
    signal = plain.long_wavelength(
        TAPERED, lambda t: wave.analytic(t)[0].real.T, wave.end_time, w.t0, DT, t.size
    )
    expected = np.linalg.norm(Whitener(w.instrument, w.band, w.t0, DT, window)(signal))
    assert assert_holds_its_source(data, TAPERED) == pytest.approx(expected, rel=2e-3)


@pytest.mark.parametrize("preset", ["scird", "sangria", "spritz"])
def test_any_instrument(preset):
    assert assert_holds_its_source(last_day(15, instrument=preset), TAPERED) > 100


def test_single_precision_whose_squares_underflow():
    data = changed(data_of(TAPERED), np.float32)
    assert np.median(data.channels["X"] ** 2) < np.finfo(np.float32).tiny
    expected = likelihood_of(TAPERED).log_likelihood(TAPERED)
    assert Likelihood(data).log_likelihood(TAPERED) == pytest.approx(expected, abs=0.01)


def test_a_and_e_serve_as_well_as_x_y_and_z():
    data = data_of(TAPERED)
    both = replace(data, channels=dict(zip("AE", data.a_and_e(), strict=True)))
    expected = likelihood_of(TAPERED).log_likelihood(TAPERED)
    assert Likelihood(both).log_likelihood(TAPERED) == expected


@pytest.mark.parametrize("gaps", [[(0, 0)], [(3 * DAY, 3.3 * DAY), (8.6 * DAY, 8.9 * DAY)]])
@pytest.mark.parametrize("shape", [(1e4,), (1e4, -3e3), (100, 0, 0)])
def test_an_offset_or_a_drift_changes_nothing(shape, gaps):
    data = with_gaps(data_of(TAPERED), gaps)
    drift = 1e-21 * np.polyval(shape, np.linspace(0, 1, N))
    drifting = replace(data, channels={**data.channels, "X": data.channels["X"] + drift})
    whitener, series = prepare(data)
    assert np.linalg.norm(whitener(prepare(drifting)[1] - series)) < 1
    expected = Likelihood(data).log_likelihood(TAPERED)
    assert Likelihood(drifting).log_likelihood(TAPERED) == pytest.approx(expected, abs=0.1)


GAPS = {
    "seven hours": [(4 * DAY, 4 * DAY + 7 * HOUR)],
    "just before the merger": [(9 * DAY - 9 * HOUR, 9 * DAY - 2 * HOUR)],
    "over the merger": [(9 * DAY - 3 * HOUR, 9 * DAY + 4 * HOUR)],
    "at both ends": [(0, DAY), (10 * DAY, 12 * DAY)],
    "single samples": [(day * DAY, day * DAY + DT) for day in range(1, 9)],
}


@pytest.mark.parametrize("name", GAPS)
def test_gaps_take_the_same_from_data_and_template(name):
    data = with_gaps(data_of(TAPERED, noise=False), GAPS[name])
    assert 10 < assert_holds_its_source(data, TAPERED) < likelihood_of(TAPERED).snr(TAPERED)


@pytest.mark.parametrize("dt", [15.0, DT])
def test_the_edges_of_gaps_do_not_ring(dt):
    data = simulate([], n=int(N * DT / dt), dt=dt, rng=2)
    gaps = [(day * DAY, day * DAY + 7 * HOUR) for day in range(1, 11)]
    whitener, series = prepare(with_gaps(data, gaps))
    whitened = whitener(series)
    assert np.abs(whitened).max() < 5
    assert np.sum(whitened**2) < 2 * np.sum(whitener.window**2)


def test_infinities_and_gates_are_gaps_too():
    data, gaps = data_of(TAPERED), [(4 * DAY, 5 * DAY)]
    expected = prepare(with_gaps(data, gaps))
    for whitener, series in (
        prepare(with_gaps(data, gaps, np.inf)),
        prepare(data, gates=[(4 * DAY, 5 * DAY - 1)]),
    ):
        assert whitener.gaps == expected[0].gaps
        assert np.array_equal(series, expected[1])


def test_preparing_leaves_the_callers_arrays_alone():
    series = np.array(data_of(TAPERED).a_and_e())
    series[0, 100] = np.nan
    series.flags.writeable = False
    whitener, prepared = prepare(TDIData(dict(zip("AE", series, strict=True)), DT, 0, Instrument()))
    assert whitener.gaps == ((100, 101),) and np.isfinite(prepared).all()


def short_orbit():
    days = DAY * np.arange(5)
    positions = np.stack([Instrument().orbit.position(i, days) for i in range(3)], axis=1)
    return Instrument(TabulatedOrbit(days, positions))


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda data: changed(data, np.zeros_like), "all zero"),
        (lambda data: changed(data, lambda series: series[:1000]), "too short"),
        (lambda data: changed(data, lambda series: series[:0]), "too short"),
        (lambda data: with_gaps(data, [(0, YEAR)]), "gaps leave"),
        (lambda data: with_gaps(data, [(HOUR, 11 * DAY)]), "gaps leave"),
        (lambda data: replace(data, dt=4e4), "too slow"),
        (lambda data: replace(data, instrument=None), "--instrument"),
        (lambda data: replace(data, instrument=short_orbit()), "orbit table covers"),
        (lambda data: replace(data, channels={"A": np.ones(5), "E": np.ones(4)}), "unequal length"),
        (lambda data: replace(data, channels={"X": np.ones(5)}), "needs channels"),
    ],
)
def test_unusable_data_are_refused_with_the_cause(spoil, cause):
    with pytest.raises(InputError, match=cause):
        Likelihood(spoil(data_of(TAPERED)))


def test_a_template_is_decimated_as_fast_data_are():
    source = replace(TAPERED, mass1=2e5, mass2=1e5, coalescence_time=1.5e5)
    data = simulate(source, instrument="spritz", n=40_000, dt=5.0, noise=False)
    whitener = prepare(data, (1e-4, 2e-2))[0]
    series = np.nan_to_num(decimated(data, round(whitener.dt / data.dt)))
    assert relative_rms(whitener.signal(source), whitener(series)) < 1e-3
