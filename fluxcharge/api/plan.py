"""`plan`: what an experiment will cost, before any shot is taken."""

from typing import Any, Unpack

from fluxcharge.backends.interfaces import compiler_of
from fluxcharge.experiments.experiment import Experiment
from fluxcharge.experiments.keywords import Keywords
from fluxcharge.experiments.signatures import shows_settings
from fluxcharge.runs.exchange.outbox import qasm_place, write_qasm
from fluxcharge.runs.planning.plan import Plan, make_plan, plan_page
from fluxcharge.runs.preparing import prepare
from fluxcharge.runs.reporting import report_place, write_drawn
from fluxcharge.support.files.text import PathLike


@shows_settings
def plan(
    experiment: Experiment | PathLike | None = None,
    *,
    backend: Any = None,
    qasm: PathLike | None = None,
    report: PathLike | None = None,
    **settings: Unpack[Keywords],
) -> Plan:
    """Compile, cost and predict an experiment, given as to `run`. No shot is taken on a device.

    Args:
        experiment: An `Experiment` or its TOML file. The settings below replace what it says.
        backend: A name, a Qiskit BackendV2, or an object with the `Backend` protocol.
        qasm: A directory for a file of each circuit in the dialect, as a run with this seed
            sends it.
        report: An .html file, or a directory, for a page with pictures of the chip and a circuit.

    Returns:
        The cost, and the predicted W and W0 of each point. On a device they are for the reported
        errors, and each prediction's `realistic` has them for noise like that of real devices.
        For a sweep, `transitions` says whether it will locate the transition, and how well.

    Example:
        >>> found = plan(backend="native", size=4, sweeps=4, p_x=0.1, seed=1)
        >>> found.points[0].prediction.response.value < -0.5
        True
    """
    place = None if report is None else report_place(report)
    manifest, source = prepare(experiment, backend, settings, writes_qasm=qasm is not None)
    folder = None if qasm is None else qasm_place(qasm, manifest.experiment)
    found = make_plan(manifest, source)
    if folder:
        write_qasm(folder, manifest.experiment, compiler_of(source))
    if place:
        write_drawn(place, found, {}, lambda: plan_page(found, manifest.experiment))
    return found
