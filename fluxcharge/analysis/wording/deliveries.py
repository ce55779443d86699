"""The words for what is found in files of counts."""

from collections.abc import Sequence
from typing import assert_never

import fluxcharge.analysis.results.delivery_findings as found

_MOST_NAMED = 5
_CORRECT = "A corrected file in the inbox replaces the stored shots at the next resume."


def listed(names: Sequence[str]) -> str:
    """Name the first few, and count the rest.

    >>> listed("abcdefg")
    'a, b, c, d, e and 2 more'
    """
    text = ", ".join(names[:_MOST_NAMED])
    return f"{text} and {len(names) - _MOST_NAMED:,} more" if names[_MOST_NAMED:] else text


def _bits_are(slip: found.Slip) -> str:
    """Return what follows "the bits are"."""
    parts = {
        "sorted by their names as text, with bit 10 before bit 2": slip.sorted_as_text,
        "listed as they were measured, and not by their numbers": slip.in_time_order,
        "in reverse order": slip.reversed,
        "inverted, with 0 for 1": slip.inverted,
    }
    return ", and ".join(words for words, applies in parts.items() if applies)


def _remedy(slip: found.Slip, dialect: str) -> str:
    if slip.inverted:
        return "Write 0 for a qubit that is read in |0>."
    if dialect == "qiskit":
        return "Write the bits by their numbers, with the first on the right, as Qiskit does."
    return f"Save each result just as the toolkit gives it, since the run's dialect is {dialect}."


def why_refused(fault: found.WrongFile, dialect: str) -> str:
    """Return what follows a file's name."""
    match fault:
        case found.Slip():
            return f"its bits are {_bits_are(fault)}. {_remedy(fault, dialect)}"
        case found.WrongAnswer():
            return (
                "its circuit has a known answer, and this is clearly another. Are the bits out of "
                "order, or are files swapped?"
            )
        case found.UnwrittenBitsSet(unwritten):
            return (
                f"the first {unwritten} bits of the register should be 0, as the circuit never "
                "writes them. Check the order of the bits."
            )
        case found.OtherCircuit(name):
            return f"it holds another circuit's counts, likely {name}. Are files swapped?"
        case found.WorseThanStored():
            return (
                "it has changed since it was read, and fits its circuit clearly worse than the "
                "stored shots do, so those stay. Put the first file back, or remove this one."
            )
        case _:
            assert_never(fault)


def why_held_back(fault: found.WrongDelivery, dialect: str) -> str:
    """Return why no new file of an inbox was stored."""
    match fault:
        case found.Slip():
            cause = f"Together, the files show that their bits are {_bits_are(fault)}."
            cause = f"{cause} {_remedy(fault, dialect)}"
        case found.KnownAnswerFailed(name, found.Slip() as slip):
            cause = f"The circuit {name} shows that the bits are {_bits_are(slip)}."
            cause = f"{cause} {_remedy(slip, dialect)}"
        case found.KnownAnswerFailed(name):
            cause = (
                f"The circuit {name} gave a clear answer that is not its own, so the bits are out "
                "of order or the files are mixed up. If only that file is wrong, remove it."
            )
        case found.MostFilesWrong(wrong, files):
            cause = f"At least {wrong:,} of {files:,} files are wrong, so the rest may be too."
        case _:
            assert_never(fault)
    return (
        f"{cause} No new file was stored. Correct every file, those of the calibration and the "
        "known answer too, and resume again."
    )


def doubt_sentence(doubt: found.DeliveryDoubt) -> str:
    """Return the warning that a result carries."""
    match doubt:
        case found.FewerShots(files=files, fewest=fewest, asked=asked):
            kind = "calibration circuit(s)" if doubt.calibration else "circuit(s)"
            return (
                f"{files:,} {kind} came back with fewer shots than the {asked:,} that were asked "
                f"for, down to {fewest:,}. They are used as they are. That is sound unless shots "
                "were dropped for what they showed."
            )
        case found.StoredSlip(slip):
            return (
                f"The stored bits seem to be {_bits_are(slip)}, so do not trust these numbers. "
                f"{_CORRECT}"
            )
        case found.PoorFit(points, agreement):
            return (
                f"At {points} point(s) the counts hardly fit their circuits: their parity checks "
                f"keep as little as {agreement:z.2f} of the noiseless value. Either the machine is "
                "very noisy, or the bits are out of order, or the files are of other circuits or "
                f"another run. {_CORRECT}"
            )
        case found.OddFiles(names):
            return (
                f"The counts of {listed(names)} fit their circuits far worse than noise explains. "
                "They are kept, since to drop them would be postselection. Check that they are "
                f"the right files, with the bits in order. {_CORRECT}"
            )
        case found.AnswersMissed(names):
            return (
                f"The counts of {listed(names)} are far from the known answer. A qubit may be "
                "faulty, or the bits out of order, or the files mixed up. Check that before you "
                f"trust these numbers. {_CORRECT}"
            )
        case found.OthersRefused(files):
            return (
                f"{files:,} file(s) of the inbox were refused as wrong, and others with the same "
                "fault may have passed. Do not trust these numbers until the inbox is put right."
            )
        case _:
            assert_never(doubt)
