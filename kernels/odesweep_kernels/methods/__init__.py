"""One step of each integration method, with its error estimate and its dense output."""
