"""A model's tables from each outside form. An importer knows expressions, and never builds a Model."""
