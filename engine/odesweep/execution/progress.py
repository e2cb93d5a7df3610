"""Telling the user how far a sweep is: a bar on a terminal or in a notebook, a rare plain line in a log."""

import html
import sys
import threading
import time
from datetime import timedelta

QUIET_SECONDS = 0.5  # unless a bar was asked for, a sweep this short shows none
LOG_SECONDS = 30.0
REDRAW_SECONDS = 0.2


class _TerminalBar:
    def __init__(self, total: int) -> None:
        from rich import console, progress

        self.bar = progress.Progress(
            progress.TextColumn("{task.description}", markup=False),
            progress.BarColumn(),
            progress.TaskProgressColumn(),
            progress.TextColumn("{task.completed:,}/{task.total:,} runs"),
            progress.TimeRemainingColumn(elapsed_when_finished=True),
            console=console.Console(stderr=True),
            redirect_stdout=False,
            redirect_stderr=False,
        )
        self.task = self.bar.add_task("", total=total)
        self.bar.start()

    def show(self, done: int, title: str, line: str) -> None:
        self.bar.update(self.task, completed=done, description=title)

    def close(self) -> None:
        self.bar.stop()


class _NotebookBar:
    """Plain HTML, since Rich's bar needs ipywidgets there."""

    def __init__(self, total: int) -> None:
        from IPython.display import display

        self.total, self.drawn = total, 0.0
        self.handle = display({"text/plain": ""}, raw=True, display_id=True)

    def show(self, done: int, title: str, line: str) -> None:
        if done == self.total or time.monotonic() - self.drawn > REDRAW_SECONDS:
            self.drawn = time.monotonic()
            bar = f'<progress value="{done}" max="{self.total}" style="vertical-align: middle"></progress>'
            page = f"{bar} {html.escape(line)}"
            self.handle.update({"text/html": page, "text/plain": line}, raw=True)

    def close(self) -> None:
        pass


def _kind_of_bar() -> type[_TerminalBar | _NotebookBar] | None:
    if "ipykernel" in sys.modules and hasattr(sys.modules["IPython"].get_ipython(), "kernel"):
        return _NotebookBar
    return _TerminalBar if sys.stderr is not None and sys.stderr.isatty() else None


class Progress:
    """`wanted` is True, False, or None for only what a person who is waiting needs."""

    def __init__(self, wanted: bool | None) -> None:
        self.wanted, self.said = wanted, set[str]()
        self.bar: _TerminalBar | _NotebookBar | None = None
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
            if (
                not self.bar
                and (self.wanted or now - self.began > QUIET_SECONDS)
                and (kind := _kind_of_bar())
            ):
                self.bar = kind(self.total)
            if self.bar:
                self.bar.show(
                    self.done, self.title + " (waiting for workers)" * waiting, self._line(now, waiting)
                )
            elif (self.wanted and self.done == self.total) or (
                (runs or waiting) and now - self.logged > LOG_SECONDS
            ):
                self.logged = now
                print(self._line(now, waiting), file=sys.stderr, flush=True)

    def _line(self, now: float, waiting: bool) -> str:
        line = f"{self.title}: {self.done:,} of {self.total:,} runs ({100 * self.done // self.total}%)"
        if waiting and self.done < self.total:
            return f"{line}, waiting for workers"
        if self.done in (self.first, self.total):
            return line
        left = (now - self.began) * (self.total - self.done) / (self.done - self.first)
        return f"{line}, about {timedelta(seconds=round(left))} left"

    def close(self) -> None:
        if self.bar:
            self.bar.close()
