"""Models traced from Python functions, against the functions themselves."""

import math
import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from math import exp as e_to_the
from types import SimpleNamespace

import numba
import numpy as np
import pytest
import scipy.fftpack
import scipy.linalg
import scipy.ndimage
import scipy.optimize
import scipy.sparse
import scipy.sparse.linalg
import scipy.special
from numpy import zeros
from scipy.integrate import solve_ivp
from scipy.interpolate import CubicSpline

import odesweep
from examples import TIGHT
from odesweep import InputError, Model
from odesweep.importers.python_function.values import ELEMENTARY
from rates import rates_at

STATES, PARAMETERS = {"a": 0.3, "b": 0.5, "c": 0.7}, {"k": 1.5}
MATRIX = np.array([[1.0, 2, 0], [0, -1, 0.5], [3, 0, -2]])
SPARSE = scipy.sparse.csr_array(MATRIX)
FACTORS = scipy.linalg.lu_factor(MATRIX)
SCRATCH = np.zeros(3)
SETTINGS = {"rates": [0.1, 0.2, 0.3], "shape": math.tanh}
NAMESPACE = SimpleNamespace(f=math.erf, g=math.cos)
GROUPS = np.array([2, 0, 1])


def hill(x, n=2):
    return math.pow(x, n) / (1 + math.fabs(x) ** n)


@numba.njit
def compiled_hill(x):
    return x * x / (1 + math.exp(x))


@numba.njit
def compiled(t, y, k):
    dy = np.empty(3, dtype=numba.float64)
    for i in numba.prange(len(y)):
        dy[i] = compiled_hill(y[i - 1]) - k * y[i]
    return dy


@dataclass
class Population:
    capacity: np.ndarray

    def growth(self, x):
        return math.log(self.capacity.sum() / abs(x))

    def __call__(self, t, y, k):
        return [k * self.growth(x) for x in y]


def filled(t, y, k):
    dy, flows = zeros(3), np.zeros((3, 3), float)
    for i in range(3):
        for j in range(3):
            flows[i, j] = k * MATRIX[i, j] * y[j]
        dy[i] += sum(flows[i])
    dy[1:] -= flows[:2, 0]
    dy *= 2
    return dy


def like(t, y, k):
    dy, more = np.zeros_like(y), np.empty_like(y)
    more[:] = np.full(3, k) * np.ones_like(y)
    dy[0], dy[1:] = more[0], y[:-1] * more[1:]
    return dy + np.array([y[0], 1, t], dtype=float) + np.asarray(y, dtype="float64").astype(float)


def with_scratch(t, y, k):
    SCRATCH[:] = -k * y
    return SCRATCH


def importing(t, y, k):
    import math as m
    from math import cos

    import numpy

    return m.sin(y[0]), cos(k * t), numpy.zeros(1)[0] + m.log(y[2] ** 2, 2)


def in_place(t, y, k):
    dy = np.sqrt(GROUPS)
    np.add.at(dy, [0, 0, 2], y)
    np.multiply(dy, k, out=dy)
    return dy


def through_views(t, y, k):
    dy, mixing = np.zeros(3), MATRIX.copy()
    np.fill_diagonal(mixing, 0)
    np.sqrt(np.abs(mixing), out=mixing)
    first, rest = np.split(dy, [1])
    first[:], rest[:] = k, (mixing @ y)[1:]
    return dy


def clamped(t, y, k):
    y = y.copy()
    y[y < 0.4] = 0.0
    return -k * y


def in_phases(t, y, k):
    if t < 2:
        rate = k
    elif 2 <= t < 5 and k > 1:
        rate = k / 2
    else:
        rate = 0
    return -rate * y


def swallowing(t, y, k):
    try:
        return -y if y[0] > 0 else y
    except Exception:
        return 0 * y


def swallowing_all(t, y, k):
    try:
        return -k * y if y[0] > 0 else y
    except:  # noqa: E722
        return 0 * y


def without_else(t, y, k):
    if y[0] > 0.2:
        rate = k
    elif -0.2 < y[0] <= 0.2 and y[1] < y[2]:
        rate = 2
    elif y[0] <= -0.2 or y[2] <= y[1]:
        rate = 3
    return -rate * y


