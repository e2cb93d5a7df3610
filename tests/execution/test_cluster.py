"""Sweeps on real worker processes, and through a real SLURM. Everything listens on loopback."""

import os
import re
import signal
import subprocess
import sys
import threading
from functools import partial

import numpy as np
import psutil
import pytest
import xarray as xr

import odesweep
from examples import DECAY, TIGHT, eventually, runs_done
from odesweep import InputError

distributed = pytest.importorskip("distributed", reason="the extra `cluster` is not installed")

LONG = {"vary": {"rho": {"from": 20, "to": 40, "count": 1280}}, "duration": 1000, "chunk_size": 32}
LONG_FLAGS = "lorenz --measure lyapunov --vary rho=20:40:1280 --duration 1000 --chunk-size 32 --out long.h5"
needs_slurm = pytest.mark.skipif(
    not os.environ.get("ODESWEEP_TEST_SLURM"), reason="no test SLURM: see .ci/with-slurm"
)


def listeners(process):
    found = set()
    for each in (process, *process.children(recursive=True)):
        try:
            found |= {c.laddr.ip for c in each.net_connections() if c.status == psutil.CONN_LISTEN}
        except psutil.NoSuchProcess:
            continue
    return found


@pytest.mark.parametrize(("jobs", "cores"), [(1, 1), (1, 2), (2, 2)])
def test_any_number_of_processes_and_threads_gives_the_same_bits(jobs, cores):
    keywords = {"vary": {"k": np.linspace(0, 1, 100_000)}, "times": [1], "chunk_size": 1000, **TIGHT}
    result = odesweep.solve(DECAY, cluster={"kind": "local", "jobs": jobs, "cores": cores}, **keywords)
    xr.testing.assert_identical(result, odesweep.solve(DECAY, workers=1, **keywords))
    assert result.trajectory.mean().item() == pytest.approx(0.6321210770, rel=1e-8)


def test_tasks_are_few_and_the_scheduler_keeps_nothing(client, tmp_path):
    scheduler, held, done = client.cluster.scheduler, [], threading.Event()

    def watch():
        while not done.wait(0.002):
            held.append(len(scheduler.tasks))

    watcher = threading.Thread(target=watch)
    watcher.start()
    try:
        for repeat in range(3):
            keywords = {"vary": {"k": np.linspace(0, 1, 10**6)}, "times": [1], "chunk_size": 20_000, **TIGHT}
            with odesweep.solve(
                DECAY, scheduler=scheduler.address, out=tmp_path / f"{repeat}.h5", **keywords
            ) as result:
                assert result.trajectory.mean().item() == pytest.approx(0.6321206106, rel=1e-8)
    finally:
        done.set()
        watcher.join()
    assert 0 < max(held) <= 8
    eventually(lambda: not scheduler.tasks)
    assert not [name for name in scheduler.worker_plugins if name.startswith("odesweep")]


def test_a_worker_with_another_version_is_refused_by_name(client, tmp_path):
    def pretend(version):
        import odesweep

        odesweep.__version__ = version

    address = next(iter(client.nthreads()))
    client.run(pretend, "0.0.1", workers=[address])
    try:
        with pytest.raises(InputError, match=f"{address} has odesweep 0.0.1"):
            odesweep.solve(DECAY, times=[1], client=client, out=tmp_path / "decay.h5")
    finally:
        client.run(pretend, odesweep.__version__)
    assert not list(tmp_path.iterdir())


def test_a_killed_worker_loses_nothing(client, tmp_path):
    expected, victim = odesweep.lyapunov("lorenz", **LONG), next(iter(client.run(os.getpid).values()))
    progress_at_the_kill = []

    def kill():
        eventually(lambda: runs_done(tmp_path / "long.h5"))
        os.kill(victim, signal.SIGKILL)
        progress_at_the_kill.append(runs_done(tmp_path / "long.h5"))

    killer = threading.Thread(target=kill)
    killer.start()
    with odesweep.lyapunov("lorenz", client=client, out=tmp_path / "long.h5", **LONG) as result:
        xr.testing.assert_equal(result, expected)
    killer.join()
    assert 0 < progress_at_the_kill[0] < 1280
    client.wait_for_workers(2)


@pytest.fixture
def launch(tmp_path):
    """Starts the long sweep with more flags."""
    started = []

    def start(*flags):
        command = [sys.executable, "-m", "odesweep", "run", *LONG_FLAGS.split(), *flags]
        started.append(psutil.Popen(command, cwd=tmp_path, stderr=subprocess.PIPE, text=True))
        return started[-1]

    yield start
    for process in started:
        if process.poll() is None:
            process.terminate()
        process.communicate()


