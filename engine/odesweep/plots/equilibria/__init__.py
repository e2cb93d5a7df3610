"""Pictures of equilibria, their stability, and R0."""
