"""Progress on stderr, so that stdout holds only results."""

import html
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from fluxcharge.support.tables import fitted


@dataclass(frozen=True)
class Progress:
    """Messages and progress bars, or silence if not `shown`."""

    shown: bool = False

    def say(self, message: str) -> None:
        """Print a line."""
        if self.shown:
            print(fitted(message), file=sys.stderr, flush=True)

    def confirm(self, question: str) -> bool:
        """Ask, even if otherwise silent. Where nobody can answer, the answer is no."""
        print(fitted(f"{question} [y/N]"), end=" ", file=sys.stderr, flush=True)
        try:
            return input().strip().lower() in ("y", "yes")
        except (EOFError, OSError, RuntimeError, NotImplementedError):
            print(file=sys.stderr)
            return False

    @contextmanager
    def bar(self, title: str, total: int, done: int = 0) -> Iterator[Callable[[int], None]]:
        """Show a bar, and give a function that moves it on."""
        if self.shown and _in_notebook():
            yield _NotebookBar(title, total, done).advance
            return
        with self._terminal_bar(title, total, done) as advance:
            yield advance

    @contextmanager
    def _terminal_bar(self, title: str, total: int, done: int) -> Iterator[Callable[[int], None]]:
        if not self.shown:
            yield lambda _: None
            return
        from rich import progress as bars
        from rich.console import Console
        from rich.markup import escape

        with bars.Progress(
            bars.TextColumn("{task.description}"),
            bars.BarColumn(),
            bars.MofNCompleteColumn(),
            bars.TimeRemainingColumn(elapsed_when_finished=True),
            console=Console(stderr=True),
            redirect_stdout=False,
        ) as display:
            task = display.add_task(escape(title), total=total, completed=done)
            yield lambda steps: display.advance(task, steps)

    @contextmanager
    def waiting(self, title: str) -> Iterator[None]:
        """Show a spinner on a terminal."""
        if self.shown and sys.stderr.isatty():
            from rich.console import Console
            from rich.markup import escape

            with Console(stderr=True).status(escape(title)):
                yield
        else:
            yield


def _in_notebook() -> bool:
    ipython = sys.modules.get("IPython")
    return ipython is not None and hasattr(ipython.get_ipython(), "kernel")


class _NotebookBar:
    """A plain HTML bar that is redrawn in place. It needs no widgets."""

    def __init__(self, title: str, total: int, done: int) -> None:
        self._title, self._total, self._done, self._drawn = html.escape(title), total, done, 0.0
        self._handle = sys.modules["IPython"].display.display(self, display_id=True)

    def __repr__(self) -> str:
        return f"{self._title}: {self._done}/{self._total}"

    def _repr_html_(self) -> str:
        return f'<progress value="{self._done}" max="{self._total}"></progress> {self!r}'

    def advance(self, steps: int) -> None:
        self._done += steps
        if self._done >= self._total or time.monotonic() > self._drawn + 0.2:
            self._handle.update(self)
            self._drawn = time.monotonic()
