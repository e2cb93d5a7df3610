"""A Model: the tables that a modeller writes, checked and parsed, and how one is found by name or path."""
