"""The fast likelihood of the IMRPhenomT family."""
