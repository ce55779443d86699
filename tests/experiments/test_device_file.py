"""A device file, and whatever stands in for one, is read rightly or refused by name."""

import json
import math
import shutil
import tomllib
from pathlib import Path

import pytest
import qiskit_ibm_runtime
import tomli_w
from qiskit.circuit.library import RZZGate

from fluxcharge import DeviceFile, Experiment, InputError
from fluxcharge.backends.simulators.device_model import stored_backend
from fluxcharge.circuits.described import described_device
from fluxcharge.circuits.device import Device
from tests.devices import ion_target, target_of

IBM = Path(qiskit_ibm_runtime.__file__).parent / "fake_provider/backends/guadalupe"
CONFIGURATION, PROPERTIES = IBM / "conf_guadalupe.json", IBM / "props_guadalupe.json"
TEXT = """
qubits = 5
gates = ["PRX", "Rz", "MS", "reset"]

[errors]
one_qubit = [1e-5, 2e-5, 3e-5, 4e-5, 5e-5]
two_qubit = {default = "0.2%", "3-1" = 0.01}
readout = {default = 0.003, 2 = [0.002, 0.008]}
reset = 0

[times]
two_qubit = "200 us"
t2 = {default = "2 s", 4 = "500 ms"}
gates.rz = "1 us"
"""


def _device(given):
    experiment = Experiment(size=4, device=given)
    return described_device("files", experiment.device, experiment)


def test_each_figure_reaches_its_qubit_or_pair():
    Path("device.toml").write_text(TEXT)
    device = _device("device.toml")
    assert [device.error("r", 3), device.error("rz", 3)] == [4e-5, 0]
    assert [device.error("rxx", *pair) for pair in [(0, 1), (1, 3), (3, 1)]] == [0.002, 0.01, 0.01]
    assert device.readout("measure", 2) == pytest.approx((0.002, 0.008))
    assert device.readout("measure", 0) == (0.003, 0.003)
    assert device.reset_error("reset", 0) == 0
    assert [device.seconds("rxx", 0, 1), device.seconds("rz", 0)] == [200e-6, 1e-6]
    assert [device.coherence(qubit)[1] for qubit in (0, 4)] == [2, 0.5]
    assert device.healthy == [0, 1, 2, 3, 4]  # though none has a T1
    assert device.left_out == ("times.readout", "times.reset")


def test_a_list_of_pairs_follows_the_coupling_map():
    pairs = [[0, 1], [2, 1], [2, 3], [3, 4]]
    listed = DeviceFile(coupling_map=pairs, errors={"two_qubit": [0.01, 0.02, 0.03, 0.04]})
    rows = [[*pair, error] for pair, error in zip(pairs, (0.01, 0.02, 0.03, 0.04), strict=True)]
    assert listed == DeviceFile(coupling_map=pairs, errors={"two_qubit": rows})
    assert listed.errors.two_qubit.at(1, 2) == 0.02


