"""Bifurcation diagrams, by pseudo-arclength continuation."""
