"""C kernels under thin Cython. They take plain arrays and run without the GIL."""
