"""The option `second`: what it compiles and stores."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial

import numpy as np

from odesweep_kernels.status import Status

from ....compiler.functions import Function
from ....errors import InputError
from ....expressions.derivatives import jacobian
from ....expressions.graph import evaluate
from ....solvers.problem import Batch, Problem
from ....solvers.roots import dense
from ....solvers.vector_field import slot_values
from ....support import checking
from ...variables import Variable
from ..codes import End, Kind, status_of
from ..setting import (
    CODE_OF_SIGN,
    CRITICALITY,
    ENDS,
    SIDES,
    Facts,
    Found,
    Setting,
    checked_span,
    stopper,
    store_rows,
)
from .defining_systems import TwoParameterSystem
from .diagram import CurveExplorer, FollowedCurve, MarkedPoint

KINDS: Mapping[int, str] = {kind: kind.name.lower() for kind in Kind if kind <= Kind.BRANCH}


class TwoParameterCurves:
    """The two-parameter part of a diagram. `one_parameter` is the setting of the diagram that it starts from."""

    def __init__(
        self, problem: Problem, one_parameter: Setting, second: object, room: tuple[int, int]
    ) -> None:
        self.one_parameter = one_parameter
        self.room = room
        given = checking.table(second, "[continuation]: second")
        if len(given) != 1 or given.keys() & one_parameter.spans.keys():
            raise InputError(
                f"[continuation]: second must name one other parameter and its span, such as "
                f"{{ k = [0.1, 1.5] }}, got {checking.shown(second)}."
            )
        [(self.name, ends)] = given.items()
        self.span = span = checked_span(problem, self.name, ends, f"the span of {self.name}")
        own = problem.given.get(self.name, span.low)
        if not span.low <= own <= span.high:
            raise InputError(
                f"[continuation]: the curves start from {self.name} = {own:g}, which is outside its span. "
                f"Widen the span, or set {self.name} to a value from {span.low:g} to {span.high:g}."
            )
        self.setting = Setting(problem, one_parameter.spans | {self.name: span})
        states = list(one_parameter.reduced.states)
        if woken := [name for name in self.setting.reduced.states if name not in states]:
            raise InputError(
                f"[continuation]: with {self.name} = {own:g}, {woken[0]} acts on no other state, so no curve starts "
                f"there. Set {self.name} to another value."
            )
        self.free = [states.index(name) for name in self.setting.reduced.free]

    def coordinates(self) -> dict[str, np.ndarray]:
        return {
            "curve_branch": np.arange(self.room[0]),
            "curve_along": np.arange(self.room[1]),
            "curve_side": SIDES,
        }

    def variables(self) -> list[Variable]:
        along = ("curve_branch", "curve_along")
        first, second = map(self.setting.attrs, self.setting.spans)
        return [
            Variable("curve_value", "the parameter along each curve", along, attrs=first),
            Variable("curve_second_value", "the second parameter along each curve", along, attrs=second),
            Variable("curve_state", "value along each curve", (*along, "state")),
            Variable("curve_period", "period of the cycles born on a curve of Hopf points", along),
            Variable("curve_criticality", "along a curve of Hopf points", along, CRITICALITY),
            Variable("curve_kind", "the kind of point that each curve is made of", along[:1], KINDS),
            Variable("curve_end", "why each curve stops", ("curve_branch", "curve_side"), ENDS),
            Variable(
                "special_second_value",
                "the second parameter at each special point",
                ("special",),
                attrs=second,
            ),
        ]

    def compile(self, on_compile: Callable[[], None]) -> None:
        setting = self.setting
        n = setting.n
        rates = setting.reduced.rates
        inputs = len(setting.vector_field.names)
        slopes = jacobian(rates, setting.variables)
        # No defining system differentiates the slopes by the second parameter again.
        needed = [(i, j) for i, j in slopes if j <= n]
        second_derivatives = jacobian([slopes[entry] for entry in needed], setting.variables)
        self.pattern = (
            np.array([(*needed[entry], k) for entry, k in second_derivatives], int).reshape(-1, 3).T
        )
        self.function = Function(
            [*rates, *dense(slopes, n, n + 2), *second_derivatives.values()], n, inputs, on_compile
        )
        setting.forms.compile(inputs, on_compile)

    def own_value(self, p: np.ndarray, value: float) -> float:
        """The second parameter in the diagram of the first. It may be a formula of that."""
        inputs = p.copy()
        inputs[self.one_parameter.rows] = value
        return float(
            evaluate([self.one_parameter.vector_field.initial(self.name)], slot_values(np.empty(0), inputs))[
                0
            ]
        )

    def fill(
        self,
        batch: Batch,
        run: int,
        starts: Sequence[Facts],
        floor: np.ndarray,
        out: Mapping[str, np.ndarray],
    ) -> Found:
        """`starts` are the special points of the equilibria, and `floor` has an entry for each of their states."""
        setting = self.setting
        first, second = setting.spans.values()
        p = setting.vector_field.inputs(batch)[:, run]
        function = self.function.of_head(p, np.array(setting.rows))
        system = TwoParameterSystem(function, self.pattern, (first, second), floor[self.free], stopper(batch))

        def coefficient(point: np.ndarray) -> tuple[float, float, int]:
            return setting.hopf(p, point, system.at(point).jacobian, system.sizes(point))

        inside = [facts for facts in starts if second.low <= facts["second_value"] <= second.high]
        seeds = []
        for facts in inside:
            places = [first.place(facts["value"]), second.place(facts["second_value"])]
            seeds.append(MarkedPoint(facts["kind"], np.append(facts["states"][self.free], places)))
        explorer = CurveExplorer(system, coefficient, *self.room)
        explorer.explore(seeds)
        ends = [End.OUT_OF_ROOM] if explorer.is_full else []
        for index, path in enumerate(explorer.paths):
            self._store(p, path, coefficient, partial(store_rows, out, "curve", index))
            out["curve_kind"][index] = path.curve.kind
            out["curve_end"][index] = path.ends
            ends += path.ends
            if len(path.rows) > self.room[1]:
                ends.append(End.OUT_OF_ROOM)
        specials = []
        for kind, point in explorer.specials:
            facts = {name: values[0] for name, values in self._described(p, point[None]).items()}
            period = coefficient(point)[0] if kind is Kind.GENERALIZED_HOPF else np.nan
            specials.append(facts | {"kind": kind, "period": period})
        if len(inside) < len(starts):
            batch.notes.append(f"a special point has {self.name} outside its span")
            return Found(specials, Status.NOT_CONVERGED)
        return Found(specials, status_of(ends))

    def _described(self, p: np.ndarray, points: np.ndarray) -> dict[str, np.ndarray]:
        inputs = self.setting.inputs(p, points)
        value, second = inputs[self.setting.rows]
        return {
            "value": value,
            "second_value": second,
            "state": self.setting.recorded_at(points[:, :-2], inputs),
        }

    def _store(
        self,
        p: np.ndarray,
        path: FollowedCurve,
        coefficient: Callable[..., tuple[float, float, int]],
        store: Callable[..., None],
    ) -> None:
        if not path.rows:
            return
        store(self._described(p, np.array(path.rows)))
        if path.curve.kind is Kind.HOPF:
            facts = list(map(coefficient, path.rows))
            for side in (0, -1):
                if path.ends[side] is End.BOGDANOV_TAKENS:
                    facts[side] = np.inf, np.nan, 0
            periods, _, signs = zip(*facts, strict=True)
            store({"period": periods, "criticality": [CODE_OF_SIGN[sign] for sign in signs]})
