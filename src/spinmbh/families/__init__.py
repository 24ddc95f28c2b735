"""The families of waveforms, one in each folder, behind the interface of base.py."""
