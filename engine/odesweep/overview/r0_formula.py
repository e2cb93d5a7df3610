"""R0 as a formula. SymPy may take for ever on this, so only `formula_search` calls it."""

from collections.abc import Iterator, Mapping
from itertools import combinations

import sympy
from sympy import Expr, Matrix

from ..compiler.slots import slots
from ..expressions.derivatives import jacobian
from ..expressions.graph import ZERO, Node, simplified, symbol, symbols
from ..measures.equilibria import disease_free
from ..model.model import tables_of
from ..solvers.problem import Problem
from ..solvers.vector_field import VectorField
from .symbolic import LARGEST, ROOT, converted, number, text_of, value_of

LONGEST = 200  # characters, not counting spaces
AGREEMENT = 1e-8


def _tidy(formula: Expr) -> Expr:
    """A sum over the routes of infection is often shorter than one fraction."""
    routes = sympy.Add(*map(sympy.factor, sympy.Add.make_args(formula)))
    forms = [sympy.factor(formula), sympy.factor_terms(routes), sympy.factor_terms(formula)]
    return min(forms, key=lambda form: len(text_of(form)))


def _block_radius(block: Matrix) -> Expr | None:
    pairs = list(combinations(range(block.rows), 2))
    minors = (block[i, k] * block[j, m] - block[i, m] * block[j, k] for i, j in pairs for k, m in pairs)
    if all(sympy.cancel(minor) == 0 for minor in minors):
        return _tidy(block.trace())  # rank one
    if block.rows > 2:
        return None
    a, b, c, d = block
    if sympy.cancel(a - d) == 0:
        return _tidy(a) + ROOT(_tidy(b * c))
    a, d = _tidy(a), _tidy(d)
    return sympy.Mul(sympy.S.Half, a + d + ROOT((a - d) ** 2 + _tidy(4 * b * c)), evaluate=False)


def _radius(matrix: Matrix) -> Expr | None:
    """The spectral radius is the largest among the blocks of the triangular form."""
    radii = [_block_radius(matrix.extract(rows, rows)) for rows in matrix.strongly_connected_components()]
    if None in radii:
        return None
    distinct = [radius for radius in dict.fromkeys(radii) if radius != 0] or [sympy.S.Zero]
    return LARGEST(*distinct) if len(distinct) > 1 else distinct[0]


class _Derivation:
    def __init__(self, problem: Problem, state: Mapping[str, float]) -> None:
        self.field = field = VectorField(problem, "r0")
        system, self.table = field.system, tables_of(problem.model)["infection"]
        self.new = {name: system.expression(text, name) for name, text in self.table["new"].items()}
        self.state, numbers = state, problem.starting({})
        self.values: dict[Expr, float] = {}
        # A parameter at zero may switch off a forcing or an inflow, without which there would be no R0.
        self.off = [name for name in system.parameters if numbers[name] == 0]
        self.stars = {
            name: self._symbol(f"({name}*)", state[name])
            for name in system.states
            if name not in self.table["states"] and name not in field.counters
        }
        self.known = {
            slot: number(default) for slot, default in zip(field.slots.values(), field.defaults, strict=True)
        }
        for name in system.parameters:
            self.known[field.initial(name)] = (
                sympy.S.Zero if name in self.off else self._symbol(name, numbers[name])
            )

    def _symbol(self, name: str, value: float) -> Expr:
        made = sympy.Symbol(name, positive=True) if value > 0 else sympy.Symbol(name, real=True)
        self.values[made] = value
        return made

    def next_generation(self) -> Matrix:
        """F V⁻¹ among the states that new infections enter, in terms of the disease-free values."""
        system, infected = self.field.system, self.table["states"]
        rates, seeds = dict(zip(system.states, system.rates, strict=True)), list(map(symbol, infected))
        known = self.known | {symbol(name): star for name, star in self.stars.items()}
        states = {name: symbol(name) if name in self.stars else ZERO for name in system.states}

        def slopes(terms: list[Node]) -> Matrix:
            entries = jacobian(
                simplified(terms, {symbol(name): ZERO for name in self.off}), seeds, limits=False
            )
            found = dict(
                zip(entries, converted(self.field.at([*entries.values()], states), known), strict=True)
            )
            return Matrix(len(terms), len(seeds), lambda i, j: found.get((i, j), 0))

        f = slopes([self.new.get(name, ZERO) for name in infected])
        v = f - slopes([rates[name] for name in infected])
        entered = [infected.index(name) for name in self.new]
        return f[entered, :] * v.LUsolve(sympy.eye(len(infected))[:, entered])

    def solved_state(self) -> dict[Expr, Expr] | None:
        """The solution of the disease-free equations that is the numeric one."""
        reduced = disease_free.equations(self.field, self.table, self.new)
        unknowns = [sympy.Dummy(real=True) for _ in reduced.free]
        known = self.known | dict(zip(slots("y", len(unknowns)), unknowns, strict=True))
        states = converted([reduced.states[name] for name in self.stars], known)
        rates = converted(reduced.rates, known)
        solutions = sympy.solve(rates, unknowns, dict=True, check=False, simplify=False) if rates else [{}]
        slack = AGREEMENT * max((abs(self.state[name]) for name in self.stars), default=0)
        for solution in solutions:
            found = {
                star: state.xreplace(solution)
                for star, state in zip(self.stars.values(), states, strict=True)
            }
            if all(abs(value_of(found[star], self.values) - self.values[star]) <= slack for star in found):
                return {star: sympy.factor(state) for star, state in found.items()}
        return None

    def texts(self, matrix: Matrix, r0: float) -> Iterator[str]:
        """The matrix's spectral radius, if that is short and right."""
        formula = _radius(matrix)
        if formula is None or formula.has(sympy.Piecewise, sympy.I):
            return
        text = text_of(formula)
        if (
            len(text.replace(" ", "")) <= LONGEST
            and abs(value_of(formula, self.values) - r0) <= AGREEMENT * r0
        ):
            used = symbols(self.field.system.rates)
            zeros = ", ".join(f"{name} = 0" for name in self.off if name in used)
            text += f", with {zeros}" if zeros else ""
            yield text + (", where * marks a disease-free value" if formula.has(*self.stars.values()) else "")


def formulas(problem: Problem, state: Mapping[str, float], r0: float) -> Iterator[str]:
    """Each better than the last, so that there is one to show if solving for the state takes too long."""
    derivation = _Derivation(problem, state)
    matrix = derivation.next_generation()
    yield from derivation.texts(matrix, r0)
    if matrix.has(*derivation.stars.values()) and (solved := derivation.solved_state()):
        yield from derivation.texts(matrix.xreplace(solved), r0)
