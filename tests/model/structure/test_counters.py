import pytest

from odesweep import Model
from odesweep.model.model import system_of
from odesweep.model.structure.counters import counters


def named(equations, events=()):
    system = system_of(Model(states=dict.fromkeys(equations, 1), equations=equations, events=list(events)))
    return "".join(system.states[i] for i in counters(system))


@pytest.mark.parametrize(
    ("equations", "expected"),
    [
        ({"C": "S*I", "S": "-S*I", "I": "S*I - I", "R": "I"}, "CR"),
        ({"S": "-S*I/(S + I + R)", "I": "S*I/(S + I + R) - I", "R": "I"}, ""),
        ({"x": "-x", "y": "x - y"}, ""),
        ({"a": "b", "x": "-x", "b": "c*t", "c": "x"}, "abc"),
        ({"x": "v", "v": "-x", "w": "x*v"}, "w"),
        ({"a": "1", "b": "a", "x": "b - x"}, ""),
        ({"a": "1", "b": "a + c", "c": "b", "d": "a"}, "d"),
    ],
)
def test_a_counter_acts_on_nothing_but_counters(equations, expected):
    assert named(equations) == expected


@pytest.mark.parametrize(
    ("event", "expected"),
    [
        ({"when": "x < 0.5", "set": {"x": 1, "n": "n + 1"}}, "nc"),
        ({"when": "c > 2", "set": {"x": 1}}, "n"),
        ({"when": "c > 2", "stop": True}, "n"),
        ({"at": 1, "set": {"x": "x + n"}}, "c"),
        ({"at": 1, "set": {"n": "2*n"}}, "c"),
    ],
)
def test_a_state_can_act_through_an_event(event, expected):
    assert named({"x": "-x", "n": "0", "c": "x"}, [event]) == expected
