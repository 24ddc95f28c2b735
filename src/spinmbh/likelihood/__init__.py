"""Data, inner products and the statistics built on them."""
