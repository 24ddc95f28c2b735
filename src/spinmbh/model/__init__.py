"""The physics: sources, waveforms, the instrument, its response and its noise."""
