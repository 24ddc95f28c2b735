"""Threads, helper processes, Dask, and the journal that lets a job resume."""
