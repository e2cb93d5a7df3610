"""The error that each state may take in one step."""

from ..interface import Dynamics
from ..simd.jit import inline
from ..simd.lanes import absolute, fma, larger, smaller
from ..simd.rows import Rows


@inline
def tolerances(model: Dynamics, n: int, y: Rows, new: Rows, rtol: float, atol: Rows, out: Rows) -> None:
    """Overwrite out, (n), with atol + rtol * max(|y|, |new|).

    A phase is held to less, since what matters is its sine. Those limits follow `model.size` rows of atol.
    """
    for i in range(n):
        out[i] = fma(rtol, larger(absolute(y[i]), absolute(new[i])), atol[i])
    phases = model.phases.states
    for e in range(len(phases)):
        out[phases[e]] = smaller(atol[model.size + e], out[phases[e]])
