"""Reading a stored result: as a Dataset, in words, or as a table."""
