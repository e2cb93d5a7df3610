"""Taking up a result of the first release, which had no self-check, and wrote its fixed default atol out."""

import tomllib
from dataclasses import replace
from typing import Any

import msgspec

from ..model.model import tables_of, with_solver
from ..support import toml_text
from .options import own_rtols
from .study import Study

DEFAULT_ATOL = 1e-9
FINE_ATOL = 1e-12  # with a measure that has an rtol of its own


def as_it_was(study: Study, stored_text: str) -> Study:
    """The study with the defaults of that release, if that makes it the stored one. Otherwise the study itself."""
    stored: dict[str, Any] = tomllib.loads(stored_text)
    if "check" in stored:
        return study
    model, options = study.model, study.options
    default = FINE_ATOL if own_rtols(list(options.measures), options.sensitivity) else DEFAULT_ATOL
    # It filled a model's table up to every state, and gave one to an SBML model with small values.
    of_model = stored["model"].get("solver", {}).get("atol", {})
    if of_model and of_model.keys() == model.states.keys():
        own = tables_of(model).get("solver", {})
        model = with_solver(model, own | {"atol": of_model | own.get("atol", {})})
    atol = {name: options.solver.atol.get(name, of_model.get(name, default)) for name in model.states}
    earlier = Study(
        model, replace(options, solver=msgspec.structs.replace(options.solver, atol=atol), check=None)
    )
    return earlier if toml_text.dumps(earlier.describe()) == stored_text else study
