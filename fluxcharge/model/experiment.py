"""What a user asks for: a grid of points, and how to measure each."""

import math
from functools import cached_property
from itertools import product
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal, NamedTuple, Self

from pydantic import AfterValidator, Field, model_validator

from fluxcharge.errors import InputError
from fluxcharge.model.gadgets import Gadget, Recipe
from fluxcharge.model.point import Order, Point
from fluxcharge.model.schedule import MAX_BETA, MAX_MEASUREMENTS, check_size
from fluxcharge.model.settings import Axis, Listed, Name, Probability, Real, Settings, Whole, Word

MAX_POINTS = 10_000
MAX_BITS_PER_CIRCUIT = 200_000_000
_AXES = ("size", "sweeps", "beta", "coupling", "rate", "p_x")


class Condition(NamedTuple):
    """A point of an experiment's grid.

    `variant` spells out the swept settings that records do not carry, as in "rate=0.1".
    """

    point: Point
    variant: str = ""


class Experiment(Settings):
    """The contents of an experiment file. The first six settings take a value or a list.

    >>> len(Experiment(size=[4, 6], p_x=[0.25, 0.5, 0.75]).conditions)
    6
    """

    aliases: ClassVar[dict[str, str]] = {"px": "p_x"}

    size: Axis[Annotated[Whole, AfterValidator(check_size)]] = Field(
        default=(8,), description="It is the number of sites L, even and at least 4."
    )
    sweeps: Axis[Annotated[Whole, Field(ge=1)]] = Field(
        default=(8,), description="It is the depth T: a sweep is L measurements."
    )
    p_x: Axis[Probability] = Field(
        default=(0.25, 0.75),
        description="It is the probability, from 0 to 1, of measuring X and not K.",
    )
    beta: Axis[Annotated[Real, Field(gt=0, le=MAX_BETA)]] = Field(
        default=(2.0,), description="It is the strength of a measurement."
    )
    coupling: Axis[Annotated[Real, Field(ge=-100, le=100)]] = Field(
        default=(0.1,), description="It is the angle of an XX interaction, in radians."
    )
    rate: Axis[Probability] = Field(
        default=(0.2,),
        description="It is the probability, from 0 to 1, of an interaction in a step.",
    )
    order: Word[Order] = "random"
    circuits: Annotated[Whole, Field(ge=1, le=10**9)] = Field(
        default=200, description="It is the number of random circuits at each point."
    )
    shots: Annotated[Whole, Field(ge=1)] = Field(
        default=4, description="It is the number of shots of each circuit."
    )
    seed: Annotated[Whole, Field(ge=0, lt=2**128)] | None = None
    label: str = Field(default="", max_length=1000)
    backend: Annotated[str, AfterValidator(str.strip)] = "aer"
    inputs: Word[Literal["drawn", "measured"]] = "drawn"
    gadget: Word[Literal["auto", Gadget]] = "auto"
    reset_free: bool | None = None
    decoupling: bool = True
    without: Listed[Name[Literal["rzz", "measure_2", "reset_2"]]] = ()
    qubits: Listed[Annotated[Whole, Field(ge=0)]] = ()
    ancillas: Listed[Annotated[Whole, Field(ge=0)]] = ()
    circuits_per_job: Annotated[Whole, Field(ge=1)] = 299
    max_qpu_seconds: Annotated[Real, Field(gt=0)] | None = None

    if TYPE_CHECKING:  # a setting takes more types than it holds

        def __init__(self, /, **settings: Any) -> None: ...

    @cached_property
    def conditions(self) -> tuple[Condition, ...]:
        """The grid, in the order of results."""
        grid = product(*(getattr(self, axis) for axis in _AXES))
        points = (Point(**dict(zip(_AXES, row, strict=True)), order=self.order) for row in grid)
        return tuple(Condition(p, f"rate={p.rate!r}" if self.rate[1:] else "") for p in points)

    def recipe(self, point: Point) -> Recipe:
        """Return how a point's steps are done where no device has a say."""
        paper = self.gadget == "paper" or self.reset_free
        return Recipe(
            beta=point.beta,
            coupling=point.coupling,
            gadget="paper" if paper else "one-gate",
            reset_free=bool(self.reset_free),
        )

    @model_validator(mode="after")
    def _check_compilation(self) -> Self:
        if self.reset_free and self.gadget == "one-gate":
            raise InputError(
                "The one-gate gadget needs a reset ancilla. With reset_free, leave gadget unset."
            )
        if (self.qubits or self.ancillas) and self.size != (len(self.qubits),):
            raise InputError(
                f"qubits lists {len(self.qubits)} qubits, but size is "
                f"{', '.join(map(str, self.size))}. Give one size, and a qubit for each site."
            )
        if len({*self.qubits, *self.ancillas}) < len(self.qubits + self.ancillas):
            raise InputError("A qubit comes twice in qubits and ancillas. List each once.")
        return self

    @model_validator(mode="after")
    def _check_limits(self) -> Self:
        points = math.prod(len(getattr(self, axis)) for axis in _AXES)
        if points > MAX_POINTS:
            raise InputError(
                f"The grid has {points:,} points, over the limit of {MAX_POINTS:,}. Split it."
            )
        measurements = max(self.size) * max(self.sweeps)
        if measurements > MAX_MEASUREMENTS:
            raise InputError(
                f"size times sweeps is {measurements:,} measurements a shot, over the limit of "
                f"{MAX_MEASUREMENTS:,}. Use fewer sweeps."
            )
        if self.shots * (measurements + 2 * max(self.size)) > MAX_BITS_PER_CIRCUIT:
            raise InputError(
                f"{self.shots:,} shots would give one circuit over {MAX_BITS_PER_CIRCUIT:,} bits. "
                "Use more circuits and fewer shots, which also gives a smaller error bar."
            )
        return self
