"""Whole diagrams, with cycles and in two parameters, on one core."""

from functools import partial

import pytest

import odesweep
from examples import OSCILLATING_WHALE, case, cases
from harness.warmth import warmed

DIAGRAMS = {
    name: partial(odesweep.continuation, path, expected["parameter"], expected["range"])
    for name in cases("bifurcation")
    for path, expected in [case("bifurcation", name)]
}
DIAGRAMS["catalytic_oscillator in two parameters"] = partial(
    DIAGRAMS["catalytic_oscillator"], second={"k": (0.1, 1.5)}
)
DIAGRAMS["blue-whale in two parameters"] = partial(
    odesweep.continuation,
    "blue-whale",
    "gamma",
    (1e-3, 10),
    second={"mu0": (1e-3, 10)},
    set=OSCILLATING_WHALE,
)


@pytest.mark.parametrize("name", DIAGRAMS)
def test_a_warm_diagram_with_cycles(race, report, name):
    seconds, _ = race(warmed(partial(DIAGRAMS[name], cycles=True, workers=1, progress=False)), rounds=3)
    report(f"{seconds:.2f} s")
    assert seconds <= 10
