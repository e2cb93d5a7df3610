import re
from pathlib import Path

import odesweep
from odesweep.measures import names, registry
from odesweep.measures.variables import COMMON


def test_every_name_in_a_result_is_reserved():
    result = odesweep.run(
        "blue-whale", measure=["trajectory", "summary", "lyapunov"], duration=1, check=False
    )
    assert {name for name in result.variables if names.in_result(name, ()) == name} == set()


def test_the_docs_list_exactly_the_reserved_names():
    page = (Path(__file__).parents[2] / "docs" / "results.md").read_text("utf-8")
    section = page.partition("### Reserved names")[2].partition("\n## ")[0]
    always, _, rest = section.partition("\n- ")[2].partition("- any name that starts with")
    listed = set(" ".join(re.findall(r"`([^`]+)`", always)).split())
    measures = {f"{measure}_" for measure in registry.NAMES}
    expected = (listed - measures) | {measure + name for measure in listed & measures for name in COMMON}
    prefixes = names.reserved_prefixes()
    assert set(re.findall(r"`(\w+_)`", rest)) == set(prefixes)
    assert expected <= names.reserved()
    assert {name for name in names.reserved() - expected if not name.startswith(prefixes)} == set()
