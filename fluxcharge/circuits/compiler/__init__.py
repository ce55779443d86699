"""How the steps of a circuit become the timed instructions of one device.

The protocol measures X_i and K_i = Z_{i-1} X_i Z_{i+1} weakly, and rotates about X_i X_{i+2}.
Each step is thus about one Pauli string P, and each is done in the same way:

    a parity map U, with U P U^-1 = Z on one qubit, the root
    the step itself, on the root alone: an ancilla reads it weakly, or it is rotated about Z
    the inverse of U

One trick saves most of the gates. Bond i joins sites i and i + 1, and is *on* while a CZ on them
has not been undone. CZ turns X on either site into X times Z on the other, so K_i is a bare X_i
while both its bonds are on. A bond is left as it is until a later step needs it changed.

`pipeline.Compiler` takes a `Trial`, which is a schedule with its inputs, through these stages.
`circuits.layout` has already chosen the qubits.

1. `parity_maps` lists the maps that each step could use, for each state of its bonds.
2. `ordering` reorders the steps that commute, and picks a map for each.
3. `synthesis` writes them out as a list of `Op`: ideal gates on physical qubits.
4. `routing` adds swaps, but only on a chip that holds no good embedding of the ring.
5. `lowering` merges one-qubit gates, with the random Paulis of `twirling` among them. Each gate
   becomes a `Slot`: the device's own instructions for it, with their duration and error.
6. `scheduling` fills every wait with delays and echoes. The result is a `Compiled`, which gives
   the Qiskit circuit that is sent, and from which `faults` lists what can go wrong in it.

Whatever depends on the setting `compile_for` is decided by one object from `strategies`. So is
whatever depends on `readout`: the default strategy puts that charge on record first.

Here is K_1 measured twice, on a ring of qubits 0 to 3 with the ancilla 4 beside qubit 1. It has
the gadget of one CZ, with resets. `pipeline` chooses that of one RZZ where a device has the gate.

>>> from fluxcharge.circuits.compiler.parity_maps import ParityMaps
>>> from fluxcharge.circuits.compiler.strategies.signal import SignalStrategy
>>> from fluxcharge.circuits.compiler.synthesis import Synthesizer
>>> from fluxcharge.model.gates import Recipe
>>> from fluxcharge.model.placement import Placement
>>> from fluxcharge.model.schedule import Schedule
>>> from fluxcharge.noise.noisy_circuit import Trial
>>> chip = {0: [1, 3], 1: [0, 2, 4], 2: [1, 3], 3: [0, 2], 4: [1]}
>>> maps = ParityMaps(Placement(data=(0, 1, 2, 3), ancillas=(4,)), chip)
>>> trial = Trial(Schedule.parse("K1 K1", size=4), inputs=[0, 0, 0, 0])
>>> synthesizer = Synthesizer(maps, Recipe(beta=2, coupling=0.1), SignalStrategy.prices)
>>> gates = [op.name + "".join(map(str, op.qubits)) for op in synthesizer.gates(trial)]
>>> print(*gates[:6])  # each site starts in |+>, and the two bonds of site 1 go on
h0 h1 h2 h3 cz01 cz12
>>> print(*gates[6:12])  # the map is one Hadamard, and between it and its inverse is the gadget
h1 ry4 cz41 h4 measure4 h1
>>> print(*gates[12:19])  # the bonds are still on, so this takes one two-qubit gate, not five
h1 reset4 ry4 cz41 h4 measure4 h1
>>> print(*gates[19:])  # the bonds go off, and each site is read in the X basis
cz01 cz12 h0 measure0 h1 measure1 h2 measure2 h3 measure3
"""
