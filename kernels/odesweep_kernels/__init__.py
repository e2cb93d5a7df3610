"""SIMD kernels in Numba. Internal to odesweep, and independent of its engine."""
