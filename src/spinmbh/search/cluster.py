"""The public path of the executor that runs colonies on a Dask cluster."""

from spinmbh.parallel.cluster import DaskExecutor, connect

__all__ = ["DaskExecutor", "connect"]
