"""Every equilibrium that a search finds, with its eigenvalues and stability."""

from collections.abc import Callable, Mapping
from typing import Annotated, Any

import msgspec
import numpy as np

from odesweep_kernels.status import Status

from ...compiler.functions import MOST_ROOTS
from ...errors import InputError
from ...solvers.problem import Batch, Problem
from ...solvers.roots import ROUNDING, Bounds, RootFinder, Roots, rank_within_run
from ...solvers.vector_field import VectorField
from ...support import checking
from ...support.options import Form, Option
from ..measure import Measure
from ..variables import Picture, Variable

DEFAULT_COUNT = 16
BOUND_SLACK = 1e-12  # of a state's scale, so that rounding cannot put a root on a bound outside it
CONTINUUM = 3  # singular roots in one run; fewer are taken for a bifurcation that the run sits on
STABILITY = {0: "not_stable", 1: "stable"}


def _bounds(given: object, states: tuple[str, ...]) -> Bounds:
    bounds = {}
    for name, pair in checking.table(given, "[equilibria]: bounds", states).items():
        what = f"[equilibria]: the bounds of {name}"
        if not isinstance(pair, list | tuple | np.ndarray) or len(pair) != 2:
            raise InputError(f"{what} must be [low, high], got {checking.shown(pair)}. Either may be inf.")
        low, high = (float(end) if end in (np.inf, -np.inf) else checking.number(end, what) for end in pair)
        if low >= high:
            raise InputError(f"{what}: the low end {low:g} must be below the high end {high:g}.")
        bounds[name] = (low, high)
    return bounds


class Equilibria(Measure):
    """Search for each run's equilibria, and judge their stability.

    Newton's method starts from many points, in the states that conservation laws leave free. It can miss a root.

    Examples
    --------
    >>> logistic = odesweep.Model(parameters={"K": 5}, states={"N": 1}, equations={"N": "N*(1 - N/K)"})
    >>> result = odesweep.equilibria(logistic, count=2)
    >>> result.equilibrium.sel(state="N").values.round(6), result.stable.values
    (array([5., 0.]), array([1, 0], dtype=int8))
    """

    class Options(msgspec.Struct):
        count: Annotated[int, Option("Room for equilibria.")] = DEFAULT_COUNT
        bounds: Annotated[
            Any,
            Option(
                "Where to search, for some states.",
                Form.NAMED_INTERVALS,
                "everywhere",
                metavar="STATE=LOW:HIGH",
            ),
        ] = None

    VARIABLES = (
        Variable(
            "equilibrium",
            "value at each equilibrium, non-negative ones first",
            ("root", "state"),
            picture=Picture.EQUILIBRIA,
        ),
        Variable("eigenvalue_real", "real parts, from the largest down", ("root", "eigenvalue")),
        Variable("eigenvalue_imag", "imaginary parts", ("root", "eigenvalue")),
        Variable("stable", "whether every eigenvalue has a negative real part", ("root",), STABILITY),
    )

    def __init__(self, problem: Problem, options: Options) -> None:
        self.vector_field = VectorField(problem, "equilibria")
        self.recorded = problem.recorded
        self.count = checking.count(options.count, "[equilibria]: count", MOST_ROOTS)
        self.bounds = _bounds(options.bounds, problem.system.states)
        reduced = self.vector_field.whole()
        for name in self.bounds.keys() & reduced.open:
            raise InputError(
                f"[equilibria]: {name} only counts, and no equilibrium fixes its value. Leave it out of bounds."
            )
        self.finder = RootFinder(self.vector_field, reduced, [*self.recorded, *self.bounds], self.bounds)
        self.scratch_values = 4 * self.count * self.finder.n**2
        if not self.finder.n:
            raise InputError(
                "[equilibria]: no state of the model changes, apart from counters, so every point is an equilibrium."
            )

    def describe(self) -> dict[str, Any]:
        return {"count": self.count} | ({"bounds": self.bounds} if self.bounds else {})

    def coordinates(self) -> dict[str, np.ndarray]:
        states = np.array(self.recorded, object)
        return {"root": np.arange(self.count), "state": states, "eigenvalue": np.arange(self.finder.n)}

    def compile(self, on_compile: Callable[[], None]) -> None:
        self.finder.compile(on_compile)

    def _within_bounds(self, roots: Roots) -> Roots:
        inside = np.ones(len(roots.run), bool)
        scales = dict(zip(self.finder.reduced.states, roots.scales, strict=True))
        bounded = roots.recorded[len(self.recorded) :]
        for (name, (low, high)), values in zip(self.bounds.items(), bounded, strict=True):
            slack = BOUND_SLACK * scales.get(name, np.abs(values))
            inside &= (values >= low - slack) & (values <= high + slack)
        return roots.where(inside)

    def fill(self, batch: Batch, out: Mapping[str, np.ndarray]) -> None:
        p = self.vector_field.inputs(batch)
        guess = self.finder.guess(p)
        roots = self._within_bounds(self.finder.find(batch, p, guess))
        # Of a continuum only the point nearest the initial state is kept, which the first start found.
        continuum = np.bincount(roots.run[roots.singular], minlength=batch.count) >= CONTINUUM
        kept = np.ones(len(roots.run), bool)
        kept[roots.singular] = rank_within_run(roots.run[roots.singular]) == 0
        roots = roots.where(kept | ~continuum[roots.run])
        eigenvalues = roots.eigenvalues()
        stable = self.finder.growth_signs(roots, p, eigenvalues) < 0
        # Rounded, so that mirror images keep their order along a sweep.
        fractions, exponents = np.frexp(roots.states * (np.abs(roots.states) > ROUNDING * roots.scales))
        rounded = np.ldexp(fractions.astype(np.float32).astype(float), exponents)
        order = np.lexsort([*rounded[::-1], ~stable, ~roots.physical, roots.run])
        rank = rank_within_run(roots.run[order])
        has_room = rank < self.count
        order, rank = order[has_room], rank[has_room]
        values = {
            "equilibrium": roots.recorded[: len(self.recorded)].T,
            "eigenvalue_real": eigenvalues.real,
            "eigenvalue_imag": eigenvalues.imag,
            "stable": stable,
        }
        for name, found in values.items():
            out[name][:] = 0 if name == "stable" else np.nan
            out[name][roots.run[order], rank] = found[order]
        crowded = np.bincount(roots.run, minlength=batch.count) > self.count
        undefined = ~np.isfinite(guess.initial).all(axis=0)
        causes = [Status.NOT_FINITE, Status.NOT_ISOLATED, Status.OUT_OF_ROOM]
        out["status"][:] = np.select([undefined, continuum, crowded], causes, Status.OK)
