"""A merger's sampling coordinates against draws from the prior, and the area on the sky."""

from dataclasses import replace

import numpy as np
import pytest
from mergers import LATE, LIGHT, PRECESSING, at_snr, simulated, whitener

from spinmbh import Prior
from spinmbh.data.residual import Residual
from spinmbh.families.base import family_named
from spinmbh.families.phenomt.prior_coordinates import DIMENSIONS, PhenomPriorCoordinates
from spinmbh.fitting import priors
from spinmbh.fitting.prior_coordinates import ASYMMETRY
from spinmbh.mcmc.on_sphere import sky_area
from spinmbh.model.constants import DAY

PRIOR = Prior((1e6, 5e6), (1, 8), (0, 0.99), (0, 10 * DAY))


def nodes_and_coordinates(source):
    heterodyne = family_named(source.waveform).about_source(whitener(), PRIOR, source, 20.0)
    (states, _) = heterodyne.states_of(source)
    return (
        heterodyne.nodes,
        PhenomPriorCoordinates.about(heterodyne.coordinates, PRIOR, states),
        states,
    )


def one_source(source, snr):
    family = family_named(source.waveform)
    residual = Residual(simulated(source), family.band, wide=True)
    residual.exchange(None, source)
    excerpt = residual.excerpt(family.track_of(residual.whitener, source), source)
    return family.one_source(excerpt, PRIOR, source, snr)


@pytest.mark.parametrize(("source", "snr"), [(PRECESSING, 1000), (LATE, 20)], ids=["loud", "late"])
def test_the_density_is_the_priors_times_the_jacobian(source, snr):
    """The prior is uniform in m₁, m₁/m₂, t_c, ln D, both spins' sizes, the phase and on spheres."""
    nodes, coordinates, states = nodes_and_coordinates(source)
    shape = np.random.default_rng(0).standard_normal((DIMENSIONS, 10 * DIMENSIONS))
    coordinates = coordinates.straightened(coordinates.points(states)[0], np.cov(shape))
    coordinates = replace(coordinates, core=priors.core_for(snr))

    def uniform(points):
        amplitudes = np.exp(points[:, -2] - 2j * points[:, -1]) * 1e-18
        rows = nodes.parameters_of(coordinates.states(points[:, :-2]), amplitudes)
        rows[:, 1], rows[:, 3] = rows[:, 0] / rows[:, 1], np.log(rows[:, 3])
        rows[:, 4], rows[:, 8:14:2] = np.sin(rows[:, 4]), np.cos(rows[:, 8:14:2])
        return rows

    rng = np.random.default_rng(1)
    for _ in range(3):
        point = coordinates.points(states)[0] + 0.03 * rng.standard_normal(DIMENSIONS)
        assert coordinates.points(coordinates.states(point[None]))[0] == pytest.approx(point)
        steps = 1e-7 * np.eye(15)
        whole = np.append(point, [0.0, 0.3])
        jacobian = (uniform(whole + steps) - uniform(whole - steps)) / 2e-7
        # Four spheres and the phase, less the 2π of the polarisation, which is integrated out.
        volume = 4e6 * 7 * 10 * DAY * 0.99**2 * (4 * np.pi) ** 4
        expected = np.linalg.slogdet(jacobian)[1] - np.log(volume)
        assert coordinates.placed(point[None])[2][0] == pytest.approx(expected, abs=0.02)


def test_a_loud_sources_ridge_in_two_small_spins_stays_straight():
    """Chains step along straight lines, and a loud source holds the sum of the aligned spins."""
    spins = np.zeros((2, 2, 3))
    spins[:, :, 0], spins[:, :, 2] = 0.005, [[0.05, -0.01], [0.01, 0.03]]

    def bend(snr):
        core = priors.core_for(snr)
        halfway = priors.spin_points(spins, core).mean(axis=0)
        return abs(priors.spins_at(halfway, core)[0, :, 2].sum() - 0.04)

    assert bend(1000) < bend(100) / 3


