"""A function's source, rewritten so that a simple `if` works out both sides and chooses between them.

An `if` for each of 50 states has 2^50 paths, and this leaves it one. What is not simple stays as it is.
"""

import ast
import copy
import dis
import linecache
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import lru_cache
from numbers import Real
from types import CodeType, FunctionType
from typing import Any

import numpy as np

from ...expressions.compound import BUILDERS, piecewise, translated, truth
from ...expressions.graph import Node, choose
from ...expressions.operations import LOGIC, OPERATIONS
from .values import Traced, Untraceable, broadcast, built, deciding

CHOICES = "_odesweep_choices"
"""The name by which rewritten code finds the class `Choices`."""
# A side that is worked out though it is not taken must change nothing.
CHANGING = {"append", "extend", "insert", "pop", "popleft", "remove", "update", "setdefault", "sort", "next"}
UNSAFE = (ast.NamedExpr, ast.Yield, ast.YieldFrom, ast.Await)
MOST_WAYS, MOST_ATOMS = 8, 10  # in one `if` statement, for its logic to be looked into

Later = Callable[[], Any]


class _NotTaken(BaseException):
    pass


def _chosen(condition: Node, then: Node, otherwise: Node) -> Node:
    """Once every way has set a variable, its old value is dropped, or each round of a loop would hang on the last."""
    links, rest = [(condition, then)], otherwise
    while rest.op == "if" and len(links) < MOST_WAYS:
        links.append((rest.args[0], rest.args[1]))
        rest = rest.args[2]
        if _cover_all([own for own, _ in links]):
            return piecewise(*(part for own, value in links[:-1] for part in (value, own)), links[-1][1])
    return choose(condition, then, otherwise)


def _cover_all(conditions: list[Node]) -> bool:
    """By logic alone, whatever their comparisons come to."""

    def branches(node: Node) -> tuple[Node, ...]:
        return node.args if node.op in LOGIC else ()

    def rule(node: Node, below: list[np.ndarray]) -> np.ndarray:
        if node.op in LOGIC:
            return OPERATIONS[node.op].numpy(*below)
        return (cases >> atoms.setdefault(node, len(atoms))) % 2 == 1

    cases, atoms = np.arange(2**MOST_ATOMS), dict[Node, int]()
    holds = translated(BUILDERS["or"](*conditions), branches, rule)
    return len(atoms) <= MOST_ATOMS and bool(holds.all())


class Choices:
    """A condition is True, False or a Traced."""

    @staticmethod
    def condition(value: Any) -> Any:
        if isinstance(value, np.ndarray) and value.size == 1:
            value = value.item()
        return built(truth, value) if isinstance(value, Traced) else bool(value)

    @staticmethod
    def is_settled(condition: Any) -> bool:
        return isinstance(condition, bool)

    @staticmethod
    def negated(condition: Any) -> Any:
        return ~condition if isinstance(condition, Traced) else not condition

    @staticmethod
    def within(guard: Any, value: Later) -> Any:
        """A value that counts only where the guard holds. If it fails or branches, the guard must be settled first."""
        if guard is True:
            return value()
        outer = deciding.get()

        def ask(node: Node, kind: type) -> Any:
            if not outer(guard.node, bool):
                raise _NotTaken
            return outer(node, kind)

        token = deciding.set(ask)
        try:
            return value()
        except (_NotTaken, Exception):
            if outer(guard.node, bool):
                raise
            return 0.0
        finally:
            deciding.reset(token)

    @staticmethod
    def joined(op: str, *parts: Later) -> Any:
        """`and` or `or`, which stop at the first part that settles it."""
        whole: Any = op == "and"
        for part in parts:
            goes_on = whole if op == "and" else Choices.negated(whole)
            condition = Choices.condition(Choices.within(goes_on, part))
            if condition is (op == "or"):
                return condition
            if isinstance(condition, Traced):
                whole = built(BUILDERS[op], whole, condition) if isinstance(whole, Traced) else condition
        return whole

    @staticmethod
    def either(condition: Any, then: Later, otherwise: Later) -> Any:
        if isinstance(condition, bool):
            return then() if condition else otherwise()
        sides = Choices.within(condition, then), Choices.within(~condition, otherwise)
        # A choice between arrays or lists would have to share its memory with either.
        if all(isinstance(side, Real | np.bool_ | Traced) for side in sides):
            return built(_chosen, condition, *sides)
        return sides[0] if condition else sides[1]

    @staticmethod
    def assigned(condition: Any, new: Any, old: Later) -> Any:
        try:
            before = old()
        except NameError:  # on the other side it is set too, or else never read
            return new
        return Choices.either(condition, lambda: new, lambda: before)

    @staticmethod
    def stored(condition: Any, new: Any, old: Any) -> Any:
        """For entries of an array."""
        if isinstance(old, np.ndarray):
            return broadcast(_chosen, condition, new, old)
        return Choices.either(condition, lambda: new, lambda: old)

    @staticmethod
    def number(value: Any) -> Any:
        if not isinstance(value, Real | np.bool_ | Traced):
            raise Untraceable("it changes an array in place within an `if`.")
        return value


