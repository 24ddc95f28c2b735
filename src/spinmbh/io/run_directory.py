"""The path under which programs for spinmbh 0.1 import a run's directory."""

from spinmbh.io.store.run_directory import RunDirectory, open_run

__all__ = ["RunDirectory", "open_run"]
