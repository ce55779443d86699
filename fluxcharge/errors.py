"""The errors that fluxcharge raises on purpose. Each message names the cause and the fix."""

import difflib
from collections.abc import Iterable


class FluxchargeError(Exception):
    """Base class of the errors below."""


class InputError(FluxchargeError, ValueError):
    """A setting or a file cannot be used. The command exits with 2."""


class RunError(FluxchargeError, RuntimeError):
    """A run could not finish; what it had measured is kept. The command exits with 1."""


def suggestion(word: str, choices: Iterable[str]) -> str:
    """Return a sentence that offers the nearest choice, or else lists them all.

    >>> suggestion("sweps", ["size", "sweeps"])
    "Did you mean 'sweeps'?"
    """
    listed = list(choices)
    nearest = difflib.get_close_matches(word[:100], listed, n=1)
    return f"Did you mean {nearest[0]!r}?" if nearest else f"Choose from {', '.join(listed)}."
