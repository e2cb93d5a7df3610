"""The Lyapunov spectrum, its errors, and what it says of the motion.

The method is that of Benettin, Galgani, Giorgilli and Strelcyn (1980, Meccanica 15, 9-30). Tangent vectors follow
Q' = J Q and are factorised as Q R after every step, and exponent i is sum(log R[i, i]) / duration. The kernels'
observer does that. Where a stiff step does not resolve a vector's decay, it integrates q'Jq instead, and gives each
such vector a *share* of what is then missing from the trace of J.

This file runs the window in blocks, takes the errors from their scatter, and checks a whole spectrum by Liouville's
formula: the exponents sum to the mean divergence. Counters are left out of all that: each one's exponent is zero.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated, Any

import msgspec
import numpy as np

from odesweep_kernels import records
from odesweep_kernels.methods.catalog import Need
from odesweep_kernels.observers import memory
from odesweep_kernels.status import Status

from ...errors import InputError
from ...model.model import with_constant_states
from ...model.structure import conservation, forms
from ...model.structure.counters import counters
from ...solvers.integrator import Integrator, ObserverSpec
from ...solvers.long_runs import LongRuns
from ...solvers.no_events import without_events
from ...solvers.problem import Problem
from ...solvers.runs import IGNORE, WATCH, Runs
from ...support import checking
from ...support.options import Option
from ..integrating import IntegratingMeasure
from ..variables import Picture, Variable, code_words
from . import regime
from .balancing import Balancer
from .frames import Frames
from .probes import Probes
from .rest import resting_states
from .window import MAX_STEPS, Duration, Transient, window

BLOCKS = 16
# Uneven, so that no period of the motion can hide its swings from all of them.
_JITTER = 0.5 * (np.arange(1, BLOCKS) * 0.618034 % 1 - 0.5)  # from multiples of the golden ratio
BLOCK_ENDS = np.append((np.arange(1, BLOCKS) + _JITTER) / BLOCKS, 1)
ADAPTING_BLOCKS = (0, 1)  # the states get new scales before these: a transient may be too short to show them
LAST_QUARTER = 3 * BLOCKS // 4 - 1  # it begins at the end of this block
LARGEST_IMBALANCE = 0.01  # of the sum of the exponents' sizes
SOLVER_ERROR_MARGIN = 10  # so many times the solver's error is allowed on top of that
# A return meets the point that it left within so many rtol, but within these limits.
RETURN_TOLERANCES, TIGHTEST_RETURN, LOOSEST_RETURN = 100, 1e-5, 1e-2
FEWEST_STEPS = 2000  # stiff vectors align by the step and not by the time, and a run at rest takes few
MOST_TANGENT_ENTRIES = 20_000
OBSERVER = ObserverSpec("lyapunov", (Need.SPECTRUM,), has_tangents=True)


class Lyapunov(IntegratingMeasure):
    """Compute each run's Lyapunov exponents with their errors, and name its kind of motion.

    Tangent vectors follow the run by the variational equations, and are made orthonormal again after every step. The
    exponents are their mean rates of growth over `duration`. That is the QR method of Benettin et al. [1]_.

    References
    ----------
    .. [1] G. Benettin, L. Galgani, A. Giorgilli and J.-M. Strelcyn (1980), Meccanica 15, 9-30.

    Examples
    --------
    >>> result = odesweep.lyapunov("lorenz", transient=100, duration=10_000)
    >>> print(f"{result.lyapunov[0]:.1f}, with dimension {result.kaplan_yorke:.2f}")
    0.9, with dimension 2.06
    """

    class Options(msgspec.Struct):
        transient: Transient = None
        duration: Duration = None
        count: Annotated[
            int | None, Option("How many of the largest exponents to compute.", default="all")
        ] = None

    VARIABLES = (
        Variable(
            "lyapunov", "Lyapunov exponents, from the largest down", ("exponent",), picture=Picture.SPECTRUM
        ),
        Variable("lyapunov_error", "standard error of each exponent", ("exponent",)),
        Variable("kaplan_yorke", "Kaplan-Yorke dimension"),
        Variable("regime", "kind of motion", flags=code_words(regime.Regime)),
        Variable("lyapunov_divergence", "mean divergence"),
        Variable("lyapunov_imbalance", "mean divergence less the sum of the uncorrected exponents"),
    )
    OBSERVERS = (OBSERVER,)
    RUNS = LongRuns
    reserved_prefixes = ("lyapunov_",)

    def __init__(self, problem: Problem, options: Options) -> None:
        problem = without_events(problem, "lyapunov")
        states = problem.system.states
        if not states:
            raise InputError("[lyapunov]: the model has no states, and so no exponents.")
        counting = [states[i] for i in counters(problem.system)]
        # A model of nothing but counters has no other motion to describe.
        if 0 < len(counting) < len(states):
            problem = replace(problem, model=with_constant_states(problem.model, counting))
        system = problem.system
        self.solver = problem.solver
        self.n = n = len(system.states)
        self.counters = len(states) - n
        if jump := forms.state_jump(system, problem.given, problem.varied):
            raise InputError(
                f"[lyapunov]: the equation for {jump[0]} jumps with the state, at {jump[1]}, and exponents "
                "that ignore a jump are wrong. Smooth it, as with tanh, or write a kink with abs, min or max."
            )
        wanted = len(states) if options.count is None else options.count
        self.wanted = checking.count(wanted, "[lyapunov]: count", len(states))
        self.count = min(self.wanted, n)
        if n * self.count > MOST_TANGENT_ENTRIES:
            raise InputError(f"[lyapunov]: for {n} states, count can be at most {MOST_TANGENT_ENTRIES // n}.")
        self.probes = Probes(system)
        self.balancer = Balancer(self.probes.pattern, n)
        self.scratch_values = 4 * n * self.count + 4 * BLOCKS * n + 4 * len(self.probes.formulas)
        self.conserved = len(conservation.laws(system.rates, system.states))
        self.window = window(problem, "lyapunov", options.transient, options.duration)
        self.integrator = Integrator(
            problem,
            self.window.end,
            OBSERVER,
            memory.spectrum_memory(n, self.count),
            recorded=self.probes.formulas,
            tangents=self.count,
            max_steps=MAX_STEPS,
            fewest_steps=FEWEST_STEPS,
        )

    def describe(self) -> dict[str, Any]:
        return {"transient": self.window.transient, "duration": self.window.duration, "count": self.wanted}

    def coordinates(self) -> dict[str, np.ndarray]:
        return {"exponent": np.arange(self.wanted)}

    def integrate(self, runs: Runs, out: Mapping[str, np.ndarray]) -> None:
        duration = self.window.duration
        with np.errstate(all="ignore"):
            growths, shares, divergence, steps, motion = self._follow(runs)
            exponents = growths.sum(axis=0) / duration
            imbalance = divergence - (exponents - shares).sum(axis=0)
            solver_error = self.solver.rtol * steps / duration  # if every step erred the same way
            errors = _standard_error(growths, exponents, duration) + np.abs(shares) + solver_error
            errors += memory.LATER_TOLERANCE * np.abs(exponents)
            if self.count == self.n:
                errors += np.abs(divergence - exponents.sum(axis=0))
                allowed = LARGEST_IMBALANCE * np.abs(exponents).sum(axis=0)
                allowed += SOLVER_ERROR_MARGIN * solver_error
                runs.status[~runs.failed & ~(np.abs(imbalance) <= allowed)] = Status.UNRESOLVED
            else:
                imbalance[:] = np.nan
            exponents, errors = _ranked(exponents, errors)
            signs = regime.signs(exponents, errors, self.window, motion)
            dimension = regime.kaplan_yorke(exponents, signs, whole=self.count == self.n)
            kinds = regime.classify(signs, motion, whole=self.count == self.n)
        zeros = np.zeros((self.counters, runs.batch.count))
        exponents, errors = _ranked(np.vstack([exponents, zeros]), np.vstack([errors, zeros]))
        for name, values in (
            ("lyapunov", exponents[: self.wanted]),
            ("lyapunov_error", errors[: self.wanted]),
            ("kaplan_yorke", dimension),
        ):
            out[name][:] = np.where(runs.failed, np.nan, values).T
        for name, values in (("lyapunov_divergence", divergence), ("lyapunov_imbalance", imbalance)):
            out[name][:] = np.where(runs.time == self.window.end, values, np.nan)
        out["regime"][:] = np.where(runs.failed, regime.Regime.UNRESOLVED, kinds)

    def _follow(self, runs: Runs) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, regime.Motion]:
        """The growth by (block, vector, run), the mean shares and divergence, the steps, and the motion."""
        split = memory.PER_VECTOR + self.count * memory.VECTOR_MEMORY
        vectors, returns = (
            runs.memory[memory.PER_VECTOR : split],
            runs.memory[split : memory.metric_start(self.n, self.count)],
        )
        mantissa, power, integral, share = (
            vectors[row :: memory.VECTOR_MEMORY]
            for row in (memory.MANTISSA, memory.BINARY_POWER, memory.RATE_INTEGRAL, memory.SHARE)
        )
        anchor, normal, extent = (
            returns[memory.PER_STATE + row :: memory.STATE_MEMORY]
            for row in (memory.ANCHOR, memory.NORMAL, memory.EXTENT)
        )
        mantissa[:] = 1
        readings = self.probes.read(runs.outputs)
        frames = Frames(runs, self.count, self.balancer, readings.jacobian)
        frames.advance(self.window.start)
        runs.memory[memory.DIVERGENCE] = 0
        steps_before = runs.table[records.STEPS].copy()
        shares = np.zeros_like(share)
        states: list[np.ndarray] = []
        growths, forcings, breaks, noises = [], [], [], []
        for block, fraction in enumerate(BLOCK_ENDS):
            if block in ADAPTING_BLOCKS:
                frames.adapt(~runs.failed)
            mantissa[:] = 1
            power[:] = integral[:] = share[:] = 0
            if block == BLOCKS // 2:
                # The second half counts returns to a Poincaré section through this point, normal to the flow.
                anchor[:] = runs.states
                extent[:] = runs.noise
                returns[memory.CLOSEST] = np.inf
                swings = np.ptp(states, axis=0) + runs.noise
                normal[:] = runs.slopes / swings / swings
            frames.advance(self.window.at(fraction), WATCH if block >= BLOCKS // 2 else IGNORE)
            growths.append((np.log(mantissa) + np.log(2) * power) / 2 + integral + share)
            shares += share
            states.append(runs.states.copy())
            if block >= LAST_QUARTER:
                noises.append(runs.noise)
            forcings.append(np.abs(readings.forcing))
            breaks.append(runs.table[records.BREAK].copy())
        later = slice(BLOCKS // 2 - 1, None)
        return_tolerance = np.clip(RETURN_TOLERANCES * self.solver.rtol, TIGHTEST_RETURN, LOOSEST_RETURN)
        motion = regime.Motion(
            states=np.array(states),
            times=BLOCK_ENDS,
            noise=np.max(noises, axis=0),
            resting=resting_states(runs, np.array(states[LAST_QUARTER:]), np.array(noises)),
            returns=returns[memory.RETURNS],
            recurrent=returns[memory.CLOSEST] < return_tolerance,
            forcing=np.max(forcings[later], axis=0) * self.window.duration / frames.rates(),
            switching=np.any(np.array(breaks[later]) != breaks[-1], axis=0),
            frequencies=readings.frequencies,
            radians=readings.radians,
            conserved=self.conserved,
        )
        duration = self.window.duration
        divergence = runs.memory[memory.DIVERGENCE] / duration
        steps = runs.table[records.STEPS] - steps_before
        return np.array(growths), shares / duration, divergence, steps, motion


def _ranked(exponents: np.ndarray, errors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """From the largest exponent down."""
    order = np.argsort(-exponents, axis=0, kind="stable")
    return np.take_along_axis(exponents, order, axis=0), np.take_along_axis(errors, order, axis=0)


def _standard_error(growths: np.ndarray, exponents: np.ndarray, duration: float) -> np.ndarray:
    """By (vector, run), from overlapping batch means: the scatter of the growth in a sliding window of blocks.

    The window has the weights 1, 2, 1. With sharp ends, swings that cancel would count for more.
    """
    lengths = duration * np.diff(BLOCK_ENDS, prepend=0)[:, None, None]

    def windows(values: np.ndarray, middle: int) -> np.ndarray:
        return values[:-2] + middle * values[1:-1] + values[2:]

    # A window's variance if the growth diffuses at unit rate, less what estimating the mean takes away.
    expected = windows(lengths, 4) - windows(lengths, 2) ** 2 / duration
    return np.sqrt((windows(growths - lengths * exponents, 2) ** 2 / expected).mean(axis=0) / duration)
