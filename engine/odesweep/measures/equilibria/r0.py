"""The basic reproduction number: the spectral radius of the next-generation matrix F V⁻¹.

F and V are the derivatives, by the infected states at the disease-free state, of the new infections and of all other
net losses (van den Driessche and Watmough 2002, Mathematical Biosciences 180, 29-48). The eigenvalue is taken on the
states that new infections enter, since the other rows of F are zero.

Elasticities are exact. With w and x the left and right null vectors of F - R0 V,

    dR0 = w (dF - R0 dV) x / (w V x),

and an adjoint solve adds the effect of the moving disease-free state. Matrices have the runs along their last axis.
"""

from collections.abc import Callable, Mapping
from typing import Any

import msgspec
import numpy as np

from odesweep_kernels.status import Status

from ...compiler.functions import NEVER, Function
from ...compiler.slots import slots
from ...errors import InputError
from ...expressions.derivatives import jacobian
from ...expressions.graph import ZERO, substitute
from ...model.model import tables_of
from ...model.structure.terms import gross
from ...solvers.problem import Batch, Problem
from ...solvers.roots import RootFinder, dense, rank_within_run
from ...solvers.vector_field import VectorField
from ..measure import Measure
from ..variables import Picture, Variable
from . import disease_free

ROUNDING = 1e-12
AT_THRESHOLD = 1e-8  # R0 this near 1 need not agree with the stability
AT_REST = 1e-9  # of the sizes of its terms: a rate this small is zero

NOT_FOUND = f"without the disease no stable, non-negative state was found. {disease_free.ASK[:-1]}"
STILL_CHANGES = "there is no disease-free state: {} still changes with nobody infected"
NO_SLOPE = "the equations have no finite slope at the disease-free state"
NEGATIVE_F = "`new` in [infection] falls as an infected state rises, so F has a negative entry"
POSITIVE_V = (
    "V has a positive entry off its diagonal: `new` in [infection] holds more than the equation does, "
    "or one infected state drains another"
)
NEGATIVE_INVERSE = (
    "V has no non-negative inverse: the infected do not die out without `new`. "
    "Either the rates at which they leave are zero, or [infection] lacks some new infections"
)
DISAGREES = "R0 disagrees with the stability of the infected states"