def _call(name: str, *arguments: ast.expr) -> ast.expr:
    return ast.Call(ast.Attribute(ast.Name(CHOICES, ast.Load()), name, ast.Load()), list(arguments), [])


def _later(value: ast.expr) -> ast.expr:
    # On line 0, it cannot be taken for one of the user's own.
    later = ast.Lambda(ast.arguments([], [], None, [], [], None, []), value)
    later.lineno = later.end_lineno = later.col_offset = later.end_col_offset = 0
    return later


def _loaded(target: Any) -> ast.expr:
    loaded = copy.copy(target)
    loaded.ctx = ast.Load()
    return loaded


def _joined(op: str, parts: list[ast.expr]) -> ast.expr:
    return _call("joined", ast.Constant(op), *map(_later, parts))


def _condition(test: ast.expr) -> ast.expr:
    if isinstance(test, ast.BoolOp):
        return _joined("or" if isinstance(test.op, ast.Or) else "and", list(map(_condition, test.values)))
    if isinstance(test, ast.UnaryOp) and isinstance(test.op, ast.Not):
        return _call("negated", _condition(test.operand))
    if isinstance(test, ast.Compare) and len(test.ops) > 1:
        links = zip([test.left, *test.comparators], test.ops, test.comparators, strict=False)
        return _joined("and", [_condition(ast.Compare(a, [op], [b])) for a, op, b in links])
    return _call("condition", test)


def _is_harmless(node: ast.AST) -> bool:
    return not any(
        isinstance(part, UNSAFE)
        or (
            isinstance(part, ast.Call)
            and getattr(part.func, "attr", getattr(part.func, "id", "")) in CHANGING
        )
        or (isinstance(part, ast.keyword) and part.arg == "out")
        for part in ast.walk(node)
    )


def _only_assigns(statement: ast.stmt) -> bool:
    if isinstance(statement, ast.If):
        return all(map(_only_assigns, [*statement.body, *statement.orelse]))
    if isinstance(statement, ast.Assign):
        return len(statement.targets) == 1 and isinstance(statement.targets[0], ast.Name | ast.Subscript)
    if isinstance(statement, ast.AugAssign):
        return isinstance(statement.target, ast.Name | ast.Subscript)
    return isinstance(statement, ast.Pass)


def _as_choice(block: list[ast.stmt], value_of: Callable[[ast.stmt], ast.expr | None]) -> ast.expr | None:
    """Nested `if` statements as one expression, where each way ends in one statement with a value."""
    if not block or not isinstance(block[0], ast.If):
        return value_of(block[0]) if len(block) == 1 else None
    first, rest = block[0], block[1:]
    if rest and first.orelse:
        return None
    then, otherwise = _as_choice(first.body, value_of), _as_choice(first.orelse or rest, value_of)
    return ast.IfExp(first.test, then, otherwise) if then and otherwise else None


def _appended(statement: ast.stmt, method: ast.expr) -> ast.expr | None:
    match statement:
        case ast.Expr(ast.Call(called, [value], [])) if ast.dump(called) == ast.dump(method):
            return value
    return None


