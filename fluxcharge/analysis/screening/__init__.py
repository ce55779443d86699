"""Checks on records that no run vouches for.

Three slips would each give a confident wrong answer, and each has its test:

- One circuit's shots stand on many lines, so the interval is too narrow (repeats.py).
- The bits run the other way, so a good device looks dead (reversed_bits.py).
- A file of counts belongs to another circuit (ownership.py).

The tests are set to raise a false alarm very seldom. Their thresholds are choices, and each says
what it implies. None enters an error bar, except by deciding which lines are one circuit.
"""