def in_many_bands(t, y, k):
    rate = 0
    for band in range(40):
        if band / 20 - 1 <= y[0] < (band + 1) / 20 - 1:
            rate = band * k
    return rate * y


def mass(y, size):
    """The matrix of a chain of pendulums, with a zero where elimination would first pivot."""
    angles = [y[i % 3] * (1 + i) for i in range(size)]
    rows = [[(size - max(i, j)) * np.cos(a - b) for j, b in enumerate(angles)] for i, a in enumerate(angles)]
    rows[0][-1] = 0
    return np.array(rows)[:, ::-1]


def enclosing():
    weights, root = np.linspace(1, 2, 3), math.sqrt

    def power(x, n):
        return x * power(x, n - 1) if n else 1

    return lambda t, y, k: weights * [root(abs(power(x, 3))) for x in y]


FUNCTIONS = {
    "filled": filled,
    "like": like,
    "scratch": with_scratch,
    "importing": importing,
    "clamped": clamped,
    "phases": in_phases,
    "closure": enclosing(),
    "if on a state": lambda t, y, k: [-k * math.sqrt(h) if h > 0 else 0.0 for h in y],
    "and, or": lambda t, y, k: -k * y if (y[0] > 0 and y[1] < y[2]) or t > 5 else y,
    "any": lambda t, y, k: k * y if np.any(y < -0.5) or all(x > 0 for x in y) else -y,
    "finite": lambda t, y, k: k * y if np.isfinite(y).all() and not math.isnan(y[0]) else -y,
    "sorted": lambda t, y, k: k * np.array(sorted(y)) + y[np.argmax(y)],
    "rounded": lambda t, y, k: (
        round(y[0], 1) + np.round(y, 2) + np.isclose(y, k, 1) * math.isclose(t, 2) + np.int32(t)
    ),
    "caught": swallowing,
    "caught by a bare except": swallowing_all,
    "no else": without_else,
    "bands": in_many_bands,
    "vectorised if": lambda t, y, k: np.vectorize(lambda x: k * x if x > 0 else 0.0)(y),
    "piecewise": lambda t, y, k: np.piecewise(y, [y < 0.5, y < 0], [lambda x: k * x, -1.0, 2.0]),
    "solve": lambda t, y, k: np.linalg.solve(mass(y, 3), k * y),
    "inv": lambda t, y, k: np.linalg.inv(mass(y, 4))[:3, 1:] @ y * k,
    "solve, larger": lambda t, y, k: scipy.linalg.solve(mass(y, 7), np.r_[y, k, y])[2:5],
    "inv, larger": lambda t, y, k: scipy.linalg.inv(mass(y, 5))[1, 2:] * k,
    "det": lambda t, y, k: np.linalg.det([[k, y[0]], [y[1], 2]]) * y,
    "constant matrix": lambda t, y, k: np.linalg.solve(MATRIX, [k, y[0], y[1]]),
    "factorised": lambda t, y, k: scipy.linalg.lu_solve(FACTORS, k * y),
    "spsolve": lambda t, y, k: scipy.sparse.linalg.spsolve(SPARSE, k * y),
    "spectral": lambda t, y, k: scipy.fftpack.diff(y, order=2, period=k),
    "stencil": lambda t, y, k: k * scipy.ndimage.laplace(y, mode="constant", cval=2.0),
    "njit": compiled,
    "njit helper": lambda t, y, k: [compiled_hill(x) for x in y],
    "object": Population(np.array([1.0, 2.0])),
    "method": Population(np.array([1.0, 2.0])).__call__,
    "partial": partial(lambda t, y, k, n: [hill(x, n) for x in y[:n]], n=3),
    "math": lambda t, y, k: [e_to_the(-y[0]), hill(y[1]) * math.pi, math.fsum(y) + math.prod(y)],
    "builtins": lambda t, y, k: [min(y), max(0, y[1], k - 1), abs(float(y[0])) + int(t) % 2 + round(y[2])],
    "settings": lambda t, y, k: [r * SETTINGS["shape"](x) for r, x in zip(SETTINGS["rates"], y, strict=True)],
    "namespace": lambda t, y, k, p=NAMESPACE: [p.f(0.5) * p.g(x) for x in y],
    "products": lambda t, y, k: MATRIX @ y + y @ MATRIX + np.dot(MATRIX.T, y) + MATRIX.dot(y) * (y @ y),
    "sparse": lambda t, y, k: SPARSE @ y,
    "einsum": lambda t, y, k: np.einsum("ij,j->i", MATRIX, y) + np.outer(y, y).sum(axis=0) + np.diag(y)[1],
    "constants": lambda t, y, k: np.linalg.inv(MATRIX) @ y / np.linalg.eigvals(MATRIX).real.max(),
    "masks": lambda t, y, k: np.where(MATRIX > 0, y, -k).sum(1) + y[MATRIX[0] > 0].sum() + y[GROUPS],
    "reshaped": lambda t, y, k: np.concatenate([y.reshape(3, 1)[1:].ravel(), [np.sum(np.outer(y, y))]]),
    "stacked": lambda t, y, k: (
        np.hstack([np.diff(y), np.mean(y)]) + np.roll(np.cumsum(y), 1) + np.r_[k, y[1:]]
    ),
    "norms": lambda t, y, k: y / np.linalg.norm(y) + np.max(np.outer(y, y)) + y.min() + np.prod(y),
    "where": lambda t, y, k: np.where(
        (y > 0.4) & ~(y > 0.6) | (t > 4), np.maximum(y, k / 3), y.clip(0, 0.35)
    ),
    "clip": lambda t, y, k: [np.clip(y[0], 0, k / 4), np.clip(y[1], None, 0.4), np.where(t < 3, k, 0) * y[2]],
    "lists": lambda t, y, k: (
        np.exp([y[0], 1, k]) + np.max([y[0], y[1]]) + np.maximum(list(y), 0) + np.sum([k, t])
    ),
    "in place": in_place,
    "views": through_views,
    "guarded": lambda t, y, k: np.divide(k, y, out=np.zeros_like(y), where=y > 0.4),
    "no nan": lambda t, y, k: (
        np.nan_to_num(0 * y / np.zeros(3)) + np.vectorize(math.exp)(y) * divmod(t, 3)[1]
    ),
    "select": lambda t, y, k: np.select([y < 0.4, y < 0.6], [k, y], -y) * (t > 1),
    "interp": lambda t, y, k: y * np.interp(t, [1, 2, 5], [k, 0, 2], right=7) + np.interp(y, [0, 1], [3, 1]),
    "expit": lambda t, y, k: scipy.special.expit(y) + np.polyval([1, k, 3], y) + 2**y // 0.3,
}


