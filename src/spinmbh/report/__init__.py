"""Plots, tables and the HTML page. Matplotlib is loaded only when something is drawn."""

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

__all__ = [
    "Digest",
    "plot_corner",
    "plot_directions",
    "plot_fit",
    "plot_progress",
    "plot_residual_ratio",
    "plot_snr",
    "plot_spectra",
    "plot_time_frequency",
    "write_report",
]
