"""A hundred million runs, through the command line. It takes some minutes and 4 GB of disk."""

import os
import subprocess
import sys
import time

import pytest

pytestmark = pytest.mark.skipif(not hasattr(os, "wait4"), reason="peak memory is read with wait4")

GIGABYTE = 10**9
EXPORTED_BYTES = 200 * 10**6


def command(*arguments, read=-1):
    """The seconds and the peak bytes of a command, which is ended once `read` bytes of its output have come."""
    began = time.perf_counter()
    with subprocess.Popen(
        [sys.executable, "-m", "odesweep", *map(str, arguments)], stdout=subprocess.PIPE
    ) as process:
        output = process.stdout.read(read)
        if read > 0:
            assert len(output) == read
            process.terminate()
        _, code, usage = os.wait4(process.pid, 0)
    assert code == 0 or read > 0
    return time.perf_counter() - began, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def grid(path, betas):
    flags = f"--vary beta=0.1:1:{betas} --vary gamma=log:0.001:10:10000 --times 200 --record I --overwrite"
    return command("run", "blue-whale", *flags.split(), "--out", path)


def test_a_hundred_million_runs(report, tmp_path):
    path = tmp_path / "grid.h5"
    try:
        grid(path, 2)  # compiles
        _, tenth = grid(path, 1000)
        seconds, whole = grid(path, 10_000)
        readers = {
            "info": command("info", path),
            "plot": command("plot", path, "--out", tmp_path / "grid.png"),
            "export of one row of the grid": command("export", path, "--at", "beta=0.445"),
            "the first 200 MB of the whole export": command("export", path, read=EXPORTED_BYTES),
        }
        size = path.stat().st_size
    finally:
        path.unlink(missing_ok=True)
    report(
        f"{seconds:.0f} s, {size / GIGABYTE:.1f} GB; peak {whole / 1e6:.0f} MB, {whole / tenth:.2f} times a tenth's"
    )
    for name, (seconds, peak) in readers.items():
        report(f"{name}: {seconds:.1f} s, {peak / 1e6:.0f} MB")
    assert whole < GIGABYTE
    assert whole <= 1.2 * tenth
    assert all(peak < GIGABYTE for _, peak in readers.values())
