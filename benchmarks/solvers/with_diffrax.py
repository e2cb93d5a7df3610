"""diffrax under `jit` and `vmap`, in float64. Its Jacobians are exact."""

import diffrax
import jax
import jax.numpy as jnp
import numpy as np
import optimistix
import sympy

from solvers import Solver, compiled_once, in_batches

PACKAGE = "diffrax"
MAX_STEPS = 4000  # Under vmap, one run that goes on holds up its whole batch.
NEWTON = diffrax.with_stepsize_controller_tols(optimistix.Newton)
EXPLICIT = {"Tsit5": diffrax.Tsit5, "Dopri8": diffrax.Dopri8}
IMPLICIT = {"Kvaerno5": diffrax.Kvaerno5, "Kvaerno5, Newton": lambda: diffrax.Kvaerno5(root_finder=NEWTON())}

jax.config.update("jax_enable_x64", True)
jax.config.update("jax_platforms", "cpu")
jax.config.update("jax_cpu_enable_async_dispatch", False)


def methods(work):
    return [] if work.is_spectrum else list(IMPLICIT if work.stiff else EXPLICIT)


def batches(work):
    """Larger ones gain about a fifth, and would take minutes."""
    return [32 if work.stiff else 256]


@compiled_once
def _compiled(work, method, batch):
    states, varied, expressions = work.equations.symbolic
    rates = sympy.lambdify((states, varied), expressions, "jax", cse=True)
    term = diffrax.ODETerm(lambda t, y, value: jnp.stack(rates(y, value)))
    saved = diffrax.SaveAt(t1=True) if work.saves == 1 else diffrax.SaveAt(ts=work.times)
    gains = {"pcoeff": 0.3, "icoeff": 0.4} if work.stiff else {}

    def run(value, rtol, atol):
        solution = diffrax.diffeqsolve(
            term,
            (EXPLICIT | IMPLICIT)[method](),
            0.0,
            work.t_end,
            None,
            jnp.array(work.equations.start),
            value,
            saveat=saved,
            stepsize_controller=diffrax.PIDController(rtol, atol, **gains),
            adjoint=diffrax.ForwardMode(),  # keeps no checkpoints
            max_steps=MAX_STEPS,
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
