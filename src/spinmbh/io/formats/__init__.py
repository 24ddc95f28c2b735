"""Readers of data, orbit and noise files."""
