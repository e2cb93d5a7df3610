"""What can be said of a model at one set of values, as lines of text."""

import re
import warnings
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import closing

import numpy as np
import xarray as xr

from odesweep_kernels.status import Status

from .. import api
from ..errors import InputError, SweepWarning
from ..expressions.graph import ZERO, evaluate, simplified, symbol
from ..model import solver
from ..model.model import Model, tables_of
from ..model.structure import conservation
from ..solvers.problem import Problem
from ..solvers.roots import plain_growth_signs
from ..solvers.vector_field import VectorField
from ..support.text_layout import equalities, table, wrapped
from .formula_search import FormulaSearch

ROUNDING = 1e-13
STABILITY = {-1: "stable", 0: "marginal", 1: "unstable"}
REMARKS = {
    Status.NOT_ISOLATED: "The equilibria form a continuum, so they cannot be listed. "
    "The measure steady_state gives the one that a run reaches.",
    Status.OUT_OF_ROOM: "More were found than are shown. "
    "odesweep run with --measure equilibria and a larger --count stores them all.",
    Status.NOT_FINITE: "The initial state is not finite at these values.",
}


def _number(value: float) -> str:
    return f"{value + 0.0:.10g}"


def _signed(value: float) -> str:
    """With room for a sign, so that a column's first digits line up."""
    return f"{value + 0.0: .10g}"


def _eigenvalue(value: complex) -> str:
    imaginary = f" {'-' if value.imag < 0 else '+'} {_number(abs(value.imag))}i"
    return _signed(value.real) + (imaginary if value.imag else "")


def _section(title: str, lines: Iterable[str]) -> list[str]:
    body = list(lines)
    return ["", title, *body] if body else []


def _measured(measure: Callable[[Model], xr.Dataset], model: Model) -> xr.Dataset | str:
    """The result, or the reason why the measure does not apply."""
    try:
        with warnings.catch_warnings():
            # The section explains a failure in its own words.
            warnings.simplefilter("ignore", SweepWarning)
            return measure(model)
    except InputError as error:
        reason = re.sub(r"^\[\w+\]: ", "", str(error))
        return f"Not available: {reason}"


def _model(problem: Problem) -> Iterator[str]:
    model, values = problem.model, problem.starting({})

    def shown(formula: float | str) -> str:
        return formula if isinstance(formula, str) else _number(formula)

    yield from wrapped(f"{model.name}: {model.description}" if model.description else model.name, "")
    rates = {f"d{name}/dt": shown(model.equations[name]) for name in model.states}
    yield from _section("Equations", equalities(rates))
    yield from _section("Definitions", equalities({name: shown(text) for name, text in model.define.items()}))
    for title, given in (("Parameters", model.parameters), ("Initial values", model.states)):
        sides = {
            name: (f"{text} = " if isinstance(text, str) else "") + _number(values[name])
            for name, text in given.items()
        }
        yield from _section(title, equalities(sides))


def _laws(problem: Problem) -> Iterator[str]:
    system, values = problem.system, problem.starting({})
    off = {symbol(name): ZERO for name in system.parameters if values[name] == 0}
    rates = simplified(system.rates, off)
    laws = {min(law): law for law in conservation.laws(rates, system.states)}
    if any(weight.op != "number" for law in laws.values() for weight in law.values()):
        # A plain total, such as S + I + R + D, says more than the weighted sums that add up to it.
        laws |= {min(law): law for law in conservation.constant_laws(rates, system.states)}
    if not laws:
        yield from wrapped("No linear one was found.")
    for law in laws.values():
        numbers = zip(law, evaluate(list(law.values()), values), strict=True)
        weights = {system.states[i]: float(weight) for i, weight in numbers}
        terms = " ".join(
            ("- " if weight < 0 else "+ ") + (name if abs(weight) == 1 else f"{_number(abs(weight))}*{name}")
            for name, weight in weights.items()
        )
        total = sum(weight * values[name] for name, weight in weights.items())
        yield from wrapped(f"{terms.removeprefix('+ ')} = {_number(total)}")


