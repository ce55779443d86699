"""An ion trap through files, on Aer, and which circuits such a machine wants."""

import math
import tempfile
import tomllib
from collections.abc import Iterator
from dataclasses import replace
from typing import Any
from unittest.mock import patch

import numpy as np

import fluxcharge
from benchmarks.tools import ROOT
from fluxcharge import Experiment, Task
from fluxcharge.analysis.decoders.labeller import label_products
from fluxcharge.backends.simulators.native_device import NativeDevice
from fluxcharge.circuits.compiler.strategies import signal
from fluxcharge.model.records import TWISTED
from fluxcharge.stats.intervals import plus_minus
from fluxcharge.support.tables import Table
from tests.ion_trap import IonTrap

EXAMPLE = tomllib.loads((ROOT / "fluxcharge/examples/ion-trap.toml").read_text())["device"]
IONS = 8  # each one more doubles the time on Aer
RUN = {"size": 6, "sweeps": 4, "order": "shuffled", "circuits": 100, "shots": 40, "seed": 3}
RING: dict[str, Any] = {"size": 12, "sweeps": 6, "order": "shuffled", "p_x": 0.25, "seed": 1}
RING |= {"circuits": 40, "shots": 1500}
_HERONS_ORDER = "steps ordered as for a Heron"


def tables() -> Iterator[Table]:
    yield _on_aer()
    yield _choices()


def _on_aer() -> Table:
    trap = IonTrap()
    plain = {"qubits": IONS, "gates": EXAMPLE["gates"]}
    files = {"none": plain, "too good": EXAMPLE | plain, "true": plain | trap.data_sheet()}
    rows = []
    for seed, (rates, device) in enumerate(files.items()):
        settings: dict[str, Any] = {**RUN, "backend": "files", "device": device}
        with tempfile.TemporaryDirectory() as folder:
            fluxcharge.run(**settings, out=folder)
            trap.answer(folder, seed)
            result = fluxcharge.resume(folder, denoise=True, denoise_seconds=3).result
        for point, planned in zip(result.points, fluxcharge.plan(**settings).points, strict=True):
            assert point.denoised
            assert point.denoising
            assert point.ideal
            noiseless = point.ideal.response.value
            row = {
                "rates in the file": rates,
                "p_X": f"{point.p_x}",
                "predicted": f"{planned.prediction.response.value:+.3f}"
                if planned.prediction
                else "-",
                "raw W": plus_minus(point.response.value, point.response.stderr, sign="+"),
                "denoised": plus_minus(point.denoised.value, point.denoised.stderr, sign="+"),
                "noiseless": f"{noiseless:+.3f}",
                "s.e. off": f"{(point.denoised.value - noiseless) / point.denoised.stderr:+.1f}",
                "trusted": str(point.denoising.trusted),
                "warnings": str(len(result.warnings) + len(point.warnings)),
            }
            rows.append(row)
    return Table.of(f"Aer as an ion trap, at {RUN}", rows)


def _choices() -> Table:
    """Each row changes one thing from what the compiler chooses."""
    trap = EXAMPLE | {"qubits": 24}
    machines = {
        "example": trap,
        "T2 = 0.2 s": trap | {"times": trap["times"] | {"t2": "0.2 s"}},
    }
    sites = range(RING["size"])
    changes: dict[str, dict[str, Any]] = {
        "default": {},
        _HERONS_ORDER: {},
        "one ancilla": {"qubits": sites, "ancillas": [12]},
        "no resets": {"reset_free": True},
        "one-gate gadget": {"gadget": "one-gate"},
        "without rzz angles": {"device": {"gates": ["U1q", "Rz", "ZZMax", "reset"]}},
        "delays and echoes": {"device": {"gates": [*trap["gates"], "delay"]}},
        "gate-count": {"compile_for": "gate-count"},
        "4 at once": {"device": {"parallel_operations": 4}},
        "all at once": {"device": {"parallel_operations": None}},
    }
    noiseless = _mean_products(Experiment(**RING, device={"qubits": 13}))[0]
    rows = []
    for name, change in changes.items():
        row = {"circuits": name}
        for machine, device in machines.items():
            settings = RING | change | {"device": device | change.get("device", {})}
            prices = signal.SignalStrategy.prices if name == _HERONS_ORDER else signal.SERIAL_PRICES
            with patch.object(signal, "SERIAL_PRICES", prices):
                noisy, seconds = _mean_products(Experiment(**settings))
            kept = noisy.sum() / noiseless.sum()
            stderr = np.std(noisy - kept * noiseless, ddof=1) / math.sqrt(len(noisy))
            row[machine] = f"{kept:.3f} +- {stderr / abs(noiseless.mean()):.3f}"
        rows.append(row | {"ms a shot": f"{1e3 * seconds:.0f}"})
    return Table.of(f"Signal kept on the native sampler, at {RING}", rows)


def _mean_products(experiment: Experiment) -> tuple[Any, float]:
    """Return the W of each circuit, and the mean length of a shot."""
    assert experiment.device
    model = NativeDevice("native", experiment.device, experiment, {})
    task = Task(model.compiler.experiment, 0, range(experiment.circuits))
    batch = model.sample(task).batch(task.condition)
    products = label_products(batch, np.array([task.point.measurements]))
    lengths = [each.seconds for each in model.compiler.compile(replace(task, circuits=range(8)))]
    return products[:, :, 0, TWISTED].mean(axis=1), float(np.mean(lengths))
