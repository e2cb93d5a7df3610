import datetime
import zipfile
from contextlib import suppress
from decimal import Decimal

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from odesweep import InputError, Model
from odesweep.tables import sheets
from odesweep.tables.observations import read_observations
from odesweep.tables.reading import read_runs, read_table

NAMES = ["beta", "γ", "N", "r", "R", "x", "μ"]
EXPECTED = {"beta": [0.5, -1.125], "N": [1000.0, 2e-3]}
ROWS = [["beta", "N"], [0.5, 1000], [-1.125, 2e-3]]

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=100)
pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def values(source):
    table = read_table(source, NAMES)
    assert all(column.dtype == np.float64 and column.flags.c_contiguous for column in table.values())
    return {name: column.tolist() for name, column in table.items()}


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("tables") / "sets.csv"

    def save(text, encoding="utf-8"):
        path.write_bytes(text.encode(encoding))
        return path

    return save


@pytest.fixture
def workbook(tmp_path):
    def save(*pages):
        book = openpyxl.Workbook()
        book.remove(book.active)
        for number, rows in enumerate(pages, 1):
            page = book.create_sheet(f"page {number}")
            for row in rows:
                page.append(row)
        book.save(tmp_path / "sets.xlsx")
        return tmp_path / "sets.xlsx"

    return save


def rewritten(path, old, new):
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    assert any(old in data for data in members.values())
    with zipfile.ZipFile(path, "w") as archive:
        for name, data in members.items():
            archive.writestr(name, data.replace(old, new))
    return path


FORMS = {
    "plain": "beta,N\n0.5,1000\n-1.125,2e-3",
    "semicolons": "beta;N\r\n0,5;1000\r\n-1,125;2,0E-03\r\n",
    "tabs": "beta\tN\n0,5\t1000\n-1,125\t0,002\n",
    "aligned": "  beta     N \n  0.5 \t 1000\n -1.125  .002\n",
    "savetxt": "# beta N\n5.0e-01 1.0e+03\n-1.125e+00 2.0e-03\n",
    "padded": " beta , N\xa0\n 0.5 , 1000\xa0\n-1.125 ,2e-3 \n",
    "quoted": '"beta" , "N"\n"0,5" , "1000"\n"-1,125","0,002"\n',
    "blank rows and columns": "\n,,,\n,beta,N,\n\n,0.5,1000,\n,,,\n  \n,-1.125,2e-3,\n\n",
    "title": 'Sweep of beta and N\nbeta\n"Run 3, by Ann\n\nbeta,N\n0.5,1000\n-1.125,2e-3\n',
    "comment": "# beta, N\nbeta,N\n0.5,1000\n-1.125,2e-3\n",
    "dated title": "March 4, 1978\n# seeds 1 2 3\nbeta,N\n0.5,1000\n-1.125,2e-3\n",
    "sep line": "\ufeffsep=:\nbeta:N\n0.5:1000\n-1.125:2e-3\n",
    "pandas": ",beta,N\n0,0.5,1000\n1,-1.125,2e-3\n",
    "pandas twice": ",Unnamed: 0,beta,N\n0,0,0.5,1000\n1,1,-1.125,2e-3\n",
    "write.csv2": '"";"beta";"N"\n"1";0,5;1000\n"2";-1,125;0,002\n',
    "write.table": '"beta" "N"\n"1" 0.5 1000\n"2" -1.125 0.002\n',
    "export": "run,beta,N\n0,0.5,1000\n1,-1.125,2e-3\n",
    "typeset": "beta,N\n０．５,1\u202f000\n−1.125,2e−3\n",
    "thousands": "beta;N\n0,5;1.000,0\n-1,125;0,002\n",
    "case": "BETA,n\n0.5,1000\n-1.125,2e-3\n",
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_same_table(saved, form):
    assert values(saved(FORMS[form])) == EXPECTED


@pytest.mark.parametrize("encoding", ["utf-16", "utf-16-be", "cp1253", "cp932", "gbk"])
def test_the_models_names_settle_the_code_page(saved, encoding):
    assert values(saved("αβ\nγ;N\n0,5;2\n", encoding)) == {"γ": [0.5], "N": [2.0]}


def test_a_code_page_that_the_names_do_not_settle_is_refused(saved):
    with pytest.raises(InputError, match=r"could be 'γ' or 'г'.*UTF-8"):
        read_table(saved("γ\n1\n", "cp1253"), ["γ", "г"])


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("beta\n0,5\n \n1,125\n", {"beta": [0.5, 1.125]}),
        ("beta\n1.125\n", {"beta": [1.125]}),
        ("beta;N\n1.125;0.5\n", {"beta": [1.125], "N": [0.5]}),
        ('N\n"1,234,567"\n"1,234.5"\n1\'000\n', {"N": [1234567, 1234.5, 1000]}),
        ("R,r,\u00b5\n1,2,3\n", {"R": [1], "r": [2], "μ": [3]}),
        ("X\n1\n2\n", {"x": [1, 2]}),
    ],
)
def test_what_has_one_meaning_is_read(saved, text, expected):
    assert values(saved(text)) == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('beta,N\n0.5,"1,234"\n', "row 2, column 'N': '1,234' is ambiguous.*1234 or 1,2340"),
        ("N\n5\n1,234\n", "row 3, column 'N': '1,234' is ambiguous"),
        ("beta;N\n1;1.234\n", "'1.234' is ambiguous"),
        ("beta\tN\n0,5\t1.234\n", "'1.234' is ambiguous"),
        ("N\n1.234\n1.234.567\n", "'1.234' is ambiguous"),
        ("Title\n\nbeta,N\n1,2\n\n3,abc\n", "row 6, column 'N': 'abc' is not"),
        ("beta,N\n1,\n", "row 2, column 'N' is empty"),
        ("beta,N\n1\n", "row 2, column 'N' is empty"),
        ('beta\n1\n""\n2\n', "row 3, column 'beta' is empty"),
        ("beta,N\nr,x\n1,2\n", "row 2, column 'beta': 'r'"),
        ("beta,N\n1,5,2\n2,5,3\n", "row 2: column 3 has a value but no name"),
        (",beta\n0.1,2\n", "column 1 has a value but no name"),
        ("run,beta\n7,2\n", "'run' is not a parameter"),
        ('"","X","N"\n"1",1,5\n"2",2,6\n', "'X' may be row numbers"),
        ("bta,N\n1,2\n", "'bta' is not a parameter.*Did you mean 'beta'"),
        ("Title\nbta;M\n1;2\n", "'bta' is not a parameter"),
        ("bta\n1\nbeta\n2\n", "'bta' is not a parameter"),
        ("beta,N,Beta\n1,2,3\n", "columns 1 and 3 both give 'beta'"),
        ('beta,N\n"1"5,2\n', "row 2: cannot split"),
        ('beta,N\n1,2\n"3,4\n5,6\n', "row 3: cannot split"),
        pytest.param("beta,N\n" + "1," * 20_001, "over 20,000 columns", id="wide"),
        ("beta,N\n", "no rows"),
        ("1,2\nbeta,N\n3,4\n", "no header"),
        ("1,2\n3,4\n", "no header"),
        ("", "no header"),
    ],
)
def test_a_doubt_is_named(saved, text, message):
    with pytest.raises(InputError, match=message):
        values(saved(text))


