"""What makes two points the same, what puts them on one curve, and what names them.

Scaling, figures, comparisons and tables all decide by `PointHeading.settings`.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, TypeAlias, TypeVar

from fluxcharge.model.schedule import Betas
from fluxcharge.support.tables import Table

P = TypeVar("P", bound="PointHeading")
PointSettings: TypeAlias = dict[str, float | str]
TIMES = ("t1", "t2", "gate_time", "readout_time", "reset_time")  # settings that are in seconds
_MOST_NAMED = 4
_SYMBOLS = {"size": "L", "sweeps": "T", "p_x": "p_X"}


@dataclass(frozen=True, kw_only=True)
class PointHeading:
    """What names a point, and how much data it has.

    Attributes:
        size: The number of sites L.
        sweeps: The depth T.
        p_x: The probability of measuring X, if the records say.
        beta: The strength of a measurement.
        beta_x: That of a measurement of X. Left out, it becomes `beta`.
        coupling: The angle of an interaction.
        circuits: The number of circuits, which are the independent samples.
        variant: The swept settings that tell this point from others, as in "rate=0.1".
        shots: The total over all circuits.
    """

    size: int
    sweeps: int | float
    p_x: float | None
    beta: float
    coupling: float
    variant: str
    circuits: int
    shots: int
    beta_x: float | None = None

    def __post_init__(self) -> None:
        # It is always a number, so that a sweep through equal strengths has no hole.
        object.__setattr__(self, "beta_x", self.betas.of_x)

    @property
    def betas(self) -> Betas:
        """The strengths of X and of K."""
        return Betas.of(self.beta, self.beta_x)

    @property
    def parameters(self) -> dict[str, float | None]:
        """The settings that are numbers and that records carry, those of `variant` included."""
        found = self._numbers()
        for name, value in self._variant_settings().items():
            if not isinstance(value, str):
                found[name] = value
        return found

    @property
    def settings(self) -> PointSettings:
        """All that is known to tell this point from another, text included."""
        known: PointSettings = {
            name: value for name, value in self._numbers().items() if value is not None
        }
        known.update(self._variant_settings())
        return known

    def _numbers(self) -> dict[str, float | None]:
        return {
            "size": self.size,
            "sweeps": self.sweeps,
            "p_x": self.p_x,
            "beta": self.beta,
            "beta_x": self.beta_x,
            "coupling": self.coupling,
        }

    def _variant_settings(self) -> PointSettings:
        return _read_variant(self.variant, taken=self._numbers())

    def _stated_rule(self) -> str | None:
        """Return the rule that gave the depth, such as "2L", if there is known to be one."""
        return None


def _read_variant(variant: str, taken: Iterable[str] = ()) -> PointSettings:
    """Return each name=value of a variant, and any other words under the name "variant".

    A word whose name is `taken`, or comes twice, counts among those other words.

    >>> _read_variant("rate=0.1 day=monday after lunch")
    {'rate': 0.1, 'day': 'monday', 'variant': 'after lunch'}
    """
    found: PointSettings = {}
    others = []
    for word in variant.split():
        name, _, text = word.partition("=")
        if name and text and name not in (*taken, "variant", *found):
            found[name] = _number_or_text(text)
        else:
            others.append(word)
    if others:
        found["variant"] = " ".join(others)
    return found


def _number_or_text(text: str) -> float | str:
    try:
        number = float(text)
    except ValueError:
        return text
    return number if math.isfinite(number) else text


def two_strengths(points: Iterable[PointHeading]) -> bool:
    """Tell whether X has a strength of its own at any point."""
    return any(point.beta_x != point.beta for point in points)


def settings_of(points: Sequence[PointHeading]) -> list[PointSettings]:
    """Return each point's settings. Variants that read alike, as a=1 and a=1.0, stay apart.

    beta_x is left out if it is beta at every point, for it is then no setting of its own.
    """
    rows = [point.settings for point in points]
    if not two_strengths(points):
        for row in rows:
            del row["beta_x"]
    spellings = defaultdict(set)
    for row, point in zip(rows, points, strict=True):
        spellings[frozenset(row.items())].add(point.variant)
    for row, point in zip(rows, points, strict=True):
        if len(spellings[frozenset(row.items())]) > 1:
            row["variant"] = point.variant
    return rows


def differing(rows: Sequence[Mapping[str, Any]]) -> list[str]:
    """Return the names whose value is not the same in all rows. A missing value is None."""
    names = dict.fromkeys(name for row in rows for name in row)
    return [name for name in names if any(row.get(name) != rows[0].get(name) for row in rows)]


def varying(points: Sequence[PointHeading]) -> list[str]:
    """Return the settings in which the points differ."""
    return differing(settings_of(points))


def curve_settings(points: Sequence[PointHeading]) -> list[PointSettings]:
    """Return the settings, with a depth that grows with the size given as its rule.

    The points of sweeps = "2L" then agree in "sweeps", and those of "L" and "2L" never do.
    """
    rows = settings_of(points)
    if "size" not in differing(rows):
        return rows
    unstated = defaultdict(list)
    for row, point in zip(rows, points, strict=True):
        if rule := point._stated_rule():
            row["sweeps"] = rule
        else:
            others = frozenset((name, row[name]) for name in row if name not in _SYMBOLS)
            unstated[others].append((row, point))
    for group in unstated.values():
        rules = _evident_rules({(point.size, point.sweeps) for _, point in group})
        for row, point in group:
            row["sweeps"] = rules.get((point.size, point.sweeps), point.sweeps)
    return rows


def _evident_rules(rings: set[tuple[int, float]]) -> dict[tuple[int, float], str]:
    """Return the rule of each (size, depth), where the depths leave no doubt of it."""
    sizes = {size for size, _ in rings}
    depths = {depth for _, depth in rings}
    if len(rings) == len(sizes) * len(depths):
        return {}  # every size has the same depths
    # T / L as an exact fraction: a depth is a whole number of measurements, T L, over L.
    ratios = {(size, depth): Fraction(round(depth * size), size**2) for size, depth in rings}
    if len(rings) == len(sizes) * len(set(ratios.values())):  # the same multiples of L
        return {ring: _multiple_of_size(ratio) for ring, ratio in ratios.items()}
    if len(rings) == len(sizes):  # one depth for each size
        return dict.fromkeys(rings, ", ".join(f"{depth:g}" for _, depth in sorted(rings)))
    return {}


def _multiple_of_size(ratio: Fraction) -> str:
    rule = "L" if ratio.numerator == 1 else f"{ratio.numerator}L"
    return rule if ratio.denominator == 1 else f"{rule}/{ratio.denominator}"


def grouped(rows: Sequence[PointSettings], names: Sequence[str]) -> list[list[int]]:
    """Return the places of the rows that agree in some settings, group by group."""
    groups = defaultdict(list)
    for place, row in enumerate(rows):
        groups[tuple(row.get(name) for name in names)].append(place)
    return list(groups.values())


def separating(
    rows: Sequence[PointSettings], axes: Sequence[str], names: Sequence[str]
) -> list[str]:
    """Return those of the named settings that tell one curve along the axes from another.

    A setting is left out if it splits no curve, or if it only follows the axes. An example is a
    noise that is chosen for each size: split by it, no curve would have two sizes.
    """

    def spans_axes(group: list[int]) -> bool:
        return set(axes) <= set(differing([rows[place] for place in group]))

    kept: list[str] = []
    for name in names:
        curves = grouped(rows, [*kept, name])
        if len(curves) == len(grouped(rows, kept)):
            continue
        places_without = grouped(rows, [*axes, *kept])
        places_with = grouped(rows, [*axes, *kept, name])
        splits_a_place = len(places_with) > len(places_without)
        if splits_a_place or any(spans_axes(curve) for curve in curves):
            kept.append(name)
    return kept


def symbol(parameter: str) -> str:
    """Return the paper's symbol for a parameter. A variant's own T is not the depth."""
    if parameter in _SYMBOLS.values():
        return f"variant {parameter}"
    return _SYMBOLS.get(parameter, parameter)


def cells_of(rows: Sequence[PointSettings], names: Iterable[str]) -> list[dict[str, str]]:
    """Return some settings of each row as text, by symbol. Unequal numbers never read alike."""
    cells: list[dict[str, str]] = [{} for _ in rows]
    for name in names:
        values = {row[name] for row in rows if name in row}
        texts = {value: _as_text(name, value) for value in values}
        if len(set(texts.values())) < len(texts):
            texts = {value: str(value) for value in values}
        for own, row in zip(cells, rows, strict=True):
            own[symbol(name)] = texts[row[name]] if name in row else ""
    return cells


def _as_text(name: str, value: float | str) -> str:
    if isinstance(value, str):
        return value
    if name in TIMES and value:
        scale, unit = time_unit(value)
        return f"{value / scale:g} {unit}"
    return f"{value:g}"


def time_unit(seconds: float) -> tuple[float, str]:
    """Return the largest unit of which a time has at least one, and its name.

    >>> time_unit(0.0002), time_unit(3)
    ((1e-06, 'us'), (1, 's'))
    """
    units = ((1, "s"), (1e-3, "ms"), (1e-6, "us"))
    return next(((scale, unit) for scale, unit in units if seconds >= scale), (1e-9, "ns"))


def labels_of(rows: Sequence[PointSettings], names: Iterable[str]) -> list[str]:
    """Return some settings of each row in words, such as "L = 8, p_X = 0.25"."""
    return [
        ", ".join(f"{name} = {text or 'none'}" for name, text in cells.items())
        for cells in cells_of(rows, names)
    ]


def point_cells(points: Sequence[PointHeading]) -> list[dict[str, str]]:
    """Return the cells that name each point: L, T, what sets the phase, and what else varies."""
    rows = settings_of(points)
    names = list(_SYMBOLS)
    if two_strengths(points):
        names += ["beta", "beta_x"]
    return cells_of(rows, dict.fromkeys([*names, *differing(rows)]))


def point_names(points: Sequence[PointHeading]) -> list[str]:
    """Return a short name for each point, such as "p_X = 0.25"."""
    rows = settings_of(points)
    return labels_of(rows, differing(rows) or ["size", "sweeps"])


def point_table(
    title: str,
    points: Sequence[P],
    row: Callable[[P], dict[str, str] | None],
    notes: Sequence[str] = (),
) -> Table:
    """Return a table with the cells that name a point, and then its `row`, if it has one."""
    names = point_cells(points)
    rows = []
    for name, point in zip(names, points, strict=True):
        cells = row(point)
        if cells:
            rows.append(name | cells)
    distinct_notes = list(dict.fromkeys(notes))
    return Table.of(title, rows, distinct_notes, keys=len(names[0]) if names else 0)


def once_each(
    points: Sequence[P],
    remarks: Callable[[P], Iterable[tuple[str, str]]],
    kind: Callable[[str], str] = str,
) -> list[str]:
    """Return each (lead, text) once, with the points that it holds for unless that is all.

    Of the texts that have one `kind`, the first stands for all.
    """
    groups: dict[tuple[str, str], dict[int, str]] = defaultdict(dict)
    for place, point in enumerate(points):
        for lead, text in remarks(point):
            texts = groups[lead, kind(text)]
            if place in texts and texts[place] != text:  # one point may have two of a kind
                texts = groups[lead, text]
            texts[place] = text

    names = point_names(points)
    found = []
    for (lead, _), texts in groups.items():
        first = min(texts)
        if len(set(texts.values())) == 1:
            where = _where(points, list(texts))
        else:
            where = f" at {names[first]}, and likewise at {len(texts) - 1} more"
        found.append(f"{lead}{where}: {texts[first]}")
    return found


def _where(points: Sequence[PointHeading], places: Sequence[int]) -> str:
    """Name some of the points in few words, such as by the one setting that picks them out."""
    if len(places) == len(points):
        return ""
    cells = point_cells(points)
    for name in differing(cells):
        values = dict.fromkeys(cells[place][name] for place in places)
        picked = [place for place, own in enumerate(cells) if own[name] in values]
        if picked == list(places) and all(values) and len(values) <= _MOST_NAMED:
            return f" at {name} = {', '.join(values)}"
    names = point_names(points)
    if len(places) > _MOST_NAMED:
        return f" at {len(places)} of {len(points)} points (such as {names[places[0]]})"
    return " at " + "; ".join(names[place] for place in places)
