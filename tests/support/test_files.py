import os
import tomllib
from contextlib import suppress

import pytest
import tomli_w
from hypothesis import given, settings
from hypothesis import strategies as st

from odesweep.errors import InputError
from odesweep.support.files import decode, parse_toml, read_text, read_toml, readings

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=150)
pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.fixture
def saved(tmp_path):
    def save(data):
        path = tmp_path / "model.toml"
        path.write_bytes(data)
        return path

    return save


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_every_unicode_form_gives_the_same_text(saved, encoding, mark, newline):
    text = "γ = 0.2 # 一个参数 𝛽\nN = 1\n"
    assert read_text(saved((mark + text.replace("\n", newline)).encode(encoding)), limit=1000) == text


def test_a_missing_file_offers_the_nearest(saved, tmp_path):
    saved(b"")
    with pytest.raises(InputError, match=r"no file .*modle.toml.*Did you mean .*model.toml"):
        read_text(tmp_path / "modle.toml", limit=10)


@pytest.mark.parametrize(
    ("name", "message"), [("", "is a folder"), ("none/a.toml", "Check the folder"), ("a\0b", "Cannot read")]
)
def test_a_path_that_is_no_file_is_refused(tmp_path, name, message):
    with pytest.raises(InputError, match=message):
        read_text(tmp_path / name, limit=10)


def test_a_forbidden_file_is_refused(saved):
    path = saved(b"a = 1")
    path.chmod(0)
    if os.access(path, os.R_OK):
        pytest.skip("this user may read any file")
    with pytest.raises(InputError, match="Permission denied"):
        read_text(path, limit=10)


def test_an_empty_file_is_named_as_such(saved):
    with pytest.raises(InputError, match="is empty"):
        read_toml(saved(b"\xef\xbb\xbf\r\n"))


def test_the_limit_is_exact(saved):
    assert read_text(saved(b"12345"), limit=5) == "12345"
    with pytest.raises(InputError, match="over the limit"):
        read_text(saved(b"123456"), limit=5)


@pytest.mark.parametrize("data", [b"\x89HDF\r\n\x1a\n\0\0\0\0\0\x08\x08\0", bytes(64), b"\xff\xfea\0b"])
def test_binary_and_damaged_files_are_refused(saved, data):
    with pytest.raises(InputError, match=r"not a text file|damaged"):
        read_text(saved(data), limit=100)


def test_a_code_page_is_never_guessed_for_a_name(saved):
    text = read_text(saved("γ".encode("cp1253")), limit=10)
    assert not text.isidentifier()
    assert {"γ", "ã", "г"} <= set(readings(text))
    with pytest.raises(InputError, match=r"cannot tell the letters.*UTF-8"):
        read_toml(saved("γ = 1".encode("cp1253")))


@pytest.mark.parametrize(("comment", "page"), [("modèle", "cp1252"), ("модель", "cp1251"), ("表", "cp932")])
def test_a_code_page_does_not_matter_in_a_comment(saved, comment, page):
    assert read_toml(saved(f"# {comment}\na = 1 # {comment}\n".encode(page))) == {"a": 1}


def test_signs_that_the_code_pages_share_are_read(saved):
    assert read_toml(saved('µ = "a·b – c"'.encode("cp1252"))) == {"µ": "a·b – c"}


def test_a_guess_in_a_string_is_announced(saved):
    with pytest.warns(UserWarning, match="took y to be 'a×x²'"):
        assert read_toml(saved('y = "a×x²"'.encode("cp1252"))) == {"y": "a×x²"}


def test_bare_keys_may_be_in_any_script():
    text = (
        'γ\xa0= −0.2 # it\'s γ = 1\n[ranges.β_1]\nδ.ε = { ζ=1, R₀ = \'η = 2\' }\nθ = """\nι = \\"−3""""\nκ=1'
    )
    assert parse_toml(text, "m") == {
        "γ": -0.2,
        "ranges": {"β_1": {"δ": {"ε": {"ζ": 1, "R₀": "η = 2"}}, "θ": 'ι = "−3"', "κ": 1}},
    }


@pytest.mark.parametrize(
    ("line", "hint"),
    [
        ("beta = R0*gamma", "between quotes"),
        ("beta = 2*gamma", "between quotes"),
        ("beta = 0.05*gamma", "between quotes"),
        ("beta = γ", "between quotes"),
        ("beta = “R0*gamma”", "straight quotes"),
        ('beta = "R0*gamma”', "straight quotes"),
        ("beta = 0,5", "decimal point"),
        ("beta = .5", "as 0.5"),
        ("a = 2", "given twice"),
        ("stop = True", "lower case"),
        ("beta =", "Give a value"),
        ("```", "backticks"),
        ("beta: 2", "name = value"),
        ('beta = "R0', "missing comma, bracket or quote"),
        ('table = "C:\\data\\sets.csv"', "Write a path with /"),
    ],
)
@pytest.mark.parametrize("ending", ["", "\n", "\nz = 1\n"])
def test_a_slip_is_shown_with_its_line_and_a_hint(line, hint, ending):
    with pytest.raises(InputError) as caught:
        parse_toml(f"a = 1\n{line}{ending}", "m.toml")
    message = str(caught.value)
    assert message.startswith("m.toml, line 2:")
    assert hint in message
    assert message.endswith(line)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a = " + "[" * 10_000 + "]" * 10_000, "nested"),
        ("a = " + "{b = " * 100 + "1" + "}" * 100, "nested"),
        ("a" + ".a" * 100_000 + " = 1", "nested"),
        ("a = " + "9" * 400, "too large"),
        ("a = " + "9" * 10_000, "too large"),
        ("a = 0x" + "f" * 10_000, "too large"),
        ("γ" * 100_000, "line 1"),
    ],
    ids=range(7),
)
def test_extremes_get_a_short_message(text, message):
    with pytest.raises(InputError, match=message) as caught:
        parse_toml(text, "m")
    assert len(str(caught.value)) < 400


awkward = st.text("γa =.−\xa0\"'#\\\n[]{},1", max_size=30)


@seeded
@given(st.dictionaries(awkward, awkward | st.lists(awkward, max_size=3), max_size=4), st.booleans())
def test_strings_are_never_touched(tables, multiline):
    text = tomli_w.dumps(tables, multiline_strings=multiline)
    assert parse_toml(text, "m") == tomllib.loads(text) == tables


@seeded
@given(st.binary(max_size=30) | awkward.map(str.encode))
def test_garbage_raises_only_input_errors(data):
    with suppress(InputError, UserWarning):
        parse_toml(decode(data, "m"), "m")


def test_a_backslash_that_is_half_of_a_letter_is_blamed_on_the_code_page(tmp_path):
    (tmp_path / "model.toml").write_text('description = "表示"', "cp932")
    with pytest.raises(InputError, match="Save it as UTF-8"):
        read_toml(tmp_path / "model.toml")