def test_the_ridge_of_a_spin_that_may_be_zero_stays_straight():
    """Halfway between two points on the ridge, on either side of zero, the fit is as good."""
    source = at_snr(replace(LIGHT, spin2=0.002), 400)
    own = one_source(source, 400)
    start = own.start(own.survey([source], steps=0), PRIOR, 128, np.random.default_rng(5))
    density, sheared = start.density, start.density.coordinates
    linear = replace(sheared, core=0.0)
    peak = own.heterodyne.states_of(source)[0]
    covariance = linear.scale_at(density.references, peak[0], 1.0)
    ends = np.random.default_rng(6).multivariate_normal(linear.points(peak)[0], covariance / 4, 200)
    ends = linear.states(ends)

    def loss_halfway(coordinates):
        halfway = coordinates.states(coordinates.points(ends).reshape(2, 100, -1).mean(axis=0))
        return np.median(density.log_likelihood(peak) - density.log_likelihood(halfway))

    assert loss_halfway(sheared) < loss_halfway(linear) + 0.3
    assert loss_halfway(replace(sheared, shear=0 * sheared.shear)) > 3 * loss_halfway(sheared)


def test_a_first_warnings_walkers_begin_all_over_the_prior():
    source = at_snr(LATE, 11)
    own = one_source(source, 11)
    start = own.start(own.survey([source], steps=0), PRIOR, 128, np.random.default_rng(5))
    assert np.isfinite(start.density(start.walkers)).all()
    assert np.ptp(start.walkers[:, ASYMMETRY]) > 0.5 * 7 / 9  # half of the prior's range
    coordinates = start.density.coordinates
    prior = replace(coordinates.prior, scale_free=True)
    scale_free = replace(start.density, coordinates=replace(coordinates, prior=prior))
    values = coordinates.bounded_values(coordinates.states(start.walkers))
    ratios = start.density(start.walkers) - scale_free(start.walkers)
    jacobians = np.log(values["mass1"] * values["mass_ratio"])[:, 0]
    widths = [np.log(high / low) / (high - low) for low, high in (prior.mass1, prior.mass_ratio)]
    shares = prior.share_of_masses() / coordinates.prior.share_of_masses()
    assert ratios == pytest.approx(jacobians + np.log(np.prod(widths) * shares))


def test_a_mirror_image_has_the_same_prior_and_leads_back():
    _, coordinates, states = nodes_and_coordinates(PRECESSING)
    points, rng = np.repeat(coordinates.points(states), 200, axis=0), np.random.default_rng(2)
    images = coordinates.mirrored(points, rng)
    assert len(np.unique(images.round(6), axis=0)) == 10
    assert np.ptp(coordinates.placed(np.vstack([points, images]))[2]) < 1e-9
    for image in np.unique(images, axis=0):
        back = coordinates.mirrored(np.tile(image, (200, 1)), rng)
        assert np.abs(back - points).max(axis=1).min() < 1e-6


def test_a_prior_is_widened_to_hold_a_source():
    _, coordinates, states = nodes_and_coordinates(PRECESSING)
    narrow, values = replace(PRIOR, mass1=(2e6, 5e6)), coordinates.bounded_values(states)
    wide, (warning,) = priors.widened(narrow, values)
    assert (priors.is_allowed(narrow, values)[0], priors.is_allowed(wide, values)[0]) == (
        False,
        True,
    )
    assert "mass1" in warning


@pytest.mark.parametrize(("lobes", "widths"), [(1, (1e-4, 3e-3)), (8, (0.02, 0.02))])
def test_the_area_of_gaussian_lobes_is_known(lobes, widths):
    rng = np.random.default_rng(3)
    lobe = rng.integers(lobes, size=4000)
    north, east = np.multiply(widths, rng.standard_normal((4000, 2))).T
    latitude, longitude = np.where(lobe < 4, 0.6, -0.6), np.pi / 2 * lobe
    expected = lobes * 2 * np.pi * np.prod(np.degrees(widths)) * np.log(10)
    area = sky_area(latitude + north, longitude + east / np.cos(0.6))
    assert area == pytest.approx(expected, rel=0.15)


def test_the_area_of_an_unknown_direction_is_most_of_the_sky():
    sine, longitude = np.random.default_rng(4).uniform([-1, 0], [1, 2 * np.pi], (4000, 2)).T
    assert sky_area(np.arcsin(sine), longitude) == pytest.approx(0.9 * 41_253, rel=0.05)
