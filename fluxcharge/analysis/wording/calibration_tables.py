"""The tables of a calibration."""

from fluxcharge.calibration.result import Calibration
from fluxcharge.model.schedule import MAX_BETA
from fluxcharge.stats.intervals import Estimate, unsigned
from fluxcharge.support.tables import Table


def _strength(beta: Estimate) -> str:
    return f"at least {beta.low:.3f}" if beta.high >= MAX_BETA else unsigned(beta)


def calibration_tables(calibration: Calibration) -> list[Table]:
    """Return a calibration's readings, and what it found of the gadgets."""
    c, rows = calibration, []
    for kind, readings in (("mid-circuit", c.mid_circuit), ("terminal", c.terminal)):
        for qubit, reading in readings.items():
            found = {"P10": reading.p10, "P01": reading.p01}
            if kind == "mid-circuit":
                others = {"reset": c.reset, "crosstalk": c.crosstalk}
                found |= {name: known[qubit] for name, known in others.items() if qubit in known}
            cells = {f"{name} [95%]": unsigned(e, 4) for name, e in found.items()}
            rows.append({"qubit": str(qubit), "reading": kind} | cells)
    notes = [
        f"Realised beta of the {kind} gadget: {_strength(e)}." for kind, e in c.strength.items()
    ]
    if proxy := c.symmetry_proxy:
        seen = "A coherent violation is detected." if proxy.low > 0 else "None is detected."
        notes.append(f"Measured lower bound on eps_sym: {unsigned(proxy, 4)}. {seen}")
    if c.symmetry_leakage is not None:
        notes.append(f"Exact eps_sym of the noise file, at L = 4, T = 2: {c.symmetry_leakage:.4f}.")
    return [Table.of(f"Calibration, {c.shots} shots a circuit", rows, notes)]