@pytest.mark.parametrize(
    "cell", ["nan", "-inf", "1e999", "1_000", "5%", "1 2", "1,2,3", "2²", "#N/A", '"1\n2"']
)
def test_a_bad_cell_is_named(saved, cell):
    with pytest.raises(InputError, match=r"row 3, column 'N'.*not a finite number"):
        values(saved(f"beta;N\n1;2\n3;{cell}\n"))


@pytest.mark.parametrize("row", ["2   4", "2\t\t4 "])
def test_a_gap_between_spaces_moves_no_value_to_another_column(saved, row):
    with pytest.raises(InputError, match="row 4 has too few cells"):
        read_table(saved(f"t I S \n1 NA 3\n\n{row}\n"), ["t", "I", "S"], gaps=["I", "S"])


def test_a_name_of_the_model_is_not_taken_for_another_in_another_case():
    model = Model(states={"n": 1}, parameters={"N": 1, "k": 1}, define={"K": "k"}, equations={"n": "N - K"})
    with pytest.raises(InputError, match="'N' is not the time"):
        read_observations({"t": [1], "N": [2]}, model)
    with pytest.raises(InputError, match="'K' is not a parameter"):
        read_runs({"K": [2]}, model)


def test_labels_that_do_not_count_the_rows_are_left_out_aloud(saved):
    with pytest.warns(UserWarning, match=r"column 1 \(7, 3, ...\) has no name"):
        assert values(saved(",beta,N\n7,0.5,1000\n3,-1.125,2e-3\n")) == EXPECTED


def test_a_long_table_is_judged_as_a_whole(saved):
    text = "N\n1,125\n" + "1234567890\n" * 120_000
    assert values(saved(text + "0,5\n")) == {"N": [1.125, *[1234567890] * 120_000, 0.5]}
    with pytest.raises(InputError, match="row 120003, column 'N'"):
        values(saved(text + "oops\n"))


