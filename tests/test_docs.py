"""The examples in the README and the docs run, in order, page by page.

A fenced block with `title="NAME"` is saved as that file first. Of a shell block only the `odesweep` lines run.
"""

import re
import shlex
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
BLOCK = re.compile(r'^```(\w+)(?: title="([^"]+)")?\n(.*?)^```', re.DOTALL | re.MULTILINE)
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
@pytest.mark.filterwarnings("ignore::odesweep.SweepWarning")
def test_examples_run_and_links_lead_somewhere(page, cli, tmp_path):
    text, scope = page.read_text("utf-8"), {}
    for target in re.findall(r"\]\((?!https?:|#)([^)#]+)", text):
        assert (page.parent / target).exists(), target
    for language, name, code in BLOCK.findall(text):
        if name:
            (tmp_path / name).write_text(code, "utf-8")
        elif language == "python":
            exec(code, scope)
        elif language == "bash":
            for line in code.replace("\\\n", "").splitlines():
                if line.startswith("odesweep "):
                    words = [
                        word.replace("sweeps/", f"{ROOT}/sweeps/")
                        for word in shlex.split(line, comments=True)
                    ]
                    finished = cli(*words[1:])
                    assert finished.returncode == 0, (line, finished.stderr)
