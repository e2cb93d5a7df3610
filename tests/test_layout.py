"""The rules for folders that the check of the imports cannot state."""

import ast
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
MOST_MODULES = 16


def folders(*tops):
    return sorted({path.parent.relative_to(ROOT) for top in tops for path in (ROOT / top).rglob("*.py")})


@pytest.mark.parametrize("folder", folders("engine", "kernels"), ids=str)
def test_a_package_says_what_belongs_in_it(folder):
    assert ast.get_docstring(ast.parse((ROOT / folder / "__init__.py").read_text("utf-8")))


def test_no_folder_is_crowded():
    every = folders("engine", "kernels", "tests", "benchmarks", "sweeps")
    assert [folder for folder in every if len(list((ROOT / folder).glob("*.py"))) > MOST_MODULES] == []
