"""What a fit says of its search and of each parameter, and the warning for each code."""

from enum import IntEnum


class Verdict(IntEnum):
    CONFIRMED = 0
    UNCONFIRMED = 1
    POOR_FIT = 2
    LATE_DATA = 3


class Finding(IntEnum):
    NOT_FITTED = 0
    OK = 1
    NOT_IDENTIFIABLE = 2
    ON_BOUND = 3
    AMBIGUOUS = 4


FINDINGS: dict[int, str] = {
    Finding.NOT_IDENTIFIABLE: "are not identifiable: values far from the best fit the data as well. "
    "Set some of them, or observe more.",
    Finding.ON_BOUND: "ended on a bound of their range, so the intervals are rough. Widen the range.",
    Finding.AMBIGUOUS: "are ambiguous: separate optima fit the data equally well, and lower and upper span them "
    "all. Narrow the ranges to choose one, or observe more.",
}
VERDICTS: dict[int, str] = {
    Verdict.UNCONFIRMED: "reached their best fit from few of the search's starts, so a better one may exist. "
    "Narrow the ranges.",
    Verdict.POOR_FIT: "fit the data hardly better than a constant does, so the search may have missed the optimum. "
    "Check the ranges, the initial values, t_start and the units of the data.",
    Verdict.LATE_DATA: "fit far better if the initial values hold at the first time of the data, which is long "
    "after t_start. Set t_start to the time of the initial values.",
}
