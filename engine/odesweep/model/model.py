"""A model: the tables that a modeller writes."""

import warnings
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from itertools import islice
from types import MappingProxyType
from typing import Any, NoReturn

from ..errors import InputError, suggest
from ..expressions.graph import Node, check_size
from ..expressions.parser import RESERVED, Formula, check_length, is_name
from ..support import checking
from ..support.garbage import collector_paused
from . import events as event_tables
from . import solver as solver_table
from . import system
from .system import System

KEYS = ("name", "description", "parameters", "states", "define", "equations", "infection", "events", "solver")
MAX_STATES = 5000
MOST_SHOWN = 100  # names


class Model:
    """An immutable system of ordinary differential equations. The arguments are the tables of a model file.

    SymPy's symbols and expressions may stand in place of names and formulas.

    Parameters
    ----------
    states : Mapping[str, float | str]
        The initial value of each state: a number, or a formula.
    equations : Mapping[str, float | str]
        The rate of change of each state.
    parameters : Mapping[str, float | str]
        What stays constant in a run. Default: none.
    define : Mapping[str, float | str]
        Named formulas, which equations can use and a study can record. Default: none.
    infection : Mapping[str, Any]
        For R0: the infected `states`, and their `new` infections. Default: none.
    events : Sequence[Mapping[str, Any]]
        What happens `at` a time, or `when` a condition turns true. Default: none.
    solver : Mapping[str, Any]
        The model's own defaults for `t_end`, `rtol` and the like. Default: none.
    name : str
        Default: "model".
    description : str
        Default: none.

    Examples
    --------
    >>> odesweep.Model(parameters={"k": 0.5}, states={"y": 1}, equations={"y": "-k*y"}, name="decay")
    <Model decay: states y; parameters k>
    """

    name: str
    description: str
    parameters: Mapping[str, Formula]
    states: Mapping[str, Formula]
    define: Mapping[str, Formula]
    equations: Mapping[str, Formula]
    _tables: dict[str, Any]
    _system: System

    def __init__(
        self,
        *,
        states: Mapping[str, Formula] | None = None,
        equations: Mapping[str, Formula] | None = None,
        parameters: Mapping[str, Formula] | None = None,
        define: Mapping[str, Formula] | None = None,
        infection: Mapping[str, Any] | None = None,
        events: Sequence[Mapping[str, Any]] | None = None,
        solver: Mapping[str, Any] | None = None,
        name: str = "model",
        description: str = "",
        **unknown: NoReturn,
    ) -> None:
        checking.table(unknown, "the model", KEYS)
        if states is None or equations is None:
            raise InputError(f"the model has no [{'states' if states is None else 'equations'}] table.")
        labels = {"name": name, "description": description}
        for key, label in labels.items():
            if not isinstance(label, str):
                raise InputError(f"the model's {key} must be text, got {checking.shown(label)}.")
        given = {"parameters": parameters, "states": states, "define": define, "equations": equations}
        others: dict[str, Any] = {"infection": infection, "events": events, "solver": solver}
        contents = _contents([given, others])
        check_length(sum(len(entry) for entry in contents if isinstance(entry, str)), "the model")
        if any(map(_is_sympy, set(map(type, contents)))):
            from ..importers.sympy import without_sympy

            others = without_sympy(given | others)
            given = {key: others.pop(key) for key in given}
        tables = {key: _formulas(table, key) for key, table in given.items()}
        _check_names(tables)
        built = system.build(**tables)
        listed, parsed = event_tables.read(others["events"], built)
        built = replace(built, events=parsed)
        extras = {
            "infection": _infection(others["infection"], built),
            "events": listed,
            "solver": _solver(others["solver"], built),
        }
        views = {key: MappingProxyType(table) for key, table in tables.items()}
        kept = labels | tables | {key: table for key, table in extras.items() if table}
        vars(self).update(labels, **views, _tables=kept, _system=built)

    @staticmethod
    def from_function(
        function: Callable[..., Any],
        states: Mapping[str, Any],
        parameters: Mapping[str, Any] | None = None,
        *,
        order: str | None = None,
        **tables: Any,
    ) -> "Model":
        """Make the model of a function as SciPy's `solve_ivp` or `odeint` calls it.

        Parameters
        ----------
        function : Callable
            ``function(t, y, *parameters)``, which returns the rates.
        states : Mapping[str, Any]
            The names and initial values of y, in order. The entries of an array are named S_0, S_1 and so on.
        parameters : Mapping[str, Any]
            The same for what is to vary: arguments, keys of a dict argument, globals, a closure's variables, or
            attributes of `self`. Default: none.
        order : str
            "ty" for ``function(t, y)``, or "yt" for ``function(y, t)``. Default: as the arguments' names show.
        **tables
            The other arguments of Model: `define`, `infection`, `events`, `solver`, `name` and `description`.

        Returns
        -------
        Model

        Examples
        --------
        >>> def decay(t, y, k):
        ...     return -k * y
        >>> odesweep.Model.from_function(decay, {"y": 1}, {"k": 0.5})
        <Model decay: states y; parameters k>
        """
        from ..importers.python_function.declared import Declared, has_labels
        from ..importers.python_function.function import TracedFunction

        def model_of(keep_labels: bool) -> tuple[Model, list[str]]:
            traced = TracedFunction(
                function, Declared(states, parameters, tables, keep_labels), order, tables
            )
            # The tables are checked first, so that a mistake in them is not blamed on the function.
            start = from_tables(traced.tables_at_rest())._system.starting_values(0.0)
            model = from_tables(traced.tables(start))
            traced.check(model._system.rates)
            return model, traced.doubts

        checking.table(tables, "from_function", [*(key for key in KEYS if key != "equations"), "order"])
        with collector_paused():
            try:
                model, doubts = model_of(keep_labels=False)
            except InputError:
                # A named tuple or a DataFrame is an array, unless the function reads it by its labels.
                if not any(map(has_labels, checking.table(parameters, "[parameters]").values())):
                    raise
                model, doubts = model_of(keep_labels=True)
        for doubt in doubts:
            warnings.warn(f"from_function: {doubt}", stacklevel=2)
        return model

    def with_values(self, values: Mapping[str, Formula]) -> "Model":
        """Make a copy with other parameters or initial values.

        Parameters
        ----------
        values : Mapping[str, float | str]
            A number or a formula for each name that is to change.

        Returns
        -------
        Model

        Examples
        --------
        >>> odesweep.load_model("lorenz").with_values({"rho": 14}).parameters["rho"]
        14.0
        """
        tables = tables_of(self)
        for name, value in checking.table(values, "the values").items():
            name = self._system.aliases.get(name, name)
            check_settable(self, name, "cannot set")
            tables["states" if name in self.states else "parameters"][name] = value
        return Model(**tables)

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError("A Model cannot be changed. Use with_values to make a copy.")

    def __reduce__(self) -> tuple[Any, ...]:
        return from_tables, (self._tables,)

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Model) and self._tables == other._tables and [*self.states] == [*other.states]
        )

    def __hash__(self) -> int:
        return hash(tuple(self.states.items()))

    def _repr_html_(self) -> str:
        from ..typesetting.equations import in_notebook

        return in_notebook(self._tables)

    def __repr__(self) -> str:
        return f"<Model {self.name}: states {_listed(self.states)}; parameters {_listed(self.parameters)}>"


