"""The waveform models."""
