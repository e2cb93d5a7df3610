"""Equilibria, steady states and R0."""
