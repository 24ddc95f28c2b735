"""Our own results: catalogues, posteriors, checkpoints and settings."""
