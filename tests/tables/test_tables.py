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
    "units": "beta (1/d),N [people]\n0.5,1000\n-1.125,2e-3\n",
    "units between spaces": "beta (1/d) N [people]\n0.5 1000\n-1.125 2e-3\n",
    "units in wide brackets": "beta（1/d）,N ［人］\n0.5,1000\n-1.125,2e-3\n",
    "a row of units": "beta;N\n1/d;-\n0,5;1000\n-1,125;0,002\n",
    "a title like a header": "beta (fast),N (all)\nbeta,N\n0.5,1000\n-1.125,2e-3\n",
    "rows": "parameter,low,high\nbeta,0.5,-1.125\nN,1000,2e-3\n",
    "rows with no header": "beta;0,5;-1,125\nN;1000;0,002\n",
    "rows from pandas": ",0,1\nbeta,0.5,-1.125\nN,1000,2e-3\n",
    "rows between spaces": "name  A  B\nbeta 0.5 -1.125 \n  N\t1000 2e-3\n",
    "rows of a paper": "Table 2\n\n#,Meaning,Symbol,Base,Worst,Unit,Ref\n,Rates\n"
    '1,"Spread,\nper day",beta,0.5,-1.125,1/d,12\n'
    "\n2,2020 census,n,1000,2e-3,1,7\nFrom our survey\n",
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
        ("x(0),N\n1,TRUE\n2,false\n", {"x": [1, 2], "N": [1, 0]}),
        ("N;r\nWAHR;yes\nFALSCH;No\n", {"N": [1, 0], "r": [1, 0]}),
        ("parameter,value\nbeta,0.5\nN,True\n", {"beta": [0.5], "N": [1]}),
        ("parameter,x,r\nbeta,1,2\n", {"beta": [1, 2]}),
        ("value,name\n0.5,beta\n", {"beta": [0.5]}),
        ("# my values\nbeta = 0.5\nN = 3\n", {"beta": [0.5], "N": [3]}),
        ("beta=0.5\nN=3\n", {"beta": [0.5], "N": [3]}),
        ("sep=;\nbeta;0,5\n", {"beta": [0.5]}),
        (",name,value\n0,beta,0.5\n1,N,3\n", {"beta": [0.5], "N": [3]}),
        ("symbol,unit,value\nbeta,N,0.5\n", {"beta": [0.5]}),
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
        ("bta (1/d),N\n1,2\n", "Did you mean 'beta'"),
        ("beta[1],N\n1,2\n", "'beta.1.' is not a parameter"),
        ("beta / N,x\n1,2\n", "'beta / N' is not a parameter"),
        ("beta (1/d),beta (1/h)\n1,2\n", "both give 'beta'"),
        ("beta,N\n1/2,5 mg/h\n1,2\n", "row 2, column 'beta': '1/2'"),
        ("beta,N\nn/a,#N/A\n1,2\n", "row 2, column 'beta'"),
        ("N\ntrue\n2\n", "row 2, column 'N'.*write 1 or 0"),
        ("N\ntrue\nflase\n", "row 3, column 'N': 'flase'"),
        ("M\ntrue\nfalse\n", "'M' is not a parameter"),
        ("bta,0.5\nN,2\nx,3\n", "the row 'bta' is not a parameter.*Did you mean 'beta'"),
        ("name,value\nN,2\nx,3\nbta,0.5\n", "the row 'bta' is not a parameter"),
        ("name,value\nN,2\nn,3\n", "rows 2 and 3 both give 'N'"),
        ("name,value\nN,2\n,3\n", "row 3 has a value but no name"),
        ("name,value\nN,2\nx,\n", r"row 3 \('x'\), column 'value' is empty"),
        ("name,A,B\nN,2,3 mg\nx,1,4 mg\n", "column 'B': '3 mg' is not a finite number"),
        ("name,value\nN,0,5\nx,2,5\n", "column 3 has a value but no name"),
        ("name;value\nN;1.234\n", "'1.234' is ambiguous"),
        ("name,min,max\nN,1,2\n", "no column of values.*sample"),
        ("N = 1000\nbta,M\n1,2\n", "is not a parameter"),
        ("bta,M\n1,2\nN = 1000\n", "is not a parameter"),
        ("beta,varied\n1,N\n2,x\n", "'varied' is not a parameter"),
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
@given(
    st.lists(
        st.sampled_from(
            ["beta", "N", "name", "value", "true", "(", ")", "=", "sep=", "\n", "\n", *'10,.;\t" #e-']
        )
    )
)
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
        pd.DataFrame(EXPECTED).rename(columns={"N": "N (people)"}),
        pd.DataFrame(EXPECTED).T,
        pd.DataFrame(EXPECTED).T.rename_axis("parameter"),
        {"name": ["beta", "N"], "A": [0.5, 1000], "B": [-1.125, 2e-3], "unit": ["1/d", np.nan]},
    ],
)
def test_python_tables_are_read(source):
    assert values(source) == EXPECTED


