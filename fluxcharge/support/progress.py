"""Progress on stderr, so that stdout holds only results."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from rich import progress as bars
from rich.console import Console
from rich.markup import escape


@dataclass(frozen=True)
class Progress:
    """Messages and progress bars, or silence if not `shown`."""

    shown: bool = False

    def say(self, message: str) -> None:
        """Print a line."""
        if self.shown:
            print(message, file=sys.stderr, flush=True)

    def confirm(self, question: str) -> bool:
        """Ask, even if otherwise silent. Where nobody can answer, the answer is no."""
        print(f"{question} [y/N] ", end="", file=sys.stderr, flush=True)
        try:
            return input().strip().lower() in ("y", "yes")
        except (EOFError, OSError, RuntimeError, NotImplementedError):
            print(file=sys.stderr)
            return False

    @contextmanager
    def bar(self, title: str, total: int, done: int = 0) -> Iterator[Callable[[int], None]]:
        """Show a bar, and give a function that moves it on."""
        with bars.Progress(
            bars.TextColumn("{task.description}"),
            bars.BarColumn(),
            bars.MofNCompleteColumn(),
            bars.TimeRemainingColumn(elapsed_when_finished=True),
            console=Console(stderr=True, quiet=not self.shown),
            disable=not self.shown,
            redirect_stdout=False,
        ) as display:
            task = display.add_task(escape(title), total=total, completed=done)
            yield lambda steps: display.advance(task, steps)

    @contextmanager
    def waiting(self, title: str) -> Iterator[None]:
        """Show a spinner on a terminal."""
        if self.shown and sys.stderr.isatty():
            with Console(stderr=True).status(escape(title)):
                yield
        else:
            yield
