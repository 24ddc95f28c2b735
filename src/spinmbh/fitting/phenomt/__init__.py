"""The IMRPhenomT models as a fast family."""
