"""A newcomer's usual mistakes each get the remedy."""

import pytest

import odesweep

MODEL = 'states = { y = 1 }\nequations = { y = "-y" }\n'
FILES = {
    "seir.toml": MODEL,
    "mixed.toml": MODEL + "vary = { y = [1, 2] }",
    "singular.toml": 'parameters = { k = 1 }\nstate = { y = 1 }\nequation = { y = "-y" }',
    "seir.py": "def f(t, y): ...",
}


@pytest.mark.parametrize(
    ("command", "remedy"),
    [
        ("run seir", "Did you mean 'seir.toml'?"),
        ("run mixed.toml", 'a second file that starts with model = "mixed.toml"'),
        ("run singular.toml", "Did you mean 'states'?"),
        ("run seir.py", "Model.from_function"),
        ("run sir --measure sensitivity", "--range"),
    ],
)
def test_on_the_command_line(cli, tmp_path, command, remedy):
    for name, text in FILES.items():
        (tmp_path / name).write_text(text)
    done = cli(*command.split())
    assert done.returncode == 2 and remedy in done.stderr


def test_csv_is_not_written_under_the_name_of_a_workbook(cli, tmp_path):
    assert cli("run", "blue-whale").returncode == 0
    done = cli("export", "blue-whale.h5", "--out", "table.xlsx")
    assert done.returncode == 2 and "table.csv" in done.stderr
    assert not (tmp_path / "table.xlsx").exists()


@pytest.mark.parametrize(
    ("call", "remedy"),
    [
        (lambda: odesweep.solve(lambda t, y: -y), "Model.from_function"),
        (lambda: odesweep.solve("sir", t_span=(0, 5)), "Use t_start and t_end"),
        (lambda: odesweep.solve("sir", t_eval=[1, 5]), "Use times"),
        (lambda: odesweep.plot(odesweep.load_model("sir")), "whole Dataset.* got Model"),
    ],
)
def test_in_python(call, remedy):
    with pytest.raises(odesweep.InputError, match=remedy):
        call()