def _equilibria(problem: Problem) -> Iterator[str]:
    model = problem.model
    result = _measured(api.FUNCTIONS["equilibria"], model)
    if isinstance(result, str):
        yield from wrapped(result)
        return
    status, points = Status(int(result["status"])), result["equilibrium"].values
    found = np.isfinite(points).any(axis=1)
    if status != Status.OK:
        yield from wrapped(REMARKS[status])
    elif not found.any():
        yield from wrapped("None was found, though a search can miss one.")
    if status == Status.NOT_ISOLATED or not found.any():
        return
    spectra = (result["eigenvalue_real"].values + 1j * result["eigenvalue_imag"].values)[found]
    # The measure can tell a very slow decay from rounding, which the eigenvalues alone cannot.
    signs = np.where(result["stable"].values[found], -1, plain_growth_signs(spectra))
    states, eigenvalues = [], []
    counters = VectorField(problem, "equilibria").counters
    acting = [name not in counters for name in model.states]
    initial = np.array([problem.starting({})[name] for name in model.states])
    slack = ROUNDING * np.abs([initial, *points[found]]).max(axis=0)
    for i, (point, spectrum, sign) in enumerate(zip(points[found], spectra, signs, strict=True), 1):
        physical = " yes" if (point >= -slack)[acting].all() else " no"
        states.append([f" #{i}", f" {STABILITY[sign]}", physical, *map(_signed, point)])
        eigenvalues.append([f" #{i}", *map(_eigenvalue, spectrum)])
    yield from table(["", "stability", "non-negative", *model.states], states)
    if unfixed := [
        name for name, own in zip(model.states, points[found].T, strict=True) if np.isnan(own).all()
    ]:
        yield from wrapped(f"No equilibrium fixes {', '.join(unfixed)}: a counter acts on no other state.")
    is_reduced = spectra.shape[1] < sum(acting)
    yield from _section(
        "Eigenvalues, with the conserved totals held" if is_reduced else "Eigenvalues",
        table([""] * len(eigenvalues[0]), eigenvalues),
    )


def _r0(result: xr.Dataset | str, search: FormulaSearch) -> Iterator[str]:
    if isinstance(result, str):
        yield from _section("Basic reproduction number", wrapped(result))
        return
    lines = [*wrapped(f"R0 = {_number(float(result['r0']))}"), *wrapped(search.line())]
    yield from _section("Basic reproduction number", lines)
    slopes = result["r0_elasticity"]
    for title, values in (
        ("Disease-free state", result["disease_free"]),
        ("Elasticities of R0", slopes.where(~(abs(slopes) < ROUNDING), 0)),
    ):
        yield from _section(title, table([*values[values.dims[0]].values], [[*map(_signed, values.values)]]))


def overview(model: Model) -> Generator[str, None, None]:
    """Each line as soon as it is known."""
    tables = tables_of(model)
    settings = solver.merged([tables.get("solver", {})], model.states)
    problem = Problem(model, {}, (), tuple(model.states), settings, False)
    yield from _model(problem)
    if not model.states:
        yield from _section("Equilibria", wrapped("Not available: the model has no states."))
        return
    yield from _section("Conservation laws", _laws(problem))
    if "infection" not in tables:
        yield from _section("Equilibria", _equilibria(problem))
        return
    with closing(FormulaSearch(problem)) as search:
        # R0 comes first, so that the formula is worked out while the equilibria are.
        result = _measured(api.FUNCTIONS["r0"], model)
        if not isinstance(result, str):
            state = dict(zip(model.states, result["disease_free"].values.tolist(), strict=True))
            search.begin(state, float(result["r0"]))
        yield from _section("Equilibria", _equilibria(problem))
        yield from _r0(result, search)
