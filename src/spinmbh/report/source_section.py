"""The part of the page about one source."""

import math
from collections.abc import Mapping

import numpy as np

from spinmbh._types import Floats
from spinmbh.io.keys import KeyEntry
from spinmbh.model.constants import DAY
from spinmbh.model.source import MLDC, Source, heavier_first
from spinmbh.model.waveform import model_named
from spinmbh.report import markup
from spinmbh.report.alert_plots import plot_merger_time, plot_sky, plot_sky_area
from spinmbh.report.canvas import Canvas, Frame
from spinmbh.report.corner import DEFAULT_NAMES, SHADES, plot_corner
from spinmbh.report.data_plots import plot_fit, plot_snr
from spinmbh.report.digest import Digest
from spinmbh.report.markup import Html, counted, figure, join, note, swatch, tag
from spinmbh.report.mode_plots import mode_ranks, plot_directions, plot_progress
from spinmbh.report.parameters import PARAMETERS, interval_of, period_of, rounded, with_masses
from spinmbh.report.style import ACCENT, DATA, FIT, INK, MODE_COLOURS
from spinmbh.report.tables import false_alarm_rate, square_degrees, time_left
from spinmbh.search.result import Detection, Mode, Posterior

_PANEL, _MAP, _CORNER = Frame(380, 260, 60, 42), Frame(280, 148), Frame(880, 880)
_SKY, _CLOSE_UP = Frame(560, 300), Frame(352, 300, 88, 42)
_MAPS = {"sky": "Sky", "orbit": "L", "spin1": "Spin 1", "spin2": "Spin 2"}
#: Modes mostly differ in the directions, so their table gives these in full.
_MODE_COLUMNS = [name for name in PARAMETERS if name not in ("Mass1", "Mass2")]
_LEADING = (
    *("Mass1", "Mass2", "ChirpMass", "SymmetricMassRatio", "CoalescenceTime", "Distance"),
    *("EclipticLatitude", "EclipticLongitude", "Spin1", "Spin2", "Eccentricity"),
)
_WIDENED = ("ChirpMass", "SymmetricMassRatio", "Distance", "EclipticLatitude")


def source_section(
    canvas: Canvas,
    digest: Digest,
    index: int,
    name: str,
    detection: Detection,
    truth: KeyEntry | None,
    posterior: Posterior | None,
) -> Html:
    """Return the numbers, plots and modes of detection `index`."""
    true = None
    if truth is not None:
        true = heavier_first(model_named(truth.source.waveform).at_default_reference(truth.source))
    merger = detection.best.source.coalescence_time
    summary = [
        detection.best.source.waveform,
        f"SNR {detection.best.snr:,.1f}",
        f"significance {detection.significance:,.1f}",
        *[f"false alarms {false_alarm_rate(detection)} a year"]
        * (detection.false_alarm_rate is not None),
        f"merges on day {merger / DAY:,.2f}" + ", after the data end" * (merger > digest.span[1]),
        *([] if detection.time_left is None else [time_left(detection)]),
        counted(len(detection.modes), "mode"),
        *([] if truth is None else [f"is {truth.name} of the key"]),
    ]
    legend = (swatch("━", DATA, "data"), swatch("━", FIT, "fit"))
    panels = [
        figure("Last cycles", canvas.picture(_PANEL, plot_fit, digest, index), _PANEL, *legend),
        figure("Accumulated SNR", canvas.picture(_PANEL, plot_snr, digest, index), _PANEL, *legend),
    ]
    if detection.progress:
        picture = canvas.picture(_PANEL, plot_progress, detection)
        panels.append(figure("Progress of the search", picture, _PANEL))
    unsettled = "The budget ran out before the modes settled. A larger effort may find better ones."
    return tag(
        "section",
        tag("h2", name, tag("small", " · ".join(summary))),
        markup.warnings([] if detection.settled else [unsettled]),
        _best_solution(detection),
        _waveform_error(detection.best),
        tag("div", *panels, class_="panels three"),
        _updates(canvas, detection),
        "" if posterior is None else _sky(canvas, posterior, true),
        _maps(canvas, detection, true, posterior),
        _modes(detection),
        "" if posterior is None else _posterior(canvas, posterior, true),
        id=name,
    )


