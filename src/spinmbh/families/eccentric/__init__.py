"""Eccentric binaries: the IMRPhenomT models with a post-Newtonian eccentricity."""
