"""The base of every settings file: lenient about spelling, strict about meaning."""

import unicodedata
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, ClassVar, Self, TypeAlias, TypeVar

import numpy as np
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    ValidationInfo,
    ValidatorFunctionWrapHandler,
    field_validator,
    model_validator,
)

from fluxcharge.errors import InputError, suggestion
from fluxcharge.support.docstrings import with_entries
from fluxcharge.support.files.text import PathLike, parse_toml, read_text
from fluxcharge.support.quantities import (
    THOUSANDS,
    check_units,
    doubtful_comma,
    seconds,
    split_numbers,
    spread_range,
)

T = TypeVar("T")


def _number(value: Any) -> Any:
    """Refuse true and false, which pydantic would take for 1 and 0."""
    if isinstance(value, bool):
        raise ValueError("must be a number, not true or false")
    return value.item() if isinstance(value, np.generic) else value


def _listed(value: Any) -> Any:
    """Return a tuple from an array, a list, a text with several values, or a single value."""
    if isinstance(value, np.ndarray):
        value = value.tolist()
    if isinstance(value, str):
        value = value.replace(",", " ").split()
    return tuple(value) if isinstance(value, list | tuple | range) else (value,)


def _swept(value: Any) -> Any:
    """Return the values of a sweep, with each range written out."""
    items = split_numbers(value) if isinstance(value, str) else _listed(value)
    check_units(items)
    return tuple(each for item in items for each in spread_range(item))


def _distinct(values: tuple[T, ...]) -> tuple[T, ...]:
    if not values:
        raise ValueError("needs at least one value")
    if len(set(values)) < len(values):
        raise ValueError("repeats a value, which would count the same circuits twice")
    return values


def _word(value: Any) -> Any:
    """Return the value of a choice in its proper spelling, as in "one-gate"."""
    if not isinstance(value, str):
        return value
    word = unicodedata.normalize("NFKC", value)  # full-width letters become plain ones
    return word.strip().removesuffix(".").lower().replace("_", "-")


def _name(value: Any) -> Any:
    """Return the name of a setting in its proper spelling, as in "readout_error"."""
    return "_".join(value.lower().replace("-", " ").split()) if isinstance(value, str) else value


Whole: TypeAlias = Annotated[int, BeforeValidator(_number)]
# Adding zero turns -0.0 into 0.0, so that equal settings draw equal circuits.
Real: TypeAlias = Annotated[
    float, Field(allow_inf_nan=False), BeforeValidator(_number), AfterValidator(lambda x: x + 0.0)
]
Probability: TypeAlias = Annotated[Real, Field(ge=0, le=1)]
Time: TypeAlias = Annotated[Real, Field(gt=0), BeforeValidator(seconds)]
Word: TypeAlias = Annotated[T, BeforeValidator(_word)]
Name: TypeAlias = Annotated[T, BeforeValidator(_name)]
Listed: TypeAlias = Annotated[tuple[T, ...], BeforeValidator(_listed)]
Axis: TypeAlias = Annotated[tuple[T, ...], BeforeValidator(_swept), AfterValidator(_distinct)]


