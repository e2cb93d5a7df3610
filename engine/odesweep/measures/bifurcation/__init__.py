"""Bifurcation diagrams, by pseudo-arclength continuation.

Read in this order: `curve` (the corrector), `following` (step control), `special_points` (test functions), `diagram`
(branch switching), `normal_forms` and `continuation` (the measure). `cycles` and `two_parameters` build on them.

A parameter's range is its *span*, and its *place* s runs from 0 to 1 over that. "Kuznetsov (2004)" is
Yu. A. Kuznetsov, Elements of Applied Bifurcation Theory, 3rd edition, Springer.
"""