@pytest.mark.parametrize("given", [tomllib.loads(TEXT), [CONFIGURATION, PROPERTIES]])
def test_a_device_is_the_same_once_it_is_stored_as_json_or_toml(given):
    experiment = Experiment(device=given)
    stored = Experiment.model_validate_json(experiment.model_dump_json())
    assert (stored.device, hash(stored)) == (experiment.device, hash(experiment))
    settings = experiment.model_dump(mode="json", exclude_unset=True, exclude_none=True)
    assert Experiment(**tomllib.loads(tomli_w.dumps(settings))).device == experiment.device


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"errors": {"two_qubit": 0.998}}, "errors.two_qubit is 0.998.* fidelity, write 0.002"),
        ({"errors": {"two_qubit": 99.8}}, "from 0 to 1"),
        ({"errors": {"readout": True}}, "errors.readout is True"),
        ({"errors": {"t2": "1 s"}}, r"Under \[errors\], 't2' is not a setting"),
        ({"errors": 0.1}, "must be a table"),
        ({"times": {"two_qubit": 200}}, "times.two_qubit is 200, but must have a unit"),
        ({"times": {"readout": "4 parsecs"}}, "must be a time"),
        ({"times": {"t1": "1 s", "t2": "3 s"}}, "cannot be above twice t1"),
        ({"qubits": 6, "errors": {"reset": [0.1] * 5}}, "no value for qubit 5"),
        ({"qubits": 6, "errors": {"reset": [0.1] * 7}}, "qubit 6, which is no qubit"),
        ({"qubits": 6, "errors": {"two_qubit": {"0-1": 0.1}}}, "no value for the pair 0-2"),
        ({"errors": {"two_qubit": {"default": 0.1, 3: 0.2}}}, "which is no coupled pair"),
        ({"errors": {"two_qubit": [0.1, 0.2]}}, "coupling_map has 0 pairs"),
        ({"errors": {"gates": {"rzz": 0.1}}}, "not among the device's gates"),
        ({"gates": "rz sx TK2"}, 'Write "rzz"'),
        ({"braketSchemaHeader": {}}, "Braket's properties"),
        ([CONFIGURATION, CONFIGURATION], "configuration twice"),
        ([CONFIGURATION, IBM.parent / "manila/props_manila.json"], "two devices"),
        ({"backend_name": "x", "qubits": [[{}]], "gates": []}, "not as IBM writes it"),
        (3, "device cannot be 3"),
    ],
)
def test_what_cannot_be_meant_is_refused_by_name(settings, message):
    with pytest.raises(InputError, match=message):
        _device(settings)


def _ibm_forms(backend):
    Path("ibm").mkdir()
    for file in (CONFIGURATION, PROPERTIES):
        shutil.copy(file, "ibm")
    Path("run.toml").write_text('device = ["ibm/conf_guadalupe.json", "ibm/props_guadalupe.json"]')
    parts = {"configuration": backend.configuration(), "properties": backend.properties()}
    both = {name: part.to_dict() for name, part in parts.items()}
    Path("both.json").write_text(json.dumps(both, default=str), encoding="utf-16")
    yield from (backend, "ibm", "both.json", list(parts.values()), PROPERTIES)
    yield from (f"{PROPERTIES}, {CONFIGURATION}", Experiment.read("run.toml").device)


def test_a_backend_and_each_form_of_its_json_give_the_backends_own_figures():
    backend = stored_backend("guadalupe")
    expected = Device.of(backend, "guadalupe")
    for form in _ibm_forms(backend):
        device = _device(form)
        assert device.couplers == expected.couplers
        for qubit in range(16):
            assert device.readout("measure", qubit) == pytest.approx(
                expected.readout("measure", qubit)
            )
            assert device.coherence(qubit) == pytest.approx(expected.coherence(qubit))
            assert device.reset_error("reset", qubit) == pytest.approx(
                expected.reset_error("reset", qubit)
            )
        for name in ("cx", "sx", "x", "rz", "reset", "measure"):
            for place in backend.target[name]:
                assert device.error(name, *place) == pytest.approx(expected.error(name, *place))
                assert device.seconds(name, *place) == pytest.approx(expected.seconds(name, *place))


def test_a_configuration_alone_gives_the_chip_and_no_errors():
    device = _device(CONFIGURATION)
    assert device.couplers == Device.of(stored_backend("guadalupe"), "guadalupe").couplers
    assert not device.has_errors


def test_what_is_out_of_order_on_a_backend_stays_so():
    backend = stored_backend("kingston")
    device, expected = _device(backend), Device.of(backend, "kingston")
    assert device.healthy == expected.healthy != list(range(156))
    assert device.couplers == expected.couplers


def test_a_target_whose_rzz_has_one_angle_keeps_to_it():
    target = target_of(5, [(0, 1), (1, 2), (2, 3), (3, 4)], pairs=())
    target.add_instruction(RZZGate(math.pi / 2), dict.fromkeys([(0, 1), (1, 2), (2, 3), (3, 4)]))
    device = _device(target)
    assert (device.gates(2), device.fractional) == (["rzz"], None)


def test_a_target_whose_pairs_are_all_coupled_needs_no_coupling_map():
    about = Experiment(device=ion_target(6)).device
    assert (about.qubits, about.coupling_map) == (6, ())
    assert _device(about).seconds("rxx", 5, 2) == 64e-9
