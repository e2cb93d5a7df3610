"""`odesweep run`. Its flags follow from the options of a study and of every measure."""

import inspect
from typing import Annotated, Any

import typer

from ..measures import registry
from ..model.solver import Solver
from ..study.cluster import Cluster
from ..study.keywords import ClusterKeywords, DesignKeywords, MeasureKeywords
from ..study.loading import load_study
from ..study.running import Running
from ..study.sample import Sample
from ..study.sensitivity import Sensitivity
from ..support.options import keywords_of
from .flags import Flags

DESIGN, MEASURES, ACROSS = "Which runs", "What to compute", "Sensitivity and fitting"
SOLVER, RUNNING, CLUSTER = "Solver", "Running", "Cluster"

FLAGS = Flags()
FLAGS.add(keywords_of(DesignKeywords), DESIGN)
FLAGS.add(keywords_of(Sample.Options), DESIGN, within="sample")
FLAGS.add(keywords_of(MeasureKeywords), MEASURES)
FLAGS.add(keywords_of(Sensitivity.Options), ACROSS, "sensitivity")
for name, measure in registry.classes().items():
    FLAGS.add(keywords_of(measure.Options), ACROSS if measure.stands_alone else MEASURES, name)
FLAGS.add(keywords_of(Solver), SOLVER)
FLAGS.add(keywords_of(Running), RUNNING)
FLAGS.add(keywords_of(ClusterKeywords), CLUSTER)
FLAGS.add(keywords_of(Cluster), CLUSTER, within="cluster")


def run(
    source: Annotated[
        str,
        typer.Argument(
            metavar="STUDY_OR_MODEL", help="A study file, a model file or a built-in model's name."
        ),
    ],
    dry_run: Annotated[
        bool,
        typer.Option(
            "--dry-run", help="Only show the size, a time estimate and the job script.", show_default=False
        ),
    ] = False,
    **flags: Any,
) -> None:
    """Run a study or a model into an HDF5 file. Flags override the file, and the same command resumes."""
    running, keywords = Running.split({"progress": True} | FLAGS.keywords(flags))
    if dry_run:
        from ..execution import estimate

        print(estimate.dry_run(load_study(source, keywords), running))
    else:
        from . import sweeping

        sweeping.into_file(source, keywords, running)


# Typer reads a command's flags from its signature.
*_own, _ = inspect.signature(run).parameters.values()
_parameters = [*_own, *(flag.parameter(name) for name, flag in FLAGS.items())]
run.__signature__ = inspect.Signature(_parameters)  # type: ignore[attr-defined]
run.__annotations__ = {parameter.name: parameter.annotation for parameter in _parameters}

app = typer.Typer(add_completion=False)
app.command()(run)