@pytest.mark.parametrize(
    ("flags", "addresses"), [([], set()), (["--cluster", "local", "--jobs", "2"], {"127.0.0.1"})]
)
def test_threads_open_no_port_and_a_local_cluster_only_loopback(launch, tmp_path, flags, addresses):
    expected, sweep = odesweep.lyapunov("lorenz", **LONG), launch(*flags)
    eventually(lambda: runs_done(tmp_path / "long.h5"))
    assert listeners(sweep) == addresses
    assert sweep.wait() == 0
    with odesweep.open_result(tmp_path / "long.h5") as result:
        xr.testing.assert_equal(result, expected)


def slurm(*command):
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout


@needs_slurm
def test_slurm_with_a_wait_a_cancelled_job_and_a_stranger(launch, tmp_path):
    expected = odesweep.lyapunov("lorenz", **LONG)
    blocker = slurm(
        "sbatch", "--parsable", "--cpus-per-task=2", "--output=/dev/null", "--wrap=sleep 600"
    ).strip()
    sweep = launch("--cluster", "slurm", "--jobs", "2", "--memory", "1GB", "--host", "127.0.0.1")
    assert "Waiting for workers" in sweep.stderr.readline()
    jobs = slurm("squeue", "--noheader", "--format=%i", "--name=odesweep-lorenz").split()
    assert len(jobs) == 2
    assert listeners(sweep) == {"127.0.0.1"}

    [address] = re.findall(
        r"tls://127\.0\.0\.1:\d+", slurm("scontrol", "write", "batch_script", jobs[0], "-")
    )
    for stranger in ({"address": address.replace("tls", "tcp")}, {"address": address, "security": True}):
        with pytest.raises((OSError, distributed.comm.core.FatalCommClosedError)):
            distributed.Client(**stranger, timeout=1, set_as_default=False)

    slurm("scancel", blocker)
    eventually(lambda: runs_done(tmp_path / "long.h5"))
    slurm("scancel", jobs[0])
    assert runs_done(tmp_path / "long.h5") < 1280
    assert sweep.wait() == 0
    with odesweep.open_result(tmp_path / "long.h5") as result:
        xr.testing.assert_equal(result, expected)
    eventually(lambda: not slurm("squeue", "--noheader"))


@needs_slurm
def test_a_job_that_the_queue_refuses_is_explained(cli, tmp_path):
    finished = cli("run", "lorenz", "--cluster", "slurm", "--queue", "nowhere", "--host", "127.0.0.1")
    assert finished.returncode == 2
    assert "invalid partition" in finished.stderr
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("kind", "directive"), [("slurm", "#SBATCH"), ("pbs", "#PBS"), ("sge", "#$"), ("lsf", "#BSUB")]
)
def test_a_dry_run_shows_a_job_script_in_which_names_stay_text(cli, tmp_path, kind, directive):
    name = "x; touch $(touch a) `touch b`.toml"
    (tmp_path / name).write_text(
        'name = "a\\ntouch c; $(touch d)"\n[parameters]\nk = 1\n[states]\ny = 1\n[equations]\ny = "-k*y"'
    )
    flags = f"--cluster {kind} --jobs 5 --cores 4 --account lab --vary k=0:1:1000000 --times 1 --dry-run"
    finished = cli("run", name, *flags.split())
    assert finished.returncode == 0, finished.stderr
    assert all(
        text in finished.stdout
        for text in ("1,000,000", "42 MB", "on 20 cores", directive, "lab", "--tls-key")
    )
    assert [
        line for line in finished.stdout.splitlines() if "touch" in line and not line.startswith("#")
    ] == []
    assert "odesweep-a_touch_c_touch_d_" in finished.stdout
    assert [path.name for path in tmp_path.iterdir()] == [name]


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"cluster": "slrum"}, "Did you mean 'slurm'"),
        ({"cluster": {"kind": "slurm", "queue": "a\nrm x"}}, "queue may hold only"),
        ({"cluster": {"kind": "local", "walltime": "1:00"}}, "for a batch queue"),
        ({"cluster": {"jobs": 4}}, "need a kind"),
        ({"cluster": {"kind": "lsf", "host": "127.0.0.1"}}, "bsub is not on the PATH"),
        ({"client": "tcp://127.0.0.1:1"}, "use scheduler="),
    ],
)
def test_mistakes_are_explained(keywords, message):
    with pytest.raises(InputError, match=message):
        odesweep.solve(DECAY, times=[1], **keywords)


def test_indices_and_fits_are_the_same_on_a_cluster(client, tmp_path):
    (tmp_path / "data.csv").write_text("t,y\n1,0.5\n2,0.3\n3,\n4,0.1\n")
    for compute in (
        partial(odesweep.sensitivity, DECAY, {"k": [0.5, 1.5], "y": [1, 2]}, of="trajectory", times=[1, 2]),
        partial(odesweep.fit, DECAY, tmp_path / "data.csv", {"k": [0, 5]}, vary={"y": [0.9, 1]}),
    ):
        xr.testing.assert_identical(compute(client=client), compute())
