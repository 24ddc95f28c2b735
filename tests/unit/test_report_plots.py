"""The numbers behind the report's plots, and the plots as public functions."""

from dataclasses import replace

import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.path import Path
from report_cases import DT, N, antipode, binary, detection, posterior, result_of
from suite.mldc_sources import optimal_snr

import spinmbh
from spinmbh import report
from spinmbh.families.conventions import derived
from spinmbh.model.constants import DAY
from spinmbh.report.canvas import Canvas, Frame
from spinmbh.report.mode_plots import hammer
from spinmbh.report.parameters import rounded, unwrapped
from spinmbh.report.style import log_ticks, plain


@pytest.fixture(scope="module")
def sources():
    return binary(20, 300), binary(33, 40)


@pytest.fixture(scope="module")
def result(sources):
    return result_of(detection(sources[0], 300), detection(sources[1], 40))


@pytest.fixture(scope="module")
def data(sources):
    return spinmbh.simulate(sources, n=N, dt=DT, rng=1)


@pytest.fixture(scope="module")
def digest(data, result):
    return report.Digest.of(data, result)


@pytest.fixture
def ax():
    return Figure().add_subplot()


def line(ax, label):
    return next(line for line in ax.lines if line.get_label() == label).get_xydata()


def test_snr_accumulates_to_the_optimal_snr(digest, sources):
    for trace, source in zip(digest.traces, sources, strict=True):
        assert trace.expected[-1] == pytest.approx(optimal_snr(source, duration=N * DT), rel=0.01)
        assert np.abs(trace.measured - trace.expected).max() < 5


def test_the_data_do_not_bear_out_a_source_that_is_absent(data, sources):
    invented = result_of(detection(sources[0], 300), detection(binary(8, 50), 50))
    trace = report.Digest.of(data, invented).traces[1]
    assert trace.expected[-1] > 49
    assert abs(trace.measured[-1]) < 4


def test_subtraction_leaves_the_noise_model(digest):
    assert digest.maps[0].max() > 1000
    assert digest.maps[1].max() < 15
    assert digest.maps[1].mean() == pytest.approx(1, abs=0.3)
    data, residual, model = digest.spectra
    assert (data / model).max() > 10
    # Above the Galaxy's band the level does not depend on the time of year.
    assert (residual / model)[digest.frequencies > 4e-3].mean() == pytest.approx(1, abs=0.1)


def test_the_close_up_is_in_units_of_the_noise_and_ends_with_the_signal(digest):
    merging, late = digest.traces
    assert np.std(merging.data - merging.fit) == pytest.approx(1, abs=0.35)
    assert 0 < merging.end - merging.times[np.abs(merging.fit[0]).argmax()] < 2 * 3600
    assert np.abs(merging.fit[:, -1]).max() < 0.05 * np.abs(merging.fit).max()
    assert late.times[-1] == digest.span[1]


def test_a_merger_in_a_glitch_shows_the_cycles_before_it(data, result, ax):
    digest = report.Digest.of(data, replace(result, glitches=((19.5 * DAY, 21 * DAY),)))
    assert np.allclose(digest.gaps, [(19.5 * DAY, 21 * DAY)], atol=2 * DT)
    assert digest.traces[0].end == pytest.approx(19.5 * DAY, abs=2 * DT)
    assert "last usable data" in report.plot_fit(digest, 0, ax=ax).get_xlabel()


def test_a_track_runs_through_the_bright_pixels(digest, ax):
    days, height = line(report.plot_time_frequency(digest, ax=ax), "0").T
    column = int(18 / 30 * digest.maps.shape[2])
    brightest = digest.map_frequencies[digest.maps[0, :, column].argmax()]
    assert 10 ** np.interp(18, days, height) == pytest.approx(brightest * 1e3, rel=0.15)


def test_each_plot_draws_on_the_axes_it_is_given(digest, result, sources):
    for plot, *args in (
        (report.plot_time_frequency, digest),
        (report.plot_spectra, digest),
        (report.plot_residual_ratio, digest),
        (report.plot_fit, digest, 1),
        (report.plot_snr, digest, 1),
        (report.plot_directions, result.detections[0]),
        (report.plot_progress, result.detections[0]),
        (report.plot_corner, posterior(sources[0]), ["Spin1", "Mass2"]),
    ):
        ax = Figure().add_subplot()
        assert plot(*args, ax=ax) is ax
        assert ax.lines
        assert ax.figure.axes == [ax]


def test_a_plot_makes_axes_when_it_gets_none(digest):
    from matplotlib import pyplot

    pyplot.switch_backend("agg")
    ax = report.plot_spectra(digest)
    assert ax.figure is pyplot.gcf()
    pyplot.close(ax.figure)


def test_a_reused_figure_keeps_nothing_of_the_last_plot(digest):
    frame, used = Frame(300, 200, 60, 42), Canvas()
    for plot in (report.plot_fit, report.plot_snr):
        used.picture(frame, plot, digest, 0)
        assert used.picture(frame, plot, digest, 1) == Canvas().picture(frame, plot, digest, 1)


