"""Progress on stderr, so that stdout holds only results."""

import html
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from typing import Any

from fluxcharge.support.tables import fitted

_PATIENCE = 2.0  # seconds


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
    def bar(
        self, title: str, total: int | None, done: int = 0, *, delay: float = 0.0
    ) -> Iterator[Callable[[int], None]]:
        """Show a bar after `delay` seconds, and give a function that moves it on."""
        if not self.shown:
            yield lambda _: None
            return
        kind = _NotebookBar if _in_notebook() else _TerminalBar
        bar = kind(title, total, done)
        timer = threading.Timer(delay, bar.show)
        if delay:
            timer.start()
        else:
            bar.show()
        try:
            yield bar.advance
        finally:
            if delay:
                timer.cancel()
                timer.join()
            bar.close()

    def late_bar(
        self, title: str, total: int | None = None
    ) -> AbstractContextManager[Callable[[int], None]]:
        """Show a bar only if the work takes long enough to keep someone waiting."""
        return self.bar(title, total, delay=_PATIENCE)

    def waiting(self, title: str) -> AbstractContextManager[object]:
        """Show that work of unknown length is going on, if it takes a while."""
        return self.late_bar(title)


class _TerminalBar:
    """A bar that rich redraws. A log cannot be redrawn, and is told when the work begins."""

    def __init__(self, title: str, total: int | None, done: int) -> None:
        self._title, self._total, self._done = title, total, done
        self._display: Any = None

    def show(self) -> None:
        from rich import progress as bars
        from rich.console import Console
        from rich.markup import escape

        columns: list[Any] = [bars.TextColumn("{task.description}"), bars.BarColumn()]
        if self._total is None:
            columns.append(bars.TimeElapsedColumn())
        else:
            columns.append(bars.MofNCompleteColumn())
            columns.append(bars.TimeRemainingColumn(elapsed_when_finished=True))
        console = Console(stderr=True)
        if not console.is_terminal:
            print(f"{self._title} ...", file=sys.stderr, flush=True)
            return
        display = bars.Progress(
            *columns, console=console, redirect_stdout=False, transient=self._total is None
        )
        display.add_task(escape(self._title), total=self._total, completed=self._done)
        display.start()
        self._display = display

    def advance(self, steps: int) -> None:
        self._done += steps
        if self._display:
            self._display.update(self._display.task_ids[0], completed=self._done)

    def close(self) -> None:
        if self._display:
            self.advance(0)
            self._display.stop()


def _in_notebook() -> bool:
    ipython = sys.modules.get("IPython")
    return ipython is not None and hasattr(ipython.get_ipython(), "kernel")


class _NotebookBar:
    """A plain HTML bar that is redrawn in place. It needs no widgets."""

    def __init__(self, title: str, total: int | None, done: int) -> None:
        self._title, self._total, self._done = html.escape(title), total, done
        self._handle: Any = None
        self._drawn = 0.0

    def __repr__(self) -> str:
        return f"{self._title}: {self._done}/{self._total}" if self._total else self._title

    def _repr_html_(self) -> str:
        if self._total is None:
            return f"{self._title} ..."
        return f'<progress value="{self._done}" max="{self._total}"></progress> {self!r}'

    def show(self) -> None:
        self._handle = sys.modules["IPython"].display.display(self, display_id=True)

    def advance(self, steps: int) -> None:
        self._done += steps
        if self._handle and time.monotonic() > self._drawn + 0.2:
            self._handle.update(self)
            self._drawn = time.monotonic()

    def close(self) -> None:
        if self._handle:
            self._handle.update(self)
