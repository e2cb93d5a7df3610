"""A model's tables as HTML and MathML, for a notebook and for a report."""
