"""What denoising found at one point."""

import math
from dataclasses import dataclass
from typing import Literal

from fluxcharge.analysis.findings import Caution, MisfitPattern, NotDenoised
from fluxcharge.stats.intervals import Estimate, normal
from fluxcharge.support.arrays import Floats


@dataclass(frozen=True, kw_only=True)
class Fault:
    """One kind of fault on one site, qubit or coupler.

    Attributes:
        kind: Such as "dephasing", "bit_flip", "gate", "readout", "reset" or "leakage". A qubit
            that is wrongly in |1> has "preparation" from the start, or "excitation" from resting.
        rate: Its chance at each gate, reading or reset. For dephasing and bit flips it is the
            chance for each measurement of the circuit, as in a noise file. The interval reaches
            down to 0 if the records cannot tell this fault from another.
            Leakage has its chance for each reading of an ancilla, or each gate of another qubit.
        lifetime: The mean seconds for which a leaked qubit stays so, where times are known.
        reported: The vendor's figure for the same chance.
        cost: How much of |W| it takes away.
        charge_flips: How often, in a shot, it flips the charge of A or of B.
    """

    kind: str
    sites: tuple[int, ...]
    qubits: tuple[int, ...]
    rate: Estimate
    reported: float | None
    cost: float
    charge_flips: float
    lifetime: Estimate | None = None

    @property
    def place(self) -> str:
        """Where it is, in words."""
        if len(self.qubits) > 1:
            return f"coupler {'-'.join(map(str, self.qubits))}"
        if not self.qubits:
            return f"site {self.sites[0]}"
        if len(self.sites) == 1:
            return f"site {self.sites[0]} (qubit {self.qubits[0]})"
        return f"qubit {self.qubits[0]}"


@dataclass(frozen=True, kw_only=True)
class Suspect:
    """A place that is far worse than others of its kind.

    Attributes:
        places: One, or several if the records cannot tell them apart.
        kind: The fault that costs most there.
        times: How many times as common that fault is as on a typical place.
    """

    places: tuple[str, ...]
    kind: str
    times: float

    def __str__(self) -> str:
        where, what = " or ".join(self.places), self.kind.replace("_", " ")
        if self.places[1:]:
            return f"There are too many errors on {where}; the records cannot tell which."
        times = f"{self.times:.0f} times the typical {what} error"
        return f"One bad place is {where}, with {times}."


@dataclass(frozen=True, kw_only=True)
class NoisePeriod:
    """A stretch of a point's circuits, from number `first`, in which the noise was steady."""

    first: int
    circuits: int
    faults_in_a_shot: float


@dataclass(frozen=True, kw_only=True)
class Block:
    """A stretch of a point's circuits, from number `first`, with its W before denoising."""

    first: int
    circuits: int
    response: Estimate
    faults_in_a_shot: float


@dataclass(frozen=True, kw_only=True)
class AtNoise:
    """W at some amount of `noise`, where 1 is the device's own and 0 is none."""

    noise: float
    response: Estimate


@dataclass(frozen=True, kw_only=True)
class CheckBin:
    """Parity checks that the fit did not see, and the share of their mean that noise left."""

    predicted: float
    measured: Estimate


@dataclass(frozen=True, kw_only=True)
class FlipCause:
    """A kind of fault, and its share of the charge flips."""

    kind: str
    share: Estimate


