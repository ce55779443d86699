"""Finding the file of counts of each circuit, and naming the files that belong to none."""

from collections import defaultdict
from pathlib import Path

import numpy as np

from fluxcharge.analysis.wording.deliveries import listed
from fluxcharge.errors import InputError
from fluxcharge.formats.counts_file import read_counts
from fluxcharge.runs.exchange.names import Name, stem_of, tag_in
from fluxcharge.support.arrays import Bits


class InboxFolder:
    """The files of an inbox, which are only ever read.

    Attributes:
        problems: A sentence for each file that cannot be used.
        answered: The circuits that have a file, sound or not.
    """

    def __init__(self, path: Path, dialect: str) -> None:
        self.problems: list[str] = []
        self.answered: dict[str, Path] = {}
        self._path = path
        self._dialect = dialect
        self._unclaimed = defaultdict[str, list[Path]](list)
        self._outranked: list[Path] = []
        for file in sorted(path.glob("[!.]*")):
            self._unclaimed[stem_of(file.name)].append(file)

    def read(self, name: Name, width: int, unwritten: int) -> Bits | None:
        """Return `bits[shot, bit]` of a circuit, if it has a file that can be read."""
        own = self._unclaimed.pop(name.own, [])
        plain = self._unclaimed.pop(name.plain, [])
        if own:  # a name that tells the run counts for more than one that does not
            self._outranked += plain
        if not (files := own or plain):
            return None
        self.answered[name.own] = files[0]
        self.problems += [f"{f} is a second file for {name.own}. Remove one." for f in files[1:]]
        try:
            return read_counts(files[0], np.arange(width) >= unwritten, dialect=self._dialect)
        except InputError as error:
            self.problems.append(str(error))
            return None

    def refuse(self, name: str, reason: str) -> None:
        """Note why the file of a circuit is left out."""
        self.problems.append(f"{self.answered[name]}: {reason}")

    def strays(self, tag: str) -> list[str]:
        """Once all circuits are read, return a sentence for each file that is named for none."""
        return [
            f"{file} has the name of no circuit. Name it as the circuit's file, with .json."
            for stem, files in self._unclaimed.items()
            if tag_in(stem) in (None, tag)
            for file in files
        ]

    def leftovers(self, tag: str) -> list[str]:
        """Once all circuits are read, tell of the files that are not meant for this run."""
        foreign = [
            file.name
            for stem, files in self._unclaimed.items()
            if tag_in(stem) not in (None, tag)
            for file in files
        ]
        notes = []
        if foreign:
            notes.append(
                f"{self._path} has files of another run, which are not used: {listed(foreign)}. "
                f"The names of this run end in {tag}. Move them to the inbox of their own run."
            )
        if self._outranked:
            notes.append(
                f"{self._path} has files that are not used, since their circuits have others "
                f"under their full names: {listed([file.name for file in self._outranked])}. "
                "Remove them."
            )
        return notes
