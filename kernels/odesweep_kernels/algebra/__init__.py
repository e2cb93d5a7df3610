"""Work that does not step through time: linear systems, roots, and plain evaluation."""
