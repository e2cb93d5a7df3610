"""`odesweep run`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from . import values


def _flag(panel: str, help: str, metavar: str | None = None, *names: str) -> Any:
    return typer.Option(*names, help=help, metavar=metavar, rich_help_panel=panel, show_default=False)


DESIGN, MEASURES, SOLVER, RUNNING, CLUSTER = "Which runs", "What to compute", "Solver", "Running", "Cluster"
ACROSS = "Sensitivity and fitting"
Many = list[str] | None


def run(
    source: Annotated[
        str,
        typer.Argument(
            metavar="STUDY_OR_MODEL", help="A study file, a model file or a built-in model's name."
        ),
    ],
    out: Annotated[
        str | None,
        _flag(RUNNING, "The result file. Default: the source's name with .h5.", "FILE", "--out", "-o"),
    ] = None,
    set_: Annotated[Many, _flag(DESIGN, "A parameter or an initial value.", "NAME=VALUE", "--set")] = None,
    vary: Annotated[
        Many, _flag(DESIGN, "An axis of the grid: 0.1,0.2,0.5 or 0:1:11 or log:0.001:10:100.", "NAME=VALUES")
    ] = None,
    sample: Annotated[
        Many, _flag(DESIGN, "A range to sample: 0:1 or log:0.01:1 or normal:0.3:0.01.", "NAME=RANGE")
    ] = None,
    samples: Annotated[float | None, _flag(DESIGN, "How many points to sample.", "COUNT")] = None,
    sampler: Annotated[str | None, _flag(DESIGN, "sobol, lhs or random.", "METHOD")] = None,
    seed: Annotated[
        int | None, _flag(DESIGN, "The seed of a sample, an analysis or a fit. Default: 0.")
    ] = None,
    table: Annotated[
        Path | None, _flag(DESIGN, "A CSV or .xlsx file with a run in each row.", "FILE")
    ] = None,
    events: Annotated[bool | None, _flag(DESIGN, "Whether the model's events act. Default: they do.")] = None,
    measure: Annotated[
        Many,
        _flag(
            MEASURES,
            "trajectory (the default), summary, lyapunov, orbit, equilibria, steady_state, r0 or continuation.",
            "NAME",
        ),
    ] = None,
    record: Annotated[
        Many, _flag(MEASURES, "States, definitions or parameters. Default: the states.", "NAMES")
    ] = None,
    times: Annotated[
        str | None, _flag(MEASURES, "trajectory: the times to save, as for --vary.", "VALUES")
    ] = None,
    after: Annotated[float | None, _flag(MEASURES, "summary: leave out what comes before this time.")] = None,
    transient: Annotated[
        float | None, _flag(MEASURES, "lyapunov, orbit: the time to leave out first.")
    ] = None,
    duration: Annotated[
        float | None, _flag(MEASURES, "lyapunov, orbit: the time to look at after that.")
    ] = None,
    count: Annotated[int | None, _flag(MEASURES, "How many exponents, points or roots to keep.")] = None,
    maxima_of: Annotated[str | None, _flag(MEASURES, "orbit: keep the maxima of this.", "NAME")] = None,
    section: Annotated[
        str | None, _flag(MEASURES, "orbit: keep the upward zeros of this.", "FORMULA")
    ] = None,
    period: Annotated[
        str | None, _flag(MEASURES, "orbit: keep a point in each such period.", "FORMULA")
    ] = None,
    bounds: Annotated[Many, _flag(MEASURES, "equilibria: where to search.", "STATE=LOW:HIGH")] = None,
    parameter: Annotated[str | None, _flag(MEASURES, "continuation: the name to follow.", "NAME")] = None,
    span: Annotated[str | None, _flag(MEASURES, "continuation: its range.", "LOW:HIGH")] = None,
    cycles: Annotated[bool | None, _flag(MEASURES, "continuation: follow periodic orbits too.")] = None,
    doublings: Annotated[
        int | None, _flag(MEASURES, "continuation: how many period doublings to follow.")
    ] = None,
    second: Annotated[Many, _flag(MEASURES, "continuation: a second parameter.", "NAME=LOW:HIGH")] = None,
    max_branches: Annotated[int | None, _flag(MEASURES, "continuation: room for branches.")] = None,
    max_points: Annotated[int | None, _flag(MEASURES, "continuation: room for points on each.")] = None,
    range_: Annotated[
        Many,
        _flag(ACROSS, "A factor to analyse or a value to fit, as for --sample.", "NAME=RANGE", "--range"),
    ] = None,
    analysis: Annotated[
        str | None, _flag(ACROSS, "sobol (the default), morris, prcc or local.", "NAME")
    ] = None,
    of: Annotated[str | None, _flag(ACROSS, "The variable to analyse. Default: final.", "NAME")] = None,
    data: Annotated[Path | None, _flag(ACROSS, "Fit the model to this CSV or .xlsx file.", "FILE")] = None,
    likelihood: Annotated[
        str | None, _flag(ACROSS, "normal (the default), lognormal, poisson or negative_binomial.", "NAME")
    ] = None,
    method: Annotated[str | None, _flag(SOLVER, "auto, rk45, dop853, rodas5p or rk4.", "NAME")] = None,
    rtol: Annotated[float | None, _flag(SOLVER, "Relative tolerance. Default: 1e-6.")] = None,
    atol: Annotated[
        Many, _flag(SOLVER, "Absolute tolerance, or STATE=VALUE. Default: 1e-9.", "VALUE")
    ] = None,
    t_start: Annotated[float | None, _flag(SOLVER, "The time of the initial values. Default: 0.")] = None,
    t_end: Annotated[float | None, _flag(SOLVER, "The end of the span.")] = None,
    step: Annotated[float | None, _flag(SOLVER, "The step of rk4.")] = None,
    max_step: Annotated[float | None, _flag(SOLVER, "The longest step.")] = None,
    max_steps: Annotated[float | None, _flag(SOLVER, "The steps after which a run fails.", "COUNT")] = None,
    chunk_size: Annotated[
        float | None, _flag(RUNNING, "Runs in a chunk. Default: by time and size.", "COUNT")
    ] = None,
    workers: Annotated[int | None, _flag(RUNNING, "Threads. Default: one for each core.")] = None,
    dry_run: Annotated[
        bool, _flag(RUNNING, "Only show the size, a time estimate and the job script.", None, "--dry-run")
    ] = False,
    overwrite: Annotated[bool, _flag(RUNNING, "Replace the result file.", None, "--overwrite")] = False,
    progress: Annotated[bool, _flag(RUNNING, "Show how far the sweep is.")] = True,
    scheduler: Annotated[
        str | None, _flag(CLUSTER, "Use the Dask cluster at this address.", "ADDRESS")
    ] = None,
    cluster: Annotated[
        str | None, _flag(CLUSTER, "Start one: local, slurm, pbs, sge or lsf. threads for none.", "KIND")
    ] = None,
    jobs: Annotated[int | None, _flag(CLUSTER, "How many jobs, each with one worker process.")] = None,
    cores: Annotated[int | None, _flag(CLUSTER, "Cores for each job.")] = None,
    memory: Annotated[str | None, _flag(CLUSTER, "Memory for each job. Default: 4GB.", "SIZE")] = None,
    walltime: Annotated[
        str | None, _flag(CLUSTER, "Time for each job, as the queue spells it.", "TIME")
    ] = None,
    queue: Annotated[str | None, _flag(CLUSTER, "The queue or partition.", "NAME")] = None,
    account: Annotated[str | None, _flag(CLUSTER, "The account or project to charge.", "NAME")] = None,
    interface: Annotated[
        str | None, _flag(CLUSTER, "The network interface to use, such as ib0.", "NAME")
    ] = None,
    host: Annotated[
        str | None, _flag(CLUSTER, "The address at which jobs reach this machine.", "ADDRESS")
    ] = None,
) -> None:
    """Run a study or a model into an HDF5 file. Flags override the file, and the same command resumes."""
    drawn = {
        "ranges": values.assignments(sample, "--sample", values.spread),
        "count": samples,
        "method": sampler,
        "seed": seed,
    }
    where = {"kind": cluster, "jobs": jobs, "cores": cores, "memory": memory, "walltime": walltime}
    where |= {"queue": queue, "account": account, "interface": interface, "host": host}
    keywords = {
        "scheduler": scheduler,
        "cluster": {key: value for key, value in where.items() if value is not None} or None,
        "set": values.assignments(set_, "--set", values.number_or_formula),
        "vary": values.assignments(vary, "--vary", values.sequence),
        "sample": {key: value for key, value in drawn.items() if value is not None} or None,
        "table": table,
        "events": events,
        "measure": values.names(measure),
        "record": values.names(record),
        "times": None if times is None else values.sequence(times, "--times"),
        "after": after,
        "transient": transient,
        "duration": duration,
        "count": count,
        "maxima_of": maxima_of,
        "section": section,
        "period": None if period is None else values.number_or_formula(period, "--period"),
        "bounds": values.assignments(bounds, "--bounds", values.interval),
        "parameter": parameter,
        "span": None if span is None else values.interval(span, "--span"),
        "cycles": cycles,
        "doublings": doublings,
        "second": values.assignments(second, "--second", values.interval),
        "max_branches": max_branches,
        "max_points": max_points,
        "ranges": values.ranges(range_, "--range"),
        "analysis": analysis,
        "of": of,
        "data": data,
        "likelihood": likelihood,
        "method": method,
        "rtol": rtol,
        "atol": values.tolerance(atol, "--atol"),
        "t_start": t_start,
        "t_end": t_end,
        "step": step,
        "max_step": max_step,
        "max_steps": max_steps,
        "chunk_size": chunk_size,
    }
    if dry_run:
        from ..execution import estimate, sweep
        from ..study.loading import load_study

        print(estimate.dry_run(load_study(source, keywords), sweep.Place(workers), progress))
    else:
        from . import sweeping

        sweeping.into_file(source, keywords, out, overwrite, workers, progress)
