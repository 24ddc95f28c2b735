"""From a file's samples to whitened series, their noise, and what the sources leave of them."""
