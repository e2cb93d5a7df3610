"""The branches of equilibria over a span of one parameter, and their folds, Hopf points and crossings."""

from collections.abc import Callable, Mapping
from typing import Any

import msgspec
import numpy as np

from odesweep_kernels.status import Status

from .. import checking
from ..codegen.functions import Function
from ..codegen.printing import slots
from ..errors import InputError
from ..model.derivatives import jacobian
from ..model.model import check_settable
from .branches import normal_forms
from .branches.curve import Curve, Span
from .branches.diagram import Diagram, explore, neighbours
from .branches.tracing import Kind, Special
from .equilibria import STABILITY
from .field import Field
from .measure import STATUS, Batch, CancelledError, Measure, Problem, Variable
from .roots import RootFinder, dense

# Where in the span equilibria are searched for. None is a round number, where a bifurcation might sit.
SEARCHED = (0.4871, 0.0013, 0.9987, 0.0631, 0.1279, 0.2417, 0.3659, 0.6143, 0.7393, 0.8627, 0.9341)
LEAST_UNIT = 0.01  # of a state's typical size
MOST_SPECIALS = 64
CRITICALITY = {0: "none", 1: "supercritical", 2: "subcritical"}
DIRECTION = {0: "none", 1: "forward", 2: "backward"}
CODE_OF_SIGN = {0: 0, -1: 1, 1: 2}


