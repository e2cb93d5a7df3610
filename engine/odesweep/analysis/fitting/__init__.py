"""Fitting a model to data by maximum likelihood. A *point* is in the unit cube, which `bounds` maps to the ranges."""
