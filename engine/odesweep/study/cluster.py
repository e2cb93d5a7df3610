"""The [cluster] table: where to run. It never changes a result."""

import re
from typing import Annotated

import msgspec

from ..errors import InputError
from ..support import checking
from ..support.options import Option, one_of

QUEUES = ("slurm", "pbs", "sge", "lsf")
KINDS = ("threads", "local", *QUEUES)
# These go into a job script as they are, where no quoting works for every queue.
PLAIN = re.compile(r"[\w./:@+=,][\w./:@+=,-]*", re.ASCII)
QUEUE_WORDS = ("walltime", "queue", "account", "interface", "host", "logs")


class Cluster(msgspec.Struct, frozen=True):
    kind: Annotated[str, Option(f"Where to run: {one_of(KINDS)}.", flags=("--cluster",), metavar="KIND")] = (
        "threads"
    )
    scheduler: str | None = None
    jobs: Annotated[int | None, Option("How many jobs, each with one worker process.")] = None
    cores: Annotated[int, Option("Cores for each job.")] = 1
    memory: Annotated[str, Option("Memory for each job.", metavar="SIZE")] = "4GB"
    walltime: Annotated[str | None, Option("Time for each job, as the queue spells it.", metavar="TIME")] = (
        None
    )
    queue: Annotated[str | None, Option("The queue or partition.")] = None
    account: Annotated[str | None, Option("The account or project to charge.")] = None
    interface: Annotated[str | None, Option("The network interface to use, such as ib0.")] = None
    host: Annotated[
        str | None, Option("The address at which jobs reach this machine.", metavar="ADDRESS")
    ] = None
    logs: str | None = None
    setup: list[str] = []
    directives: list[str] = []

    def __post_init__(self) -> None:
        checking.choice(self.kind, KINDS, "unknown kind")
        checking.count(self.cores, "cores", 1024)
        if self.jobs is not None:
            checking.count(self.jobs, "jobs", 10_000)
        if not re.fullmatch(r"[0-9]+(\.[0-9]+)? ?[kMGT]i?B", self.memory, re.IGNORECASE):
            raise InputError(f'memory must be a size such as "4GB", got {checking.shown(self.memory)}.')
        for key in QUEUE_WORDS:
            value = getattr(self, key)
            if value is not None and not PLAIN.fullmatch(value):
                raise InputError(
                    f"{key} may hold only letters, digits and . / : @ + = , - _, got {checking.shown(value)}."
                )
        if any(not line.isprintable() for line in self.directives):
            raise InputError("each of the directives must be one line.")
        if self.scheduler is not None and self.kind != "threads":
            raise InputError("a scheduler's address and a kind of cluster exclude each other. Keep one.")
        if self.kind == "threads" and (self.jobs or self.cores != 1):
            raise InputError(
                "jobs and cores need a kind of cluster, such as local or slurm. For threads, use workers."
            )
        unused = [key for key in (*QUEUE_WORDS, "setup", "directives") if getattr(self, key)]
        if unused and self.kind not in QUEUES:
            raise InputError(f"{unused[0]} is for a batch queue. Give a kind: {', '.join(QUEUES)}.")

    @property
    def is_distributed(self) -> bool:
        return self.kind != "threads" or self.scheduler is not None
