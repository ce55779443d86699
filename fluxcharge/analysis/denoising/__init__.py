"""Learning a device's Pauli faults from its own records, and cancelling them offline."""
