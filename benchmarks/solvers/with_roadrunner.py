"""libRoadRunner's CVODE, on the equations as SBML rate rules."""

from contextlib import suppress

import libsbml
import numpy as np
import roadrunner

from solvers import MAX_STEPS, Solver, compiled_once

PACKAGE = "libroadrunner"

roadrunner.Logger.disableLogging()


def methods(work):
    return [] if work.is_spectrum else ["CVODE BDF"] if work.stiff else ["CVODE Adams", "CVODE BDF"]


def _sbml(equations):
    states, varied, rates = equations.symbolic
    document = libsbml.SBMLDocument(3, 2)
    model = document.createModel()
    for symbol, value in zip((*states, varied), (*equations.start, 0.0), strict=True):
        parameter = model.createParameter()
        parameter.setId(symbol.name)
        parameter.setValue(value)
        parameter.setConstant(symbol == varied)
    for state, rate in zip(states, rates, strict=True):
        rule = model.createRateRule()
        rule.setVariable(state.name)
        rule.setMath(libsbml.parseL3Formula(str(rate).replace("**", "^")))
    return libsbml.writeSBMLToString(document)


@compiled_once
def _loaded(equations):
    return roadrunner.RoadRunner(_sbml(equations))


def solver(work, setting):
    runner, seconds = _loaded(work.equations)
    states, varied, _ = work.equations.symbolic
    model, integrator, names = runner.model, runner.integrator, [state.name for state in states]
    given, end, points = np.append(work.equations.start, 0), float(work.t_end), work.saves + 1
    slots = np.array([model.getGlobalParameterIds().index(name) for name in (*names, varied.name)], np.int32)

    def solve(values):
        integrator.stiff, integrator.maximum_num_steps = setting.method == "CVODE BDF", MAX_STEPS
        integrator.relative_tolerance, integrator.absolute_tolerance = setting.rtol, setting.atol
        runner.timeCourseSelections = names
        out = np.full((len(values), work.saves, len(names)), np.nan)
        for run, value in enumerate(values.tolist()):
            given[-1] = value
            model.setGlobalParameterValues(slots, given)
            with suppress(RuntimeError):
                out[run] = runner.simulate(0.0, end, points)[1:]
        return out

    return Solver(solve, seconds)
