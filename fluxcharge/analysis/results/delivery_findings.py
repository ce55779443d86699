"""What can be wrong with the files of an inbox. `wording/deliveries.py` puts each into words."""

from dataclasses import dataclass
from typing import TypeAlias


@dataclass(frozen=True, kw_only=True)
class Slip:
    """What was done to the bits of a file of counts on their way from the machine."""

    reversed: bool = False
    sorted_as_text: bool = False
    in_time_order: bool = False
    inverted: bool = False


@dataclass(frozen=True)
class WrongAnswer:
    """A circuit with a known answer clearly gave another one, by no slip that has a name."""


@dataclass(frozen=True)
class UnwrittenBitsSet:
    """Some of the bits that the circuit never writes are 1."""

    unwritten: int


@dataclass(frozen=True)
class OtherCircuit:
    """The counts fit another circuit clearly better than their own."""

    name: str


@dataclass(frozen=True)
class WorseThanStored:
    """The counts would replace stored shots that fit the circuit clearly better."""


WrongFile: TypeAlias = Slip | WrongAnswer | UnwrittenBitsSet | OtherCircuit | WorseThanStored


@dataclass(frozen=True)
class KnownAnswerFailed:
    """The circuit that tells the bit order shows it to be wrong."""

    name: str
    fault: Slip | WrongAnswer


@dataclass(frozen=True)
class MostFilesWrong:
    """So many files are wrong that the others cannot be believed."""

    wrong: int
    files: int


WrongDelivery: TypeAlias = Slip | KnownAnswerFailed | MostFilesWrong


@dataclass(frozen=True, kw_only=True)
class FewerShots:
    """Some files had fewer shots than were asked for."""

    files: int
    fewest: int
    asked: int
    calibration: bool = False


@dataclass(frozen=True)
class StoredSlip:
    """Stored shots fit their circuits clearly better once a slip is undone."""

    slip: Slip


@dataclass(frozen=True)
class PoorFit:
    """At some points the shots hardly fit their circuits. `agreement` is that of the worst."""

    points: int
    agreement: float


@dataclass(frozen=True)
class OddFiles:
    """These files fit their circuits far worse than the others do, or contradict them."""

    names: tuple[str, ...]


@dataclass(frozen=True)
class AnswersMissed:
    """These circuits with known answers came back far from them."""

    names: tuple[str, ...]


@dataclass(frozen=True)
class OthersRefused:
    """Files were refused as wrong, so some like them may have passed."""

    files: int


DeliveryDoubt: TypeAlias = (
    FewerShots | StoredSlip | PoorFit | OddFiles | AnswersMissed | OthersRefused
)
