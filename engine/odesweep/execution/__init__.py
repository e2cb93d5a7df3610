"""Running a study in chunks, on threads or on a cluster. It knows no measure by name."""