class Settings(BaseModel):
    """Frozen settings that raise `InputError` when they are wrong."""

    model_config = ConfigDict(frozen=True, extra="forbid")
    aliases: ClassVar[dict[str, str]] = {}

    def __init__(self, /, **settings: Any) -> None:
        try:
            super().__init__(**settings)
        except ValidationError as error:
            raise InputError(explain(error, type(self))) from None

    @classmethod
    def read(cls, path: PathLike) -> Self:
        """Read a TOML file.

        Args:
            path: The file. It has a line for each setting that differs from the default.
        """
        text = read_text(path)
        if not text.strip():
            raise InputError(f"{path} is empty. Write its settings, or leave the file out.")
        settings = parse_toml(text, str(path))
        if len(settings) == 1:  # they may all stand under one heading, such as [noise]
            [(heading, contents)] = settings.items()
            if _name(heading) == cls.__name__.lower() and isinstance(contents, dict):
                settings = contents
        try:
            return cls(**cls.located(settings, Path(path).expanduser().parent))
        except InputError as error:
            raise InputError(f"{path}{cls._line_of(str(error), text)}: {error}") from None

    @classmethod
    def _line_of(cls, complaint: str, text: str) -> str:
        """Find the setting that a complaint opens with."""
        subject, _, _ = complaint.partition(" is ")
        subject = _name(subject.strip("'"))
        for number, line in reversed(list(enumerate(text.split("\n"), 1))):
            key, _, _ = line.partition("=")
            name = _name(key.strip(" \t[]\"'"))
            if subject in (name, cls.aliases.get(name)):
                return f", line {number}"
        return ""

    @classmethod
    def located(cls, settings: dict[str, Any], folder: Path) -> dict[str, Any]:
        """Return the settings of a file, with any paths in them resolved.

        Args:
            settings: The contents of the file.
            folder: Where the file is.
        """
        return settings

    def replace(self, **changes: Any) -> Self:
        """Return a copy with some settings changed.

        Args:
            changes: The new values, by name.
        """
        given = {name: getattr(self, name) for name in self.model_fields_set}
        return type(self)(**given | self.spelled(changes))

    @classmethod
    def spelled(cls, settings: Mapping[str, Any]) -> dict[str, Any]:
        """Return settings under their proper names.

        Args:
            settings: Values by name, in any case and with hyphens or underscores.
        """
        found: dict[str, Any] = {}
        for key, value in settings.items():
            name = _name(str(key))
            name = cls.aliases.get(name, name)
            if name not in cls.model_fields:
                raise InputError(
                    f"{key[:60]!r} is not a setting. {suggestion(name, cls.model_fields)}"
                )
            if name in found:
                raise InputError(f"{name} is set twice, once as {key!r}. Keep one.")
            found[name] = value
        return found

    @model_validator(mode="before")
    @classmethod
    def _spell(cls, settings: Any) -> Any:
        return cls.spelled(settings) if isinstance(settings, Mapping) else settings

    @field_validator("*", mode="wrap")
    @classmethod
    def _check_separators(
        cls, given: Any, validate: ValidatorFunctionWrapHandler, about: ValidationInfo
    ) -> Any:
        """Catch text that is valid, but that a user in another country would mean otherwise."""
        value = validate(given)
        if not isinstance(given, str):
            return value
        if isinstance(value, int) and THOUSANDS.fullmatch(given.strip()):
            raise ValueError(f"must be written as {value} or as {given.replace('.', '').strip()}")
        takes_fractions = isinstance(value, tuple) and any(type(item) is not int for item in value)
        if takes_fractions and (pair := doubtful_comma(given.upper())):
            first, second = pair.split(",")
            warnings.warn(
                f"{about.field_name} has {pair}, which is read as the two values {first} and "
                f'{second}. Write {first}.{second} for one value, or "{first}, {second}" for two.',
                stacklevel=1,
            )
        return value


S = TypeVar("S", bound=Settings)


def with_described_fields(kind: type[S]) -> type[S]:
    """Add the description of each field to a class's docstring, where `help` shows it."""
    meanings = {name: field.description or "" for name, field in kind.model_fields.items()}
    kind.__doc__ = with_entries(kind.__doc__, "Attributes", meanings)
    return kind


def explain(error: ValidationError, model: type[BaseModel]) -> str:
    """Return the first complaint of a failed validation as a sentence."""
    first = error.errors()[0]
    cause = first.get("ctx", {}).get("error")
    if isinstance(cause, InputError):
        return str(cause)
    name = ".".join(part for part in first["loc"] if isinstance(part, str) and part.isidentifier())
    if first["type"] == "missing" and isinstance(first["loc"][-1], str):
        return f"{name} is missing."
    complaint = str(cause or first["msg"]).replace("Input should", "should")
    if not complaint.startswith(("should", "must", "needs", "repeats")):
        complaint = f"is not valid ({complaint[:1].lower()}{complaint[1:]})"
    field = model.model_fields.get(name)
    meaning = ""
    if field and field.description and field.description.startswith("The "):
        meaning = f" It is the {field.description.removeprefix('The ')}"
    return f"{name or 'The content'} is {first['input']!r:.60}, but {complaint}.{meaning}"
