"""A model's rates at one point, with no kernel to compile."""

from odesweep.expressions.graph import evaluate
from odesweep.model.model import system_of


def rates_at(model, t, y, **parameters):
    system = system_of(model)
    values = system.starting_values(t) | dict(zip(system.states, y, strict=True)) | parameters
    return [float(rate) for rate in evaluate(system.rates, values)]