@seeded
@given(st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=1), st.sampled_from(".,"))
def test_floats_come_back_bit_for_bit(saved, numbers, mark):
    text = "beta;N\n" + "".join(f"{number!r};0.5\n" for number in numbers).replace(".", mark)
    assert read_table(saved(text), NAMES)["beta"].tobytes() == np.array(numbers).tobytes()


@seeded
@given(st.lists(st.sampled_from(["beta", "N", "sep=", "\n", "\n", *'10,.;\t" #e-'])))
def test_garbage_raises_only_input_errors(saved, pieces):
    with suppress(InputError, UserWarning):
        values(saved("".join(pieces)))


def test_a_workbook_is_read_from_the_sheet_with_the_names(workbook):
    table = [["Sweep of beta"], [], [None, "beta", "N"], [0, 0.5, "1000"], [], [1, -1.125, 2e-3]]
    assert values(workbook([["Notes"]], table, [])) == EXPECTED


def test_a_formula_gives_its_saved_value_and_is_never_skipped(workbook):
    path = workbook([["N"], [2], ["=A2*2"]])
    with pytest.raises(InputError, match=r"sheet 'page 1', row 3, column 'N'.*no saved value"):
        values(path)
    assert values(rewritten(path, b"</f><v />", b"</f><v>4</v>")) == {"N": [2, 4]}


def test_a_workbook_that_understates_its_size_loses_no_rows(workbook):
    assert values(rewritten(workbook(ROWS), b'ref="A1:B3"', b'ref="A1:A2"')) == EXPECTED


@pytest.mark.parametrize("cell", [datetime.date(2024, 5, 1), True, "#DIV/0!", None])
def test_a_bad_workbook_cell_is_named(workbook, cell):
    with pytest.raises(InputError, match="row 4, column 'N'"):
        values(workbook([*ROWS, [1, cell]]))


def test_a_doubtful_workbook_is_refused(workbook, monkeypatch):
    with pytest.raises(InputError, match="'page 1' and 'page 2'"):
        values(workbook(ROWS, ROWS))
    with pytest.raises(InputError, match="as a workbook"):
        values(rewritten(workbook(ROWS), b"</sheetData>", b""))
    monkeypatch.setattr(sheets, "SIZE_LIMIT", 10_000)
    with pytest.raises(InputError, match="unpacks to over the limit"):
        values(workbook(ROWS))


@pytest.mark.parametrize(
    "source",
    [
        EXPECTED,
        {"Beta": ("0,5", Decimal("-1.125")), "N": np.array([[1000, 0], [2e-3, 0]])[:, 0]},
        [{"beta": 0.5, "N": 1000}, {"N": 2e-3, "beta": np.float32(-1.125)}],
        np.array([(0.5, 1000), (-1.125, 2e-3)], dtype=[("beta", "f4"), ("N", ">f8")]),
        pd.DataFrame(EXPECTED, index=[7, 3]),
        pd.DataFrame(EXPECTED).set_index("beta"),
        pd.DataFrame(EXPECTED).reset_index(),
        pd.DataFrame(EXPECTED).convert_dtypes(),
        pd.DataFrame(EXPECTED).astype(str),
    ],
)
def test_python_tables_are_read(source):
    assert values(source) == EXPECTED


def test_the_table_is_a_copy():
    column = np.ones(3)
    assert not np.shares_memory(read_table({"N": column}, NAMES)["N"], column)


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ({"beta": [1, 2], "N": [1]}, "'beta' has 2 values and 'N' has 1"),
        ({"N": 1}, "flat list"),
        ({"N": "12"}, "flat list"),
        ({"N": {1, 2}}, "flat list"),
        ({"N": np.ones((2, 2))}, "flat list"),
        ({"N": [1, np.inf]}, r"row 1 \(counting from 0\), column 'N'"),
        ({"N": [1, 10**400]}, "row 1"),
        ({"N": [1, True]}, "row 1"),
        ({"N": np.array([1j])}, "row 0"),
        ({"N": np.array([1], "timedelta64[ns]")}, "row 0"),
        ({"N": np.ma.array([1.0, 2.0], mask=[False, True])}, "row 1.*empty"),
        ([{"beta": 1, "N": 2}, {"beta": 1}], "row 1.*'N' is empty"),
        (pd.DataFrame({"N": pd.array([1, None])}), "row 1"),
        (pd.DataFrame([[1, 2]], columns=["N", "N"]), "both give 'N'"),
        (pd.DataFrame({"bta": [1], "N": [2]}).set_index("bta"), "Did you mean 'beta'"),
        (pd.DataFrame([[1, 2]]), "'0' is not a parameter"),
        ({"N": []}, "no rows"),
        ([], "no named columns"),
        (np.ones((2, 2)), "got ndarray"),
    ],
)
def test_a_bad_python_table_is_named(source, message):
    with pytest.raises(InputError, match=message):
        values(source)
