"""SBML files, read by libSBML."""
