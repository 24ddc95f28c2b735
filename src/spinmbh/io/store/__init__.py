"""Our own results: catalogues, posteriors, checkpoints and a run's directory."""