@pytest.mark.parametrize("function", FUNCTIONS.values(), ids=FUNCTIONS)
@pytest.mark.filterwarnings("ignore:invalid value", "ignore:.*reaches no equation")
def test_the_trace_gives_the_functions_own_rates(function):
    model, random = Model.from_function(function, STATES, PARAMETERS), np.random.default_rng(1)
    for t in np.linspace(0, 7, 15):
        y, k = random.uniform(-1, 1, 3), random.uniform(0, 2)
        expected = function(t, y.copy(), k)
        np.testing.assert_allclose(rates_at(model, t, y, k=k), expected, rtol=1e-11, atol=1e-14)


@pytest.mark.parametrize("name", [name for name in ELEMENTARY if isinstance(getattr(np, name, 0), np.ufunc)])
def test_each_of_numpys_functions(name):
    ufunc = getattr(np, name)
    on_truths = name.startswith("bitwise") or name == "invert"

    def function(t, y):
        return [ufunc(*(y > 0 if on_truths else y)[: ufunc.nin]), 0]

    model = Model.from_function(function, {"a": 1.25 if "cosh" in name else 0.25, "b": 0.5})
    for a in (-1e9, -2.5, -0.5, -1e-12, 0.0, 1e-12, 0.3, 1.0, 1.5, 40.0):
        for b in (-2.0, 0.75):
            with np.errstate(all="ignore"):
                expected = float(function(0, np.array([a, b]))[0])
            assert rates_at(model, 0, [a, b])[0] == pytest.approx(expected, rel=1e-13, abs=0, nan_ok=True)


