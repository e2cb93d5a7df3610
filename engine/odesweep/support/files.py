"""Reading input files as people save them. This is the one place that decodes them."""

import codecs
import os
import re
import sys
import tomllib
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from ..errors import InputError

TOML_LIMIT = 16 * 10**6
MOST_NESTING = 50
SAVE_AS_UTF8 = "The file is not UTF-8, and does not say which code page it uses. Save it as UTF-8."

# UTF-32 comes first, because its little-endian mark begins with UTF-16's.
WIDE_ENCODINGS = ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be")
CODE_PAGES = tuple(f"cp{page}" for page in (1252, 1250, 1251, *range(1253, 1259), 874, 932, 936, 949, 950))
# These have the same byte in each of the code pages 1250 to 1258.
SHARED_SIGNS = "\xa0¦§©«¬®°±µ¶·»„…†‡‰‹‘’“”•–—™›"
_SHARED_BYTES = {0xDC00 + sign.encode("cp1252")[0]: sign for sign in SHARED_SIGNS}
_UNDECIDED = re.compile("[\udc80-\udcff]")
_CONTROL = re.compile("[\x00-\x08\x0e-\x1a\x1c-\x1f]")

# A closing quote is optional, so that a missing one cannot make the scan quadratic.
_STRING_OR_COMMENT = re.compile(
    r'''("""(?:[^"\\]|\\[\s\S]|"(?!""))*+"{0,5}|"(?:[^"\\\n]|\\.)*+"?'''
    r"""|'''(?:[^']|'(?!''))*+'{0,5}|'[^'\n]*+'?|#.*)"""
)
_WORD = r"[^\s=.,\[\]{}\\“”„‘’]"
_BARE_KEY = re.compile(
    rf"(?<!{_WORD}){_WORD}++(?=[ \t]*[.=])|(?:(?<=\.)|(?<=^\[)){_WORD}++(?=[ \t]*\])", re.M
)
_LONG_DOTTED_KEY = re.compile(rf"(?:\.[^.,=\n]*+){{{MOST_NESTING}}}")
_PASTED = str.maketrans(dict.fromkeys("\xa0\u2009\u202f\u3000", " ") | {"−": "-", "\u200b": "", "\ufeff": ""})

# The first pattern found in the parser's complaint or the line gives the hint.
_HINTS = {
    r"\A(Cannot (overwrite|declare|mutate|redefine)|Duplicate)": "It is given twice. Keep only one.",
    r"\A(Unescaped|Invalid hex)": "Write a path with / in place of \\, or between single quotes.",
    r"^[^\"'#]*[“”„‘’]|^[^\"#]*\"[^\"]*[“”][^\"]*$": 'Use straight quotes (") in place of curly ones.',
    r"=\s*[-+]?\d[\d.]*,\d": "Write a number with a decimal point and no commas, such as 0.5 or 1000.",
    r"[=\[,]\s*[-+]?(\.\d|\d+\.(?!\d)|0\d)": "Write a number as 0.5 or 5.0, with no leading zero as in 05.",
    r"=\s*(True|False|TRUE|FALSE)\b": "Write true and false in lower case.",
    r"^```": "Remove the lines of backticks that were copied with the text.",
    r"^\s*(//|;|%)": "A comment begins with #.",
    r"\A(Unclosed|Unterminated|Illegal character '\\n')": "Look for a missing comma, bracket or quote.",
    r"=\s*(#.*)?$": "Give a value after the =.",
    r"=\s*[^\s\"'\[{]": 'Put a formula or a word between quotes, such as beta = "R0*gamma".',
    r"\AExpected '='": "Write each entry as name = value.",
}


