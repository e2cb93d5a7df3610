"""diffrax under `jit` and `vmap`, in float64. Its Jacobians are exact."""

import diffrax
import jax
import jax.numpy as jnp
import numpy as np
import sympy

from . import MAX_STEPS, Solver, compiled_once, in_batches

PACKAGE = "diffrax"

jax.config.update("jax_enable_x64", True)
jax.config.update("jax_platforms", "cpu")
jax.config.update("jax_cpu_enable_async_dispatch", False)


def methods(work):
    return [] if work.is_spectrum else ["Kvaerno5"] if work.stiff else ["Tsit5", "Dopri8"]


def batches(work):
    """Larger ones gain under a fifth, and would take minutes."""
    return [64 if work.stiff else 256]


@compiled_once
def _compiled(work, method, batch):
    states, varied, expressions = work.equations.symbolic
    rates = sympy.lambdify((states, varied), expressions, "jax", cse=True)
    term = diffrax.ODETerm(lambda t, y, value: jnp.stack(rates(y, value)))
    saved = diffrax.SaveAt(t1=True) if work.saves == 1 else diffrax.SaveAt(ts=work.times)

    def run(value, rtol, atol):
        solution = diffrax.diffeqsolve(
            term,
            getattr(diffrax, method)(),
            0.0,
            work.t_end,
            None,
            jnp.array(work.equations.start),
            value,
            saveat=saved,
            stepsize_controller=diffrax.PIDController(rtol, atol),
            adjoint=diffrax.ForwardMode(),  # keeps no checkpoints
            max_steps=MAX_STEPS // 10,
            throw=False,
        )
        return jnp.where(solution.result == diffrax.RESULTS.successful, solution.ys, jnp.nan)

    return jax.jit(jax.vmap(run, (0, None, None))).lower(np.zeros(batch), 1.0, 1.0).compile()


def solver(work, setting):
    sweep, seconds = _compiled(work, setting.method, setting.batch)

    def solve(values):
        parts = [sweep(batch, setting.rtol, setting.atol) for batch in in_batches(values, setting.batch)]
        return np.concatenate(parts)[: len(values)]

    return Solver(solve, seconds)
