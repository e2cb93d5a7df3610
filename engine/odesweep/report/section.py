"""The part of a page that shows one result."""

import shlex
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import xarray as xr
from markupsafe import Markup

from odesweep_kernels.status import Status

from ..results.codes import phrase
from ..results.outcome import ADVICE, Outcome, outcome
from ..typesetting.room import Room
from ..typesetting.words import number
from . import design, pictures
from .slider import has_slider, slider_data
from .tables import tables_of
from .templates import render

SLIDER_SHARE = 0.5
NOT_FAILURES = {
    Status.NOT_RUN: "The sweep is not finished. Its own command carries on from here.",
    Status.STOPPED: "An event ended the run, and t_last says when.",
}


def _endings(ended: Outcome) -> list[dict[str, Any]]:
    return [
        {
            "cause": phrase(status),
            "count": f"{count:,}",
            "share": number(100 * count / ended.total, 3),
            "advice": (NOT_FAILURES | ADVICE).get(status, ""),
            "failed": status in ended.failures,
        }
        for status, count in ended.counts.items()
    ]


def _command(source: str, out: str) -> str:
    # A name that begins with a dash would be read as a flag.
    source, out = (f"./{name}" if name.startswith("-") else name for name in (source, out))
    return shlex.join(["odesweep", "run", source, "--out", out])


def _repeat(result: xr.Dataset, file: Path, room: Room) -> Markup:
    text, study_file = result.attrs["study"], f"{file.stem}.toml"
    # The pictures matter more than a long table of values.
    fits = len(text) < room.free / 3
    study = room.take("the study's text", render("study", text) if fits else None)
    stands_alone = study and "stored_as" not in text
    return render(
        "repeat",
        _command(file.name, f"{file.stem}-again.h5"),
        _command(study_file, f"{file.stem}-again.h5") if stands_alone else None,
        study_file,
        study,
        result.attrs["odesweep_version"],
    )


def result_section(
    result: xr.Dataset, file: Path, shown_model: Mapping[str, Any], anchor: str, free: int
) -> Markup:
    """`file` is the name that the result has, or will have once it is complete."""
    room, ended = Room(free), outcome(result)
    study = tomllib.loads(result.attrs["study"])
    runs = room.take("how the runs ended", render("runs", ended.total, _endings(ended), ended.warnings))
    facts = room.take("the design", render("facts", design.facts(study, shown_model, result)))
    repeat = _repeat(result, file, room)
    has_values = ended.counts.keys() != {Status.NOT_RUN}
    tables = [room.take(table.title, render("table", table)) for table in tables_of(result) if has_values]

    wanted = pictures.pictures_of(result, bool(ended.failures)) if has_values else []
    wants_slider = has_values and has_slider(result)
    reserved = int(room.free * SLIDER_SHARE) * wants_slider
    plots: list[Markup] = []
    portraits: list[Markup] = []
    for index, picture in enumerate(wanted):
        # Twice an even share, since most pictures need less than theirs.
        spare = room.free - reserved
        share = min(max(2 * spare // (len(wanted) - index + 1), 2 * pictures.SMALLEST), spare)
        drawn = room.take(picture.name, pictures.draw(result, picture, share))
        (portraits if picture.phase else plots).append(drawn)
    slider = Markup()
    if wants_slider:
        data = slider_data(result, room.free)
        slider = room.take("the slider", render("slider", data) if data else None)
    return render(
        "result",
        anchor,
        file,
        design.measures(study),
        summary=[facts, runs],
        plots=plots,
        slider=slider,
        portraits=list(filter(None, portraits)),
        tables=tables,
        left_out=room.left_out,
        repeat=repeat,
    )
