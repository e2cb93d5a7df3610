"""Sweeps that die, and the same command after them."""

import errno
import os
import shutil
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import filelock
import numpy as np
import pytest
import xarray as xr

import odesweep
from examples import DECAY, DECAY_TOML, TIGHT, eventually, runs_done

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")

COMMAND = (
    "run decay.toml --vary k=0:1:100000 --times 1 --rtol 1e-8 --atol 1e-12 --chunk-size 1000 --out decay.h5"
)
RATES = {"k": {"from": 0, "to": 1, "count": 100_000}}

# Forking spares each try the imports, so that the kills fall within the work and not before it.
KILLER = """
import os, random, signal, sys, time
import odesweep
from odesweep.cli.main import main

def command(seconds):
    if not (child := os.fork()):
        try:
            main()
        finally:
            os._exit(0)
    if seconds is not None:
        time.sleep(seconds)
        os.kill(child, signal.SIGKILL)
    return os.waitpid(child, 0)[1]

odesweep.solve("decay.toml", times=[1], rtol=1e-8)
began = time.perf_counter()
command(None)
whole, kills, files = time.perf_counter() - began, 0, 0
random.seed(0)
while kills < 50 and files < 500:
    if os.path.exists("decay.h5"):
        os.rename("decay.h5", f"done-{files}.h5")
        files += 1
    kills += command(random.uniform(0, 0.7 * whole)) != 0
command(None)
assert kills == 50
"""


@pytest.fixture
def unbroken(tmp_path):
    (tmp_path / "decay.toml").write_text(DECAY_TOML)
    result = odesweep.solve(DECAY, vary=RATES, times=[1], **TIGHT)
    assert result.trajectory.mean().item() == pytest.approx(0.6321210770, rel=1e-8)
    return result


def assert_whole(path, unbroken):
    with odesweep.open_result(path) as result:
        xr.testing.assert_equal(result, unbroken)


def test_fifty_kills(python, tmp_path, unbroken):
    finished = python("-c", KILLER, *COMMAND.split())
    assert finished.returncode == 0, finished.stderr
    assert "Resuming" in finished.stderr
    assert "Error" not in finished.stderr
    for path in tmp_path.glob("*.h5"):
        assert_whole(path, unbroken)
    assert {path.suffix for path in tmp_path.iterdir()} == {".toml", ".h5"}


LIMITED = """
import resource, time
from odesweep.cli.main import main
from odesweep.store.file import FileStore

commit, tried = FileStore.commit, {-1000}
def commit_until_full(self, start, buffers):
    # Two chunks are written at once, and the limit would hit both.
    while start - 1000 not in tried:
        time.sleep(0.001)
    if start == 40_000:
        resource.setrlimit(resource.RLIMIT_FSIZE, (1_000_000, 1_000_000))
    try:
        commit(self, start, buffers)
    finally:
        tried.add(start)
FileStore.commit = commit_until_full
main()
"""


def test_a_write_that_fails_is_a_plain_error_and_can_be_resumed(python, cli, tmp_path, unbroken):
    finished = python("-c", LIMITED, *COMMAND.split(), "--workers", 1)
    assert finished.returncode == 1
    assert finished.stderr.startswith("Error: Cannot write decay.h5.partial")
    assert runs_done(tmp_path / "decay.h5") == 40_000
    assert "Resuming: 40,000 of" in cli(*COMMAND.split()).stderr
    assert_whole(tmp_path / "decay.h5", unbroken)


