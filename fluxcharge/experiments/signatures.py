"""Showing every setting in the help of the functions and commands that take settings."""

import inspect
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

from fluxcharge.experiments.keywords import SETTINGS
from fluxcharge.support.docstrings import with_entries

F = TypeVar("F", bound=Callable[..., Any])

# Where a verb departs from the defaults of `Experiment`.
OWN_DEFAULTS: dict[str, dict[str, Any]] = {
    "calibrate": {"circuits": 200, "shots": 25, "p_x": (0.25,), "calibration": "full"},
    "search": {"size": (4, 6, 8), "sweeps": (1, 2, 3, 4, 5), "shots": 25, "max_qpu_seconds": 60},
}


class Setting(NamedTuple):
    """A setting as its user meets it. `unset` says in words what an empty default stands for."""

    annotation: str
    default: Any
    metavar: str
    meaning: str
    unset: str


def settings_of(verb: str) -> dict[str, Setting]:
    """Return the settings by name, with the defaults of a function or command."""
    found = {name: Setting(*about) for name, about in SETTINGS.items()}
    own = OWN_DEFAULTS.get(verb, {})
    return found | {name: found[name]._replace(default=own[name]) for name in own}


def shows_settings(function: F) -> F:
    """Spell out a function's `**settings` for `help`. The function itself is not changed."""
    signature = inspect.signature(function)
    *own, _ = signature.parameters.values()
    settings = settings_of(function.__name__)
    added = {name: each for name, each in settings.items() if name not in signature.parameters}
    keywords = [
        inspect.Parameter(
            name, inspect.Parameter.KEYWORD_ONLY, default=each.default, annotation=each.annotation
        )
        for name, each in added.items()
    ]
    vars(function)["__signature__"] = signature.replace(parameters=[*own, *keywords])
    meanings = {name: each.meaning for name, each in added.items()}
    function.__doc__ = with_entries(function.__doc__, "Args", meanings)
    return function
