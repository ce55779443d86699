"""Denoising: the W that the circuits would give with no noise, from the shots that were taken.

It is probabilistic error cancellation, done offline. That is possible here because a Pauli fault
only flips some bits of a record, its *mask* (noise/pauli/), and bits can be flipped afterwards too.

1. Learn the rates (learning/). Some parities of a record's bits have a known noiseless mean, like
   the detectors of an error-correcting code (checks.py). Faults pull those means towards 0
   (evidence.py), and a fit to them gives the rate of each kind of fault on each qubit (fit.py),
   for each period in which the noise was steady (periods.py). No check involves the flux, so the
   fit cannot learn the answer. Each half of the circuits gets the rates of the other half, whose
   predictions for it also test the model (misfit.py).
2. Cancel the faults (cancellation.py). Random faults are added to the shots, which are decoded
   again. A signed sum of the results gives W(u), the mean with a share u of the noise undone. The
   cost grows exponentially with u, so effort.py chooses how far to go.
3. Estimate (estimate.py). W(1) is the answer. If it is too noisy, log |W(u)| is extrapolated to
   u = 1. The interval has the scatter of the circuits, the error of the fit, and an allowance for
   any extrapolation.

procedure.py takes a stream of records through these steps, a chunk at a time (chunks.py).
"""
