from pathlib import Path

import odesweep
from odesweep.measures import names, registry


def test_every_name_in_a_result_is_reserved():
    result = odesweep.run("blue-whale", measure=["trajectory", "summary", "lyapunov"], duration=1)
    assert {name for name in result.variables if names.in_result(name, ()) == name} == set()
    assert set(registry.NAMES) <= set(names.MEASURES)


def test_the_docs_list_the_reserved_names():
    page = (Path(__file__).parents[2] / "docs" / "results.md").read_text("utf-8")
    listed = set(page.partition("### Reserved names")[2].replace("`", " ").split())
    prefixes = [f"{measure}_" for measure in names.MEASURES]
    assert {
        *names.DIMENSIONS.split(),
        *names.VARIABLES.split(),
        *names.COMMON,
        *names.PREFIXES,
        *prefixes,
    } <= listed
