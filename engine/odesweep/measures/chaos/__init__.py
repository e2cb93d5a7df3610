"""Lyapunov spectra, regimes and orbit diagrams: a run's lasting behaviour."""
