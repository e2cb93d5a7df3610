"""One self-contained HTML page for some results."""

import gc
import tomllib
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..results.dataset import open_result
from ..store.reading import find_result, open_file
from ..typesetting import equations
from ..typesetting.room import size
from ..version import __version__
from .section import result_section
from .slider import has_slider
from .templates import page_template

PAGE_BYTES = 4_800_000
MODELS_BYTES = 800_000
SLIDER_CLAIM = 2  # against 1 for a result without one
# Each keeps room for its design and a small picture.
MOST_RESULTS = 100


@dataclass
class Chapter:
    """A model, and the results that share it, each with its claim on the page's bytes."""

    model: dict[str, Any]
    claims: dict[Path, int] = field(default_factory=dict)


def _chapters(results: Sequence[str]) -> list[Chapter]:
    chapters: list[Chapter] = []
    for path in map(find_result, results):
        with open_file(path) as file:
            model = tomllib.loads(file.attrs["study"])["model"]
            claim = SLIDER_CLAIM if has_slider(file) else 1
        alike = (each for each in chapters if equations.structure(each.model) == equations.structure(model))
        if (chapter := next(alike, None)) is None:
            chapters.append(chapter := Chapter(model))
        chapter.claims[path] = claim
    return chapters


def page(results: Sequence[str], title: str | None = None) -> str:
    if len(results) > MOST_RESULTS:
        raise InputError(
            f"A report holds at most {MOST_RESULTS} results, got {len(results):,}. Write several reports."
        )
    chapters = _chapters(results)
    models = [
        equations.model_section(chapter.model, f"model-{number}", MODELS_BYTES // len(chapters))
        for number, chapter in enumerate(chapters, 1)
    ]
    free = PAGE_BYTES - sum(map(size, models))
    claimed = sum(sum(chapter.claims.values()) for chapter in chapters)
    sections, contents = [], []
    for number, (chapter, model) in enumerate(zip(chapters, models, strict=True), 1):
        sections.append(model)
        contents.append((f"model-{number}", chapter.model["name"], "model"))
        for path, claim in chapter.claims.items():
            finished, anchor = (
                Path(str(path).removesuffix(".partial")),
                f"result-{len(sections) - number + 1}",
            )
            # A sweep in progress may have finished since the report began.
            with open_result(path if path.exists() else finished) as result:
                section = result_section(result, finished, chapter.model, anchor, free * claim // claimed)
            sections.append(section)
            contents.append((anchor, finished.stem, "result"))
            free, claimed = free - size(section), claimed - claim
            gc.collect()
    names = ", ".join(dict.fromkeys(chapter.model["name"] for chapter in chapters))
    template = page_template()
    return template.render(title=title or names, contents=contents, sections=sections, version=__version__)