class Continuation(Measure):
    class Options(msgspec.Struct):
        parameter: str
        span: Any
        max_branches: int = 12
        max_points: int = 2000

    is_vectorised = False

    def __init__(self, problem: Problem, options: Options) -> None:
        self.options, self.record, name = options, problem.record, options.parameter
        check_settable(problem.model, name, "[continuation]: cannot follow")
        if name in problem.varied:
            raise InputError(
                f"[continuation]: {name} is what the branches follow, so it cannot be varied too."
            )
        ends = sorted(checking.numbers(options.span, "[continuation]: span").tolist())
        if len(ends) != 2 or not 0 < ends[1] - ends[0] < np.inf:
            raise InputError(
                f"[continuation]: span must be two different numbers, got {checking.shown(options.span)}."
            )
        checking.count(options.max_branches, "[continuation]: max_branches", 1000)
        checking.count(options.max_points, "[continuation]: max_points", 10**6, least=2)
        self.span, self.field = Span(*ends), Field(problem, "continuation", free=[name])
        self.finder = RootFinder(self.field, self.field.whole(), self.record)
        if not self.finder.n:
            raise InputError(
                "[continuation]: no state of the model changes, so there is no branch to follow."
            )
        self.row, self.forms = self.field.names.index(name), normal_forms.Forms(self.finder.reduced.rates)
        own = (problem.system.values | dict(problem.values)).get(name, np.nan)
        self.searched = [*([self.span.place(own)] if ends[0] < own < ends[1] else []), *SEARCHED]
        slopes = jacobian(list(self.finder.reduced.states.values()), slots("y", self.finder.n))
        lift = dense(slopes, len(problem.system.states), self.finder.n)
        self.lift = np.array([node.value for node in lift]).reshape(-1, self.finder.n)

    def describe(self) -> dict[str, Any]:
        return msgspec.structs.asdict(self.options) | {"span": [self.span.low, self.span.high]}

    def coordinates(self) -> dict[str, np.ndarray]:
        sizes = {
            "branch": self.options.max_branches,
            "along": self.options.max_points,
            "special": MOST_SPECIALS,
        }
        return {dim: np.arange(size) for dim, size in sizes.items()} | {
            "state": np.array(self.record, object)
        }

    def variables(self) -> list[Variable]:
        attrs = {"parameter": self.options.parameter, "scale": "log" if self.span.is_log else "linear"}
        along, special = ("branch", "along"), ("special",)
        return [
            Variable("branch_state", "value along each branch", (*along, "state")),
            Variable("branch_value", "the parameter along each branch", along, attrs=attrs),
            Variable("branch_stable", "whether the equilibrium is stable", along, STABILITY),
            Variable(
                "special_kind", "kind of special point", special, {kind: kind.name.lower() for kind in Kind}
            ),
            Variable("special_value", "the parameter at each special point", special, attrs=attrs),
            Variable("special_state", "value at each special point", (*special, "state")),
            Variable("special_period", "period of the cycles born at a Hopf point", special),
            Variable("special_first_lyapunov", "first Lyapunov coefficient of a Hopf point", special),
            Variable("special_criticality", "of a Hopf point or a threshold", special, CRITICALITY),
            Variable("special_direction", "of a threshold", special, DIRECTION),
            STATUS,
        ]

    def compile(self, on_compile: Callable[[], None]) -> None:
        rates, n = self.finder.reduced.rates, self.finder.n
        self.finder.compile(on_compile)
        slopes = dense(jacobian(rates, [*slots("y", n), self.field.slots[self.options.parameter]]), n, n + 1)
        self.function = Function([*rates, *slopes], n, len(self.field.names), on_compile)

    def fill(self, batch: Batch, out: Mapping[str, np.ndarray]) -> None:
        for values in out.values():
            values[:] = np.nan if values.dtype.kind == "f" else 0
        for run, p in enumerate(self.field.inputs(batch).T):
            with np.errstate(all="ignore"):
                out["status"][run] = self._fill_one(
                    batch, p, {name: values[run] for name, values in out.items()}
                )

    def _inputs(self, p: np.ndarray, places: Any) -> np.ndarray:
        inputs = np.repeat(p[:, None], len(places), axis=1)
        inputs[self.row] = [self.span.value(s) for s in places]
        return inputs

    def _described(self, p: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The parameter, all the states and the recorded values, with a row for each point."""
        inputs, n = self._inputs(p, points[:, -1]), len(self.lift)
        values = self.finder.describe(points[:, :-1].T, inputs).T
        return inputs[self.row], values[:, :n], values[:, n : n + len(self.record)]

    def _fill_one(self, batch: Batch, p: np.ndarray, out: Mapping[str, np.ndarray]) -> Status:
        def check() -> None:
            if batch.cancel[0]:
                raise CancelledError

        inputs = self._inputs(p, self.searched)
        found = self.finder.find(batch, inputs)
        # A continuum at most values, and not at the one where a bifurcation happens to sit.
        continuum = len(set(found.run[found.singular])) > len(self.searched) / 2
        roots = found.where(~found.singular)
        roots = roots.where(np.argsort(~roots.physical, kind="stable"))
        typical = [
            np.median(sizes[sizes > 0]) if sizes.any() else guessed
            for sizes, guessed in zip(np.abs(roots.unknowns), self.finder.guess(inputs)[1][:, 0], strict=True)
        ]
        curve = Curve(self.function.of_head(p, self.row), self.span, LEAST_UNIT * np.array(typical))
        seeds = np.vstack([roots.unknowns, np.take(self.searched, roots.run)]).T
        diagram = explore(curve, seeds, self.options.max_branches, self.options.max_points, check)
        self._store(diagram, curve, p, out)
        if len(diagram.specials) > MOST_SPECIALS:
            return Status.OUT_OF_ROOM
        return Status.NOT_ISOLATED if continuum else diagram.status

    def _store(self, diagram: Diagram, curve: Curve, p: np.ndarray, out: Mapping[str, np.ndarray]) -> None:
        for index, branch in enumerate(diagram.branches):
            points, stable = zip(*branch, strict=True)
            values, _, recorded = self._described(p, np.array(points))
            for name, data in (
                ("branch_value", values),
                ("branch_state", recorded),
                ("branch_stable", stable),
            ):
                out[name][index, : len(branch)] = data
        for index, special in enumerate(sorted(diagram.specials, key=lambda s: s.z[-1])[:MOST_SPECIALS]):
            for name, value in self._facts(special, curve, p).items():
                out[f"special_{name}"][index] = value

    def _facts(self, special: Special, curve: Curve, p: np.ndarray) -> dict[str, Any]:
        [value], [states], [recorded] = self._described(p, special.z[None])
        facts = {"kind": special.kind, "value": value, "state": recorded}
        if special.kind is Kind.HOPF:
            form = self.forms.at(special.z[:-1], self._inputs(p, special.z[-1:])[:, 0])
            period, coefficient, sign = normal_forms.hopf(
                curve.linearised(special.z)[1][:, :-1], form, self.lift
            )
            facts |= {"period": period, "first_lyapunov": coefficient, "criticality": CODE_OF_SIGN[sign]}
        elif special.kind is Kind.BRANCH and (points := neighbours(curve, special)):
            around = list(
                zip(self._described(p, np.array([point.z for point in points]))[1], points, strict=True)
            )
            units = np.abs(self.lift) @ curve.units(special.z)[:-1] + np.abs(states)
            code = CODE_OF_SIGN[normal_forms.threshold(states, around, units)]
            facts |= {"criticality": code, "direction": code}
        return facts