@dataclass(frozen=True, kw_only=True)
class Denoising:
    """How the noise was learned and removed.

    Attributes:
        control: The denoised W0. If the model fits, it meets the noiseless W0.
        method: "exact" inverts the noise. "extrapolated" adds noise, and follows W back to none.
        undone: The share of the noise that was inverted: 1 if exact, and else 0.
        trusted: Whether there is a value, and neither the parity checks nor W0 speak against it.
        model_error: The part of W's standard error that is for the misfit of the long checks.
        systematic: The part of W's half-width that is for the extrapolation.
        overhead: gamma = exp(2 lambda) of the exact inverse, for lambda faults in a shot.
        misfit: Chi-squared per parity check, on checks that the fit did not see. 1 is ideal.
        misfit_pattern: What a clear misfit looks like: "drift", "one place" (the `misfit_place`),
            "noisy shots" or "scatter".
        model: "circuits" if the faults are those of the compiled circuits, and else "ring".
        decodes: How many changed records were decoded.
        faults: The learned rates, the most costly first. They are means over the run. Leakage is
            among them if the checks show any.
        charge_flip_causes: The kinds of fault that flip the charge, the most first.
        shot_variation: The standard deviation of a shot's level of noise, whose mean is 1.
        periods: The stretches that were given rates of their own. Steady noise has one.
        along_run: W and the faults in a shot, for equal blocks of circuits in the order of the run.
        against_noise: W at each amount of noise, from none upwards.
        checks: The measured against the predicted parity checks.
    """

    control: Estimate | None
    method: Literal["exact", "extrapolated"] | None
    undone: float | None
    overhead: float
    misfit: float
    model: Literal["circuits", "ring"]
    decodes: int
    suspects: tuple[Suspect, ...]
    faults: tuple[Fault, ...]
    periods: tuple[NoisePeriod, ...] = ()
    # A result that was stored by release 0.2.0 has none of these.
    trusted: bool | None = None
    model_error: float | None = None
    systematic: float | None = None
    misfit_pattern: MisfitPattern | None = None
    misfit_place: str | None = None
    charge_flip_causes: tuple[FlipCause, ...] = ()
    shot_variation: Estimate | None = None
    along_run: tuple[Block, ...] = ()
    against_noise: tuple[AtNoise, ...] = ()
    checks: tuple[CheckBin, ...] = ()

    @property
    def costs(self) -> dict[str, float]:
        """What each kind of fault takes from |W|, the most first."""
        kinds = {fault.kind for fault in self.faults}
        totals = {kind: sum(f.cost for f in self.faults if f.kind == kind) for kind in kinds}
        return dict(sorted(totals.items(), key=lambda pair: (-pair[1], pair[0])))


@dataclass(frozen=True, kw_only=True, eq=False)
class DenoisedControl:
    """The denoised W0, in the detail that its comparison with the noiseless W0 needs.

    Attributes:
        of_circuits: Its value in each circuit of the point's sample.
        fit_error: The part of its standard error that all circuits share.
        systematic: The allowance for an extrapolation.
        shots: Those of the whole point, from `circuits` circuits.
    """

    estimate: Estimate
    of_circuits: Floats
    fit_error: float
    systematic: float
    shots: int
    circuits: int

    def less_noiseless(self, noiseless: Estimate, of_circuits: Floats) -> Estimate:
        """Return the gap to the noiseless W0, by the more precise of two ways.

        Circuit by circuit, the luck of the schedules cancels. But in a long run only a sample of
        the circuits is simulated, and the mean over all of them is then known better.

        A shot has the variance 1 - W0^2, so a W0 that is too high by luck also looks too precise.
        The variance is therefore raised to what the noiseless W0 would give, as in a score test.
        """
        unseen = max(min(self.estimate.value, 1) ** 2 - noiseless.value**2, 0) / self.shots
        variance = self.estimate.stderr**2 + noiseless.stderr**2 + unseen
        of_means = normal(self.estimate.value - noiseless.value, math.sqrt(variance))
        if len(of_circuits) < 2:
            return of_means
        gaps = self.of_circuits[: len(of_circuits)] - of_circuits
        of_one = float(gaps.var(ddof=1)) + unseen * self.circuits
        paired = normal(float(gaps.mean()), math.sqrt(of_one / len(gaps) + self.fit_error**2))
        return min(paired, of_means, key=lambda gap: gap.stderr)


@dataclass(frozen=True, kw_only=True)
class Denoised:
    """What denoising gives a point. `missing` is why there is no value, if there is none."""

    response: Estimate | None = None
    control: DenoisedControl | None = None
    denoising: Denoising | None = None
    missing: NotDenoised | None = None
    cautions: tuple[Caution, ...] = ()
