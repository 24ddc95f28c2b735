"""Plots, tables and the HTML page. Matplotlib is loaded only when something is drawn."""

from spinmbh.report.alert_plots import plot_merger_time, plot_sky, plot_sky_area
from spinmbh.report.corner import plot_corner
from spinmbh.report.data_plots import (
    plot_fit,
    plot_residual_ratio,
    plot_snr,
    plot_spectra,
    plot_time_frequency,
)
from spinmbh.report.digest import Digest
from spinmbh.report.mode_plots import plot_directions, plot_progress
from spinmbh.report.page import write_report
from spinmbh.report.paper_table import latex_table

__all__ = [
    "Digest",
    "latex_table",
    "plot_corner",
    "plot_directions",
    "plot_fit",
    "plot_merger_time",
    "plot_progress",
    "plot_residual_ratio",
    "plot_sky",
    "plot_sky_area",
    "plot_snr",
    "plot_spectra",
    "plot_time_frequency",
    "write_report",
]
