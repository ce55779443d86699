"""Everything about noise.

    settings/       what a user says of it: a noise file, hidden noise, learned rates
    channels.py     Kraus matrices, which noisy_circuit.py puts among the gates of the protocol
    instruments.py  the exact maps of those circuits, from which bound.py bounds the bias of W
    pauli/          the Pauli program of a circuit, for the fast sampler, the beam and denoising
    known.py        what an analysis knows of a point's noise
    devices/        what needs Qiskit: Aer's noise models, and the errors of compiled circuits

Aer runs the channels themselves and never sees a Pauli program, so it can test one.
"""
