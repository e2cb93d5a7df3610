"""Run time-course cases of the SBML Test Suite, and count those that pass.

    python benchmarks/sbml_suite.py FOLDER [CASE ...] [--method rk45] [--processes 8]

FOLDER holds a folder for each case, at any depth, or is an archive of them. The exit code is 1 if a case
gives a wrong number or fails to run. One that is refused is listed with the reason.
"""

import argparse
import sys
import tarfile
import tempfile
import warnings
from collections import Counter
from functools import partial
from multiprocessing import get_context
from pathlib import Path

import libsbml
import numpy as np

import odesweep
from odesweep.importers.sbml.composition import flatten


def find_cases(source: Path, scratch: Path) -> dict[str, Path]:
    """The settings file of each case, by its number."""
    for archive in [source] if source.is_file() else source.glob("*.tar.*"):
        with tarfile.open(archive) as members:
            members.extractall(scratch, filter="data")
    found = sorted(path for folder in (source, scratch) for path in folder.rglob("*-settings.txt"))
    return {path.name.partition("-")[0]: path for path in found}


def _read_settings(path: Path) -> dict[str, list[str]]:
    lines = (line.partition(":") for line in path.read_text("utf-8").splitlines())
    return {key.strip(): words.replace(",", " ").split() for key, _, words in lines}


def _conversions(path: Path, settings: dict[str, list[str]]) -> dict[str, tuple[str, int]]:
    """For each species that is wanted in its other unit, the compartment and the power of its size."""
    document = libsbml.readSBMLFromFile(str(path))
    flatten(document, path)
    model, conversions = document.getModel(), {}
    for species in model.getListOfSpecies():
        name, place = species.getId(), species.getCompartment()
        is_point = model.getCompartment(place).getSpatialDimensionsAsDouble() == 0
        is_amount = species.getHasOnlySubstanceUnits() or is_point
        if name in settings["concentration" if is_amount else "amount"]:
            conversions[name] = place, -1 if is_amount else 1
    return conversions


def judge(settings_file: Path, method: str = "auto") -> tuple[str, str]:
    """One of "pass", "refused", "failed" and "wrong", and what went amiss."""
    number, folder = settings_file.name.partition("-")[0], settings_file.parent
    path, settings = max(folder.glob(f"{number}-sbml-l[23]v?.xml")), _read_settings(settings_file)
    start, duration, steps, absolute, relative = (
        float(settings[key][0]) for key in ("start", "duration", "steps", "absolute", "relative")
    )
    times = start + np.arange(steps + 1) * duration / steps
    try:
        conversions, names = _conversions(path, settings), settings["variables"]
        record = list(dict.fromkeys([*names, *(place for place, _ in conversions.values())]))
        with warnings.catch_warnings(action="ignore"):
            result = odesweep.solve(path, times=times, record=record, method=method, rtol=1e-10, atol=1e-15)
    except odesweep.InputError as error:
        return "refused", str(error).removeprefix(f"{path}: ")
    if result.status != 1:
        return "failed", f"status {result.status.item()} at t = {result.t_last.item():g}"
    expected = np.loadtxt(folder / f"{number}-results.csv", delimiter=",", skiprows=1, ndmin=2)
    columns = dict(zip(record, result.trajectory.values.T, strict=True))
    for name, wanted in zip(names, expected.T[1:], strict=True):
        place, power = conversions.get(name, (name, 0))
        got = columns[name] * columns[place] ** power
        for row in np.flatnonzero(~np.isclose(got, wanted, relative, absolute, equal_nan=True)):
            return (
                "wrong",
                f"{name} is {got[row]:.10g} at t = {times[row]:g}, and should be {wanted[row]:.10g}",
            )
    return "pass", ""


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("cases", nargs="*", help="such as 00001; by default all")
    parser.add_argument("--method", default="auto")
    parser.add_argument("--processes", type=int)
    options = parser.parse_args()
    counts = Counter(dict.fromkeys(("pass", "refused", "failed", "wrong"), 0))
    with tempfile.TemporaryDirectory() as scratch:
        cases = find_cases(options.folder, Path(scratch))
        numbers = options.cases or list(cases)
        if not numbers or not cases.keys() >= set(numbers):
            parser.error(
                f"{options.folder} lacks {', '.join(sorted(set(numbers) - cases.keys())) or 'cases'}"
            )
        with get_context("spawn").Pool(options.processes) as pool:
            verdicts = pool.imap(partial(judge, method=options.method), map(cases.get, numbers))
            for number, (verdict, detail) in zip(numbers, verdicts, strict=True):
                counts[verdict] += 1
                print(number, verdict, detail, flush=True)
    print(f"Of {len(numbers)} cases: " + ", ".join(f"{count} {verdict}" for verdict, count in counts.items()))
    return int(counts["failed"] + counts["wrong"] > 0)


if __name__ == "__main__":
    sys.exit(main())
