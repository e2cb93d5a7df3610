"""A bifurcation diagram: the branches of equilibria over a span, and on request cycles and a second parameter."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Any

import msgspec
import numpy as np

from odesweep_kernels.status import Status

from ...compiler.functions import Function
from ...errors import InputError
from ...expressions.derivatives import jacobian
from ...solvers.integrator import TRAJECTORY
from ...solvers.problem import Batch, Problem
from ...solvers.roots import ROUNDING, RootFinder, Roots, dense
from ...support import checking
from ...support.options import Form, Option
from ..equilibria.equilibria import STABILITY
from ..measure import Measure
from ..variables import STATUS, Picture, Variable, code_words
from . import fold_search, normal_forms
from .codes import Kind
from .curve import Curve
from .diagram import explore, neighbours
from .setting import CODE_OF_SIGN, CRITICALITY, Facts, Found, Setting, checked_span, stopper, store_rows
from .special_points import SpecialPoint

if TYPE_CHECKING:
    from .cycles.results import Cycles
    from .two_parameters.results import TwoParameterCurves

# Where in the span equilibria are searched for. None is a round number, where a bifurcation might sit.
SEARCHED = (0.4871, 0.0013, 0.9987, 0.0631, 0.1279, 0.2417, 0.3659, 0.6143, 0.7393, 0.8627, 0.9341)
LEAST_UNIT = 0.01  # of a state's typical size
MOST_SPECIALS, MOST_SPECIALS_WITH_CYCLES = 64, 256
DOUBLINGS, MOST_DOUBLINGS = 1, 8
DIRECTION = {0: "none", 1: "forward", 2: "backward"}
ALONG, SPECIAL = ("branch", "along"), ("special",)


class Continuation(Measure):
    """Follow the branches of equilibria as one parameter changes, and locate their bifurcations.

    Branches are followed by pseudo-arclength continuation [1]_, and periodic orbits by orthogonal collocation [2]_.
    `cycles` adds the variables ``cycle_*``, and `second` the variables ``curve_*``.

    References
    ----------
    .. [1] H. B. Keller (1977), in Applications of Bifurcation Theory, 359-384.
    .. [2] E. Doedel, H. B. Keller and J. P. Kernévez (1991), International Journal of Bifurcation and Chaos 1, 745-772.

    Examples
    --------
    >>> fold = odesweep.Model(parameters={"r": 2}, states={"x": 1}, equations={"x": "r - 1 - x^2"})
    >>> diagram = odesweep.continuation(fold, "r", (0, 3))
    >>> print(f"{diagram.special_value[0]:.6f}")
    1.000000
    """

    class Options(msgspec.Struct):
        parameter: Annotated[str, Option("The name to follow.", is_positional=True)]
        span: Annotated[Any, Option("Its range.", Form.INTERVAL, is_positional=True)]
        cycles: Annotated[bool, Option("Follow periodic orbits too.")] = False
        doublings: Annotated[
            int | None, Option("How many period doublings to follow.", default=str(DOUBLINGS))
        ] = None
        second: Annotated[
            Any,
            Option(
                "A second parameter and its range, over which to follow each special point.",
                Form.NAMED_INTERVALS,
            ),
        ] = None
        max_branches: Annotated[int, Option("Room for branches.")] = 12
        max_points: Annotated[int, Option("Room for points on each branch.")] = 2000

    VARIABLES = (
        Variable("branch_state", "value along each branch", (*ALONG, "state"), picture=Picture.BIFURCATION),
        Variable("branch_value", "the parameter along each branch", ALONG),
        Variable("branch_stable", "whether the equilibrium is stable", ALONG, STABILITY),
        Variable("special_kind", "kind of special point", SPECIAL, code_words(Kind)),
        Variable("special_value", "the parameter at each special point", SPECIAL),
        Variable("special_state", "value at each special point", (*SPECIAL, "state")),
        Variable("special_period", "period of the cycle there, or of those born there", SPECIAL),
        Variable("special_first_lyapunov", "first Lyapunov coefficient of a Hopf point", SPECIAL),
        Variable("special_criticality", "of a Hopf point or a threshold", SPECIAL, CRITICALITY),
        Variable("special_direction", "of a threshold", SPECIAL, DIRECTION),
    )
    OBSERVERS = (TRAJECTORY,)
    reserved_prefixes = ("branch_", "special_", "cycle_", "curve_")
    reserved_names = ("multiplier",)
    is_vectorised = False

    def __init__(self, problem: Problem, options: Options) -> None:
        self.options = options
        self.recorded = problem.recorded
        name = options.parameter
        self.span = span = checked_span(problem, name, options.span, "span")
        room = (
            checking.count(options.max_branches, "[continuation]: max_branches", 1000),
            checking.count(options.max_points, "[continuation]: max_points", 10**6, least=2),
        )
        self.setting = setting = Setting(problem, {name: span})
        self.finder = RootFinder(setting.vector_field, setting.reduced, self.recorded)
        if not setting.n:
            raise InputError(
                "[continuation]: no state of the model changes, apart from counters, so there is no branch to follow."
            )
        self.fold_search = fold_search.FoldSearch(setting) if setting.n <= fold_search.MOST_STATES else None
        own = problem.given.get(name, np.nan)
        self.searched = list(SEARCHED)
        if span.low < own < span.high:
            self.searched.insert(0, span.place(own))
        self.own_place = span.place(own) if span.low <= own <= span.high else None
        self.most_specials = MOST_SPECIALS_WITH_CYCLES if options.cycles else MOST_SPECIALS
        self.cycles: Cycles | None = None
        self.curves: TwoParameterCurves | None = None
        if options.cycles:
            from .cycles import results as cycles

            depth = DOUBLINGS if options.doublings is None else options.doublings
            checking.count(depth, "[continuation]: doublings", MOST_DOUBLINGS, least=0)
            self.cycles = cycles.Cycles(problem, setting, depth, room)
        elif options.doublings is not None:
            raise InputError("[continuation]: doublings is about cycles. Switch on cycles, or leave it out.")
        if options.second is not None:
            from .two_parameters import results as two_parameters

            self.curves = two_parameters.TwoParameterCurves(problem, setting, options.second, room)
        self.parts = [part for part in (self.cycles, self.curves) if part]

    def describe(self) -> dict[str, Any]:
        options = msgspec.structs.asdict(self.options) | {"span": [self.span.low, self.span.high]}
        if self.cycles:
            options["doublings"] = self.cycles.doublings
        if self.curves:
            options["second"] = {self.curves.name: [self.curves.span.low, self.curves.span.high]}
        return {key: value for key, value in options.items() if value is not None}

    def coordinates(self) -> dict[str, np.ndarray]:
        sizes = {
            "branch": self.options.max_branches,
            "along": self.options.max_points,
            "special": self.most_specials,
        }
        own = {dim: np.arange(size) for dim, size in sizes.items()}
        own["state"] = np.array(self.recorded, object)
        return own | {dim: labels for part in self.parts for dim, labels in part.coordinates().items()}

    def variables(self) -> list[Variable]:
        attrs = self.setting.attrs(self.options.parameter)
        own = [replace(v, attrs=attrs) if v.name.endswith("_value") else v for v in self.VARIABLES]
        return [*own, *(variable for part in self.parts for variable in part.variables()), STATUS]

    def compile(self, on_compile: Callable[[], None]) -> None:
        setting = self.setting
        n = setting.n
        rates = setting.reduced.rates
        self.finder.compile(on_compile)
        slopes = dense(jacobian(rates, setting.variables), n, n + 1)
        self.function = Function([*rates, *slopes], n, len(setting.vector_field.names), on_compile)
        if self.fold_search:
            self.fold_search.compile(on_compile)
        if self.cycles:
            self.cycles.compile(self.function, on_compile)
        if self.curves:
            self.curves.compile(on_compile)

    def fill(self, batch: Batch, out: Mapping[str, np.ndarray]) -> None:
        for values in out.values():
            values[:] = np.nan if values.dtype.kind == "f" else 0
        for run, p in enumerate(self.setting.vector_field.inputs(batch).T):
            with np.errstate(all="ignore"):
                out["status"][run] = self._fill_one(
                    batch, run, p, {name: values[run] for name, values in out.items()}
                )

    def _described(self, curve: Curve, p: np.ndarray, points: np.ndarray) -> tuple[Roots, np.ndarray]:
        """Each row of `points` as a root, and the inputs there."""
        inputs = self.setting.inputs(p, points)
        return self.finder.at(points[:, :-1].T, curve.units(points)[:, :-1].T, inputs), inputs

    def _fill_one(self, batch: Batch, run: int, p: np.ndarray, out: Mapping[str, np.ndarray]) -> Status:
        curve, seeds, is_continuum = self._search(batch, p)
        folds = self._folds(batch, p, curve)
        diagram = explore(curve, seeds, folds, self.options.max_branches, self.options.max_points)
        for index, branch in enumerate(diagram.branches):
            points, is_special = map(np.array, zip(*branch, strict=True))
            roots, inputs = self._described(curve, p, points)
            stable = (self.finder.growth_signs(roots, inputs) < 0) & ~is_special
            columns = {"value": inputs[self.setting.rows[0]], "state": roots.recorded.T, "stable": stable}
            store_rows(out, "branch", index, columns)
        specials = sorted(diagram.specials, key=lambda special: special.z[-1])
        starts = [self._facts(special, curve, p) for special in specials]
        found = [Found(starts, Status.NOT_ISOLATED if is_continuum else diagram.status)]
        if self.cycles:
            found.append(self.cycles.fill(batch, run, curve, specials, self.own_place, SEARCHED, out))
        if self.curves:
            for part in found:
                for facts in part.specials:
                    facts["second_value"] = self.curves.own_value(p, facts["value"])
            middle = self.setting.inputs(p, np.array([SEARCHED[:1]]))
            floor = np.abs(self.setting.lift(middle[:, 0])) @ curve.floor
            # A state that never changes has only its own size.
            floor = np.where(floor != 0, floor, self.finder.scales(curve.floor[:, None], middle)[:, 0])
            floor[floor == 0] = 1
            found.append(self.curves.fill(batch, run, starts, floor, out))
        listed = sorted(
            (facts for part in found for facts in part.specials), key=lambda facts: facts["value"]
        )
        for index, facts in enumerate(listed[: self.most_specials]):
            for name in facts.keys() - {"states"}:
                out[f"special_{name}"][index] = facts[name]
        if len(listed) > self.most_specials:
            return Status.OUT_OF_ROOM
        return next((part.status for part in found if part.status is not Status.OK), Status.OK)

    def _search(self, batch: Batch, p: np.ndarray) -> tuple[Curve, np.ndarray, bool]:
        """The curve of equilibria, some points z on it by rows, and whether the equilibria form a continuum."""
        inputs = self.setting.inputs(p, np.array(self.searched)[:, None])
        guess = self.finder.guess(inputs)
        found = self.finder.find(batch, inputs, guess)
        # A continuum at most values, and not at the one where a bifurcation happens to sit.
        continuum = len(set(found.run[found.singular])) > len(self.searched) / 2
        roots = found.where(~found.singular)
        roots = roots.where(np.argsort(~roots.physical, kind="stable"))
        typical = []
        for sizes, guessed in zip(np.abs(roots.unknowns), np.nanmedian(guess.size, axis=1), strict=True):
            is_present = sizes > ROUNDING * guessed
            typical.append(np.median(sizes[is_present]) if is_present.any() else guessed)
        function = self.function.of_head(p, self.setting.rows[0])
        curve = Curve(function, self.span, LEAST_UNIT * np.array(typical), stopper(batch))
        seeds = np.vstack([roots.unknowns, np.take(self.searched, roots.run)]).T
        return curve, seeds, continuum

    def _folds(self, batch: Batch, p: np.ndarray, curve: Curve) -> np.ndarray:
        if not self.fold_search:
            return np.empty((0, curve.n + 1))
        guess = self.finder.guess(self.setting.inputs(p, fold_search.PLACES[:, None]))
        return self.fold_search.folds(batch, p, guess, curve.floor / LEAST_UNIT)

    def _facts(self, special: SpecialPoint, curve: Curve, p: np.ndarray) -> Facts:
        """With the `states` other than counters, which are not stored."""
        root, inputs = self._described(curve, p, special.z[None])
        value = self.span.value(special.z[-1])
        states, recorded = root.states[:, 0], root.recorded[:, 0]
        facts = {"kind": special.kind, "value": value, "state": recorded, "states": states}
        units = curve.units(special.z)[:-1]
        if special.kind is Kind.HOPF:
            period, coefficient, sign = self.setting.hopf(
                p, special.z, curve.linearised(special.z)[1][:, :-1], units
            )
            facts |= {"period": period, "first_lyapunov": coefficient, "criticality": CODE_OF_SIGN[sign]}
        elif special.kind is Kind.BRANCH and (points := neighbours(curve, special)):
            nearby, _ = self._described(curve, p, np.array([point.z for point in points]))
            around = list(zip(nearby.states.T, points, strict=True))
            units = np.abs(self.setting.lift(inputs[:, 0])) @ units + np.abs(states)
            code = CODE_OF_SIGN[normal_forms.threshold(states, around, units)]
            facts |= {"criticality": code, "direction": code}
        return facts
