"""Models and helpers that several tests share. Sharing a model shares its compiling."""

import re
import time
import tomllib
from pathlib import Path

import numpy as np
import scipy.sparse
from hypothesis import strategies as st

from odesweep import InputError, Model, open_result
from odesweep.model.model import tables_of

CASES = Path(__file__).with_name("cases")
TIGHT = {"rtol": 1e-8, "atol": 1e-12}

DECAY = Model(states={"y": 1}, parameters={"k": 1}, equations={"y": "-k*y"})
DECAY_TOML = '[parameters]\nk = 1.0\n[states]\ny = 1.0\n[equations]\ny = "-k*y"\n'


def cases(kind):
    return sorted(path.name for path in (CASES / kind).iterdir())


def case(kind, name):
    """The model's path, and what is expected of it."""
    folder = CASES / kind / name
    return folder / "model.toml", tomllib.loads((folder / "expected.toml").read_text())


def eventually(condition):
    """Wait for what another process is bound to do. The limit only turns a hang into a failure."""
    for _ in range(6000):
        if condition():
            return
        time.sleep(0.01)
    raise AssertionError("it never happened")


def runs_done(path):
    try:
        with open_result(path) as result:
            return np.count_nonzero(result.status.values)
    except InputError:
        return 0


def words(codes):
    """A variable of codes as its words."""
    meanings = dict(zip(codes.flag_values.tolist(), codes.flag_meanings.split(), strict=True))
    return np.vectorize(meanings.get)(codes.values).tolist()


def pair(real, imaginary):
    return [complex(real, imaginary), complex(real, -imaginary)]


def assert_has(result, state, eigenvalues, stable, rtol=1e-6):
    """That the equilibrium is there once, with these eigenvalues first."""
    [root] = np.flatnonzero(np.isclose(result.equilibrium, state, rtol=1e-7, atol=0).all(axis=1))
    found = (result.eigenvalue_real + 1j * result.eigenvalue_imag)[root, : len(eigenvalues)]
    np.testing.assert_allclose(found, eigenvalues, rtol=rtol)
    assert result.stable[root] == stable
    return root


SIRS = Model(
    parameters={"beta": 0.5, "gamma": 0.25, "omega": 0.05},
    states={"S": 0.9, "I": 0.1, "R": 0},
    equations={"S": "-beta*S*I + omega*R", "I": "beta*S*I - gamma*I", "R": "gamma*I - omega*R"},
)
OSCILLATING_WHALE = {"A": 16.903, "beta": 0.055294, "d": 0.0031938, "r": 0.123156, "alpha": 33.5628}
OSCILLATING_WHALE |= {"a": 1.2985e-6, "mu": 0.42118, "lambda0": 0.0026035, "mu0": 0.090652}

# Influenza in a boarding school (British Medical Journal, 4 March 1978).
SCHOOL = Model(
    parameters={"beta": 1, "gamma": 0.5},
    states={"S": 762, "I": 1, "R": 0},
    equations={"S": "-beta*S*I/763", "I": "beta*S*I/763 - gamma*I", "R": "gamma*I"},
)
IN_BED = {"t": range(1, 15), "I": [3, 8, 26, 76, 225, 298, 258, 233, 189, 128, 68, 29, 14, 4]}
SCHOOL_RANGES = {"beta": [0.01, 10], "gamma": [0.01, 10]}


def brusselator(t, y, feed, diffusion):
    """On a line of cells, with fixed values at both ends (Hairer and Wanner, Solving ODEs II, section IV.1)."""
    u, v = y.reshape(2, -1)
    spread_u = np.diff(np.concatenate([[1], u, [1]]), 2)
    spread_v = np.diff(np.concatenate([[3], v, [3]]), 2)
    reaction = u * u * v - feed * u
    return np.concatenate([1 + reaction - u + diffusion * spread_u, diffusion * spread_v - reaction])


def brusselator_problem(states):
    """Its start, its diffusion between cells, and the pattern of its Jacobian."""
    cells = states // 2
    places = np.arange(1, cells + 1) / (cells + 1)
    start = {"u": 1 + np.sin(2 * np.pi * places), "v": np.full(cells, 3.0)}
    pattern = scipy.sparse.diags_array([1.0] * 5, offsets=[-cells, -1, 0, 1, cells], shape=(states, states))
    return start, (cells + 1) ** 2 / 50, pattern


def in_units(model, factors, time=1.0, order=None, counter=None):
    """The model with each state's numbers times its factor, and those of time times `time`.

    `order` lists the states anew. `counter` is the rate of a further state, `counted`, and its place among them.
    """
    factors = dict(zip(model.states, map(float, factors), strict=True))

    def plain(text):
        return re.sub(
            r"\b[A-Za-z_]\w*", lambda m: f"({m[0]}/{factors[m[0]]!r})" if m[0] in factors else m[0], str(text)
        )

    def scaled(table, per=1.0):
        return {name: f"{factors[name] / per!r}*({plain(text)})" for name, text in table.items()}

    states, equations = list(scaled(model.states).items()), scaled(model.equations, time)
    states = [states[i] for i in order or range(len(states))]
    if counter:
        states.insert(counter[1], ("counted", 0))
        equations["counted"] = f"({plain(counter[0])})/{time!r}"
    infection = tables_of(model).get("infection")
    return Model(
        parameters=dict(model.parameters),
        states=dict(states),
        define={name: plain(text) for name, text in model.define.items()},
        equations=equations,
        infection=infection and infection | {"new": scaled(infection["new"], time)},
    )


@st.composite
def changes_of_units(draw, model):
    """Arguments for `in_units`, with a counter of one of the states or of time."""
    count = len(model.states)
    factors = st.builds(
        lambda digit, decade: digit * 10.0**decade, st.sampled_from([1, 3.7]), st.integers(-15, 11)
    )
    return (
        np.array(draw(st.lists(factors, min_size=count, max_size=count))),
        draw(factors),
        draw(st.permutations(range(count))),
        draw(st.none() | st.tuples(st.sampled_from(["1", *model.states]), st.integers(0, count))),
    )


# An endemic disease with three counters, of which `cost` counts another.
COUNTED = Model(
    parameters={"b": 0.5, "g": 0.2, "mu": 0.01, "v": 0},
    states={"cases": 0, "S": 990, "doses": 0, "I": 10, "R": 0, "cost": 0},
    define={"new": "b*S*I/1000", "is_many": "cases > 100"},
    equations={
        "S": "mu*1000 - new - (mu + v)*S",
        "I": "new - (g + mu)*I",
        "R": "g*I + v*S - mu*R",
        "cases": "new",
        "doses": "v*S",
        "cost": "cases + sqrt(t)",
    },
    infection={"states": ["I"], "new": {"I": "new"}},
)
