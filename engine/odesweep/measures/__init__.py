"""What is computed for each run. A measure is one class, named in `registry`."""
