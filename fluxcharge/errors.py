"""The errors that fluxcharge raises on purpose. Each message names the cause and the fix."""

import difflib
from collections.abc import Iterable


class FluxchargeError(Exception):
    """The base of every error that fluxcharge raises on purpose.

    Example:
        >>> issubclass(RunError, FluxchargeError)
        True
    """


class InputError(FluxchargeError, ValueError):
    """A setting or a file cannot be used. The command exits with 2.

    Example:
        >>> try:
        ...     fluxcharge.Experiment(sweps=3)
        ... except InputError as error:
        ...     print(error)
        'sweps' is not a setting. Did you mean 'sweeps'?
    """


class RunError(FluxchargeError, RuntimeError):
    """A run could not finish; what it had measured is kept. The command exits with 1.

    Example:
        >>> try:
        ...     fluxcharge.run(backend="native", size=4, circuits=2, out="run")
        ... except RunError:
        ...     fluxcharge.resume("run")
        <Run run, complete>
    """


def suggestion(word: str, choices: Iterable[str]) -> str:
    """Return a sentence that offers the nearest choice, or else lists them all.

    >>> suggestion("sweps", ["size", "sweeps"])
    "Did you mean 'sweeps'?"
    """
    listed = list(choices)
    nearest = difflib.get_close_matches(word[:100], listed, n=1)
    return f"Did you mean {nearest[0]!r}?" if nearest else f"Choose from {', '.join(listed)}."
