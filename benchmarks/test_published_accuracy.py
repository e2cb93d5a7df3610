"""The default settings on published models, against libRoadRunner at far tighter tolerances."""

import warnings
from typing import NamedTuple

import numpy as np
import pytest

import odesweep
from harness import published

TIMES = np.linspace(0, 100, 101)
AGREEMENT = 2e-4  # of each species' peak
FIXED_ATOL = 1e-9  # the first release's default


class Row(NamedTuple):
    name: str
    error: float
    species: str
    warnings: list[str]
    is_chaotic: bool
    steps: float
    fixed_error: float
    fixed_steps: float


def reference(roadrunner, path):
    """Each species as SBML's formulas mean it, or nothing if libRoadRunner cannot solve the model."""
    try:
        runner = roadrunner.RoadRunner(str(path))
        runner.integrator.relative_tolerance, runner.integrator.absolute_tolerance = 1e-12, 1e-24
        runner.integrator.maximum_num_steps = 200_000
        names = [*runner.model.getFloatingSpeciesIds(), *runner.model.getBoundarySpeciesIds()]
        chosen = [name if runner.getHasOnlySubstanceUnits(name) else f"[{name}]" for name in names]
        others = [name for name in runner.getRateRuleIds() if name not in names]
        table = np.array(runner.simulate(TIMES[0], TIMES[-1], len(TIMES), ["time", *chosen, *others]))
    except RuntimeError:
        return {}
    return dict(zip([*names, *others], table.T[1:], strict=True)) if np.isfinite(table).all() else {}


def remembered(cache, roadrunner, path):
    file = cache.mkdir("published") / f"{path.stem}.npz"
    if not file.exists():
        found = reference(roadrunner, path)
        np.savez(file, names=list(found), values=list(found.values()))
    with np.load(file) as kept:
        return dict(zip(kept["names"].tolist(), kept["values"], strict=True))


def errors(result, expected):
    expected = np.array(list(expected.values())).T
    gaps = np.nan_to_num(np.abs(result.trajectory.values - expected), nan=np.inf).max(axis=0)
    with np.errstate(all="ignore"):
        return np.where(gaps == 0, 0, gaps / np.abs(expected).max(axis=0))


def compared(name, model, expected):
    settings = {"times": TIMES, "record": list(expected), "workers": 1, "progress": False}
    with warnings.catch_warnings(record=True, action="always") as caught:
        result = odesweep.solve(model, **settings)
    with warnings.catch_warnings(action="ignore"):
        fixed = odesweep.solve(model, atol=FIXED_ATOL, check=False, max_steps=1_000_000, **settings)
    found = errors(result, expected)
    return Row(
        name,
        found.max(),
        list(expected)[found.argmax()],
        [str(own.message) for own in caught if own.category is odesweep.SweepWarning],
        bool(result.error_horizon.notnull()),
        float(result.steps),
        errors(fixed, expected).max(),
        float(fixed.steps),
    )


def test_published_models_agree_with_roadrunner(report, cache, tmp_path):
    roadrunner = pytest.importorskip("roadrunner")
    roadrunner.Logger.disableLogging()
    paths, loaded, rows = published.extracted(tmp_path), 0, []
    for path in paths:
        try:
            with warnings.catch_warnings(action="ignore"):
                model = odesweep.load_model(path)
        except odesweep.InputError:
            continue
        loaded += 1
        if expected := remembered(cache, roadrunner, path):
            rows.append(compared(path.stem, model, expected))
    right = [row for row in rows if row.error <= AGREEMENT]
    silent = [row for row in right if not row.warnings]
    both = [row for row in right if row.fixed_error <= AGREEMENT and row.fixed_steps]
    ratios = np.array([row.steps / row.fixed_steps for row in both])
    total = sum(row.steps for row in both) / sum(row.fixed_steps for row in both)
    report(
        f"{loaded} of {len(paths)} load. {len(right)} of the {len(rows)} that libRoadRunner solves agree, and "
        f"{len(silent)} of those give no warning. On the {len(both)} where atol = {FIXED_ATOL:g} agrees too, the steps "
        f"are {total:.2f} times as many in all, {np.median(ratios):.2f} in the median, and at most {ratios.max():.2f}; "
        f"{np.sum(ratios > 1.3)} take more than 1.3 times."
    )
    for row in rows:
        if row.error > AGREEMENT or row.warnings:
            report(
                f"{row.name}: {row.error:.1e} in {row.species}. {'Chaos. ' * row.is_chaotic}{' '.join(row.warnings)}"
            )
    assert loaded >= 0.965 * len(paths)
    assert len(right) >= 0.97 * len(rows)
    assert len(silent) >= 0.98 * len(right)
    assert total <= 1.3
