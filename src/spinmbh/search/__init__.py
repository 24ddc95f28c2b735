"""The blind search, for any family of waveforms. loop.py holds its stages."""
