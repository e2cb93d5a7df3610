"""Targets are ratios within one run. A benchmark that misses its target fails, after printing its figure."""

import time

import pytest

FIGURES = []


@pytest.fixture
def race(benchmark):
    """`race(ours, **others)`: the best time of each, taking turns so that a busy spell slows all alike."""

    def run(ours, rounds=7, **others):
        best = dict.fromkeys(others, float("inf"))

        def run_others():
            for name, other in others.items():
                began = time.perf_counter()
                other()
                best[name] = min(best[name], time.perf_counter() - began)

        benchmark.pedantic(ours, setup=run_others, rounds=rounds)
        benchmark.extra_info.update(best)
        return benchmark.stats.stats.min, best

    return run


@pytest.fixture
def report(request):
    return lambda text: FIGURES.append(f"{request.node.name}: {text}")


def pytest_terminal_summary(terminalreporter):
    terminalreporter.section("figures")
    for line in FIGURES:
        terminalreporter.line(line)
