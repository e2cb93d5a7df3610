"""The self-check: a few of a sweep's runs done again far more strictly, and the cause of any large difference."""
