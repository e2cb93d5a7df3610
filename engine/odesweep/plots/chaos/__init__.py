"""Pictures of Lyapunov spectra and orbit diagrams."""
