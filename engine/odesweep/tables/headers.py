"""Which of a model's names each column of a table stands for."""

import re
import unicodedata
import warnings
from collections import defaultdict
from collections.abc import Collection, Sequence

from ..errors import InputError, suggest
from ..support.files import SAVE_AS_UTF8, is_undecided, readings, shown
from .numerals import is_number, tidy
from .units import name_and_unit

# What pandas and R call a column that had no name, and what they and our exports call the row numbers.
_UNNAMED = re.compile(r"|Unnamed: [\d.]+|\.\.\.\d+")
_ROW_NUMBERS = ("index", "level_0", "run", "X")


def _folded(name: str) -> str:
    return unicodedata.normalize("NFKC", name).casefold()


class Names:
    def __init__(self, names: Sequence[str], meaning: str, others: Collection[str] = ()) -> None:
        """`others` mean something else in the model, so none is one of `names` in another case."""
        self.meaning, self.others = meaning, set(others)
        self.exact = dict.fromkeys(names)
        self.folded = defaultdict(list)
        for name in self.exact:
            self.folded[_folded(name)].append(name)

    def matching(self, heading: str) -> list[str]:
        name, unit = name_and_unit(heading)
        # I / N is a ratio, where N is a name.
        if heading.split()[1:2] == ["/"] and (unit in self.exact or unit in self.others):
            return []
        return self._spelt(name)

    def _spelt(self, heading: str) -> list[str]:
        spellings = readings(heading)
        exact = [text for text in spellings if text in self.exact]
        if exact or heading in self.others:
            return exact
        return [name for key in set(map(_folded, spellings)) for name in self.folded.get(key, ())]

    def likeness(self, row: Sequence[object]) -> tuple[int, int] | None:
        """How like the header a row is: its known names less its unknown ones. None if it has no known.

        Between equals, bare names count for more, since a title may be a name with words in brackets.
        """
        texts = [text for text in map(tidy, row) if not _UNNAMED.fullmatch(text)]
        known = [text for text in texts if self.matching(text)]
        return (2 * len(known) - len(texts), sum(map(bool, map(self._spelt, known)))) if known else None

    def columns(self, header: Sequence[object], source: str) -> dict[str, int]:
        """The position of each name. Any other column has no name, or leads the table and may be an index."""
        positions: dict[str, int] = {}
        for position, heading in enumerate(map(tidy, header)):
            found = self.matching(heading)
            if not found and (_UNNAMED.fullmatch(heading) or (heading in _ROW_NUMBERS and not positions)):
                continue
            name = self.only(heading, source, "column")
            if name in positions:
                raise InputError(
                    f"{source}: columns {positions[name] + 1} and {position + 1} both give '{name}'. "
                    "Keep only one."
                )
            positions[name] = position
        if not positions:
            raise InputError(f"{source} has no named columns. Head each with {self.meaning}.")
        return positions

    def only(self, heading: str, source: str, part: str) -> str:
        """The name of a column or a row, whichever `part` says."""
        found = self.matching(heading)
        if not found:
            raise self.unknown(heading, source, part)
        if len(found) > 1:
            remedy = SAVE_AS_UTF8 if is_undecided(heading) else "Spell it as the model does."
            choices = " or ".join(f"'{name}'" for name in sorted(found))
            raise InputError(f"{source}: the {part} '{shown(heading)}' could be {choices}. {remedy}")
        return found[0]

    def unknown(self, heading: str, source: str, part: str = "column") -> InputError:
        name = name_and_unit(heading)[0]
        remedy = SAVE_AS_UTF8 if is_undecided(name) else suggest(name, self.exact)
        return InputError(
            f"{source}: the {part} '{shown(heading)}' is not {self.meaning}. Rename or remove it. {remedy}"
        )

    def check_index(self, heading: object, cells: list[str], position: int, source: str) -> None:
        """Refuse to leave out a leading column that may hold values. `cells` are those that are not empty."""
        if any(cells == list(map(str, range(first, first + len(cells)))) for first in (0, 1)):
            return
        if not _UNNAMED.fullmatch(tidy(heading)):
            raise self.unknown(tidy(heading), source)
        if any(is_number(cell) and not cell.isdigit() for cell in cells):
            raise unnamed(position, source)
        labels = shown(", ".join(cells[:3]))
        warnings.warn(
            f"{source}: column {position + 1} ({labels}, ...) has no name, so it is left out as row labels. "
            "Name it if it holds values, or else remove it.",
            stacklevel=1,
        )


def unnamed(position: int, source: str) -> InputError:
    return InputError(
        f"{source}: column {position + 1} has a value but no name. Name it or remove it. "
        "If commas separate the columns, write decimals with a point."
    )