def _listed(names: Collection[str]) -> str:
    return ", ".join(islice(names, MOST_SHOWN)) + f", ... ({len(names):,})" * (len(names) > MOST_SHOWN)


def from_tables(tables: Mapping[str, Any]) -> Model:
    """Pickled models name this function by its module, so it must stay here."""
    return Model(**checking.table(tables, "the model", KEYS))


def tables_of(model: Model) -> dict[str, Any]:
    return _copied(model._tables)


def _copied(value: Any) -> Any:
    """Many times quicker than deepcopy."""
    if isinstance(value, dict):
        return {key: entry if type(entry) in (str, float) else _copied(entry) for key, entry in value.items()}
    return list(map(_copied, value)) if isinstance(value, list) else value


def _altered(model: Model, tables: dict[str, Any], built: System) -> Model:
    """A copy with the same equations, which need not be read again."""
    copy = object.__new__(Model)
    vars(copy).update(vars(model), _tables=tables, _system=built)
    return copy


def eventless(model: Model) -> Model:
    tables = {key: table for key, table in model._tables.items() if key != "events"}
    return _altered(model, tables, replace(model._system, events=()))


def with_rates(model: Model, rates: tuple[Node, ...]) -> Model:
    """For integrating alone, since its tables keep the old equations."""
    return _altered(model, model._tables, replace(model._system, rates=rates))


