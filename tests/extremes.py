"""Input far beyond real use, for the tests and the benchmarks of the limits."""

import numpy as np

import odesweep
from odesweep import Model


def with_rate(text, **tables):
    return Model(states={"y": 1}, equations={"y": text}, **tables)


def doubling(levels):
    """Written out, y' = -y would have 2^levels terms."""
    define = {f"d{n + 1}": f"(d{n} + d{n})/2" for n in range(levels)}
    return with_rate(f"-d{levels}", define={"d0": "y", **define})


def _circle(size):
    return with_rate("a0", define={f"a{n}": f"a{(n + 1) % size}" for n in range(size)})


def _long_events(count):
    return [{"at": 1, "set": {"y": f"{n}" + "+y" * 24_000}} for n in range(count)]


def _dense(size):
    matrix = np.arange(size * size, dtype=float).reshape(size, size)
    return Model.from_function(lambda t, y: matrix @ y, {"y": np.ones(size)})


def _grid(count):
    axis = {"from": 0.1, "to": 1, "count": count}
    return odesweep.solve("sir", vary=dict.fromkeys(("R0", "gamma", "N"), axis))


REFUSED = {
    "tower": (lambda: with_rate("k", parameters={"k": "9^9^9^9"}), "must be finite"),
    "brackets": (lambda: with_rate("(" * 10_000 + "y" + ")" * 10_000), "100 levels of nesting"),
    "circle": (lambda: _circle(10_000), "circular definitions"),
    "doubling": (lambda: doubling(200_000), "500,000 operations"),
    "grid": (lambda: _grid(10**5), "1,000,000,000,000,000 runs"),
    "grid in memory": (lambda: _grid(4000), "Write it to a file"),
    "long sum": (lambda: with_rate("y+" * 6_000_000), "limit is 10,000,000"),
    "long condition": (lambda: with_rate("y", events=[{"when": "y+" * 6_000_000}]), "limit is 10,000,000"),
    "long formula": (lambda: with_rate("y+" * 4_000_000), "limit is 2,000,000"),
    "many terms": (lambda: with_rate("y+" * 900_000 + "y"), "500,000 operations"),
    "many events": (lambda: with_rate("y", events=_long_events(200)), "500,000 operations"),
    "dense matrix": (lambda: _dense(2000), "500,000 operations"),
    "long name": (lambda: with_rate("y" * 1_000_000), "unknown name"),
    "many names": (lambda: with_rate("y", parameters={f"p{n}": 1 for n in range(600_000)}), "500,000"),
}
