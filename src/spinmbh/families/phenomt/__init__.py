"""The four IMRPhenomT models, with or without precession and higher harmonics."""
