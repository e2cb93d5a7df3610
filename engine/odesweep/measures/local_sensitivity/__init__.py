"""Exact derivatives of another measure's variable, from the sensitivity equations."""