class _Rewriter(ast.NodeTransformer):
    def __init__(self) -> None:
        self.guards = 0

    def visit_FunctionDef(self, node: ast.FunctionDef) -> ast.AST:
        for start in range(len(node.body)):
            choice = _as_choice(
                node.body[start:], lambda last: last.value if isinstance(last, ast.Return) else None
            )
            if choice:
                node.body[start:] = [ast.copy_location(ast.Return(choice), node.body[start])]
                break
        return self.generic_visit(node)

    def visit_IfExp(self, node: ast.IfExp) -> ast.AST:
        self.generic_visit(node)
        if not _is_harmless(node):
            return node
        return _call("either", _condition(node.test), _later(node.body), _later(node.orelse))

    def visit_If(self, node: ast.If) -> Any:
        match node.body:
            case [ast.Expr(ast.Call(ast.Attribute(attr="append") as method))]:
                if choice := _as_choice([node], lambda last: _appended(last, method)):
                    return ast.Expr(ast.Call(method, [self.visit(choice)], []))
        if not _only_assigns(node) or not _is_harmless(node):
            return self.generic_visit(node)
        both = self._sides(copy.deepcopy(node), ast.Constant(True))
        test = _loaded(both[0].targets[0])  # type: ignore[attr-defined]
        node.test = test
        self.generic_visit(node)
        return [both[0], ast.If(_call("is_settled", test), [node], both[1:])]

    def _guard(self, condition: ast.expr) -> tuple[ast.stmt, ast.expr]:
        self.guards += 1
        target = ast.Name(f"{CHOICES}_{self.guards}", ast.Store())
        return ast.Assign([target], condition), _loaded(target)

    def _sides(self, node: ast.If, guard: ast.expr) -> list[ast.stmt]:
        """Both, one after the other. Each assignment takes effect only where its conditions hold."""
        testing, test = self._guard(
            _call("condition", _call("within", guard, _later(_condition(self.visit(node.test)))))
        )
        statements = [testing]
        for block, condition in ((node.body, test), (node.orelse, _call("negated", test))):
            joining, inner = self._guard(_joined("and", [guard, condition]))
            guarded = [part for statement in block for part in self._guarded(statement, inner)]
            is_possible = ast.Compare(inner, [ast.IsNot()], [ast.Constant(False)])
            statements += [joining, ast.If(is_possible, guarded or [ast.Pass()], [])]
        return statements

    def _guarded(self, statement: Any, guard: ast.expr) -> list[ast.stmt]:
        if isinstance(statement, ast.If):
            return self._sides(statement, guard)
        if isinstance(statement, ast.Pass):
            return []
        is_update = isinstance(statement, ast.AugAssign)
        target, new = statement.target if is_update else statement.targets[0], self.visit(statement.value)
        old, new = _loaded(target), _call("within", guard, _later(new))
        if isinstance(target, ast.Name):
            new = ast.BinOp(_call("number", old), statement.op, new) if is_update else new
            value = _call("assigned", guard, new, _later(old))
        else:
            value = _call("stored", guard, ast.BinOp(old, statement.op, new) if is_update else new, old)
        return [ast.Assign([target], value)]


def _within(code: CodeType) -> Iterator[CodeType]:
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield inner
            yield from _within(inner)


def _by_place(tree: ast.Module, path: str) -> dict[tuple[Any, ...], list[CodeType]]:
    found = defaultdict(list)
    for code in _within(compile(tree, path, "exec", dont_inherit=True)):
        found[code.co_name, code.co_firstlineno, code.co_freevars].append(code)
    return found


def _located(node: Any, line: int = 1) -> None:
    """The new nodes take the line of the nearest old one above them."""
    if "lineno" in node._attributes:
        line = getattr(node, "lineno", line) or line
        node.lineno = node.end_lineno = getattr(node, "lineno", line)
        node.col_offset = node.end_col_offset = 0
    for part in ast.iter_child_nodes(node):
        _located(part, line)


@lru_cache(maxsize=8)
def _compiled(source: str, path: str) -> list[dict[tuple[Any, ...], list[CodeType]]]:
    """The functions of a file as they stand, and rewritten. The file is not run."""
    rewritten = _Rewriter().visit(ast.parse(source))
    _located(rewritten)
    return [_by_place(ast.parse(source), path), _by_place(rewritten, path)]


def merged_code(function: FunctionType) -> CodeType:
    """Its own, if its source is not to be had, or has been edited since."""
    code = function.__code__
    try:
        versions = _compiled(
            "".join(linecache.getlines(code.co_filename, function.__globals__)), code.co_filename
        )
    except (SyntaxError, ValueError, RecursionError):
        return code
    plain, rewritten = (
        own.get((code.co_name, code.co_firstlineno, code.co_freevars), []) for own in versions
    )
    return rewritten[0] if len(plain) == len(rewritten) == 1 and _gist(plain[0]) == _gist(code) else code


def _gist(code: CodeType) -> list[Any]:
    """Its instructions, but for those of calls, which differ where a notebook compiles each statement alone."""
    steps = (
        step for step in dis.get_instructions(code) if not step.opname.startswith(("PUSH_NULL", "EXTENDED"))
    )
    return [
        _gist(step.argval)
        if isinstance(step.argval, CodeType)
        else (step.opname.replace("METHOD", "ATTR"), None if step.opcode in dis.hasjrel else step.argval)
        for step in steps
    ]
