"""Helpers that know nothing of models: checking input, reading files, laying out text."""
