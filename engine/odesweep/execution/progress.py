"""Telling the user how far a sweep is: a bar on a terminal or in a notebook, a rare plain line in a log."""

import sys
import threading
import time
from datetime import timedelta
from typing import Any

QUIET_SECONDS = 0.5  # unless a bar was asked for, a sweep this short shows none
LOG_SECONDS = 30.0


def _is_interactive() -> bool:
    return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())


class Progress:
    """`wanted` is True, False, or None for only what a person who is waiting needs."""

    def __init__(self, wanted: bool | None) -> None:
        self.wanted, self.said = wanted, set[str]()
        self.bar: Any = None
        self.lock = threading.Lock()

    def say(self, text: str) -> None:
        if self.wanted is not False and text not in self.said:
            self.said.add(text)
            print(text, file=sys.stderr, flush=True)

    def start(self, title: str, done: int, total: int) -> None:
        self.title, self.first, self.done, self.total = title, done, done, total
        self.began = self.logged = time.monotonic()
        if self.wanted:
            self.advance(0)

    def advance(self, runs: int, waiting: bool = False) -> None:
        if self.wanted is False:
            return
        with self.lock:
            self.done += runs
            now = time.monotonic()
            if self.bar is None and _is_interactive() and (self.wanted or now - self.began > QUIET_SECONDS):
                self.bar = self._open_bar()
            if self.bar is not None:
                self.bar.update(
                    self.bar.task_ids[0],
                    completed=self.done,
                    description=f"{self.title}{' (waiting for workers)' * waiting}",
                )
            elif (self.wanted and self.done == self.total) or (
                (runs or waiting) and now - self.logged > LOG_SECONDS
            ):
                self.logged = now
                print(self._line(now, waiting), file=sys.stderr, flush=True)

    def _line(self, now: float, waiting: bool) -> str:
        line = f"{self.title}: {self.done:,} of {self.total:,} runs ({100 * self.done // self.total}%)"
        if self.done == self.total:
            return line
        if waiting:
            return f"{line}, waiting for workers"
        left = (now - self.began) * (self.total - self.done) / (self.done - self.first)
        return f"{line}, about {timedelta(seconds=round(left))} left"

    def _open_bar(self) -> Any:
        from rich import console, progress

        bar = progress.Progress(
            progress.TextColumn("{task.description}", markup=False),
            progress.BarColumn(),
            progress.TaskProgressColumn(),
            progress.TextColumn("{task.completed:,}/{task.total:,} runs"),
            progress.TimeRemainingColumn(elapsed_when_finished=True),
            console=console.Console(stderr=True),
            redirect_stdout=False,
            redirect_stderr=False,
        )
        bar.add_task(self.title, total=self.total, completed=self.done)
        bar.start()
        return bar

    def close(self) -> None:
        if self.bar is not None:
            self.bar.stop()