def read_bytes(path: Path, *, limit: int) -> bytes:
    try:
        with path.open("rb") as stream:
            # A pipe has no size, so the read is bounded as well.
            too_large = (
                os.fstat(stream.fileno()).st_size > limit or len(data := stream.read(limit + 1)) > limit
            )
    except FileNotFoundError:
        raise InputError(f"There is no file '{path}'. {_nearest_file(path)}") from None
    except (OSError, ValueError) as error:
        if os.path.isdir(path):
            raise InputError(f"'{path}' is a folder. Name a file in it.") from None
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"Cannot read '{path}': {cause}. Check its name and its permissions.") from None
    if too_large:
        raise InputError(f"'{path}' is over the limit of {limit / 1e6:g} MB. Name another file, or split it.")
    return data


def _nearest_file(path: Path) -> str:
    try:
        names = {name.casefold(): name for name in os.listdir(path.parent)}
    except OSError:
        return f"Check the folder '{path.parent}'."
    nearest = get_close_matches(path.name.casefold(), names.keys(), n=1)
    if nearest and names[nearest[0]] != path.name:
        return f"Did you mean '{path.with_name(names[nearest[0]])}'?"
    return f"Check its name and the folder '{path.parent.absolute()}'."


def is_markup(path: Path) -> bool:
    """Whether a file begins with <, in any encoding. A pipe is left unread."""
    if not os.path.isfile(path):
        return False
    with suppress(OSError), path.open("rb") as stream:
        return stream.read(256).lstrip(b"\0\t\n\r \xef\xbb\xbf\xfe\xff").startswith(b"<")
    return False


def read_text(path: Path, *, limit: int) -> str:
    """The text of a file of at most `limit` bytes, with \\n ending each line.

    In a legacy file, a byte whose meaning depends on the code page is left undecided, as a lone surrogate
    that can be part of no name or number. `readings` lists what such text may mean, and `shown` quotes it.
    """
    return decode(read_bytes(path, limit=limit), str(path))


def decode(data: bytes, source: str) -> str:
    encoding = _marked_encoding(data) or _wide_encoding(data[:4096])
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding == "utf-8":
            text = data.decode("utf-8", "surrogateescape")
        elif encoding is None:
            text = _as_declared(data) or data.decode("ascii", "surrogateescape").translate(_SHARED_BYTES)
        else:
            raise InputError(
                f"'{source}' begins as {encoding.upper()} text, but is damaged at byte {error.start}. "
                "Save it again as UTF-8."
            ) from None
    text = text.lstrip("\ufeff").removesuffix("\x1a")
    if "\0" in text or _CONTROL.search(text, 0, 4096):
        raise InputError(f"'{source}' is not a text file. Name another, or save it as plain text in UTF-8.")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _marked_encoding(data: bytes) -> str | None:
    marked = (name for name in ("utf-8", *WIDE_ENCODINGS) if data.startswith(codecs.encode("\ufeff", name)))
    return next(marked, None)


def _as_declared(data: bytes) -> str | None:
    """XML names its code page."""
    if declared := re.match(rb"""\s*<\?xml\s[^>]*?encoding\s*=\s*["']([\w-]+)""", data[:256]):
        with suppress(LookupError, ValueError):
            return data.decode(declared[1].decode())
    return None


def _wide_encoding(start: bytes) -> str | None:
    """Without a mark, the right encoding is the one that turns the zero bytes into plain characters."""
    if b"\0" not in start:
        return None
    texts = {name: start.decode(name, "replace") for name in WIDE_ENCODINGS}
    plain = {name: len(re.findall("[\t\n\r -~]", text)) / len(text) for name, text in texts.items()}
    best = max(plain, key=plain.__getitem__)
    return best if plain[best] > 0.1 else None


def is_undecided(text: str) -> bool:
    return _UNDECIDED.search(text) is not None


def readings(text: str) -> list[str]:
    """What text from `read_text` says in each code page that could have written it, the Western one first."""
    if not is_undecided(text):
        return [text]
    data = b"".join(
        letter.encode("cp1252", "surrogateescape") if _is_legacy(letter) else b"?" for letter in text
    )
    return list(dict.fromkeys(data.decode(page, "replace") for page in CODE_PAGES))


