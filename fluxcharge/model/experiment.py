"""What a user asks for: a grid of points, and how to measure each."""

import math
from functools import cached_property
from itertools import product
from typing import Annotated, ClassVar, Literal, NamedTuple, Self

from pydantic import AfterValidator, Field, model_validator

from fluxcharge.errors import InputError
from fluxcharge.model.gadgets import Gadget
from fluxcharge.model.point import Order, Point
from fluxcharge.model.schedule import MAX_BETA, MAX_MEASUREMENTS, check_size
from fluxcharge.model.settings import Axis, Probability, Real, Settings, Whole, Word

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
    gadget: Word[Gadget] = "one-gate"

    @cached_property
    def conditions(self) -> tuple[Condition, ...]:
        """The grid, in the order of results."""
        grid = product(*(getattr(self, axis) for axis in _AXES))
        points = (Point(**dict(zip(_AXES, row, strict=True)), order=self.order) for row in grid)
        return tuple(Condition(p, f"rate={p.rate!r}" if self.rate[1:] else "") for p in points)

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
