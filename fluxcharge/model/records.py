"""Measured records in memory: batches of arrays, and a view of them circuit by circuit."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self, overload

import numpy as np
from numpy.typing import NDArray

from fluxcharge.errors import InputError
from fluxcharge.model.schedule import Betas, Schedule, measured_codes, stacked_steps
from fluxcharge.model.symmetry import Element
from fluxcharge.model.wiring import Wiring
from fluxcharge.noise.pauli.program import Program
from fluxcharge.support.arrays import Bits, Floats, Integers

ORDINARY, TWISTED = 0, 1  # the two entries of an axis named `twist`: without and with the flux


@dataclass(frozen=True, kw_only=True, eq=False)
class Trajectories:
    """All that a decoder may see of some circuits: schedules and mid-circuit outcomes.

    Attributes:
        size: The number of sites L.
        beta: The strength of a measurement.
        beta_x: That of a measurement of X, if it is not `beta`.
        coupling: The angle of an interaction.
        steps: Padded step codes, of shape (circuits, width), with M measurements in each row.
        shots: The number of shots of each circuit.
        outcomes: Shape (total shots, M), circuit after circuit. Bit 0 is r = +1.

    Example:
        >>> run = fluxcharge.run(backend="native", size=4, p_x=0.1, circuits=1, seed=1)
        >>> run.records().batches[0].trajectories.twisted().outcomes.shape
        (4, 32)
    """

    size: int
    beta: float
    coupling: float
    steps: Integers
    shots: Integers
    outcomes: Bits
    beta_x: float | None = None

    @property
    def betas(self) -> Betas:
        """The strengths of X and of K."""
        return Betas.of(self.beta, self.beta_x)

    @property
    def measurements(self) -> int:
        """M."""
        return int(self.outcomes.shape[1])

    @cached_property
    def starts(self) -> Integers:
        """The first row of each circuit in `outcomes`, and last the number of rows."""
        return np.concatenate(([0], np.cumsum(self.shots)))

    @cached_property
    def circuit_of_shot(self) -> Integers:
        """The row of `steps` behind each row of `outcomes`."""
        return np.repeat(np.arange(len(self.shots)), self.shots)

    def rows(self, circuit: int) -> slice:
        """Return the rows of `outcomes` that belong to a circuit.

        Args:
            circuit: Its row in `steps`.
        """
        return slice(int(self.starts[circuit]), int(self.starts[circuit + 1]))

    def schedule(self, circuit: int) -> Schedule:
        """Return a circuit's schedule.

        Args:
            circuit: Its row in `steps`.
        """
        return Schedule.from_codes(self.steps[circuit], size=self.size)

    def twisted(self, flux: str = "B", *, seam: int = 0) -> Self:
        """Thread a flux through the ring. That of U_B flips every outcome of K_0.

        Args:
            flux: "B", "A", which flips those of K_1, or "AB", which flips both.
            seam: An even site to take the place of site 0.
        """
        if seam not in range(0, self.size, 2):
            raise InputError(f"seam is {seam!r}. Give an even site from 0 to {self.size - 2}.")
        codes = Element.named(flux, "flux").seam_codes(seam)
        on_seam = np.isin(measured_codes(self.steps), codes)
        return replace(self, outcomes=self.outcomes ^ on_seam[self.circuit_of_shot])


class PoolKey(NamedTuple):
    """What circuits must share to be averaged together.

    `variant` tells apart points that differ only in a setting that records do not otherwise
    carry, such as the rate. `beta_x` is None where it equals `beta`.
    """

    size: int
    measurements: int
    beta: float
    coupling: float
    p_x: float | None
    variant: str
    beta_x: float | None = None

    @property
    def betas(self) -> Betas:
        """The strengths of X and of K."""
        return Betas.of(self.beta, self.beta_x)


@dataclass(frozen=True, kw_only=True, eq=False)
class Batch:
    """Circuits of one point, with all that was measured.

    Attributes:
        trajectories: The schedules and the mid-circuit outcomes.
        numbers: Each circuit's place in its file or run, from 0.
        inputs: X-basis input bits, of shape (total shots, L).
        finals: The final X readout of the data, of the same shape, where it was kept.
        wiring: The raw bits behind these, where that is known.
        faults: Where the compiled circuits can go wrong, if that is known and was asked for.
        p_x: The probability of measuring X, as a label.
        variant: The other swept settings, as in "rate=0.1".
        seed: That of the run which measured them.
        warnings: Doubts about the lines that they were read from.

    Example:
        >>> run = fluxcharge.run(backend="native", size=4, p_x=0.1, circuits=1, seed=1)
        >>> run.records().batches[0].inputs.shape
        (4, 4)
    """

    trajectories: Trajectories
    numbers: Integers
    inputs: Bits
    finals: Bits | None = None
    wiring: Wiring | None = None
    faults: Program | None = None
    p_x: float | None = None
    variant: str = ""
    seed: int | None = None
    warnings: tuple[str, ...] = ()

    @property
    def key(self) -> PoolKey:
        """The point that these circuits belong to."""
        t = self.trajectories
        return PoolKey(
            t.size, t.measurements, t.beta, t.coupling, self.p_x, self.variant, t.betas.beta_x
        )

    @property
    def wired(self) -> Wiring:
        """The wiring, or else that of prepared inputs and one ancilla that is reset."""
        shape = len(self.numbers), self.key.size, self.key.measurements
        return self.wiring or Wiring.plain(*shape, measured_inputs=False, reset_free=False)

    def select(self, circuits: Integers) -> Self:
        """Return the batch of some of these circuits.

        Args:
            circuits: Their rows in this batch.
        """
        t = self.trajectories
        shots = t.shots[circuits]
        rows = np.arange(shots.sum()) + np.repeat(t.starts[circuits + 1] - shots.cumsum(), shots)
        return replace(
            self,
            trajectories=replace(
                t, steps=t.steps[circuits], shots=shots, outcomes=t.outcomes[rows]
            ),
            numbers=self.numbers[circuits],
            inputs=self.inputs[rows],
            finals=None if self.finals is None else self.finals[rows],
            wiring=self.wiring and self.wiring.select(circuits),
            faults=self.faults and self.faults.select(circuits),
        )

    def followed_by(self, other: Self) -> Self:
        """Join two batches of one point, which both have or both lack finals and wiring.

        Args:
            other: The circuits that come second.
        """
        first, second = self.trajectories, other.trajectories
        finals = [batch.finals for batch in (self, other) if batch.finals is not None]
        return replace(
            self,
            trajectories=replace(
                first,
                steps=stacked_steps([first.steps, second.steps]),
                shots=np.concatenate((first.shots, second.shots)),
                outcomes=np.concatenate((first.outcomes, second.outcomes)),
            ),
            numbers=np.concatenate((self.numbers, other.numbers)),
            inputs=np.concatenate((self.inputs, other.inputs)),
            finals=np.concatenate(finals) if finals else None,
            wiring=self.wiring and other.wiring and Wiring.stack([self.wiring, other.wiring]),
            faults=self.faults and other.faults and Program.stack([self.faults, other.faults]),
            warnings=tuple(dict.fromkeys(self.warnings + other.warnings)),
        )


@dataclass(frozen=True, eq=False)
class Record:
    """One circuit and its shots: a line of a records file.

    Attributes:
        batch: The arrays that hold it.
        row: Its place among their circuits.

    Example:
        >>> run = fluxcharge.run(backend="native", size=4, p_x=0.1, circuits=1, seed=1)
        >>> record = run.records()[0]
        >>> record.schedule.measurements, record.outcomes.shape
        (32, (4, 32))
    """

    batch: Batch
    row: int

    @property
    def key(self) -> PoolKey:
        """The circuit's size, beta, coupling and p_x."""
        return self.batch.key

    @property
    def schedule(self) -> Schedule:
        """The circuit's steps."""
        return self.batch.trajectories.schedule(self.row)

    @property
    def inputs(self) -> Bits:
        """Shape (shots, L)."""
        return self.batch.inputs[self._rows]

    @property
    def outcomes(self) -> Bits:
        """Shape (shots, M)."""
        return self.batch.trajectories.outcomes[self._rows]

    @property
    def finals(self) -> Bits | None:
        """Shape (shots, L), if the data qubits were read at the end."""
        return None if self.batch.finals is None else self.batch.finals[self._rows]

    @property
    def _rows(self) -> slice:
        return self.batch.trajectories.rows(self.row)


