"""Holding a result, in memory or in an HDF5 file. It imports nothing that computes."""
