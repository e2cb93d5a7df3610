"""Starting the Dask cluster that a study asks for, or joining one.

Whoever reaches a Dask port can run code. So a local cluster listens on loopback only, and a queue's uses TLS
with a key made for this one sweep. Neither serves a dashboard beyond loopback.
"""

import logging
import re
import shlex
import shutil
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import Any

from ..errors import InputError
from ..study.cluster import Cluster

LOOPBACK = "127.0.0.1"
NO_DASHBOARD = {"dashboard": False, "dashboard_address": f"{LOOPBACK}:0"}
CONNECT_SECONDS = 10
CLASSES = {"slurm": "SLURMCluster", "pbs": "PBSCluster", "sge": "SGECluster", "lsf": "LSFCluster"}


def _library(name: str) -> Any:
    try:
        return import_module(name)
    except ImportError:
        raise InputError(
            f'A cluster needs {name}. Install odesweep with its extra: pip install ".[cluster]".'
        ) from None


def _job_options(spec: Cluster, title: str, pem: str) -> dict[str, Any]:
    """The key travels in the job script, so that workers need no shared file system."""
    keep_key = [
        "key=$(mktemp) || exit 1",
        "trap 'rm -f \"$key\"' EXIT",
        f"cat > \"$key\" <<'END'\n{pem.strip()}\nEND",
    ]
    arguments = ["--no-dashboard", "--dashboard-address", f"{LOOPBACK}:0"]
    arguments += [word for flag in ("--tls-ca-file", "--tls-cert", "--tls-key") for word in (flag, '"$key"')]
    options = {
        "job_name": "odesweep-" + re.sub(r"[^A-Za-z0-9_-]+", "_", title)[:40],
        "cores": spec.cores,
        "processes": 1,
        "nanny": False,
        "memory": spec.memory,
        "walltime": spec.walltime,
        "queue": spec.queue,
        "account" if spec.kind in ("slurm", "pbs") else "project": spec.account,
        "interface": spec.interface,
        "protocol": "tls://",
        "log_directory": spec.logs,
        "python": shlex.quote(sys.executable),
        "job_script_prologue": [*spec.setup, *keep_key],
        "job_extra_directives": spec.directives or None,
        "worker_extra_args": arguments + ["--host", LOOPBACK] * (spec.host == LOOPBACK),
    }
    return {key: value for key, value in options.items() if value is not None}


def job_script(spec: Cluster, title: str) -> str:
    options = _job_options(spec, title, "(the key and certificate made for the sweep)")
    job = getattr(_library("dask_jobqueue"), CLASSES[spec.kind]).job_cls
    return job("tls://SCHEDULER:PORT", name="NAME", **options).job_script()


def _queue_cluster(spec: Cluster, title: str) -> Any:
    base = getattr(_library("dask_jobqueue"), CLASSES[spec.kind])
    if not shutil.which(base.job_cls.submit_command):
        raise InputError(
            f"{base.job_cls.submit_command} is not on the PATH. Start the sweep where jobs can be submitted."
        )
    _library("cryptography")
    security = _library("distributed").Security.temporary()

    answers: list[str | None] = []

    class AnsweredJob(base.job_cls):  # type: ignore[name-defined]
        async def start(self) -> None:
            """dask-jobqueue would only log a refusal."""
            try:
                await super().start()
                answers.append(None)
            except (RuntimeError, ValueError, OSError) as error:
                self.job_id = None
                answers.append(str(error).rpartition("stderr:")[2].strip() or "it gave no reason")

        async def close(self) -> None:
            """The cluster asserts that its jobs are marked closed, which dask-jobqueue leaves undone."""
            await super().close()
            self.status = _library("distributed").Status.closed

    class QueueCluster(base):  # type: ignore[valid-type, misc]
        job_cls, answered = AnsweredJob, answers  # None for a job that was taken, else why it was not

        def _get_worker_security(self, security: Any) -> None:
            """dask-jobqueue would write the key to a shared folder here."""

    options = _job_options(spec, title, security.tls_worker_key + security.tls_worker_cert)
    place = {"host": spec.host} if spec.host else {}
    return QueueCluster(
        security=security, scheduler_options=NO_DASHBOARD | place, silence_logs=logging.CRITICAL, **options
    )


def _submit(cluster: Any, jobs: int) -> None:
    cluster.scale(jobs=jobs)
    while not cluster.answered:
        time.sleep(0.05)
    if refusal := cluster.answered[0]:
        raise InputError(f"The queue refused the job: {refusal}. --dry-run shows the job script.")
    # Unlike scale, this replaces a job that is cancelled or runs out of time.
    cluster.adapt(minimum_jobs=jobs, maximum_jobs=jobs)


@contextmanager
def connected(spec: Cluster, title: str, cores: int) -> Iterator[Any]:
    """A Dask client. `cores` is how many a local cluster may use."""
    distributed = _library("distributed")
    if spec.scheduler is not None:
        try:
            client = distributed.Client(spec.scheduler, timeout=CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, RuntimeError, TypeError) as error:
            raise InputError(
                f"Cannot reach a Dask scheduler at {spec.scheduler}: {error}. Check that it runs."
            ) from None
        with client:
            yield client
        return
    if spec.kind == "local":
        cluster = distributed.LocalCluster(
            n_workers=spec.jobs or max(cores // spec.cores, 1),
            threads_per_worker=spec.cores,
            host=LOOPBACK,
            protocol="tcp",
            dashboard_address=f"{LOOPBACK}:0",
            worker_dashboard_address=f"{LOOPBACK}:0",
            scheduler_kwargs={"dashboard": False},
            silence_logs=logging.CRITICAL,
        )
    else:
        cluster = _queue_cluster(spec, title)
    with cluster, distributed.Client(cluster, set_as_default=False) as client:
        if spec.kind != "local":
            _submit(cluster, spec.jobs or 1)
        yield client
