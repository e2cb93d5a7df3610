"""One self-contained HTML page for some results."""
