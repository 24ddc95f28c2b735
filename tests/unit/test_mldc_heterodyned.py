"""Templates on a likelihood's nodes against the full response, reduced to the same nodes."""

from functools import cache

import numpy as np
import plain
import pytest
from binaries import EXAMPLES, data_of, relative_rms
from numpy.testing import assert_allclose, assert_array_equal

from spinmbh.data.preparation import prepare
from spinmbh.data.whitened import Whitened
from spinmbh.families.mldc import state
from spinmbh.families.mldc.constants import WAVEFORM_STEP
from spinmbh.families.mldc.reduction import Reduction
from spinmbh.families.mldc.strain import Waveform
from spinmbh.families.mldc.track import track_of_state
from spinmbh.model.vectors import dot

pytestmark = pytest.mark.parametrize("name", EXAMPLES)


@cache
def reduced(name):
    """A likelihood of a source's signal; the source's state and amplitude; its SNR²."""
    source = EXAMPLES[name]
    whitener = prepare(data_of(source))[0]
    states, amplitudes = state.from_parameters(source.to_array()[None])
    late = state.evolved(states, min(source.coalescence_time - 1e4, whitener.end))[0]
    track = track_of_state(late, whitener.instrument.orbit, whitener.end)
    reduction = Reduction(whitener, track, step=track.eta, slack=track.unit)
    signal = whitener.signal(source)
    likelihood = reduction.likelihood.with_summary(reduction(Whitened(signal)))
    return likelihood, likelihood.adopt(states), amplitudes, np.sum(signal**2)


def neighbours(name, n=11):
    likelihood, *_ = reduced(name)
    scatter = 1e-5 * np.random.default_rng(0).normal(size=(n, 15))
    return likelihood.adopt(state.from_parameters(EXAMPLES[name].to_array() * (1 + scatter))[0])


def stopped(name):
    """The source's state, told to stop where its samples do: half a step after the last."""
    states = reduced(name)[1].copy()
    states[:, state.STOP] = Waveform(EXAMPLES[name]).end_time + WAVEFORM_STEP / 2
    return states


def test_templates_follow_the_plain_sum_over_arms(name, record_property):
    likelihood, _, amplitudes, _ = reduced(name)
    wave, n_merger = Waveform(EXAMPLES[name]), likelihood.matrices.shape[2] // 2
    signal = plain.on_nodes(EXAMPLES[name], likelihood.nodes, lambda t: wave.analytic(t)[0])
    expected = (signal * likelihood.nodes[:, -2:])[: likelihood.n_inspiral].ravel().view(float)
    states = stopped(name)
    if n_merger:
        states[:, state.STOP] = likelihood.times[-1] + 1e3  # the plain sum has no stop
        merger = np.ascontiguousarray(signal[-n_merger:].T).view(float)
        expected = np.append(expected, np.einsum("crj,cj->cr", likelihood.matrices, merger))
    found = likelihood.templates(states, amplitudes)[0]
    if name == "abrupt":  # beyond its end the waveform means nothing
        found, expected = (values[: 4 * likelihood.n_inspiral] for values in (found, expected))
    record_property("relative_rms", float(error := relative_rms(found, expected)))
    assert error < 2e-3  # the kernel takes the inspiral's envelope as constant across an arm


def test_a_fit_to_the_reduced_full_response_finds_its_snr_and_amplitude(name):
    likelihood, _, amplitudes, power = reduced(name)
    fit = likelihood.fit(stopped(name))
    assert_allclose(2 * fit.log_l, power, rtol=2e-3)
    assert_allclose(fit.amplitude, amplitudes, rtol=0.01)


def test_a_template_matches_the_reduced_full_response(name, record_property):
    likelihood, _, amplitudes, power = reduced(name)
    difference = likelihood.templates(stopped(name), amplitudes)[0] - likelihood.summary
    # At the inspiral's ends the stencils are one-sided: only their sum follows the template.
    difference[: 4 * 6] = difference[
        4 * (likelihood.n_inspiral - 6) : 4 * likelihood.n_inspiral
    ] = 0
    record_property("relative_rms", float(error := np.linalg.norm(difference) / np.sqrt(power)))
    assert error < 0.02


def test_the_natural_end_is_within_a_step_of_the_last_sample(name):
    likelihood, states, *_ = reduced(name)
    lead = likelihood.natural_ends(states)[0] - Waveform(EXAMPLES[name]).end_time
    assert np.isnan(lead) if name == "late" else 0 <= lead < WAVEFORM_STEP


def test_a_fit_recovers_its_own_template(name):
    likelihood, states, amplitudes, _ = reduced(name)
    summary = likelihood.templates(states, amplitudes * (0.3 - 2j))[0]
    fit = likelihood.with_summary(summary).fit(states)
    assert_allclose(fit.amplitude, amplitudes * (0.3 - 2j))
    assert_allclose(fit.log_l, summary @ summary / 2)


def test_products_and_residuals_follow_from_the_templates(name):
    likelihood, states = reduced(name)[0], neighbours(name)
    y, (h1, h2) = (
        likelihood.summary,
        (likelihood.templates(states, np.full(11, k)) for k in (1, 1j)),
    )
    expected = np.array([h1 @ y, h2 @ y, dot(h1, h1), dot(h1, h2), dot(h2, h2)])
    size_y, size_h = np.linalg.norm(y), np.linalg.norm(h1[0])
    scale = size_h * np.array([size_y, size_y, size_h, size_h, size_h])[:, None]
    assert_allclose(likelihood.products(states).T[:5] / scale, expected / scale, atol=1e-12)
    fitted = likelihood.templates(states, likelihood.fit(states).amplitude)
    assert_allclose(likelihood.residuals_and_ends(states)[0][:, :-1], y - fitted, atol=1e-9)


def test_companions_in_a_batch_change_nothing(name):
    likelihood, states = reduced(name)[0], neighbours(name)
    alone = [likelihood.products(row[None])[0] for row in states]
    assert_array_equal(likelihood.products(states), alone)


def test_a_binary_that_precesses_too_fast_for_the_nodes_has_no_signal(name):
    likelihood, own, *_ = reduced(name)
    states = np.repeat(own, 41, axis=0)
    states[:, state.MASS] *= np.geomspace(1, 1e-5, len(states))
    states[:, state.SPIN1], states[:, state.SPIN2] = (0.9, 0, 0), (0, 0.9, 0)
    fit = likelihood.fit(states)
    assert np.isfinite([fit.log_l, fit.amplitude]).all()
    assert fit.log_l[0] > 0
    assert fit.log_l[-1] == 0
    assert_array_equal(likelihood.residuals_and_ends(states)[0][-1, :-1], likelihood.summary)


def test_a_later_part_holds_the_same_numbers(name):
    likelihood, states, amplitudes, _ = reduced(name)
    part = likelihood.since(likelihood.times[likelihood.n_inspiral // 4])
    whole = likelihood.templates(states, amplitudes)[0]
    assert part.summary.size < whole.size
    assert relative_rms(part.templates(states, amplitudes)[0], whole[-part.summary.size :]) < 1e-9
