"""What is computed across runs."""
