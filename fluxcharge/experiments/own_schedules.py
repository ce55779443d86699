"""A user's own schedules, from a file, from steps in memory or from a function.

A file has a schedule on each line, such as "K0 K1 J0 X2". A name and a colon may open a line, and
the lines of one name make one point. # starts a comment.
"""

import hashlib
import os
import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple, Self, TypeAlias

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, model_validator

from fluxcharge.errors import InputError
from fluxcharge.model.schedule import MAX_SIZE, Schedule, Step
from fluxcharge.model.schedule_set import ScheduleSet
from fluxcharge.support.files.kinds import text_kind
from fluxcharge.support.files.text import PathLike, plain_text, read_text

ScheduleFunction: TypeAlias = Callable[[int, np.random.Generator], Any]

MAX_STEPS = 2_000_000  # in all schedules together, since the manifest of a run holds them
_STEP = re.compile(r"([XKJ])_?([0-9]{1,4})")
_SEPARATORS = re.compile(r"""[\s,;"']+""")
_NAME = re.compile(r"[\w.+-]{1,60}")
_NOTATION = "A step is X, K or J and then a site, as in K0 K1 J0 X2."


class OwnSchedules(BaseModel):
    """All the schedules of an experiment, as a run stores them.

    Attributes:
        source: Where they came from, in words.
        drawn: Whether a function drew them, so that they stand for all that it could draw.
        sets: The schedules of each point.
    """

    model_config = ConfigDict(frozen=True, extra="forbid")

    source: str
    drawn: bool = False
    sets: tuple[ScheduleSet, ...] = Field(min_length=1)

    @model_validator(mode="after")
    def _check_sets(self) -> Self:
        """A manifest may have been edited."""
        for own in self.sets:
            if len({_measurements(text) for text in own.steps} - {0}) != 1 or not own.measurements:
                raise ValueError("must have equally many measurements in each schedule of a point")
        return self

    def __eq__(self, other: object) -> bool:
        """The name of a file does not count."""
        return isinstance(other, OwnSchedules) and self.sets == other.sets

    def __hash__(self) -> int:
        return hash(self.sets)

    def __repr__(self) -> str:
        return f"<{self.count:,} schedule(s) from {self.source}>"

    @property
    def count(self) -> int:
        """The number of schedules."""
        return sum(len(own.steps) for own in self.sets)

    @property
    def digest(self) -> str:
        """What tells these schedules from any others."""
        return hashlib.sha256("".join(own.digest for own in self.sets).encode()).hexdigest()[:16]

    @property
    def sizes(self) -> tuple[int, ...]:
        """The rings that they were made for, or else the smallest that has all their sites."""
        if stated := dict.fromkeys(own.size for own in self.sets if own.size):
            return tuple(stated)
        last = max(own.last_site for own in self.sets)
        return (max(4, last + 2 - last % 2),)

    def for_size(self, size: int) -> list[ScheduleSet]:
        """Return the sets that run on a ring."""
        return [own for own in self.sets if own.size in (None, size)]

    def has(self, kind: str) -> bool:
        """Tell whether any schedule has a step "X", "K" or "J"."""
        return any(kind in text for own in self.sets for text in own.steps)

    def check_sizes(self, sizes: Sequence[int]) -> None:
        """Refuse rings that these schedules were not made for."""
        if len(sizes) > 1 and any(own.size is None for own in self.sets):
            raise InputError(
                f"size is a list, but {self.source} is for one ring. Give one size, or in Python "
                "a function of (size, rng)."
            )
        for size in sizes:
            sets = self.for_size(size)
            if not sets:
                made_for = ", ".join(map(str, self.sizes))
                raise InputError(
                    f"size is {size}, but {self.source} is for size {made_for}. Leave size out."
                )
            last = max(own.last_site for own in sets)
            if last >= size:
                raise InputError(
                    f"size is {size}, so the sites run from 0 to {size - 1}, but {self.source} has "
                    f"a step on site {last}. Correct the step, or the size."
                )


class _Entry(NamedTuple):
    """One schedule as it was given. `where` names its place for an error."""

    where: str
    steps: Any
    name: str = ""
    size: int | None = None


def is_steps(given: object) -> bool:
    """Tell steps such as "K0 X1" from the path of a file.

    >>> is_steps("K0 X1"), is_steps("K0 Y1"), is_steps("K0.txt")
    (True, True, False)
    """
    if not isinstance(given, str) or re.search(r"[./\\]", given):
        return False
    words = _words(given)
    return bool(words and _STEP.fullmatch(words[0]))


def as_schedules(given: Any) -> OwnSchedules | ScheduleFunction:
    """Read the setting `schedule`. A function stays as it is, until there is a seed."""
    if isinstance(given, OwnSchedules) or callable(given):
        return given
    if isinstance(given, str | os.PathLike) and not is_steps(given):
        return _gathered(Path(given).name, _file_entries(given))
    if not isinstance(given, Mapping):
        return _gathered("the schedule setting", _listed_entries(given))
    if given.keys() == OwnSchedules.model_fields.keys():  # as a run stored it
        return OwnSchedules.model_validate(given)
    entries = (entry for name, each in given.items() for entry in _listed_entries(each, str(name)))
    return _gathered("the schedule setting", entries)


