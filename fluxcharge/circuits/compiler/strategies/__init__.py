"""The aims of the compiler. Only `strategy_for` reads an experiment's `compile_for`."""

from fluxcharge.circuits.compiler.strategies.base import Strategy
from fluxcharge.circuits.compiler.strategies.gate_count import GateCountStrategy
from fluxcharge.circuits.compiler.strategies.signal import AllChargesStrategy, SignalStrategy
from fluxcharge.experiments.experiment import Experiment

_BY_AIM: dict[str, type[Strategy]] = {
    SignalStrategy.aim: SignalStrategy,
    AllChargesStrategy.aim: AllChargesStrategy,
    GateCountStrategy.aim: GateCountStrategy,
}


def strategy_for(experiment: Experiment) -> type[Strategy]:
    """Return the strategy that an experiment asks for."""
    return _BY_AIM[experiment.compile_for]


def with_defaults(experiment: Experiment, usual: type[Strategy]) -> Experiment:
    """Return the experiment with a backend's usual aim and that aim's twirl, unless it says."""
    if "compile_for" not in experiment.model_fields_set:
        experiment = experiment.replace(compile_for=usual.aim)
    if strategy_for(experiment).twirls_by_default and "twirl" not in experiment.model_fields_set:
        # The fit of leakage needs twirled circuits, but a twirl would hide a coherent violation.
        if experiment.calibration == "full" and experiment.twirl_calibration is None:
            experiment = experiment.replace(twirl_calibration=False)
        experiment = experiment.replace(twirl=True)
    return experiment