def _best_solution(detection: Detection) -> Html:
    values, pairs = with_masses(detection.best.source.to_mldc()), []
    for name in (name for name in _LEADING if name in values):
        error, parameter = detection.best.errors.get(name, math.nan), PARAMETERS[name]
        spread = f" ± {rounded(name, error, error)}" if math.isfinite(error) else ""
        value = join(rounded(name, values[name], error), tag("span", spread))
        pairs.append((parameter.words + f" ({parameter.unit})" * bool(parameter.unit), value))
    return markup.facts(pairs, "facts values")


def _waveform_error(best: Mode) -> Html | str:
    if not (correction := best.source.correction):
        return "" if best.source.waveform == MLDC else note("Its waveform has no correction.")
    share = correction.snr / best.snr
    pairs = [
        ("Waveform's correction (SNR)", f"{correction.snr:,.1f}, or {share:.1%} of the signal"),
        ("Its size, if 1 is usual between models", f"{correction.size:.2g}"),
    ]
    pairs += [
        (f"Error widened: {PARAMETERS[name].words}", f"× {best.widening[name]:,.1f}")
        for name in _WIDENED
        if name in best.widening
    ]
    return markup.facts(pairs, "facts values")


def _updates(canvas: Canvas, detection: Detection) -> Html | str:
    if len(history := detection.history) < 2:
        return ""
    rows = [
        (
            f"{estimate.until / DAY:,.2f}",
            f"{estimate.snr:,.1f}",
            f"{estimate.merger[1] / DAY:,.4f}",
            f"{estimate.merger[2] - estimate.merger[0]:,.0f}",
            square_degrees(estimate),
        )
        for estimate in history
    ]
    headings = ("Data end", "SNR", "Merger", "90% interval", "90% sky")
    plots = {"Time of the merger": plot_merger_time, "Area on the sky": plot_sky_area}
    panels = [
        figure(t, canvas.picture(_PANEL, plot, detection), _PANEL) for t, plot in plots.items()
    ]
    table = markup.table(headings, ("day", "", "day", "s", "deg²"), rows)
    return join(
        tag("h3", "From update to update", tag("small", "each one that has fitted this source")),
        tag("div", *panels, table, class_="panels three"),
    )


def _sky(canvas: Canvas, posterior: Posterior, truth: Source | None) -> Html | str:
    if not math.isfinite(posterior.sky_area):
        return ""
    legend = (
        swatch("■", SHADES[1], "50%"),
        swatch("■", SHADES[0], "90%"),
        swatch("+", INK, "densest"),
    )
    whole = canvas.picture(_SKY, plot_sky, posterior, truth=truth)
    near = canvas.picture(_CLOSE_UP, plot_sky, posterior, truth=truth, close_up=True)
    return join(
        tag("h3", "Sky map", tag("small", f"90% in {square_degrees(posterior)} deg², ICRS")),
        tag(
            "div",
            figure("The whole sky", whole, _SKY, *legend),
            figure("About the densest place", near, _CLOSE_UP),
            class_="panels two",
        ),
    )


def _maps(
    canvas: Canvas, detection: Detection, truth: Source | None, posterior: Posterior | None
) -> Html:
    maps = (
        figure(
            title,
            canvas.picture(_MAP, plot_directions, detection, key, truth=truth, posterior=posterior),
            _MAP,
        )
        for key, title in _MAPS.items()
    )
    legend = note(
        swatch("★", ACCENT, "best mode"),
        swatch("●", FIT, "exact copies and other modes, paler if less likely"),
        "" if truth is None else swatch("◯", INK, "true"),
        "" if posterior is None else swatch("∴", MODE_COLOURS[0], "samples, coloured by mode"),
        "Ecliptic coordinates, "
        + ("at the start." if detection.best.source.waveform == MLDC else "at M·f = 0.008."),
    )
    return join(tag("div", *maps, class_="panels four"), legend)


