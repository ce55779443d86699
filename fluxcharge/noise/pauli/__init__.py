"""A noisy circuit as a program of Clifford gates and Pauli faults.

The protocol's circuits are not Clifford circuits, yet Pauli errors pass through them as if they
were. A weak measurement of P is a function of P, so an error either commutes with it or flips its
outcome. A noisy shot is therefore an ideal shot with some bits flipped, and with the angle of some
interactions reversed.

There is one type, `Program`, and two ways to run it. frames.py runs it forward, drawing faults, to
sample noisy shots. masks.py runs it backward, to find the bits that each possible fault flips.
Programs come from a noise file or the ring model (ring_programs.py), or from a compiled circuit
(circuits/compiler/faults.py).
"""
