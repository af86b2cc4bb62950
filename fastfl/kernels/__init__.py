"""All Numba code. Kernels allocate nothing and raise nothing: drivers own memory and errors."""
