"""The `fluxcharge` command: a few lines over the API for each subcommand."""

import atexit
import gc
import os
import sys
import warnings

from fluxcharge.errors import FluxchargeError, InputError

_INTERRUPTED = 130


def main() -> None:
    """Run a command. Exit with 0, with 1 for a failed run, or with 2 for bad input."""
    # Imports and the compiler make many small objects, and searching them for cycles would take a
    # quarter of a short command's time, at the start and again at the exit.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    from fluxcharge.cli.commands import app
    from fluxcharge.cli.printing import show_warning
    from fluxcharge.support.tables import fitted

    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("always", category=UserWarning, module="fluxcharge")
            warnings.showwarning = show_warning  # type: ignore[assignment]
            app(prog_name="fluxcharge")
    except FluxchargeError as error:
        print(fitted(f"error: {error}"), file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
    except MemoryError:
        sys.exit("error: out of memory. Stored data is safe. Use a smaller size or fewer shots.")
    except OSError as error:
        sys.exit(fitted(f"error: {error}"))
    except SystemExit as stop:
        if stop.code != _INTERRUPTED:
            raise
        print("\nInterrupted. A run that had started goes on with `resume`.", file=sys.stderr)
        os._exit(_INTERRUPTED)  # do not wait for a simulator's threads
