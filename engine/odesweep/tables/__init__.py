"""Spreadsheets and CSV files as columns of numbers: parameter tables, and the data of a fit."""