def test_directions_are_placed_by_latitude_or_by_polar_angle(result, sources, ax):
    source, found = sources[0], result.detections[0]
    report.plot_directions(found, truth=antipode(source), ax=ax)
    assert np.allclose(line(ax, "best"), hammer(0.4, 2.1))
    assert np.allclose(line(ax, "true"), ax.collections[0].get_offsets())
    ax.clear()
    report.plot_directions(found, "orbit", ax=ax)
    assert np.allclose(line(ax, "best"), hammer(np.pi / 2 - 0.8, 5))
    assert np.allclose(hammer([0, 0, np.pi / 2], [0, 2 * np.pi, 1]), [[-2, 2, 0], [0, 0, 1]])


def test_progress_skips_generations_without_a_quality(result, ax):
    found = replace(result.detections[0], progress=((10, -np.inf), (20, 5.0), (30, 45.0)))
    assert report.plot_progress(found, ax=ax).lines[0].get_xydata().tolist() == [
        [20, 40],
        [30, 0.1],
    ]


def test_the_corner_regions_of_a_gaussian_have_its_areas(sources, ax):
    report.plot_corner(posterior(sources[0], n=20000), ["Spin1", "Spin2"], ax=ax)
    grid = np.random.default_rng(0).random((20000, 2)) - [0, 1]
    wide, narrow = (Path.contains_points(p.get_path(), grid).mean() for p in ax.patches[:2])
    assert wide / narrow == pytest.approx(np.log(0.1) / np.log(0.5), rel=0.1)


def test_a_corner_plot_takes_samples_that_are_all_alike(sources, ax):
    report.plot_corner(posterior(sources[0], n=1), truth=sources[0], ax=ax)
    assert np.isfinite(ax.patches[0].get_path().vertices).all()


def test_a_corner_plot_takes_every_quantity_and_no_labels_collide(sources):
    made = posterior(sources[0], n=300)
    made = replace(
        made, derived=derived(made.parameters, made.waveform, "Planck18"), cosmology="Planck18"
    )
    names = [*made.samples, *made.derived]
    for first in range(0, len(names), 12):
        ax = report.plot_corner(made, names[first : first + 12], truth=sources[0])
        ax.figure.canvas.draw()
        labels = [*ax.texts, *ax.get_xticklabels(which="both"), *ax.get_yticklabels(which="both")]
        boxes = [label.get_window_extent() for label in labels if label.get_text()]
        assert len(boxes) > 2 * len(names[first : first + 12])
        assert all(box.count_overlaps(boxes) == 1 for box in boxes), names[first]


def test_unknown_names_are_refused(result, sources, ax):
    with pytest.raises(spinmbh.InputError, match="direction must be"):
        report.plot_directions(result.detections[0], "up", ax=ax)
    with pytest.raises(spinmbh.InputError, match="names must be"):
        report.plot_corner(posterior(sources[0]), ["Colour"], ax=ax)


def test_an_angle_near_zero_stays_in_one_piece():
    angles = np.random.default_rng(0).normal(0, 0.1, 500)
    assert np.allclose(unwrapped(angles % (2 * np.pi), 2 * np.pi), angles)
    assert np.allclose(unwrapped(angles + 3, 2 * np.pi), angles + 3)


@pytest.mark.parametrize(
    ("name", "value", "error", "text"),
    [
        ("Mass1", 2345678.9, 4321, "2,345,700"),
        ("Distance", 6.856e9, 2e8, "6.86"),
        ("EclipticLatitude", -0.5, 0.001, "−28.648"),
        ("Spin1", 0.4321, np.inf, "0.43210"),
        ("Spin1", 0.4321, 30, "0.43"),
        ("Spin1", 0.0, 0.0, "0"),
        ("Spin1", np.nan, np.nan, "–"),
    ],
)
def test_values_are_rounded_to_their_errors(name, value, error, text):
    assert rounded(name, value, error) == text


def test_ticks_are_few_and_plain():
    assert log_ticks(0.01, 6) == [0.01, 0.03, 0.1, 0.3, 1, 3]
    assert log_ticks(0.085, 0.29) == [0.1, 0.2]
    assert len(log_ticks(1e-30, 1e30)) <= 6
    assert [plain(x) for x in (0.5, -2, 1e6, -2.5e-21)] == ["0.5", "−2", "10⁶", "−2.5×10⁻²¹"]


def test_a_single_day_of_fast_data_has_a_map():
    data = spinmbh.simulate([], instrument="sangria", n=5760, dt=15.0, rng=1)
    settings = spinmbh.Settings(waveform="IMRPhenomTPHM", band=(2e-5, 4.5e-2))
    result = replace(result_of(), settings=settings, instrument=data.instrument)
    digest = report.Digest.of(data, result)
    assert digest.maps[0, digest.map_frequencies > 6e-3].mean() == pytest.approx(1, abs=0.3)
