"""Kicks to a test mass: the model, its fit, and what becomes of a glitch of another kind."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from mergers import DT, UNEQUAL_ARMS, N, kick_of, simulated, with_kicks

from spinmbh.data.residual import Residual
from spinmbh.families.base import family_named
from spinmbh.model.channels import AE_FROM_XYZ
from spinmbh.model.constants import DAY, LIGHT_SPEED
from spinmbh.model.kick import TEST_MASSES, Kick
from spinmbh.model.light_paths import BEAMS
from spinmbh.parallel.runner import Runner
from spinmbh.search.glitches.finding import faint_kicks, glitch_near
from spinmbh.search.glitches.removal import GlitchRemover

BAND = family_named("IMRPhenomT").band


def plain_series(kick, t):
    """Each beam of X, Y and Z followed link by link, in time."""
    corners = [UNEQUAL_ARMS.orbit.position(i, np.array([kick.time]))[0] for i in range(3)]
    own, facing = kick.test_mass // 10 - 1, kick.test_mass % 10 - 1

    def shift(age):
        age, (a, b) = np.maximum(age, 0), (kick.rise, kick.decay)
        return (
            kick.velocity
            / LIGHT_SPEED
            * (1 - (b * np.exp(-age / b) - a * np.exp(-age / a)) / (b - a))
        )

    xyz = np.zeros((3, t.size))
    for channel in range(3):
        for sign, beam in zip((1, -1), BEAMS[2], strict=True):
            age = t - kick.time
            for receiver, sender in pairwise((craft + channel) % 3 for craft in beam):
                sent = age - np.linalg.norm(corners[receiver] - corners[sender])
                if {receiver, sender} == {own, facing}:
                    xyz[channel] += sign * shift(age if receiver == own else sent)
                age = sent
    return AE_FROM_XYZ @ xyz


@pytest.mark.parametrize("test_mass", TEST_MASSES)
def test_a_kick_is_its_plain_twin(test_mass):
    kick = Kick(2 * DAY + 1.7, 40.0, 200.0, test_mass, 1e-11)
    first, series = kick.series(UNEQUAL_ARMS, 0.0, 1.0)
    plain = plain_series(kick, first + np.arange(series.shape[1]))
    assert np.linalg.norm(series - plain) < 2e-3 * np.linalg.norm(plain)


def removed(data, time):
    residual = Residual(data, BAND, wide=True)
    with Runner.open(1) as runner:
        for _ in range(3):
            if glitch := glitch_near(residual.whitener, residual.series, time, 3e3, 0):
                GlitchRemover(residual, runner).remove([glitch])
                GlitchRemover(residual, runner).refit()
    return residual


@pytest.mark.parametrize(
    ("rise", "decay", "snr"), [(5, 5, 1000), (20, 300, 200), (3000, 3000, 1000), (100, 100, 15)]
)
def test_a_kick_is_fitted_down_to_the_noise(rise, decay, snr):
    true = kick_of(Kick(2 * DAY, rise, decay, 31, -1.0), snr)
    residual = removed(with_kicks(simulated([]), [true]), true.time)
    (kick,) = residual.kicks
    assert (residual.signal(kick) - residual.signal(true)).norm() < 4.5
    assert kick.snr == pytest.approx(snr, abs=4)
    assert kick.span[0] < true.time + 50 < kick.span[1]
    assert not residual.gates


@pytest.mark.parametrize(
    ("decay", "gap"),
    [
        (170, (-790, -690)),
        (1100, (2900, 3000)),
        (300, (200, 300)),
        (370, (1365, 1465)),
        (350, (-17, 83)),
        (600, (-25150, 50)),
    ],
)
def test_a_kick_beside_a_gap_is_fitted_down_to_the_noise_too(decay, gap):
    true = kick_of(Kick(2 * DAY, decay, decay, 23, 1.0), 600)
    data = with_kicks(simulated([]), [true])
    lost = (data.times - true.time > gap[0]) & (data.times - true.time <= gap[1])
    channels = {name: np.where(lost, np.nan, series) for name, series in data.channels.items()}
    residual = removed(replace(data, channels=channels), true.time)
    (kick,) = residual.kicks
    assert (residual.signal(kick) - residual.signal(true)).norm() < 4.5


def test_a_glitch_of_another_kind_is_left_out():
    data, t = simulated([]), DT * np.arange(N) - 2 * DAY
    burst = 2e-19 * np.exp(-np.minimum((t / 150) ** 2, 99)) * np.sin(t / 25)
    residual = removed(
        replace(data, channels={**data.channels, "X": data.channels["X"] + burst}), 2 * DAY
    )
    ((start, end),) = residual.gates
    assert start < 2 * DAY - 500 < 2 * DAY + 500 < end
    assert (residual.kicks, residual.excess(2 * DAY, 1e4)) == ([], 0)


def test_kicks_that_set_off_no_trigger_are_found_and_noise_gives_none():
    true = kick_of(Kick(1.3 * DAY, 2000.0, 2000.0, 12, 1.0), 12)
    with Runner.open(1) as runner:
        for kicks in [], [true]:
            residual = Residual(with_kicks(simulated([]), kicks), BAND, wide=True)
            found = faint_kicks(residual, runner, [])
            assert [g.moment for g in found] == pytest.approx([k.time for k in kicks], abs=1000)