def _modes(detection: Detection) -> Html:
    best, rows = detection.best, []
    held = with_masses(best.source.to_mldc())
    columns = [name for name in _MODE_COLUMNS if name in held]
    for number, mode in enumerate(detection.modes, 1):
        values = with_masses(mode.source.to_mldc())
        cells = (rounded(n, values[n], best.errors.get(n, math.nan)) for n in columns)
        behind = f"{mode.quality - best.quality:.1f}".replace("-", "−")
        rows.append((str(number), behind, *cells))
    errors = {name: best.errors.get(name, math.nan) for name in columns}
    rows.insert(1, ("±", "", *(rounded(name, error, error) for name, error in errors.items())))
    headings = ("Mode", "Δ ln L", *map(_symbol, columns))
    units = ("", "", *(PARAMETERS[name].unit for name in columns))
    return tag(
        "details",
        tag("summary", f"All parameters of {counted(len(detection.modes), 'mode')}"),
        markup.table(headings, units, rows),
        note(
            f"The best has ln L = {best.quality:,.1f}. Errors are one standard deviation by the "
            "Fisher matrix, which holds only near a mode. Masses are redshifted. "
            + model_named(best.source.waveform).copies
        ),
    )


def _posterior(canvas: Canvas, posterior: Posterior, truth: Source | None) -> Html:
    summary = (
        f"{'converged' if posterior.converged else 'not converged'} · "
        f"{posterior.effective_size:,.0f} effective samples · "
        f"ln evidence {posterior.log_evidence:,.2f} ± {posterior.log_evidence_error:.2f}"
    )
    doubt = "The sampler has not converged. Do not rely on these samples or probabilities."
    in_corner = [*DEFAULT_NAMES, *{"Eccentricity"} & posterior.samples.keys()]
    corner = figure(
        "Corner plot",
        canvas.picture(_CORNER, plot_corner, posterior, in_corner, truth=truth),
        _CORNER,
        swatch("■", SHADES[1], "50%"),
        swatch("■", SHADES[0], "90%"),
        "" if truth is None else swatch("━", ACCENT, "true"),
    )
    samples = with_masses(posterior.samples)
    intervals = [
        (join(_symbol(name), " ", tag("small", parameter.unit)), *_quantiles(name, samples[name]))
        for name, parameter in PARAMETERS.items()
        if name in samples
    ]
    table = markup.table(("All modes", "5%", "Median", "95%"), ("",) * 4, intervals)
    return join(
        tag("h3", "Posterior", tag("small", summary)),
        markup.warnings([*([] if posterior.converged else [doubt]), *posterior.warnings]),
        _probabilities(posterior, samples),
        note("Each mode's medians. Modes of the search that share a ridge count as one here."),
        tag("div", table, corner, class_="posterior"),
    )


def _probabilities(posterior: Posterior, samples: Mapping[str, Floats]) -> Html:
    rows = []
    for rank, k in enumerate(np.argsort(mode_ranks(posterior))):
        own, probability = posterior.labels == k, posterior.mode_probabilities[k]
        rows.append(
            (
                join(swatch("●", MODE_COLOURS[min(rank, len(MODE_COLOURS) - 1)]), str(k)),
                f"{probability:.3f}" if probability >= 1e-3 else "< 0.001",
                f"{posterior.mode_log_evidences[k]:,.2f} ± {posterior.mode_errors[k]:.2f}",
                *(_quantiles(n, samples[n][own])[1] if own.any() else "" for n in DEFAULT_NAMES),
            )
        )
    headings = ("Label", "Probability", "ln evidence", *map(_symbol, DEFAULT_NAMES))
    return markup.table(headings, ("", "", "", *(PARAMETERS[n].unit for n in DEFAULT_NAMES)), rows)


def _quantiles(name: str, values: Floats) -> list[str]:
    """Return the 5%, 50% and 95% points. Those of an angle may run through zero."""
    period, points = period_of(name), interval_of(name, values)
    spread = (points[2] - points[0]) / 2
    return [rounded(name, point % period if period else point, spread) for point in points]


def _symbol(name: str) -> Html:
    return tag("abbr", PARAMETERS[name].symbol, title=PARAMETERS[name].words)
