"""How the commands print: results on stdout, and progress and warnings on stderr."""

import json
import sys
from collections.abc import Iterable

import fluxcharge
from fluxcharge.support.progress import Progress
from fluxcharge.support.tables import Tabular, fitted

SHOWN = Progress(shown=True)


def show(result: Tabular, as_json: bool) -> None:
    """Print a result as tables, or as JSON."""
    print(json.dumps(result.to_dict(), indent=1, allow_nan=False) if as_json else result)


def show_result(result: "fluxcharge.Result", as_json: bool, details: bool) -> None:
    """Print the short answer, or every table. JSON always has everything."""
    if details and not as_json:
        print(result.details())
    else:
        show(result, as_json)


def write_lines(title: str, lines: Iterable[str]) -> None:
    """Print lines as they come. On a terminal they are their own sign of progress."""
    with Progress(shown=not sys.stdout.isatty()).waiting(title):
        sys.stdout.writelines(lines)


def show_warning(message: object, *_: object) -> None:
    """Print a warning on stderr, without Python's file and line."""
    print(fitted(f"warning: {message}"), file=sys.stderr)
