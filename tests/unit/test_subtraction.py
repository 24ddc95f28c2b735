"""The data less a catalogue, and a part of the data."""

from dataclasses import replace

import h5py
import numpy as np
import pytest
from io_files import DT, POSITIONS, T0, XYZ, equatorial_metres, refusal, write_mojito
from mergers import LATE, LIGHT, PRECESSING, UNEQUAL_ARMS, N, at_snr, kick_of, simulated
from results import detection, result_of

import spinmbh
from spinmbh.data.stored import StoredChannels, StoredSeries
from spinmbh.data.whitened import Piece
from spinmbh.model.channels import AE_FROM_XYZ
from spinmbh.model.constants import DAY
from spinmbh.model.kick import Kick

SOURCE = at_snr(PRECESSING, 1000)


def series(data):
    return np.array([data.channels[name] for name in sorted(data.channels)])


@pytest.mark.parametrize("names", ["XYZ", "AE"])
def test_the_residual_is_the_noise_with_its_gaps(names):
    noise, total = series(simulated([])), series(simulated(SOURCE))
    kick = kick_of(Kick(1e5, 20.0, 60.0, 23, 1e-12), 300)
    glitch = Piece(*kick.series(UNEQUAL_ARMS, 0.0, 5.0, np.eye(3))).between(0, total.shape[1])
    assert AE_FROM_XYZ @ glitch == pytest.approx(
        Piece(*kick.series(UNEQUAL_ARMS, 0.0, 5.0)).between(0, total.shape[1]), abs=1e-30
    )
    total[:, 500:600] = noise[:, 500:600] = np.nan
    mix = np.eye(3) if names == "XYZ" else AE_FROM_XYZ
    data = spinmbh.TDIData(
        dict(zip(names, mix @ (total + glitch), strict=True)), 5.0, 0.0, UNEQUAL_ARMS
    )
    before, result = series(data), replace(result_of(detection(SOURCE)), kicks=(kick,))
    tolerance = 1e-4 * np.nanstd(noise)
    np.testing.assert_allclose(series(spinmbh.subtract(data, result)), mix @ noise, atol=tolerance)
    kept = spinmbh.subtract(data, result, glitches=False)
    np.testing.assert_allclose(series(kept), mix @ (noise + glitch), atol=tolerance)
    np.testing.assert_array_equal(series(data), before)


def test_a_long_fast_file_is_subtracted_piece_by_piece():
    sources = [replace(LIGHT, coalescence_time=3e4), replace(PRECESSING, coalescence_time=2.4e5)]
    held = simulated(sources, n=250_000, dt=1.0, noise=False)
    stored = {
        name: StoredSeries(lambda a, b, x=x: x[a:b].copy(), x.size, float)
        for name, x in held.channels.items()
    }
    data = replace(held, channels=StoredChannels(stored))
    residual = spinmbh.subtract(data, result_of(*map(detection, sources))).channels.series["Y"]
    for part in slice(0, 40_001), slice(121_003, 140_000), slice(200_000, None):
        assert np.abs(residual[part]).max() < 1e-3 * np.abs(held.channels["Y"][part]).max()


def test_since_and_until_cut_on_the_datas_clock(tmp_path):
    spoilt = {name: np.where(np.arange(64) > 40, np.inf, x) for name, x in XYZ.items()}
    path = write_mojito(tmp_path / "data.h5", spoilt)
    data = spinmbh.read(path, since=T0 + 9.5 * DT, until=T0 + 40.5 * DT)
    assert (data.t0, len(data)) == (T0 + 10 * DT, 31)
    assert data.channels["X"] == pytest.approx(XYZ["X"][10:41], abs=1e-33)
    assert "on the data's own clock" in refusal(spinmbh.read, path, until=1000.0)


@pytest.mark.parametrize("dt", [0.1, 2.5, 1 / 3])
def test_since_and_until_keep_the_samples_on_their_boundaries(dt):
    t0 = 97729889.327664
    for k in range(1, 60):
        data = spinmbh.read(dict(XYZ), dt=dt, t0=t0, since=t0 + k * dt, until=t0 + (k + 2) * dt)
        assert (len(data), data.channels["X"][0]) == (3, XYZ["X"][k])


def searched(*sources, **changes):
    span = (0.0, 4 * DAY)
    return result_of(*map(detection, sources), instrument=UNEQUAL_ARMS, span=span, **changes)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda data: replace(data, t0=3600.0), "source_0 of the search is not in these data"),
        (lambda data: replace(data, t0=20.0), "source_0 of the search is not in these data"),
        (lambda data: replace(data, t0=5 * DAY), "has no sample from 0 to 345600 s"),
        (lambda data: spinmbh.subtract(data, searched(SOURCE)), "with nothing subtracted"),
    ],
)
def test_data_that_do_not_hold_the_sources_are_refused(change, cause):
    with pytest.raises(spinmbh.InputError, match=cause):
        spinmbh.subtract(change(simulated(SOURCE)), searched(SOURCE))


def test_data_that_do_not_hold_the_glitches_are_refused():
    result = searched(kicks=(kick_of(Kick(1e5, 20.0, 60.0, 23, 1e-12), 30),))
    with pytest.raises(spinmbh.InputError, match=r"glitch on day 1\.157 is not in these data"):
        spinmbh.subtract(simulated([]), result)


def test_a_longer_span_loses_its_listed_and_its_unlisted_sources():
    sources, longer = [SOURCE, replace(LIGHT, coalescence_time=DAY)], {"n": 2 * N, "t0": -DAY}
    left = spinmbh.subtract(simulated(sources, **longer), searched(SOURCE, unlisted=(sources[1],)))
    noise = series(simulated([], **longer))
    np.testing.assert_allclose(series(left), noise, atol=1e-4 * noise.std())


def test_an_inspirals_fit_adds_no_negative_merger_to_later_data(caplog):
    fit = replace(LATE, coalescence_time=LATE.coalescence_time + 100)
    data = simulated(LATE, n=2 * N)
    taken = series(data) - series(spinmbh.subtract(data, searched(fit)))
    assert taken[:, :N].any()
    assert not taken[:, N + 1000 :].any()
    assert "subtracted only up to there" in caplog.text


def test_until_leaves_out_the_later_noise_estimates(tmp_path):

    orbit = {f"orbits/sc_position_{i + 1}": equatorial_metres(POSITIONS[:, i]) for i in range(3)}
    levels = np.array([1e-12, 1e-12, 1e-9])[:, None, None, None] * np.ones((30, 1, 1)) * np.eye(3)
    path = write_mojito(tmp_path / "data.h5", XYZ, **orbit, **{"noise_estimates/XYZ": levels})
    with h5py.File(path, "a") as file:
        file.create_group("noise_estimates/sampling").attrs.update(t0=T0, dt=100.0, size=3)
        grid = file.create_group("noise_estimates/log_frequency_sampling")
        grid.attrs.update(fmin=1e-5, fmax=0.1, size=30)
    whole, early, earliest = (
        spinmbh.read(path, galaxy=False, until=until).instrument.psd(np.array([1e-3]))[0]
        for until in (None, T0 + 250, T0 + 50)
    )
    assert whole / early == pytest.approx(334)
    assert earliest == pytest.approx(
        replace(UNEQUAL_ARMS, generation=2).without_galaxy().psd(np.array([1e-3]))[0],
        rel=0.05,
        abs=0,
    )
