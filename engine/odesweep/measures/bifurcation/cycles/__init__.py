"""Branches of periodic orbits, by orthogonal collocation.

Read in this order: `orbit` (the representation and its mesh), `collocation` (the corrector), `floquet`, `following`
(step control), `special_points`, `hopf` and `settling` (first cycles), `diagram` (branch switching) and `results`.
"""
