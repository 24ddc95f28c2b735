"""From a trigger to a source: rounds of colonies, until its modes have converged."""
