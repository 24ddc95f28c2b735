"""A toy waveform, file format and instrument, which spinmbh finds by their entry points."""
