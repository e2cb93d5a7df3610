"""The three forms of a kernel give the same bits, and a model moves between them as its work adds up."""

import gc
import itertools
import warnings
import weakref
from collections import OrderedDict
from contextlib import contextmanager
from functools import partial

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import odesweep
from examples import IN_BED, SCHOOL, SCHOOL_RANGES, case
from odesweep import Model, SweepWarning
from odesweep.compiler.backend import cache, emitting, kernels, ledger
from odesweep.compiler.backend.tiers import Kernel, Tier
from odesweep.compiler.functions import Function
from odesweep.compiler.slots import slots
from odesweep.execution.ahead import general_variants
from odesweep.expressions.graph import apply, constant
from odesweep.expressions.operations import FUNCTIONS


@contextmanager
def taking(tiers):
    """Each call of a kernel takes the next of these forms, or keeps a faster one. Yields the forms that ran."""
    ran, call = [], kernels.Kernels._call

    def repaid(self, kernel, code):
        return tier if (tier := tiers(len(ran))) > code.tier else None

    def noted(self, code, batch):
        assert {kernel.general_variant for kernel in self.members} <= set(general_variants())
        ran.append(code.tier)
        call(self, code, batch)

    with (
        pytest.MonkeyPatch.context() as patch,
        warnings.catch_warnings(action="ignore", category=SweepWarning),
    ):
        patch.setattr(kernels.Kernels, "_repaid", repaid)
        patch.setattr(kernels.Kernels, "_call", noted)
        patch.setattr(kernels, "_loaded", OrderedDict())
        patch.setattr(Kernel, "_stored", lambda self: None)
        patch.setattr(cache, "write", partial(_write_unless_specialised, cache.write))
        yield ran


def _write_unless_specialised(write, kind, key, content):
    if kind != "specialised":
        write(kind, key, content)


def in_form(tier, work):
    with taking(lambda calls: tier) as ran:
        result = work()
    assert set(ran) == {tier}
    return result


def assert_same_bits(first, second):
    xr.testing.assert_identical(first, second)
    for name, values in first.data_vars.items():
        if values.dtype.kind == "f":
            numbers = ~np.isnan(values.values)
            assert values.values[numbers].tobytes() == second[name].values[numbers].tobytes(), name


def assert_same_in_every_form(work):
    first, *others = (in_form(tier, work) for tier in Tier)
    assert (first.status <= 2).any()
    for other in others:
        assert_same_bits(first, other)


# Forced, with a switch, a group that can die out, and a stiff end to the range of k.
CHAIN = Model(
    parameters={"k": 1.0, "drive": 0.5},
    states={"x": 1.0, "v": 0.0, "a": 0.5, "b": 0.2, "c": 0.1},
    equations={
        "x": "v",
        "v": "-x - 0.1*v + drive*cos(t) - 0.2*x^3",
        "a": "k*(tanh(x) - a)",
        "b": "b*(exp(-a^2) - b)",
        "c": "if(t < 3, b, -c)",
    },
)
DOSED = Model(
    parameters={"k": 1.0},
    states={"y": 1.0, "z": 0.0},
    equations={"y": "-k*y", "z": "k*y - z*z"},
    events=[{"at": 1, "every": 2, "set": {"y": "y + 1"}}, {"when": "z > 0.6", "set": {"z": 0.1}}],
)
RATES = {"vary": {"k": np.geomspace(0.1, 3000, 19)}, "workers": 1}
WINDOW = {"transient": 2, "duration": 14}
INTEGRATING = {
    "trajectory": partial(odesweep.solve, CHAIN, times=np.linspace(0, 9, 40), **RATES),
    "summary": partial(odesweep.summarize, CHAIN, t_end=9, **RATES),
    "spectrum": partial(odesweep.lyapunov, CHAIN, **WINDOW, **RATES),
    "maxima": partial(odesweep.orbits, CHAIN, maxima_of="x", **WINDOW, **RATES),
    "section": partial(odesweep.orbits, CHAIN, section="x - a*b", **WINDOW, **RATES),
    "stroboscope": partial(odesweep.orbits, CHAIN, period=2, **WINDOW, **RATES),
    "trajectory with events": partial(odesweep.solve, DOSED, times=np.linspace(0, 9, 40), **RATES),
    "summary with events": partial(odesweep.summarize, DOSED, t_end=9, **RATES),
}
METHODS = {
    "auto": {},
    "rk45": {"method": "rk45"},
    "dop853": {"method": "dop853"},
    "rodas5p": {"method": "rodas5p"},
    "rk4": {"method": "rk4", "step": 0.01},
    "auto, loose": {"rtol": 1e-3},
    "auto, tight": {"rtol": 1e-11},
}
# Each method meets the trajectory, and each measure `auto`, in the quick tests.
PAIRS = [
    pytest.param(measure, method, marks=[pytest.mark.long] * (measure != "trajectory" and method != "auto"))
    for measure, method in itertools.product(INTEGRATING, METHODS)
]


@pytest.mark.parametrize(("measure", "method"), PAIRS)
def test_a_measure_that_integrates(measure, method):
    assert_same_in_every_form(partial(INTEGRATING[measure], **METHODS[method]))


