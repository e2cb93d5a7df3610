"""The model language: its graph, operations, parser and exact derivatives."""
