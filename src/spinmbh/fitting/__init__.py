"""Finding and telling apart the peaks of one source's likelihood."""