def with_constant_states(model: Model, names: Collection[str]) -> Model:
    """A copy in whose system these states are parameters, which keep their initial values."""
    system = model._system
    rates = {name: rate for name, rate in zip(system.states, system.rates, strict=True) if name not in names}
    parameters = (*system.parameters, *names)
    smaller = replace(system, states=tuple(rates), rates=tuple(rates.values()), parameters=parameters)
    return _altered(model, model._tables, smaller)


def with_solver(model: Model, table: Mapping[str, Any]) -> Model:
    return _altered(model, model._tables | {"solver": _solver(table, model._system)}, model._system)


def system_of(model: Model) -> System:
    return model._system


def check_settable(model: Model, name: str, complaint: str) -> None:
    if name in model.define:
        raise InputError(
            f"{complaint} {name}: it is a definition. Move it to [parameters], or use its parts."
        )
    if not isinstance(name, str) or name not in model._system.settable:
        names = [*model.parameters, *model.states]
        raise InputError(
            f"{complaint} {name}: {model.name} has no such parameter or state. {suggest(name, names)}"
        )


def _contents(values: Sequence[object], depth: int = 1) -> list[object]:
    """The names and the values in nested tables, as deep as a model's go."""
    found: list[object] = []
    for value in values:
        if type(value) not in (str, float) and depth < 6 and isinstance(value, Mapping | list | tuple):
            check_size(len(value))
            found += _contents([*value, *value.values()] if isinstance(value, Mapping) else value, depth + 1)
        else:
            found.append(value)
    return found


def _is_sympy(kind: type) -> bool:
    """Without importing it, which is slow."""
    return any(base.__module__ == "sympy.core.basic" for base in kind.__mro__)


def _formulas(table: object, key: str) -> dict[str, Formula]:
    return {
        name: value if isinstance(value, str) else checking.number(value, f"[{key}]: {name}")
        for name, value in checking.table(table, f"[{key}]").items()
    }


def _check_names(tables: dict[str, dict[str, Formula]]) -> None:
    states, equations = tables["states"], tables["equations"]
    if len(states) > MAX_STATES:
        raise InputError(f"the model has {len(states):,} states, and the limit is {MAX_STATES:,}.")
    homes: dict[str, str] = {}
    for key in ("parameters", "states", "define"):
        for name in tables[key]:
            if name in RESERVED:
                meaning = "the time" if name == "t" else "a built-in function or operator"
                raise InputError(f"[{key}]: the name {name} is {meaning}. Choose another, such as {name}_.")
            if not is_name(name):
                raise InputError(f"[{key}]: {checking.shown(name)} is not a name. Use letters, digits and _.")
            if homes.setdefault(name, key) != key:
                raise InputError(f"{name} is in both [{homes[name]}] and [{key}]. Keep one.")
    for name in equations:
        if name not in states:
            nearest = suggest(name, [state for state in states if state not in equations] or states)
            raise InputError(f"[equations]: {name} is not a state. {nearest} Or give it a value in [states].")
    for name in states:
        if name not in equations:
            raise InputError(f"the state {name} has no equation. Add one to [equations].")


def _infection(given: object, built: System) -> dict[str, Any]:
    table = checking.table(given, "[infection]", ("states", "new", "disease_free"))
    if not table:
        return {}
    infected = table.get("states")
    if not isinstance(infected, list | tuple) or not infected or not table.get("new"):
        raise InputError('[infection] needs `states`, a list such as ["E", "I"], and the table `new`.')
    states, reader = dict.fromkeys(built.states), built.reader()
    for name in infected:
        checking.choice(name, states, "[infection]: unknown state")
    checked: dict[str, Any] = {"states": list(dict.fromkeys(infected))}
    for key, allowed in (("new", dict.fromkeys(infected)), ("disease_free", states)):
        if key in table:
            checked[key] = _formulas(table[key], f"infection.{key}")
            for name, text in checked[key].items():
                checking.choice(name, allowed, f"[infection]: `{key}` cannot name")
                reader(text, f"[infection] {key}.{name}")
    return checked


def _solver(given: object, built: System) -> dict[str, Any]:
    table = checking.table(given, "[solver]")
    checked = solver_table.merged([table], built.states)
    return {key: getattr(checked, key) for key, value in table.items() if value is not None}