def test_an_age_structured_epidemic_gives_what_solve_ivp_gives():
    random = np.random.default_rng(16)
    people, contacts = random.uniform(1e3, 1e4, 16), random.uniform(0.05, 0.6, (16, 16)) + 2 * np.eye(16)

    def seir(t, y, beta, sigma, gamma):
        susceptible, exposed, infectious, _ = y.reshape(4, 16)
        infections = beta * susceptible * (contacts @ (infectious / people))
        dy = np.zeros(64)
        for i in range(16):
            dy[i] = -infections[i]
            dy[16 + i] = infections[i] - sigma * exposed[i]
        dy[32:48] = sigma * exposed - gamma * infectious
        dy[48:] = gamma * infectious
        return dy

    states = {"S": people - 1, "E": np.zeros(16), "I": np.ones(16), "R": np.zeros(16)}
    model = Model.from_function(seir, states, {"beta": 0.05, "sigma": 0.3, "gamma": 0.2})
    times, betas = [20, 60, 150], [0.04, 0.07]
    result = odesweep.solve(model, vary={"beta": betas}, times=times, method="rk45", **TIGHT)
    assert list(result.state.values[[0, 17, 63]]) == ["S_0", "E_1", "R_15"]
    for beta, got in zip(betas, result.trajectory.values, strict=True):
        start = np.concatenate(list(states.values()))
        expected = solve_ivp(
            seir, (0, 150), start, "DOP853", times, args=(beta, 0.3, 0.2), rtol=1e-13, atol=1e-13
        )
        np.testing.assert_allclose(got, expected.y.T, rtol=1e-7)


def test_values_that_the_function_forbids_give_no_rates():
    def decay(t, y, k):
        if k < 0:
            raise ValueError("k must not be negative")
        return -k * y

    model = Model.from_function(decay, {"y": 1}, {"k": 2})
    assert rates_at(model, 0, [3]) == [-6]
    assert np.isnan(rates_at(model, 0, [3], k=-2)).all()


def test_a_matrix_may_be_a_parameter():
    model = Model.from_function(lambda t, y, m: m @ y, {"y": [1, "m_0_1"]}, {"m": [[0, 2], [-3, 0]]})
    assert model.parameters == {"m_0_0": 0, "m_0_1": 2, "m_1_0": -3, "m_1_1": 0}
    assert rates_at(model, 0, [5, 7], m_1_1=10) == [14, 55]


@pytest.mark.parametrize(
    ("function", "parameters"),
    [
        (lambda t, y, p, q: p - q * y, {"birth": 1, "death": 2}),
        (lambda t, y, *p: p[0] - p[1] * y, {"birth": 1, "death": 2}),
        (lambda t, y, birth, death: birth - death * y, {"death": 2, "birth": 1}),
        (lambda t, y, birth=1, *, death: birth - death * y, {"death": 2}),
        (lambda t, y, **p: p["birth"] - p["death"] * y, {"death": 2, "birth": 1}),
        (lambda t, y, birth, death: birth - death * y, {"life": 0.5, "birth": 1, "death": "1/life"}),
    ],
)
def test_parameters_go_by_name_or_else_in_order(function, parameters):
    assert rates_at(Model.from_function(function, {"y": 1}, parameters), 0, [10]) == [-19]


def test_other_tables_pass_through():
    def decay(t, y, k):
        return -k * y[0]

    events = [{"at": 1, "set": {"y": "y + dose"}}]
    traced = Model.from_function(decay, {"y": 1}, {"k": 1, "dose": 2}, events=events)
    tables = {"states": {"y": 1}, "parameters": {"k": 1, "dose": 2}, "events": events}
    assert traced == Model(name="decay", equations={"y": "-k*y"}, **tables)


@pytest.mark.parametrize("depth", [3, 300])
def test_text_grows_only_as_the_operations_do(depth):
    def logistic_map(t, y):
        for _ in range(depth):
            y = 2.5 * y * (1 - y)
        return y

    model = Model.from_function(logistic_map, {"x": 0.3})
    assert len(str([dict(model.define), dict(model.equations)])) < 100 * depth
    assert rates_at(model, 0, [0.2]) == [logistic_map(0, 0.2)]


