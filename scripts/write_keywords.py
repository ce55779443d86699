"""Write fluxcharge/experiments/keywords.py from the fields of `Experiment`.

Editors and type checkers read only source text, and --help must not wait for NumPy and pydantic.
So both get the settings from that file. A test fails when it is out of date.
"""

from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from fluxcharge import Experiment

TARGET = Path(__file__).resolve().parents[1] / "fluxcharge" / "experiments" / "keywords.py"
METAVARS = {"bool": "FLAG", "int": "N", "float": "X", "str": "NAME"}
TEMPLATE = '''"""The settings of `Experiment`. scripts/write_keywords.py writes this file."""
# ruff: noqa: E501
# fmt: off

from collections.abc import Iterable
from typing import Any, TypedDict


class Keywords(TypedDict, total=False):
    """What `run` and its relatives take as `**settings`."""

{keywords}


# By name: the type, the default, the metavar and meaning for --help, and what no value stands for.
SETTINGS: dict[str, tuple[str, Any, str, str, str]] = {{
{settings}
}}
'''


def accepted(annotation: Any) -> str:
    """Return the type that a user may give for a field."""
    origin, inner = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        return accepted(inner[0])
    if origin in (Union, UnionType):
        kind = accepted(next(each for each in inner if each is not NoneType))
        return kind if kind == "Any" or NoneType not in inner else f"{kind} | None"
    if origin is tuple:
        item = accepted(inner[0])
        return " | ".join(dict.fromkeys([item, f"Iterable[{item}]", "str"]))
    if origin is Literal:
        return "str"
    return annotation.__name__ if annotation.__name__ in METAVARS else "Any"


def source() -> str:
    """Return the text of the file."""
    keywords, settings = [], []
    for name, field in Experiment.model_fields.items():
        kind, extra = accepted(field.annotation), field.json_schema_extra or {}
        metavar = "LIST" if "Iterable" in kind else METAVARS.get(kind.split()[0])
        about = extra.get("metavar", metavar), field.description, extra.get("unset", "")
        settings.append(f"    {name!r}: {(kind, field.default, *about)!r},")
        spellings = [name, *(alias for alias, to in Experiment.aliases.items() if to == name)]
        if name != "backend":  # the functions take objects too, under a parameter of their own
            keywords += [f'    {each}: {kind}\n    """{field.description}"""' for each in spellings]
    return TEMPLATE.format(keywords="\n".join(keywords), settings="\n".join(settings))


if __name__ == "__main__":
    TARGET.write_text(source(), encoding="utf-8")
