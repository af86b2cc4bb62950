"""The Numba kernels that several layers share. No kernel allocates or raises: drivers own memory."""