GAMMAS = {"vary": {"gamma": np.geomspace(0.01, 10, 19)}}
RHOS = {"vary": {"rho": np.linspace(1, 30, 19)}}
LATE = Model(
    parameters={"k": 1.0},
    states={"y": 1.0, "z": 0.0},
    equations={"y": "-k*y", "z": "k*y - z*z"},
    events=[
        {"when": "mod(t, 1) == 0", "delay": "2 + z", "remember": {"dose": "z"}, "set": {"y": "y + dose"}},
        {"when": "z > 0.6", "delay": 0.3, "priority": "y", "persistent": False, "set": {"z": 0.1}},
    ],
)
OTHERS = {
    "delayed events": partial(odesweep.solve, LATE, t_end=9, method="rk45", **RATES),
    "taylor12": partial(odesweep.solve, "lorenz", t_end=5, **RHOS),
    "taylor16": partial(odesweep.solve, "lorenz", t_end=5, rtol=1e-10, **RHOS),
    "small spectrum": partial(odesweep.lyapunov, "lorenz", **WINDOW, **RHOS),
    "unrolled LU": partial(odesweep.solve, case("stiff", "pollu")[0], t_end=60, method="rodas5p"),
    "equilibria": partial(odesweep.equilibria, "blue-whale", **GAMMAS),
    "steady state": partial(odesweep.steady_state, "blue-whale", **GAMMAS),
    "r0": partial(odesweep.r0, "blue-whale", **GAMMAS),
    "continuation": partial(odesweep.continuation, "lorenz", "rho", (0.5, 30), cycles=True),
    "local": partial(odesweep.sensitivity, "sir", ["gamma"], analysis="local"),
    "fit": partial(odesweep.fit, SCHOOL, IN_BED, SCHOOL_RANGES),
}


@pytest.mark.parametrize("name", OTHERS)
def test_the_other_kernels(name):
    assert_same_in_every_form(partial(OTHERS[name], workers=1))


@pytest.mark.parametrize("name", ["trajectory", "spectrum", "summary with events"])
def test_moves_while_runs_are_under_way(monkeypatch, name):
    expected = in_form(Tier.INTERPRETED, INTEGRATING[name])
    monkeypatch.setattr(kernels, "OPERATIONS_BETWEEN_LOOKS", 0)
    monkeypatch.setattr(kernels, "FEWEST_ROUNDS", 7)
    with taking(lambda calls: Tier(min(calls // 4, 2))) as ran:
        assert_same_bits(expected, INTEGRATING[name]())
    assert all(ran.count(tier) >= 4 for tier in Tier)


Y, P = slots("y", 2), slots("p", 1)
OPERATORS = dict.fromkeys(("+", "-", "*", "/", "^", "<", "<=", "==", "!="), 2) | {"if": 3}
OPERATORS |= {name: function.arity for name, function in FUNCTIONS.items() if name not in OPERATORS}
FORMULAS = st.recursive(
    st.sampled_from([*Y, *P, *map(constant, (0.0, 1.0, -1.0, 2.0, 0.3))]),
    lambda below: st.sampled_from(sorted(OPERATORS)).flatmap(
        lambda name: st.tuples(*[below] * OPERATORS[name]).map(lambda operands: apply(name, *operands))
    ),
    max_leaves=12,
)
POINTS = np.array(list(itertools.product([-2.5, -0.0, 0.0, 0.4, 1.0, 700.0, np.inf, np.nan], repeat=3))).T


@settings(max_examples=15)
@given(st.lists(FORMULAS, min_size=5, max_size=20), st.sampled_from([3, emitting.PIECE]))
def test_any_formulas(formulas, piece):
    """Short pieces stand for a routine that is too long for one function."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(emitting, "PIECE", piece)
        first, *others = (
            in_form(tier, lambda: Function(formulas, 2, 1, lambda: None)(POINTS[:2], POINTS[2:]))
            for tier in Tier
        )
    for other in others:
        np.testing.assert_array_equal(first, other)
        np.testing.assert_array_equal(np.signbit(first[first == 0]), np.signbit(other[other == 0]))


def decay(rate):
    return Model(states={"y": 1}, equations={"y": f"-{rate}*y"})


def forms():
    return {kernel.code.tier for kernel in kernels._loaded.values()}


@pytest.fixture
def new_process(tmp_path, monkeypatch):
    """Forgets all that is not on disk. Every call of a kernel then seems to take a tenth of a second."""
    odesweep.solve(decay(1), times=[1], method="rk45")
    monkeypatch.setenv("ODESWEEP_CACHE_DIR", str(tmp_path))
    add = ledger.Ledger.add
    monkeypatch.setattr(ledger.Ledger, "add", lambda self, seconds: add(self, 0.1))

    def forget():
        monkeypatch.setattr(kernels, "_loaded", OrderedDict())
        ledger.ledger.cache_clear()

    forget()
    yield forget
    ledger.ledger.cache_clear()


def test_work_adds_up_over_processes_until_it_repays_a_kernel_that_is_then_kept(new_process):
    seen = []
    while Tier.SPECIALISED not in forms():
        assert len(seen) < 100
        new_process()
        result = odesweep.solve(decay(2), times=[1], method="rk45", check=False)
        assert result.trajectory.item() == pytest.approx(np.exp(-2), rel=1e-5)
        seen.append(max(forms()))
    assert seen == sorted(seen)
    assert seen.count(Tier.ROUTINES) >= 3
    new_process()
    odesweep.solve(decay(2), times=[2, 3], method="rk45", rtol=1e-3)
    assert forms() == {Tier.SPECIALISED}
    new_process()
    odesweep.solve(decay(3), times=[1], method="rk45")
    assert Tier.SPECIALISED not in forms()


def test_the_code_of_a_model_that_is_no_longer_used_is_freed(monkeypatch):
    monkeypatch.setattr(kernels, "MOST_LOADED", 4)
    with taking(lambda calls: Tier.ROUTINES):
        odesweep.solve(decay(4), times=[1], method="rk45")
        libraries = [weakref.ref(kernel.code.needs[0]) for kernel in kernels._loaded.values()]
        for rate in (5, 6):
            odesweep.solve(decay(rate), times=[1], method="rk45")
        gc.collect()
        assert [library() for library in libraries] == [None, None]