def _is_legacy(letter: str) -> bool:
    return letter.isascii() or letter in SHARED_SIGNS or is_undecided(letter)


def shown(text: str, width: int = 60) -> str:
    """Text from a file, short and safe to print."""
    short = text if len(text) <= width else text[: width - 3] + "..."
    if short.isprintable():
        return short
    return "".join(c if c.isprintable() else " " if c.isspace() else "\ufffd" for c in short)


def read_document(path: Path, *, limit: int) -> str:
    """The text of a model or a study."""
    if (text := read_text(path, limit=limit)).strip():
        return text
    raise InputError(f"'{path}' is empty. Save it again, or name another file.")


def read_toml(path: Path) -> dict[str, Any]:
    return parse_toml(read_document(path, limit=TOML_LIMIT), str(path))


def parse_toml(text: str, source: str) -> dict[str, Any]:
    """TOML 1.0, and also bare keys in any script, and typeset spaces and minus signs outside strings."""
    pieces = _STRING_OR_COMMENT.split(text)
    if _LONG_DOTTED_KEY.search("".join(pieces[::2])):
        raise _too_deep(source)
    if not text.isascii():
        pieces[::2] = [_BARE_KEY.sub(_quoted_key, code.translate(_PASTED)) for code in pieces[::2]]
    try:
        tables = tomllib.loads("".join(pieces))
    except tomllib.TOMLDecodeError as error:
        raise _syntax_error(str(error), text, source) from None
    except RecursionError:
        raise _too_deep(source) from None
    except ValueError:
        raise _too_large(source) from None
    return _checked(tables, source, ())


def _quoted_key(key: re.Match[str]) -> str:
    return key[0] if key[0].isascii() else f'"{key[0]}"'


def _too_deep(source: str) -> InputError:
    return InputError(f"{source}: lists or tables are nested over {MOST_NESTING} deep. Flatten them.")


def _too_large(source: str) -> InputError:
    return InputError(f"{source}: a whole number is too large. Keep numbers below 1e308.")


def _syntax_error(complaint: str, text: str, source: str) -> InputError:
    lines = text.rstrip().split("\n")
    complaint, _, place = complaint.rpartition(" (at ")
    found = re.match(r"line (\d+)", place)
    number = min(int(found[1]), len(lines)) if found else len(lines)
    line = shown(lines[number - 1].strip(), 200)
    hints = (hint for slip, hint in _HINTS.items() if re.search(slip, f"{complaint}\n{line}", re.M))
    hint = next(hints, "Check the quotes and brackets here and on the lines above.")
    if re.search(r"[^\0-\x7f]\\", lines[number - 1]) and is_undecided(text):
        hint = SAVE_AS_UTF8  # in the East Asian code pages, a letter's second byte may be a backslash
    return InputError(
        f"{source}, line {number}: not valid TOML ({shown(complaint, 100)}). {hint}\n    {line}"
    )


def _checked(value: Any, source: str, keys: tuple[str, ...]) -> Any:
    if len(keys) > MOST_NESTING:
        raise _too_deep(source)
    if isinstance(value, dict):
        for key in filter(is_undecided, value):
            raise InputError(f"{source}: cannot tell the letters of the name '{shown(key)}'. {SAVE_AS_UTF8}")
        return {key: _checked(entry, source, (*keys, key)) for key, entry in value.items()}
    if isinstance(value, list):
        return [_checked(entry, source, (*keys, keys[-1])) for entry in value]
    if isinstance(value, int) and abs(value) > sys.float_info.max:
        raise _too_large(source)
    if isinstance(value, str) and is_undecided(value):
        # No key is a guess, so a wrong guess here is an unknown name or file, or else only prose.
        value = readings(value)[0]
        warnings.warn(f"{source}: took {keys[-1]} to be '{shown(value)}'. {SAVE_AS_UTF8}", stacklevel=1)
    return value


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Put the file's name before any complaint about its content."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
