"""Fitting a model to data, by greatest likelihood."""