def test_nothing_is_patched_while_a_function_is_traced():
    meeting, originals = threading.Barrier(2, timeout=60), (math.exp, np.zeros, min, hill, e_to_the)

    def function(t, y, k):
        if y.dtype == object:
            meeting.wait()
            meeting.wait()
        return with_scratch(t, y, k) + hill(math.exp(y[0])) + min(np.zeros(3)) + e_to_the(-t)

    with ThreadPoolExecutor(1) as pool:
        tracing = pool.submit(Model.from_function, function, STATES, PARAMETERS)
        meeting.wait()
        seen, scratch = (math.exp, np.zeros, min, hill, e_to_the), SCRATCH
        meeting.wait()
    assert seen == originals
    assert scratch.dtype == float
    assert list(tracing.result().states) == list(STATES)


def counting(t, y, k, calls=[]):  # noqa: B006
    calls.append(t)
    return -len(calls) * y


def incomplete(t, y, k):
    dy = np.empty(3)
    dy[:2] = -y[:2]
    return dy


def halving(t, y, k):
    while k > 1:
        k = k / 2
    return -k * y


def truncating(t, y, k):
    dy = np.array([0, 0, 0])
    dy[0] = y[0]
    return dy


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (halving, r"(?s)over 256 paths.*np\.where"),
        (lambda t, y, k: y * len(range(int(t))), "as an index or a size"),
        (lambda t, y, k: y[y > 0], r"(?s)picks entries.*np\.where.*test_functions.py, line"),
        (lambda t, y, k: y * math.erf(k), "needs a plain number"),
        (truncating, "needs a plain number"),
        (lambda t, y, k: scipy.special.j0(y), "uses j0"),
        (lambda t, y, k: y * 1j, "complex"),
        (lambda t, y, k: y[0] ^ 2, r"write \*\* for \^"),
        (lambda t, y, k: y[3], "IndexError"),
        (lambda t, y, k: y[:2], "2 rates for 3 states"),
        (lambda t, y, k: None, "returns nothing"),
        (incomplete, "rate of c unset"),
        (lambda t, y, k: y + np.random.default_rng().normal(), "its trace gives"),
        (counting, "remembers"),
        (lambda t, y, k: y if type(k) is np.float64 else -y, "its trace gives"),
        (lambda t, y, k: y.astype(np.float32), "its trace gives"),
        (lambda t, y, k: np.log(-y), "no finite rates"),
        (lambda t, y: -y, r"does not fit \(t, y\) and the parameters \(k\)"),
        (lambda t, y, j, k=1: -y, "k would be passed as the function's j"),
        (lambda t, y, k: y[:4] if k > 0 else y.reshape(2), "ValueError"),
        ("sir", "needs a function"),
    ],
)
def test_what_cannot_be_traced_is_explained(function, message):
    with pytest.raises(InputError, match=message):
        Model.from_function(function, STATES, PARAMETERS)


@pytest.mark.parametrize("size", [3, 6])
def test_a_solve_is_accurate_whatever_the_units_of_its_rows(size):
    random = np.random.default_rng(size)
    matrix, units = random.normal(size=(size, size)), np.logspace(-12, 12, size)
    model = Model.from_function(
        lambda t, y, m: np.linalg.solve(units[:, None] * m, units * y), {"y": np.ones(size)}, {"m": matrix}
    )
    y = random.normal(size=size)
    np.testing.assert_allclose(rates_at(model, 0, y), np.linalg.solve(matrix, y), rtol=1e-11)