@pytest.mark.parametrize(
    "text",
    [
        "beta (1/(µM·h)),N,x [°C]\n1,2,3\n",
        "beta / 1/(µM·h);N (-);x in °C\n1;2;3\n",
        "beta,N,x\n(1/(µM·h)),,°C\n1,2,3\n",
        "name,value,unit\nbeta,1,1/(µM·h)\nN,2,-\nx,3,[°C]\n",
        "beta,1,1/(µM·h)\nN,2\nx,3,°C\n",
        "name,value\nbeta (1/(µM·h)),1\nN,2\nx (°C),3\n",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_units_are_kept_as_text(saved, text, encoding):
    table = read_table(saved(text, encoding), NAMES)
    assert table == {"beta": [1], "N": [2], "x": [3]}
    assert table.units == read_table(table, NAMES).units == {"beta": "1/(µM·h)", "x": "°C"}


@seeded
@given(st.text("ab1/()[] ,;.-^%", min_size=1, max_size=12))
def test_any_unit_is_read_back_from_the_heading_that_a_result_stores(unit):
    table = read_table({"name": ["N"], "value": [2], "unit": [unit]}, NAMES)
    assert read_table(table, NAMES).units == table.units


@seeded
@given(st.lists(st.tuples(*[st.floats(allow_nan=False, allow_infinity=False)] * 3), min_size=1, max_size=5))
def test_a_table_and_its_transpose_are_the_same(saved, runs):
    rows = [("beta", "N", "x"), *([f"{number:.17e}" for number in run] for run in runs)]
    tables = ["\n".join(map(",".join, lines)) for lines in (rows, zip(*rows, strict=True))]
    assert values(saved(tables[0])) == values(saved(tables[1]))


def test_the_spread_beside_a_value_is_left_out_aloud(saved):
    with pytest.warns(UserWarning, match="'low', 'high' is left out"):
        assert values(saved("name,value,low,high\nN,2,1,3\n")) == {"N": [2]}
    with pytest.warns(UserWarning, match="'SD' is left out"):
        assert values(saved("name,mean,SD\nN,2,1\n")) == {"N": [2]}


def test_a_workbook_may_have_a_row_for_each_name_and_switches(workbook):
    rows = [["Symbol", "Value"], ["beta", 0.5], ["N", True]]
    assert values(workbook([["Notes"]], rows)) == {"beta": [0.5], "N": [1]}
    assert values(workbook([["N"], [True], [False]])) == {"N": [1, 0]}
    with pytest.raises(InputError, match="both name parameters"):
        values(workbook([["bta", "N"], [1, 2]], [["beta", 1, 2], ["N", 3, 4]]))


def test_switches_and_series_are_read_from_python():
    assert values(pd.DataFrame({"N": [True, False], "x": pd.array([False, True])})) == {
        "N": [1, 0],
        "x": [0, 1],
    }
    assert values(pd.Series({"beta": 0.5, "N": True})) == {"beta": [0.5], "N": [1]}


@pytest.mark.parametrize(
    "text", ["Time (h),n (mg/L)\n2,\n1,5\n", "t,n\nh,mg/L\n2,NA\n1,5\n", "time (h),2,1\nn (mg/L),,5\n"]
)
def test_the_data_of_a_fit_has_units_and_either_layout(saved, text):
    data = read_observations(saved(text), Model(states={"n": 1}, equations={"n": 0}))
    np.testing.assert_array_equal([data.times, data.columns["n"]], [[1, 2], [5, np.nan]])
    assert data.units == {"t": "h", "n": "mg/L"}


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
