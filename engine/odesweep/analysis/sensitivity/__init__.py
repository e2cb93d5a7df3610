"""Global sensitivity indices, from a sweep's stored runs."""