def test_a_mass_matrix_conserves_the_energy_of_a_double_pendulum():
    def pendulum(t, y):
        apart, (first, second) = y[0] - y[1], y[2:]
        inertia = np.array([[2, np.cos(apart)], [np.cos(apart), 1]])
        forces = np.sin(apart) * np.array([-(second**2), first**2]) - [2, 1] * np.sin(y[:2])
        return np.concatenate([y[2:], np.linalg.solve(inertia, forces)])

    model = Model.from_function(pendulum, {"angle": [1.5, 0.5], "speed": [0, 0]})
    a, b, u, v = odesweep.solve(model, times=np.arange(10), method="rk45", **TIGHT).trajectory.values.T
    energy = u**2 + v**2 / 2 + u * v * np.cos(a - b) - 2 * np.cos(a) - np.cos(b)
    np.testing.assert_allclose(energy, -2 * np.cos(1.5) - np.cos(0.5), rtol=1e-7)


def test_a_tank_that_is_guarded_by_an_if_drains_as_torricelli_says():
    def drain(t, y, k):
        return [-k * math.sqrt(y[0]) if y[0] > 0 else 0.0]

    model = Model.from_function(drain, {"h": 1.0}, {"k": 0.3})
    result = odesweep.solve(model, vary={"k": [0.3, 1]}, times=[1, 5], method="rk45")
    np.testing.assert_allclose(result.trajectory[..., 0], [[0.85**2, 0.25**2], [0.25, 0]], atol=1e-5)


class Thermostat:
    is_on = True

    def __call__(self, t, y):
        if y[0] > 2200:
            self.is_on = False
        elif y[0] < -1800:
            self.is_on = True
        return [1000.0 if self.is_on else -1000.0]


def test_a_flag_kept_between_calls_is_refused_and_works_as_a_state():
    with pytest.raises(InputError, match=r"remembers.*a state with a rate of 0.*events"):
        Model.from_function(Thermostat(), {"T": 200})
    events = [{"when": "T > 2200", "set": {"on": 0}}, {"when": "T < -1800", "set": {"on": 1}}]
    model = Model.from_function(
        lambda t, y: [1000.0 if y[1] else -1000.0, 0], {"T": 200, "on": 1}, events=events
    )
    result = odesweep.solve(model, times=[1, 4, 7], method="rk45")
    np.testing.assert_allclose(result.trajectory.sel(state="T"), [1200, 200, -800], rtol=1e-6)


def test_a_delay_is_refused_and_a_chain_of_states_takes_its_place():
    with pytest.raises(InputError, match=r"delay equation.*chain of n states.*n/delay"):
        Model.from_function(lambda t, history, tau: -history(t - tau), {"y": 1.0}, {"tau": 1.0})

    def chained(t, y, tau):
        return np.r_[-y[-1], 100 / tau * (y[:-1] - y[1:])]

    model = Model.from_function(chained, {"y": 1.0, "late": np.ones(100)}, {"tau": 1.0})
    result = odesweep.solve(model, times=[0.5, 1.5], record="y", method="rk45")
    # By the method of steps, y is 1 - t up to t = 1, and then gains (t - 1)^2/2.
    np.testing.assert_allclose(result.trajectory[:, 0], [0.5, -0.375], atol=0.01)


def test_a_fourier_transform_is_refused_and_works_as_a_matrix():
    waves, angles = np.fft.fftfreq(8, 1 / 8), np.arange(8) * np.pi / 4

    def operation(u):
        return np.fft.ifft(-(waves**2) * np.fft.fft(u)).real

    with pytest.raises(InputError, match=r"gives fft a value that varies.*for unit in np.eye\(n\)"):
        Model.from_function(lambda t, u: operation(u), {"u": np.sin(angles)})
    matrix = np.array([operation(unit) for unit in np.eye(8)]).T
    model = Model.from_function(lambda t, u: matrix @ u, {"u": np.sin(angles)})
    np.testing.assert_allclose(rates_at(model, 0, np.sin(2 * angles)), -4 * np.sin(2 * angles), atol=1e-13)


def test_a_root_finder_is_refused_and_works_as_a_table():
    def root(x):
        return scipy.optimize.brentq(lambda z: z**3 - x, 0, 10)

    with pytest.raises(InputError, match="CubicSpline"):
        Model.from_function(lambda t, y: [root(y[0])], {"y": 2})
    curve = CubicSpline(points := np.linspace(1, 9, 50), list(map(root, points)))
    assert rates_at(Model.from_function(lambda t, y: curve(y), {"y": 2}), 0, [8]) == pytest.approx([2])
