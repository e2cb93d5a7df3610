"""From a description to machine code: general and specialised kernels, and the cache that keeps them."""
