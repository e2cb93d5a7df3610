"""Input that is far too large gets a result or a short refusal. The benchmarks time the same cases."""

import numpy as np
import pytest

import odesweep
from extremes import REFUSED, doubling, with_rate
from odesweep import InputError, SweepWarning


@pytest.mark.parametrize(("attempt", "message"), REFUSED.values(), ids=REFUSED)
def test_a_refusal_is_short_and_names_the_cause(attempt, message):
    with pytest.raises(InputError, match=message) as caught:
        attempt()
    assert len(str(caught.value)) < 600


def test_definitions_that_double_at_each_level_are_never_expanded():
    result = odesweep.solve(doubling(60), times=[1], method="rk45")
    np.testing.assert_allclose(result.trajectory.item(), np.exp(-1), rtol=1e-5)


def test_a_tower_of_powers_in_an_equation_is_a_failed_run():
    with pytest.warns(SweepWarning):
        result = odesweep.solve(with_rate("9^9^9^9"), times=[1], method="rk45")
    assert result.status.flag_meanings.split()[result.status.item()] == "not_finite"
