"""Showing every setting in the help of the functions and commands that take settings.

The fields of `Experiment` are the one source of their types, defaults and meanings.
"""

import inspect
from collections.abc import Callable, Mapping
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, NamedTuple, TypeVar, Union, get_args, get_origin

from pydantic.fields import FieldInfo

from fluxcharge.experiments.experiment import Experiment
from fluxcharge.support.docstrings import with_entries

F = TypeVar("F", bound=Callable[..., Any])

# Where a verb departs from the defaults of `Experiment`.
OWN_DEFAULTS: dict[str, dict[str, Any]] = {
    "calibrate": {"circuits": 200, "shots": 25, "p_x": (0.25,), "calibration": "full"},
    "search": {"size": (4, 6, 8), "sweeps": (1, 2, 3, 4, 5), "shots": 25, "max_qpu_seconds": 60},
}
_METAVARS = {"bool": "FLAG", "int": "N", "float": "X", "str": "NAME"}


class Setting(NamedTuple):
    """A setting as its user meets it.

    Attributes:
        annotation: The types that may be given, as source text.
        metavar: What stands for its value in --help. It is "FLAG" for a switch.
        unset: What an empty default stands for, in words.
    """

    annotation: str
    default: Any
    metavar: str
    meaning: str
    unset: str


def with_defaults(experiment: Experiment, defaults: Mapping[str, Any]) -> Experiment:
    """Return an experiment with these values for the settings that its user left unset."""
    given = {*experiment.model_fields_set, *experiment.meaningless}
    unset = {name: value for name, value in defaults.items() if name not in given}
    return experiment.replace(**unset)


def settings_of(verb: str) -> dict[str, Setting]:
    """Return the settings by name, with the defaults of a function or command."""
    own_defaults = OWN_DEFAULTS.get(verb, {})
    return {
        name: _described(field, own_defaults.get(name, field.default))
        for name, field in Experiment.model_fields.items()
    }


def _described(field: FieldInfo, default: Any) -> Setting:
    annotation = _accepted_types(field.annotation)
    hints = field.json_schema_extra if isinstance(field.json_schema_extra, dict) else {}
    if "metavar" in hints:
        metavar = str(hints["metavar"])
    elif "Iterable" in annotation:
        metavar = "LIST"
    else:
        metavar = _METAVARS[annotation.removesuffix(" | None")]
    unset = str(hints.get("unset", ""))
    return Setting(annotation, default, metavar, field.description or "", unset)


def _accepted_types(annotation: Any) -> str:
    """Return the types that a user may give for a field, which are more than it holds.

    >>> _accepted_types(tuple[float, ...])
    'float | Iterable[float] | str'
    """
    origin = get_origin(annotation)
    arguments = get_args(annotation)
    if origin is Annotated:
        return _accepted_types(arguments[0])
    if origin in (Union, UnionType):
        first = _accepted_types(next(each for each in arguments if each is not NoneType))
        optional = NoneType in arguments and first != "Any"
        return f"{first} | None" if optional else first
    if origin is tuple:
        item = _accepted_types(arguments[0])
        one_or_many = f"{item} | Iterable[{item}]"
        return one_or_many if item == "str" else f"{one_or_many} | str"
    if origin is Literal:
        return "str"
    return annotation.__name__ if annotation.__name__ in _METAVARS else "Any"


def shows_settings(function: F) -> F:
    """Spell out a function's `**settings` for `help`. The function itself is not changed."""
    signature = inspect.signature(function)
    *parameters, _settings = signature.parameters.values()
    meanings = {}
    for name, setting in settings_of(function.__name__).items():
        if name in signature.parameters:
            continue
        keyword = inspect.Parameter(
            name,
            inspect.Parameter.KEYWORD_ONLY,
            default=setting.default,
            annotation=setting.annotation,
        )
        parameters.append(keyword)
        meanings[name] = setting.meaning
    vars(function)["__signature__"] = signature.replace(parameters=parameters)
    function.__doc__ = with_entries(function.__doc__, "Args", meanings)
    return function
