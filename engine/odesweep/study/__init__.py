"""A study: its options, its design of runs, and its measures."""
