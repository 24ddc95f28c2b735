"""The fast likelihoods of the 2008 inspiral."""
