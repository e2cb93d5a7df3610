"""What threads, Dask's scheduler and the result file cost."""

import multiprocessing
import os
import time
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest
from dask.system import cpu_count

import odesweep
from harness.warmth import warmed

two_cores = pytest.mark.skipif(cpu_count() < 2, reason="needs two cores")


def sweep(sets, times=(200,), **keywords):
    vary = {"gamma": {"from": 1e-3, "to": 10, "count": sets, "scale": "log"}}
    odesweep.solve("blue-whale", vary=vary, times=times, progress=False, **keywords).close()


@pytest.fixture(scope="module", autouse=True)
def specialised_kernels():
    warmed(lambda: sweep(100))
    warmed(lambda: sweep(100, record="I"))


def on_one_thread(sets):
    sweep(sets, workers=1)


@pytest.fixture
def client():
    distributed = pytest.importorskip("distributed")
    options = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "scheduler_kwargs": {"dashboard": False},
    }
    with (
        distributed.LocalCluster(
            2, threads_per_worker=1, worker_dashboard_address="127.0.0.1:0", **options
        ) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        sweep(100, client=client, chunk_size=1)
        yield client


@two_cores
def test_threads_against_processes(race, report):
    sets = 10**6
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        threads, others = race(
            lambda: sweep(2 * sets, workers=2),
            rounds=5,
            processes=lambda: list(pool.map(on_one_thread, [sets] * 2)),
        )
    report(f"two threads reach {others['processes'] / threads:.0%} of two independent processes")
    assert others["processes"] >= 0.85 * threads


@two_cores
def test_workers_against_threads(race, report, client):
    began = time.perf_counter()
    sweep(10**6, workers=2)
    sets = int(10**6 * 60 / (time.perf_counter() - began))
    workers, others = race(
        lambda: sweep(sets, record="I", client=client),
        rounds=1,
        threads=lambda: sweep(sets, record="I", workers=2),
    )
    report(
        f"two workers reach {others['threads'] / workers:.0%} of two threads on {others['threads']:.0f} s of work"
    )
    assert others["threads"] >= 0.8 * workers


@two_cores
def test_what_one_scheduler_and_one_writer_carry(race, report, client, tmp_path):
    chunks, sets, times = 2000, 200_000, np.linspace(1, 200, 200)
    out = {"client": client, "out": tmp_path / "carried.h5", "overwrite": True}
    many, others = race(
        lambda: sweep(chunks, chunk_size=1, **out), rounds=2, large=lambda: sweep(sets, times, **out)
    )
    report(
        f"{chunks / many:.0f} chunks a second; {sets * 200 * 4 * 8 / others['large'] / 1e6:.0f} MB a second"
    )
    assert chunks / many >= 50


def test_storing(race, report, tmp_path):
    sets, times, block = 300_000, np.linspace(1, 200, 200), np.random.default_rng(0).bytes(16 << 20)
    path, size = tmp_path / "stored.h5", sets * 200 * 4 * 8

    def raw():
        with open(tmp_path / "raw", "wb", buffering=0) as file:
            for _ in range(round(size / len(block))):
                file.write(block)
            os.fsync(file.fileno())

    def clear():
        for file in tmp_path.iterdir():
            file.unlink()

    stored, others = race(
        lambda: sweep(sets, times, out=path),
        rounds=4,
        clear=clear,
        kernel=lambda: sweep(sets, times),
        raw=raw,
    )
    clear()
    slower = max(others["kernel"], others["raw"])
    rates = ", ".join(
        f"{name} {size / seconds / 1e6:.0f}"
        for name, seconds in [("stored", stored), ("kernel", others["kernel"]), ("raw", others["raw"])]
    )
    report(f"MB a second: {rates}. That is {slower / stored:.0%} of the slower")
    assert slower >= 0.7 * stored
