"""The language of the kernels: vectors of lanes, their memory and functions, and how Numba compiles them."""
