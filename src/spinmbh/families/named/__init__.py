"""Models that are only a function: LALSimulation's and users'. IMRPhenomT is their proxy."""
