"""Running a study into its file, and telling the terminal how it went."""

import signal
import sys
import time
from pathlib import Path
from typing import Any

import typer

from ..execution import sweep
from ..store.reading import as_path
from ..store.schema import readable_size
from ..study.loading import load_study
from ..study.running import Running
from .findings import findings


def into_file(source: str, keywords: dict[str, Any], running: Running) -> None:
    study, began = load_study(source, keywords), time.monotonic()
    path = as_path(f"{Path(source).stem}.h5" if running.out is None else running.out, "--out")
    # A queue ends a job with SIGTERM. Taken as Ctrl-C, it lets this sweep cancel its own jobs.
    usual = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        report = sweep.into_file(study, path, running)
    except KeyboardInterrupt:
        print("Interrupted. The same command, without --overwrite, carries on from here.", file=sys.stderr)
        raise typer.Exit(130) from None
    finally:
        signal.signal(signal.SIGTERM, usual)
    total = report.outcome.total
    runs = f"{total:,} run{'s' * (total > 1)}"
    if report.already_complete:
        print(f"{path} is already complete, with {runs}. Use --overwrite to run it again.")
    else:
        print(
            f"Wrote {path}: {runs}, {readable_size(path.stat().st_size)}, in {time.monotonic() - began:.1f} s."
        )
    for line in findings(path):
        print(line)
    for text in report.warnings:
        print(f"Warning: {text}", file=sys.stderr)
    if sum(report.outcome.failures.values()) == total:
        raise typer.Exit(1)