class Records(Sequence[Record]):
    """A sequence of circuits in file order, held as arrays so that it decodes quickly.

    Args:
        batches: The circuits, grouped by point.

    Example:
        >>> run = fluxcharge.run(backend="native", size=4, sweeps=4, circuits=60, seed=1)
        >>> run.records()[:10]
        <Records: 10 circuits, 40 shots>
    """

    def __init__(self, batches: Iterable[Batch]) -> None:
        self.batches = tuple(batches)

    @classmethod
    def of(cls, records: Iterable[Record]) -> "Records":
        """Gather any selection of records, numbering them in the order given.

        Args:
            records: Single records, from one source or several.
        """
        if isinstance(records, Records):
            return records
        chosen: dict[Batch, list[tuple[int, int]]] = {}
        for number, record in enumerate(records):
            chosen.setdefault(record.batch, []).append((number, record.row))
        places = {batch: np.array(pairs).T for batch, pairs in chosen.items()}
        return cls(
            replace(batch.select(rows), numbers=numbers)
            for batch, (numbers, rows) in places.items()
        )

    @cached_property
    def _in_order(self) -> list[Record]:
        records = [Record(b, row) for b in self.batches for row in range(len(b.numbers))]
        return sorted(records, key=lambda record: int(record.batch.numbers[record.row]))

    @overload
    def __getitem__(self, index: int) -> Record: ...
    @overload
    def __getitem__(self, index: slice) -> "Records": ...
    def __getitem__(self, index: int | slice) -> "Record | Records":
        found = self._in_order[index]
        return found if isinstance(found, Record) else Records.of(found)

    def __iter__(self) -> Iterator[Record]:
        return iter(self._in_order)

    def __len__(self) -> int:
        return sum(len(batch.numbers) for batch in self.batches)

    def __repr__(self) -> str:
        shots = sum(len(batch.inputs) for batch in self.batches)
        return f"<Records: {len(self)} circuits, {shots} shots>"


def circuit_means(values: NDArray[Any], trajectories: Trajectories) -> Floats:
    """Average `values[shot, ...]` over the shots of each circuit."""
    if len(values) == len(trajectories.shots):
        return values.astype(float)
    sums: Floats = np.add.reduceat(values, trajectories.starts[:-1], dtype=float)
    return sums / trajectories.shots.reshape(-1, *[1] * (values.ndim - 1))
