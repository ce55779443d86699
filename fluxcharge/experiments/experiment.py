"""What a user asks for: a grid of points, and how to measure each."""

import math
import os
from collections.abc import Iterator, Mapping, Sequence, Sized
from functools import cached_property
from itertools import product
from pathlib import Path
from typing import (
    TYPE_CHECKING,
    Annotated,
    Any,
    ClassVar,
    Literal,
    NamedTuple,
    Self,
    TypeAlias,
    Unpack,
)

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    SerializerFunctionWrapHandler,
    model_serializer,
    model_validator,
)

from fluxcharge.errors import InputError
from fluxcharge.experiments.depths import checked_depth, joined_rules, sweeps_at
from fluxcharge.experiments.device_file import DeviceFile, as_device
from fluxcharge.experiments.keywords import Keywords
from fluxcharge.experiments.own_schedules import (
    OwnSchedules,
    ScheduleFunction,
    as_schedules,
    drawn_schedules,
    is_steps,
)
from fluxcharge.model.gates import Gadget, Recipe
from fluxcharge.model.parameters import Order, Parameters
from fluxcharge.model.records import PoolKey
from fluxcharge.model.schedule import MAX_BETA, MAX_MEASUREMENTS, Betas, check_size
from fluxcharge.model.schedule_set import ScheduleSet
from fluxcharge.model.symmetry import Element, Pair
from fluxcharge.noise.settings.hidden import PRESETS, HiddenNoise, names_preset
from fluxcharge.noise.settings.learned import LearnedRates, as_rates
from fluxcharge.noise.settings.noise_file import Noise, Strengths
from fluxcharge.support.files.text import readable
from fluxcharge.support.settings import (
    Axis,
    Listed,
    Name,
    Probability,
    Real,
    S,
    Settings,
    Whole,
    Word,
    with_described_fields,
)

MAX_POINTS = 10_000
MAX_BITS_PER_CIRCUIT = 50_000_000
_Depth: TypeAlias = Annotated[int | str, BeforeValidator(checked_depth)]
_Strength: TypeAlias = Annotated[Real, Field(gt=0, le=MAX_BETA)]
_OptionalInstruction: TypeAlias = Literal[
    "rzz", "measure_2", "reset_2", "measure_reset", "measure_reset_2"
]
_Element: TypeAlias = Annotated[
    Literal["A", "B", "AB"],
    BeforeValidator(lambda given, about: Element.named(given, about.field_name).name),
]


class GridPoint(NamedTuple):
    """A point of an experiment's grid.

    `variant` spells out the swept settings that records do not carry, as in "rate=0.1".
    `noise_index` numbers the combinations of noise strengths.
    """

    point: Parameters
    variant: str = ""
    noise: Strengths | None = None
    noise_index: int = 0

    @property
    def key(self) -> PoolKey:
        """What the point's records share."""
        p = self.point
        return PoolKey(p.size, p.measurements, p.beta, p.coupling, p.p_x, self.variant, p.beta_x)


def as_noise(given: Any) -> Noise:
    """Return the noise of a file, of a table of strengths, or as it is."""
    return _from_file_or_table(Noise, "noise", given)


def _from_file_or_table(kind: type[S], name: str, given: Any) -> S:
    if isinstance(given, str | os.PathLike):
        return kind.read(given)
    if isinstance(given, kind):
        return given
    if not isinstance(given, Mapping):
        raise InputError(f"{name} must be the path of a file, or a table of its settings.")
    return kind(**given)


def _as_hidden_noise(given: Any) -> HiddenNoise:
    """Return the hidden noise of a preset's name, of a file, of a table, or as it is."""
    if names_preset(given, Path()):
        return HiddenNoise(preset=given)
    try:
        return _from_file_or_table(HiddenNoise, "hidden_noise", given)
    except InputError as error:
        if isinstance(given, str | Path) and not os.path.lexists(os.path.expanduser(given)):  # noqa: PTH111
            raise InputError(f"{error} Or name a preset: {', '.join(PRESETS)}.") from None
        raise