@pytest.mark.parametrize("sent", [signal.SIGINT, signal.SIGTERM])
def test_a_sweep_in_progress_can_be_read_and_stopped_but_not_joined(cli, tmp_path, sent):
    # The first chunk fails at once. The second would take hours, so only a cancelled kernel ends it.
    flags = "--measure lyapunov --vary x=1e308,1 --duration 1e9 --max-steps 1e14 --chunk-size 1"
    command = ["run", "lorenz", *flags.split()]
    with subprocess.Popen(
        [sys.executable, "-m", "odesweep", *command],
        cwd=tmp_path,
        stderr=subprocess.PIPE,
        text=True,
        # A test run in the background ignores SIGINT, and would pass that on.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as sweep:
        try:
            eventually(lambda: runs_done(tmp_path / "lorenz.h5"))
            assert "1 not run" in cli("info", "lorenz.h5").stdout
            assert cli("plot", "lorenz.h5").returncode == 0
            second = cli(*command)
            assert (second.returncode, "another run is writing here" in second.stderr) == (2, True)
            sweep.send_signal(sent)
            assert sweep.wait(timeout=60) == 130
        finally:
            sweep.kill()
        assert "Traceback" not in sweep.stderr.read()
    assert runs_done(tmp_path / "lorenz.h5") == 1


@pytest.mark.parametrize("lost", [1, 50_000, 3_000_000])
def test_a_file_that_was_cut_short_is_named_and_redone(cli, tmp_path, unbroken, lost):
    assert cli(*COMMAND.split()).returncode == 0
    partial = (tmp_path / "decay.h5").rename(tmp_path / "decay.h5.partial")
    os.truncate(partial, partial.stat().st_size - lost)
    assert cli(*COMMAND.replace("1e-8", "1e-7").split()).returncode == 2
    finished = cli(*COMMAND.split())
    assert "decay.h5.partial was cut short" in finished.stderr
    assert ("Resuming" in finished.stderr) == (lost < 100_000)  # the last variable's bytes
    assert_whole(tmp_path / "decay.h5", unbroken)


@pytest.fixture
def small_disk(tmp_path):
    (disk := tmp_path / "disk").mkdir()
    if (
        not shutil.which("mount")
        or subprocess.run(["mount", "-t", "tmpfs", "-o", "size=6m", "none", disk]).returncode
    ):
        pytest.skip("needs the right to mount a tmpfs")
    yield disk
    subprocess.run(["umount", "--lazy", disk], check=True)


FILLING = """
import os
from odesweep.cli.main import main
from odesweep.store.file import FileStore

del os.posix_fallocate  # as on a file system that reserves nothing
commit = FileStore.commit
def commit_until_full(self, start, buffers):
    if start == 40_000:
        os.system("cat /dev/zero > disk/other 2> /dev/null")
    commit(self, start, buffers)
FileStore.commit = commit_until_full
main()
"""


def test_a_disk_that_is_full_before_and_during_a_sweep(python, cli, small_disk, unbroken):
    command = COMMAND.replace("decay.h5", "disk/decay.h5").split()
    (small_disk / "other").write_bytes(bytes(4_000_000))
    refused = cli(*command)
    assert (refused.returncode, "Make room" in refused.stderr) == (1, True)
    (small_disk / "other").unlink()
    stopped = python("-c", FILLING, *command, "--workers", 1)
    assert (stopped.returncode, "No space left on device" in stopped.stderr) == (1, True)
    assert "Traceback" not in stopped.stderr
    (small_disk / "other").unlink()
    assert "Resuming" in cli(*command).stderr
    assert_whole(small_disk / "decay.h5", unbroken)


def test_a_file_system_without_locks(monkeypatch, tmp_path, unbroken):
    def refuse(self, *arguments, **keywords):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr(filelock.FileLock, "acquire", refuse)
    odesweep.solve(DECAY, vary=RATES, times=[1], out=tmp_path / "decay.h5", **TIGHT).close()
    assert_whole(tmp_path / "decay.h5", unbroken)


def test_two_sweeps_from_two_threads(unbroken):
    with ThreadPoolExecutor(2) as pool:
        for result in pool.map(
            lambda n: odesweep.solve(DECAY, vary=RATES, times=[1], workers=n, **TIGHT), [1, 2]
        ):
            np.testing.assert_array_equal(result.trajectory, unbroken.trajectory)


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="needs CPU affinity")
def test_the_default_threads_are_the_cores_allowed(python):
    code = "import os; os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])\n"
    code += "from odesweep.execution import threads; print(threads.count(None))"
    assert python("-c", code).stdout == "1\n"
