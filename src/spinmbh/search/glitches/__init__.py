"""Telling glitches from binaries, and taking them out of the residual."""
