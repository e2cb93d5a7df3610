"""Targets are ratios within one run. A benchmark that misses its target fails, after printing its figure."""

import os
import time

import pytest

FIGURES = []


@pytest.fixture
def race(benchmark):
    """`race(ours, **others)`: the best time of each, taking turns so that a busy spell slows all alike.

    Another `clock` must also be the `timer` of the test's benchmark mark.
    """

    def run(ours, rounds=7, clock=time.perf_counter, **others):
        best = dict.fromkeys(others, float("inf"))

        def run_others():
            for name, other in others.items():
                began = clock()
                other()
                best[name] = min(best[name], clock() - began)

        benchmark.pedantic(ours, setup=run_others, rounds=rounds)
        benchmark.extra_info.update(best)
        return benchmark.stats.stats.min, best

    return run


@pytest.fixture(scope="module")
def one_core():
    """Threads started from here on stay on one core, where they do not spin while they wait for each other."""
    if not hasattr(os, "sched_setaffinity"):
        yield
        return
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {max(cores)})
    yield
    os.sched_setaffinity(0, cores)


@pytest.fixture
def report(request):
    return lambda text: FIGURES.append(f"{request.node.name}: {text}")


def pytest_terminal_summary(terminalreporter):
    terminalreporter.section("figures")
    for line in FIGURES:
        terminalreporter.line(line)