def _setting(default: object, meaning: str, **help_text: str) -> Any:
    """Describe a setting. `metavar` and `unset` replace what --help would work out for itself."""
    return Field(default=default, description=meaning, json_schema_extra=dict(help_text))


@with_described_fields
class Experiment(Settings):
    """What to measure: the contents of an experiment file.

    The first seven settings take a value, a list or a range "first:last:step", and the experiment
    is their grid of points.

    Example:
        >>> len(Experiment(size=[4, 6], p_x=[0.25, 0.5, 0.75]).conditions)
        6
    """

    # After a change to the settings, run scripts/write_keywords.py.
    aliases: ClassVar[dict[str, str]] = {"px": "p_x"}

    size: Axis[Annotated[Whole, AfterValidator(check_size)]] = _setting(
        (8,), "The number of sites L, even and at least 4."
    )
    sweeps: Annotated[Axis[_Depth], BeforeValidator(joined_rules)] = _setting(
        (8,), "The depth T: a sweep is L measurements. It may grow with the size, as in 2L-8."
    )
    p_x: Axis[Probability] = _setting(
        (0.25, 0.75), "The probability, from 0 to 1, of measuring X and not K."
    )
    beta: Axis[_Strength] = _setting((2.0,), "The strength of a measurement.")
    beta_x: Axis[_Strength] | None = _setting(
        None, "The strength of a measurement of X, if it is not that of K.", unset="beta"
    )
    coupling: Axis[Annotated[Real, Field(ge=-100, le=100)]] = _setting(
        (0.1,), "The angle of an XX interaction, in radians."
    )
    rate: Axis[Probability] = _setting(
        (0.2,), "The probability, from 0 to 1, of an interaction in a step."
    )
    order: Word[Order] = _setting(
        "random",
        "The order of the steps: random, shuffled, sequential or brickwork.",
    )
    schedule: Annotated[OwnSchedules | ScheduleFunction, BeforeValidator(as_schedules)] | None = (
        _setting(
            None,
            "Your own schedules: steps, a file of them, or in Python a function of (size, rng).",
            metavar="FILE|STEPS",
        )
    )
    allow_blind: bool = _setting(
        False, "Send a device schedules that cannot reveal the charge or feel the flux."
    )
    readout: _Element = _setting(
        "A", "The charge that W is of, which a device's circuits favour: A, B or AB."
    )
    flux: _Element = _setting("B", "The flux that W is the response to: A, B or AB.")
    circuits: Annotated[Whole, Field(ge=1, le=10**9)] = _setting(
        200, "The number of random circuits at each point."
    )
    shots: Annotated[Whole, Field(ge=1, le=10**6)] = _setting(
        4, "The number of shots of each circuit."
    )
    seed: Annotated[Whole, Field(ge=0, lt=2**128)] | None = _setting(
        None, "The number that fixes every random choice.", unset="a fresh one"
    )
    label: Annotated[str, Field(max_length=1000), AfterValidator(readable)] = _setting(
        "", "The title of the report.", metavar="TEXT"
    )
    backend: Annotated[str, AfterValidator(str.strip)] = _setting(
        "aer",
        "Where to run: aer, native, fake:NAME, native:NAME, ibm:NAME, ibm:least-busy or files.",
    )
    device: Annotated[DeviceFile, BeforeValidator(as_device)] | None = _setting(
        None,
        "The machine that files are for, and that aer and native then rehearse on.",
        metavar="DEVICE.toml",
    )
    dialect: Word[Literal["qiskit", "qasm2", "braket", "cirq"]] = _setting(
        "qiskit", "The toolkit that loads the circuits' files: qiskit, qasm2, braket or cirq."
    )
    inputs: Word[Literal["drawn", "measured"]] = _setting(
        "drawn", "Whether the input is drawn for each circuit, or measured in each shot."
    )
    gadget: Word[Literal["auto", Gadget]] = _setting(
        "auto", "The circuit of a weak measurement: auto, one-gate or paper."
    )
    noise: Annotated[Noise, BeforeValidator(as_noise)] | None = _setting(
        None, "The noise file of a simulator.", metavar="NOISE.toml"
    )
    approximate_noise: bool = _setting(
        False, "Let the native sampler use the Pauli twirl of noise that it cannot represent."
    )
    hidden_noise: Annotated[HiddenNoise, BeforeValidator(_as_hidden_noise)] | None = _setting(
        None,
        "The ways in which a device model is worse than it reports: a file, or the preset heron.",
        metavar="heron|FILE.toml",
    )
    rates: Annotated[LearnedRates, BeforeValidator(as_rates)] | None = _setting(
        None, "The error rates that an earlier run learned, to place and plan by.", metavar="DIR"
    )
    precision: Annotated[Real, Field(ge=2e-4, le=0.5)] | None = _setting(
        None, "The half-width of W's 95% interval at which a point stops.", metavar="WIDTH"
    )
    calibration: Word[Literal["auto", "none", "readout", "full"]] = _setting(
        "auto", "The calibration to run: none, readout or full. With noise, auto means readout."
    )
    calibration_shots: Annotated[Whole, Field(ge=10, le=10**7)] | None = _setting(
        None,
        "The number of shots of a calibration circuit.",
        unset="2000 on a device or its model, else 20000",
    )
    compile_for: Word[Literal["signal", "all-charges", "gate-count"]] = _setting(
        "signal",
        "The aim of a device's circuits: signal (of the readout), all-charges or gate-count.",
    )
    twirl: bool = _setting(
        False,
        "Add random Pauli gates, which make coherent errors random.",
        unset="on for a device or its model",
    )
    twirl_calibration: bool | None = _setting(
        None,
        "Twirl a full calibration's test for a coherent violation too, which hides one.",
        unset="only with --twirl",
    )
    reset_free: bool | None = _setting(
        None, "Never reset an ancilla.", unset="on a device, if that keeps more signal"
    )
    decoupling: bool = _setting(True, "Put X pulses on the idle data qubits of a device.")
    without: Listed[Name[_OptionalInstruction]] = _setting(
        (), "The instructions not to use: rzz, measure_2, reset_2, measure_reset, measure_reset_2."
    )
    qubits: Listed[Annotated[Whole, Field(ge=0)]] = _setting(
        (), "The physical qubit of each site.", unset="the best"
    )
    ancillas: Listed[Annotated[Whole, Field(ge=0)]] = _setting(
        (), "The physical qubits to use as ancillas, if qubits is set."
    )
    circuits_per_job: Annotated[Whole, Field(ge=1)] = _setting(
        299, "The largest number of circuits in a job."
    )
    account: Annotated[str, Field(max_length=200), AfterValidator(str.strip)] = _setting(
        "", "The name of a saved IBM account.", unset="the default one"
    )
    instance: Annotated[str, Field(max_length=300), AfterValidator(str.strip)] = _setting(
        "", "The name or CRN of the IBM instance to charge.", unset="the account's, or a free one"
    )
    pilot: bool | None = _setting(
        None,
        "Try a few circuits on the device first, and stop if they are far worse than predicted.",
        unset="if the run waits, and takes over 20 QPU seconds",
    )
    rep_delay: Annotated[Real, Field(ge=0, le=1)] | None = _setting(
        None, "The wait between shots, which is most of the QPU time.", metavar="SECONDS"
    )
    max_qpu_seconds: Annotated[Real, Field(gt=0)] | None = _setting(
        None, "The cap on the QPU time of the whole run.", metavar="SECONDS"
    )

    if TYPE_CHECKING:  # a setting takes more types than it holds

        def __init__(self, /, *, backend: str = "aer", **settings: Unpack[Keywords]) -> None: ...

    @cached_property
    def conditions(self) -> tuple[GridPoint, ...]:
        """The grid, in the order of results."""
        noises: Sequence[tuple[str, Strengths | None]] = [("", None)]
        if self.noise:
            noises = self.noise.grid()
        points = list(self._points())
        grid = []
        for noise_index, (noise_name, strengths) in enumerate(noises):
            for point in points:
                rate_name = f"rate={point.rate!r}" if len(self.rate) > 1 else ""
                own_name = point.schedules and point.schedules.name
                names = (f"schedule={own_name}" if own_name else rate_name, noise_name)
                variant = " ".join(names).strip()
                grid.append(GridPoint(point, variant, strengths, noise_index))
        return tuple(grid)

    def _points(self) -> Iterator[Parameters]:
        return self._own_points() if self.schedule else self._drawn_points()

    def _own_points(self) -> Iterator[Parameters]:
        for size in self.size:
            for own, betas, coupling in product(self._sets(size), self.strengths, self.coupling):
                whole, rest = divmod(own.measurements, size)
                yield Parameters(
                    size=size,
                    sweeps=own.measurements / size if rest else whole,
                    beta=betas.of_k,
                    beta_x=betas.beta_x,
                    coupling=coupling,
                    rate=own.rate,
                    p_x=None,
                    schedules=own,
                )

    def _drawn_points(self) -> Iterator[Parameters]:
        for size in self.size:
            others = product(
                self.depths(size), self.strengths, self.coupling, self.rate, self.p_x or [None]
            )
            for sweeps, betas, coupling, rate, p_x in others:
                yield Parameters(
                    size=size,
                    sweeps=sweeps,
                    beta=betas.of_k,
                    beta_x=betas.beta_x,
                    coupling=coupling,
                    rate=rate,
                    p_x=p_x,
                    order=self.order,
                )

    @cached_property
    def own_schedules(self) -> OwnSchedules | None:
        """The user's schedules. A function is called here, once for each circuit and size."""
        if callable(self.schedule):
            return drawn_schedules(self.schedule, self.size, self.circuits, self.seed or 0)
        return self.schedule

    def _sets(self, size: int) -> list[ScheduleSet]:
        return self.own_schedules.for_size(size) if self.own_schedules else []

    @property
    def strengths(self) -> list[Betas]:
        """Each pair of a strength of X and one of K."""
        return [Betas.of(*pair) for pair in product(self.beta, self.beta_x or [None])]

    @property
    def meaningless(self) -> tuple[str, ...]:
        """The settings that the others leave with no meaning. They are not stored."""
        if self.schedule:
            return ("sweeps", "p_x", "rate", "order")
        return ("p_x",) if self.order == "brickwork" else ()

    @property
    def pair(self) -> Pair:
        """The readout and the flux of the headline."""
        return Pair.named(self.readout, self.flux)

    def kinds_of_step(self) -> list[str]:
        """Return which of "X", "K" and "J" the circuits can have."""
        means = [condition.point.mean_steps() for condition in self.conditions]
        return [kind for kind in "XKJ" if any(mean[kind] for mean in means)]

    @property
    def compiled_for(self) -> str:
        """The charge that a device's circuits favour, or the aim if that favours none."""
        return self.readout if self.compile_for == "signal" else self.compile_for

    def depths(self, size: int) -> list[int]:
        """Return the sweeps of a ring, with any rule worked out. Own schedules are rounded up.

        Args:
            size: The number of sites L.
        """
        if self.schedule:
            return [math.ceil(own.measurements / size) for own in self._sets(size)]
        return [sweeps_at(depth, size) for depth in self.sweeps]

    @classmethod
    def located(cls, settings: dict[str, Any], folder: Path) -> dict[str, Any]:
        """Look for the files that an experiment file names beside it."""
        found = cls.spelled(settings)
        if names_preset(found.get("hidden_noise"), folder):
            found["hidden_noise"] = {"preset": found["hidden_noise"]}

        def beside(path: Any) -> Any:
            if not isinstance(path, str):
                return path
            return folder / os.path.expanduser(path.strip().replace("\0", ""))  # noqa: PTH111

        for name in found.keys() & {"noise", "hidden_noise", "rates", "device"}:
            found[name] = beside(found[name])
        if "schedule" in found and not is_steps(found["schedule"]):
            found["schedule"] = beside(found["schedule"])
        if isinstance(found.get("device"), list):  # IBM's configuration and properties
            found["device"] = [beside(part) for part in found["device"]]
        return found

    def recipe(self, point: Parameters) -> Recipe:
        """Return how a point's steps are done where no device has a say.

        Args:
            point: The parameters of the model.
        """
        paper = self.gadget == "paper" or self.reset_free
        return Recipe(
            beta=point.beta,
            beta_x=point.beta_x,
            coupling=point.coupling,
            gadget="paper" if paper else "one-gate",
            reset_free=bool(self.reset_free),
        )

    @model_serializer(mode="wrap")
    def _leave_out_meaningless(self, dump: SerializerFunctionWrapHandler) -> Any:
        return {name: value for name, value in dump(self).items() if name not in self.meaningless}

    @property
    def twirls_calibration(self) -> bool:
        """Whether the circuits that look for a coherent violation are twirled."""
        return self.twirl if self.twirl_calibration is None else self.twirl_calibration

    @model_validator(mode="after")
    def _check_meanings(self) -> Self:
        for name in self.meaningless:
            if name in self.model_fields_set:
                where = "with your own schedules, which fix the steps"
                if not self.schedule:
                    where = "in brickwork, where the stronger of beta and beta_x sets the phase"
                raise InputError(
                    f"{name} is set, but has no meaning {where}. Take it out of the options and "
                    "the experiment file."
                )
            if name != "order":
                self._default_to(name, ())
        if self.allow_blind and not self.schedule:
            raise InputError("allow_blind is for your own schedules. Leave it out.")
        if isinstance(self.schedule, OwnSchedules):
            self._fit_to(self.schedule)
        return self

    def _fit_to(self, own: OwnSchedules) -> None:
        """Take from the schedules the settings that were left unset, and check the others."""
        self._default_to("size", own.sizes)
        own.check_sizes(self.size)
        most = max(len(each.steps) for each in own.sets)
        self._default_to("circuits", most * math.ceil(self.circuits / most))  # each equally often
        if not own.has("J"):
            self._default_to("coupling", (0.0,))
        for name, kind in (("coupling", "J"), ("beta_x", "X")):
            if any(getattr(self, name) or ()) and not own.has(kind):
                raise InputError(
                    f"{name} is set, but {own.source} has no {kind} step for it to act in. Add "
                    f"some, such as {kind}0, or leave {name} out."
                )

    def _default_to(self, name: str, value: object) -> None:
        """Replace a default. The setting stays unset, so a changed copy works it out again."""
        if name not in self.model_fields_set:
            vars(self)[name] = value

    @model_validator(mode="after")
    def _check_compilation(self) -> Self:
        if self.reset_free and self.gadget == "one-gate":
            raise InputError(
                "The one-gate gadget needs a reset ancilla. With reset_free, leave gadget unset."
            )
        if self.twirl_calibration and self.calibration not in ("auto", "full"):
            raise InputError("twirl_calibration is for a full calibration. Leave it out.")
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
        if callable(self.schedule):  # a run calls it once it has a seed, and checks again
            return self
        depths = self._sets(self.size[0]) or self.sweeps
        axes: list[Sized] = [self.size, depths, self.beta, self.coupling]
        axes += [axis for axis in (self.p_x, self.beta_x, self.rate) if axis]
        if self.noise:
            axes += self.noise.axes.values()
        points = math.prod(map(len, axes))
        if points > MAX_POINTS:
            raise InputError(
                f"The grid has {points:,} points, over the limit of {MAX_POINTS:,}. Split it."
            )
        for size in self.size:
            if len(set(self.depths(size))) < len(self.sweeps):
                raise InputError(f"sweeps gives size {size} the same depth twice. Leave one out.")
            if self.noise:
                self.noise.check_sites(size)
        if self.noise:
            self.noise.grid()  # it refuses a T2 that its T1 does not allow
        measurements = max(size * max(self.depths(size)) for size in self.size)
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
