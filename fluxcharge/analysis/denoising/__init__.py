"""Denoising: the W that the circuits would give with no noise, from the shots that were taken.

It is done offline. That is possible here because a Pauli fault only flips some bits of a record,
its *mask* (noise/pauli/), and bits can be flipped afterwards too.

1. Learn the noise (learning/). Some parities of a record's bits have a known noiseless mean, like
   the detectors of an error-correcting code (checks.py). Faults pull those means towards 0
   (evidence.py). A fit to them gives the rate of each kind of fault on each qubit, of its spells of
   leakage, and how much the noise varies from shot to shot (fit.py). The rates follow the run
   wherever the checks show a change (periods.py). No check involves the flux, so the fit cannot
   learn the answer. Each half of the circuits gets the rates of the other half, whose predictions
   for it also measure the error of the model (misfit.py).
2. Resample (resampling.py). Random faults are added to the shots (added_faults.py), which are
   decoded again. With few faults in a shot, a signed sum of the results is the exact inverse of the
   noise (cancellation.py). With many, W is found at several amounts of added noise, and followed
   back to none (extrapolation.py). effort.py chooses between the two.
3. Estimate (estimate.py). The interval has the scatter of the circuits, the errors of the fit and
   of the model, and an allowance for any extrapolation. outcome.py adds the evidence.

procedure.py takes a stream of records through these steps, a chunk at a time (chunks.py).
"""