def drawn_schedules(
    function: ScheduleFunction, sizes: Sequence[int], circuits: int, seed: int
) -> OwnSchedules:
    """Call a function for each circuit of each ring, each time with a generator of its own."""
    source = f"the function {getattr(function, '__name__', type(function).__name__)}"

    def entries() -> Iterator[_Entry]:
        for size in sizes:
            for circuit in range(circuits):
                where = f"{source}, for circuit {circuit} of size {size}"
                try:
                    steps = function(size, np.random.default_rng([seed, size, circuit]))
                except Exception as error:
                    raise InputError(
                        f"{where}: it raised {type(error).__name__}: {error}. It is called with "
                        "(size, rng), and must return steps."
                    ) from error
                yield _Entry(where, steps, size=size)

    return _gathered(source, entries(), drawn=True)


def _file_entries(path: PathLike) -> Iterator[_Entry]:
    text = plain_text(read_text(path, limit=16 * MAX_STEPS))
    for number, line in enumerate(text.split("\n"), 1):
        content, _, _ = line.partition("#")
        if not _words(content):
            continue
        if content.lstrip().startswith(("{", "[")):
            kind = text_kind(text) or "JSON"
            raise InputError(f"{path} looks like {kind}, but must have a schedule on each line.")
        name, _, steps = content.rpartition(":")
        yield _Entry(f"{path}, line {number}", steps, name.strip(" \t\"'"))


def _listed_entries(given: Any, name: str = "") -> Iterator[_Entry]:
    """Read one schedule, or a list of them."""
    where = f"schedule {name}".strip()
    if isinstance(given, str | Schedule) or not isinstance(given, Iterable):
        yield _Entry(where, given, name)
        return
    items = list(given)
    if all(map(_is_one_step, items)):
        yield _Entry(where, items, name)
        return
    for number, item in enumerate(items):
        yield _Entry(f"{where}, item {number}", item, name)


def _is_one_step(item: object) -> bool:
    return isinstance(item, Step) or (isinstance(item, str) and len(_words(item)) == 1)


def _gathered(source: str, entries: Iterable[_Entry], *, drawn: bool = False) -> OwnSchedules:
    """Check each schedule, and put those of one name and size into a set."""
    found: dict[tuple[str, int | None], list[str]] = {}
    total = 0
    for entry in entries:
        size = entry.steps.size if isinstance(entry.steps, Schedule) else entry.size
        earlier = found.setdefault((entry.name, size), [])
        try:
            _check_name(entry.name)
            if entry.size not in (None, size):
                raise InputError(f"the schedule is for size {size}. Use the size that is given.")
            text = _checked_steps(entry.steps, size or MAX_SIZE)
            if earlier:
                _check_length(text, earlier[0], drawn=drawn)
        except InputError as error:
            raise InputError(f"{entry.where}: {error}") from None
        earlier.append(text)
        total += text.count(" ") + 1
        if total > MAX_STEPS:
            raise InputError(
                f"{source} gives over {MAX_STEPS:,} steps in all, which is more than a run stores. "
                "Use fewer circuits with more shots, or split the experiment."
            )
    if not found:
        raise InputError(f"{source} has no schedule. Write one on each line. {_NOTATION}")
    if len({not name for name, _ in found}) > 1:
        raise InputError(f"{source} names some schedules and not others. Name all, or none.")
    if len({size is None for _, size in found}) > 1:
        raise InputError(f"{source} mixes text and Schedule objects. Give one kind.")
    sets = []
    for (name, size), texts in found.items():
        is_fixed = len(set(texts)) == 1
        sets.append(ScheduleSet(tuple(texts[:1] if is_fixed else texts), name, size))
    return OwnSchedules(source=source, drawn=drawn, sets=tuple(sets))


def _check_name(name: str) -> None:
    if name and not _NAME.fullmatch(name):
        raise InputError(
            f"{name[:40]!r} cannot name a schedule. Use one word of letters and digits, saved as "
            "UTF-8, or put # before a comment."
        )


def _check_length(text: str, first: str, *, drawn: bool) -> None:
    own, wanted = _measurements(text), _measurements(first)
    if own != wanted:
        fix = 'Keep each on one line. To make two points, name them, as in "short: K0 K1".'
        if drawn:
            fix = "Draw which steps there are, and not how many."
        raise InputError(
            f"this schedule has {own} measurements and the first has {wanted}, but those of one "
            f"point must have equally many. {fix}"
        )


def _measurements(text: str) -> int:
    return text.count("X") + text.count("K")


def _words(text: str) -> list[str]:
    return _SEPARATORS.sub(" ", unicodedata.normalize("NFKC", text)).upper().split()


def _checked_steps(steps: Any, size: int) -> str:
    """Return a schedule in the spelling of the records format."""
    if isinstance(steps, str | Schedule):
        words = _words(str(steps))
    elif isinstance(steps, Iterable) and not isinstance(steps, Mapping | set | bytes):
        words = _words(" ".join(map(_step_text, steps)))
    else:
        raise InputError(
            f'{steps!r:.40} is no schedule. Give steps in time order, as "K0 X1", ["K0", "X1"] or '
            "a Schedule."
        )
    spelled = []
    for word in words:
        match = _STEP.fullmatch(word)
        if not match:
            raise InputError(f"{word[:20]!r} is not a step. {_NOTATION}")
        kind, site = match[1], int(match[2])
        if site >= size:
            raise InputError(f"{word} is past the last site, {size - 1}. Sites count from 0.")
        spelled.append(f"{kind}{site}")
    text = " ".join(spelled)
    if not _measurements(text):
        raise InputError("the schedule has no measurement. It needs at least one X or K.")
    return text


def _step_text(step: object) -> str:
    """A step may be a pair, such as ("K", 0)."""
    return "".join(map(str, step)) if isinstance(step, tuple | list) else str(step)