def _inverse(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The inverse by Gauss-Jordan elimination without pivoting, and whether every pivot was positive.

    With no positive entry off the diagonal, that is the test for a nonsingular M-matrix: the inverse has no negative
    entry, and minus the matrix is stable (Berman and Plemmons, Nonnegative Matrices in the Mathematical Sciences,
    chapter 6).
    """
    inverse = matrix.copy()
    positive = np.ones(matrix.shape[-1], bool)
    for c in range(len(matrix)):
        column = inverse[:, c].copy()
        positive &= column[c] > ROUNDING * np.abs(matrix[c, c])
        inverse[:, c] = 0
        inverse[c, c] = 1
        inverse[c] /= column[c]
        column[c] = 0
        inverse -= column[:, None] * inverse[c]
    return inverse, positive


def _is_plainly_stable(jacobians: np.ndarray) -> np.ndarray:
    """Sufficient, and far quicker than eigenvalues: stable even if every coupling were a positive one."""
    diagonal = np.eye(len(jacobians), dtype=bool)[..., None]
    return _inverse(np.where(diagonal, -jacobians, -np.abs(jacobians)))[1]


def _perron(matrices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The spectral radius of each non-negative matrix, and its eigenvector (Perron-Frobenius)."""
    if len(matrices) == 1:
        return matrices[0, 0], np.ones_like(matrices[0])
    values, vectors = np.linalg.eig(np.nan_to_num(matrices, posinf=0, neginf=0).transpose(2, 0, 1))
    runs = np.arange(len(values))
    largest = np.argmax(values.real, axis=1)
    return values[runs, largest].real, np.abs(vectors[runs, :, largest]).T


class R0(Measure):
    """Compute each run's basic reproduction number, from the model's [infection] table.

    It is the spectral radius of the next-generation matrix [1]_ at the disease-free state.

    References
    ----------
    .. [1] P. van den Driessche and J. Watmough (2002), Mathematical Biosciences 180, 29-48.

    Examples
    --------
    >>> sis = odesweep.Model(
    ...     parameters={"beta": 0.5, "gamma": 0.2},
    ...     states={"S": 0.99, "I": 0.01},
    ...     equations={"S": "gamma*I - beta*S*I", "I": "beta*S*I - gamma*I"},
    ...     infection={"states": ["I"], "new": {"I": "beta*S*I"}},
    ... )
    >>> print(f"{odesweep.r0(sis).r0:.3f}")
    2.500
    """

    class Options(msgspec.Struct):
        pass

    VARIABLES = (
        Variable("r0", "basic reproduction number", picture=Picture.R0),
        Variable("disease_free", "value at the disease-free state", ("state",)),
        Variable(
            "r0_elasticity",
            "relative change of R0 for a relative change of each parameter",
            ("parameter",),
            picture=Picture.ELASTICITY,
        ),
    )

    def __init__(self, problem: Problem, options: Options) -> None:
        system = problem.system
        table = tables_of(problem.model).get("infection")
        self.vector_field = vector_field = VectorField(problem, "r0")
        if table is None:
            raise InputError(
                f"[r0]: the model {problem.model.name} has no [infection] table. "
                'Add one, such as states = ["E", "I"] and new = { E = "beta*S*I" }.'
            )
        self.recorded = problem.recorded
        self.infected = table["states"]
        self.is_alone = not problem.varied
        new = {
            name: system.expression(text, f"[infection] new.{name}") for name, text in table["new"].items()
        }
        self.entered = [self.infected.index(name) for name in new]
        reduced = disease_free.equations(vector_field, table, new)
        self.finder = RootFinder(vector_field, reduced, self.recorded)

        n, k, inputs = len(reduced.free), len(self.infected), len(vector_field.names)
        self.scratch_values = 8 * n**2 + 2 * k**3
        seeds = slots("y", k, first=n)
        at_rest = dict.fromkeys(seeds, ZERO)
        near = reduced.states | dict(zip(self.infected, seeds, strict=True))
        rates = dict(zip(system.states, vector_field.at(system.rates, near), strict=True))
        gains = vector_field.at([new.get(name, ZERO) for name in self.infected], near)
        losses = [gain - rates[name] for name, gain in zip(self.infected, gains, strict=True)]
        f, v = (substitute(dense(jacobian(terms, seeds), k, k), at_rest) for terms in (gains, losses))
        self.held = [name for name in near if name not in reduced.free]
        held_rates = substitute([rates[name] for name in self.held], at_rest)
        self.parts = [*f, *v, *held_rates, *gross(held_rates)]

        # The null vectors, R0 and the adjoint variables a are further inputs.
        w = slots("p", k, first=inputs)
        x = slots("p", k, first=inputs + k)
        [r0] = slots("p", 1, first=inputs + 2 * k)
        a = slots("p", n, first=inputs + 2 * k + 1)
        balance = sum(
            (w[i] * x[j] * (f[i * k + j] - r0 * v[i * k + j]) for i in range(k) for j in range(k)), ZERO
        )
        constrained = balance - sum(
            (weight * rate for weight, rate in zip(a, reduced.rates, strict=True)), ZERO
        )
        self.by_state = dense(jacobian([balance], slots("y", n)), 1, n)
        m = len(system.parameters)
        slopes = dense(jacobian([constrained], slots("p", m)), 1, m)
        self.by_parameter = [
            slope * vector_field.initial(name) for slope, name in zip(slopes, system.parameters, strict=True)
        ]

    def describe(self) -> dict[str, Any]:
        return {}

    def coordinates(self) -> dict[str, np.ndarray]:
        return {
            "state": np.array(self.recorded, object),
            "parameter": np.array(self.vector_field.system.parameters, object),
        }

    def compile(self, on_compile: Callable[[], None]) -> None:
        n = self.finder.n
        inputs = len(self.vector_field.names)
        self.finder.compile(on_compile)
        self.split = Function(self.parts, n, inputs, on_compile)
        self.slopes = Function(
            [*self.by_state, *self.by_parameter], n, inputs + 2 * len(self.infected) + 1 + n, on_compile
        )
        if self.is_alone:
            batch = Batch(1, {}, NEVER)
            if self._computed(batch)["status"][0] != Status.OK:
                raise InputError(f"[r0]: {batch.notes[0]}.")

    def fill(self, batch: Batch, out: Mapping[str, np.ndarray]) -> None:
        for name, values in self._computed(batch).items():
            out[name][:] = values.T

    def _disease_free(self, batch: Batch, p: np.ndarray) -> list[np.ndarray]:
        """Where the uninfected settle: the unknowns, their units, the recorded values and the Jacobian."""
        n = self.finder.n
        shapes = (n,), (n,), (len(self.recorded),), (n, n)
        found = [np.full((*shape, batch.count), np.nan) for shape in shapes]
        left = np.arange(batch.count)
        for everywhere in (False, True):
            inputs = p[:, left] if everywhere else p
            roots = self.finder.find(batch, inputs, self.finder.guess(inputs), everywhere)
            accepted = roots.physical & ~roots.singular
            doubtful = accepted & ~_is_plainly_stable(roots.jacobian)
            accepted[doubtful] = self.finder.growth_signs(roots.where(doubtful), inputs) < 0
            if not accepted.all():
                roots = roots.where(accepted)
            if everywhere:
                # An empty population can be stable too, and is the last resort.
                roots = roots.where(np.lexsort([~roots.states.any(axis=0), roots.run]))
                roots = roots.where(rank_within_run(roots.run) == 0)
            parts = roots.unknowns, roots.units, roots.recorded, roots.jacobian
            for target, values in zip(found, parts, strict=True):
                target[..., left[roots.run]] = values
            left = np.delete(left, roots.run[roots.states.any(axis=0)])
            if not len(left):
                break
        return found

    def _computed(self, batch: Batch) -> dict[str, np.ndarray]:
        p = self.vector_field.inputs(batch)
        k = len(self.infected)
        with np.errstate(all="ignore"):
            unknowns, units, recorded, jacobians = self._disease_free(batch, p)
            matrices, rest = np.split(self.split(unknowns, p), [2 * k * k])
            f, v = matrices.reshape(2, k, k, -1)
            held_rates, terms = rest.reshape(2, len(self.held), -1)
            # V is a difference, whose zeros may come out as rounding.
            v[np.abs(v) <= ROUNDING * np.abs(f)] = 0
            v_inverse, v_is_sound = _inverse(v)
            generation = (f[self.entered][:, :, None] * v_inverse).sum(axis=1)
            r0, right = _perron(generation[:, self.entered])
            _, left = _perron(generation[:, self.entered].transpose(1, 0, 2))
            w = (left[:, None] * generation).sum(axis=0)
            x = (v_inverse[:, self.entered] * right).sum(axis=1)
            normaliser = r0 * (w[self.entered] * right).sum(axis=0)
            elasticity = self._slopes(unknowns, units, jacobians, [p, w, x, r0[None]]) / normaliser
            # R0 < 1 just when F - V is stable.
            _, dies_out = _inverse(v - f)
            agrees = (dies_out == (r0 < 1)) | (np.abs(r0 - 1) < AT_THRESHOLD)
            absent, bad = Status.NO_DISEASE_FREE_STATE, Status.BAD_SPLIT
            changing = np.abs(held_rates) > AT_REST * terms
            faults = [
                (np.isnan(unknowns).any(axis=0), absent, NOT_FOUND),
                *((changing[i], absent, STILL_CHANGES.format(name)) for i, name in enumerate(self.held)),
                (~np.isfinite(matrices).all(axis=0), Status.NOT_FINITE, NO_SLOPE),
                ((f < 0).any(axis=(0, 1)), bad, NEGATIVE_F),
                ((v[~np.eye(k, dtype=bool)] > 0).any(axis=0), bad, POSITIVE_V),
                (~v_is_sound, bad, NEGATIVE_INVERSE),
                (~agrees, bad, DISAGREES),
            ]
        status = np.select([fault for fault, _, _ in faults], [code for _, code, _ in faults], Status.OK)
        for fault, _, text in faults:
            if fault.any():
                batch.notes.append(text)
                break
        # Adding zero turns -0 into 0.
        values = {"r0": r0, "disease_free": recorded, "r0_elasticity": elasticity + 0.0}
        values = {name: np.where(status == Status.OK, value, np.nan) for name, value in values.items()}
        return values | {"status": status}

    def _slopes(
        self, unknowns: np.ndarray, units: np.ndarray, jacobians: np.ndarray, inputs: list[np.ndarray]
    ) -> np.ndarray:
        """By (parameter, run): each parameter times the derivative of w (F - R0 V) x by it."""
        n = len(unknowns)
        extended = np.vstack([*inputs, np.zeros_like(unknowns)])
        if n:
            usable = np.isfinite(unknowns).all(axis=0)
            transposed = np.where(usable, jacobians * (units / units[:, None]), np.eye(n)[..., None]).T
            by_state = self.slopes(unknowns, extended)[:n] * units
            adjoint = np.linalg.solve(transposed, by_state.T[..., None])
            extended[-n:] = adjoint[..., 0].T / units
        return self.slopes(unknowns, extended)[n:]
