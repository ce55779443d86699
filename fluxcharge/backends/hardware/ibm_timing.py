"""When each reading began, by the table that IBM's scheduler returns for a circuit."""

import re
from collections import defaultdict


def reading_starts(table: str) -> dict[int, list[int]]:
    """Return the start of each reading in dt, by qubit. A table in another form gives nothing.

    A line is "branch,instruction,channel,start,duration,pulse". A reading is several pulses on its
    qubit's channel, and one capture on a readout channel, a fixed time after the first pulse.

    >>> reading_starts('''main,measure_3,Qubit 3,600,64,play
    ... main,measure_3,Qubit 3,664,108,play
    ... main,measure_3,AWGR0_3,711,325,capture''')
    {3: [600]}
    """
    pulses: dict[str, list[int]] = defaultdict(list)
    captures: dict[str, list[int]] = defaultdict(list)
    qubits: dict[str, int] = {}
    for line in table.splitlines():
        cells = line.split(",")
        if len(cells) != 6 or not cells[1].startswith("measure") or not cells[3].isdecimal():
            continue
        _, instruction, channel, start, _, pulse = cells
        if pulse == "capture":
            captures[instruction].append(int(start))
        elif drive := re.fullmatch(r"Qubit (\d+)", channel):
            pulses[instruction].append(int(start))
            qubits[instruction] = int(drive[1])

    starts: dict[int, list[int]] = defaultdict(list)
    for instruction in pulses.keys() & captures.keys():
        lag = min(captures[instruction]) - min(pulses[instruction])
        starts[qubits[instruction]] += [capture - lag for capture in captures[instruction]]
    return {qubit: sorted(times) for qubit, times in sorted(starts.items())}
