"""Where in the data a source may be."""
