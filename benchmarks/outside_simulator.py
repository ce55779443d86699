"""Denoising under leakage, noisy shots and drift, on a simulator that shares no code with ours."""

import tempfile
from collections.abc import Iterator

from qiskit_ibm_runtime.fake_provider import FakeBoston

import fluxcharge
from fluxcharge.stats.intervals import Estimate
from fluxcharge.support.tables import Table
from tests.leaky_simulator import Flaws, LeakyBackend

# Stim needs Clifford circuits, so measurements are all but projective and nothing interacts.
RING = {"size": 12, "sweeps": 6, "beta": 6, "rate": 0, "order": "shuffled"}
EFFORT = {"circuits": 149, "shots": 520}  # just under 60 QPU seconds for both phases


def denoised_points(flaws: Flaws, seed: int, **settings: object) -> list[fluxcharge.PointResult]:
    """Send both phases to the simulator as to a device, and denoise what comes back."""
    backend = LeakyBackend(FakeBoston().target, flaws, seed)
    with tempfile.TemporaryDirectory() as folder:
        run = fluxcharge.run(
            backend=backend, **settings, seed=seed, out=f"{folder}/run", yes=True, denoise=False
        )
        return list(fluxcharge.analyze(run, denoise=True).points)


def _response_row(case: str, point: fluxcharge.PointResult) -> dict[str, str]:
    ideal, found = point.ideal.response.value, point.denoised
    return {
        "noise": case,
        "p_X": f"{point.p_x:g}",
        "raw": f"{point.response.value:+.3f}",
        "noiseless": f"{ideal:+.3f}",
        "denoised": _interval(found, "+.3f"),
        "less noiseless": f"{found.value - ideal:+.3f}" if found else "",
        "method": point.denoising.method or "",
        "misfit": f"{point.denoising.misfit:.2f}",
        "trusted": "yes" if point.denoising.trusted else "no",
        "suspects": "; ".join(" or ".join(each.places) for each in point.denoising.suspects),
    }


def _leakage_row(
    case: str, point: fluxcharge.PointResult, flaws: Flaws, qubit: int
) -> dict[str, str]:
    row = {"noise": case, "p_X": f"{point.p_x:g}", "qubit": str(qubit)}
    row["true %"] = f"{100 * flaws.leakage_of(qubit):.2f}"
    row["true us"] = f"{1e6 * flaws.lifetime:.0f}"
    for fault in point.denoising.faults:
        if fault.kind == "leakage" and fault.qubits == (qubit,):
            row["learned %"] = _interval(fault.rate, ".2f", unit=0.01)
            row["learned us"] = _interval(fault.lifetime, ".0f", unit=1e-6)
    kinds = [each.kind for each in point.denoising.suspects if f"qubit {qubit}" in each.places]
    row["suspected of"] = ", ".join(kinds)
    return row


def _interval(found: Estimate | None, form: str, unit: float = 1.0) -> str:
    if found is None:
        return "none"
    return f"{found.value / unit:{form}} [{found.low / unit:{form}}, {found.high / unit:{form}}]"


def tables(seed: int = 1) -> Iterator[Table]:
    device = LeakyBackend(FakeBoston().target, Flaws(), seed)
    plan = fluxcharge.plan(backend=device, **RING, **EFFORT, seed=seed)
    ancilla = plan.placements[RING["size"]].ancillas[0]

    responses, leakages = [], []
    for case, flaws in (("even", Flaws()), ("one leaky ancilla", Flaws(leaky_qubit=ancilla))):
        for point in denoised_points(flaws, seed, **RING, **EFFORT):
            responses.append(_response_row(case, point))
            leakages.append(_leakage_row(case, point, flaws, ancilla))
    title = f"An outside simulator of Boston: L = 12, T = 6, {plan.qpu_seconds:.0f} QPU seconds"
    yield Table.of(title, responses, keys=2)
    yield Table.of("An ancilla's leakage for each reading, and its lifetime", leakages, keys=3)
