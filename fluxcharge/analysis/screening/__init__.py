"""Checks on records that no run vouches for.

Three slips would each give a confident wrong answer, and each has its test:

- One circuit's shots stand on many lines, so the interval is too narrow (repeats.py). They
  may be consecutive (grouping.py) or far apart (scattered_repeats.py).
  Where all lines have one schedule, the samples are its inputs (fixed_schedule.py).
- The bits run the other way, so a good device looks dead (reversed_bits.py).
- A file of counts belongs to another circuit, or has its bits out of order (delivery.py). It is
  judged by the parity checks of its circuit (ownership.py), or by a known answer (slips.py).

The tests are set to raise a false alarm very seldom. Their thresholds are choices, and each says
what it implies. None enters an error bar, except by deciding which lines are one circuit.
"""
