"""The fit on other circuits than the ring's, with Stim as the oracle."""

import math

import numpy as np
import pytest
import stim

from benchmarks.real_records import compare, draw_products, main, mean_of, with_independent_faults
from benchmarks.stim_program import detector_bits, program_of
from fluxcharge.analysis.denoising.learning.fault_rates import shot_variation, shows_leakage
from fluxcharge.errors import InputError
from fluxcharge.model.wiring import NONE
from fluxcharge.noise.pauli.masks import fault_masks, packed

SEED, SHOTS, BLOCKS, ROUNDS = 1, 40_000, 40, 6
CODE = stim.Circuit.generated("repetition_code:memory", distance=3, rounds=ROUNDS)


def _samples(chance, shots, seed=SEED):
    return with_independent_faults(CODE, chance).compile_detector_sampler(seed=seed).sample(shots)


def _assert_undone(comparison):
    undone = comparison.undone(0.3, 0.7)
    assert undone.shape[1] > 20
    mean = mean_of(undone)
    assert abs(mean.value - 1) < 4 * mean.stderr < 0.05


def _assert_has_stims_faults(circuit):
    """Both must give the same masks of detectors, each with the same total rate."""
    theirs = {}
    for error in circuit.detector_error_model().flattened():
        mask = sum(1 << t.val for t in error.targets_copy() if t.is_relative_detector_id())
        if error.type == "error" and mask:
            (chance,) = error.args_copy()
            theirs[mask] = theirs.get(mask, 0) - math.log1p(-2 * chance) / 2

    program = program_of(circuit)
    previous = np.full(circuit.num_measurements, NONE)
    reported = program.with_rates(program.rows["reported"])
    faults = fault_masks(reported, previous, packed(detector_bits(circuit).T))
    ours = {}
    for words, rate in zip(faults.masks, faults.rates, strict=True):
        if rate:
            mask = int.from_bytes(words.tobytes(), "little")
            ours[mask] = ours.get(mask, 0) + rate
    assert len(theirs) > 2
    assert ours == pytest.approx(theirs, rel=1e-5)


@pytest.mark.parametrize("code", ["surface_code:rotated_memory_x", "color_code:memory_xyz"])
def test_a_code_has_the_faults_of_stims_detector_error_model(code):
    circuit = stim.Circuit.generated(
        code,
        distance=3,
        rounds=4,
        after_clifford_depolarization=0.01,
        before_round_data_depolarization=0.02,
        before_measure_flip_probability=0.03,
        after_reset_flip_probability=0.04,
    )
    _assert_has_stims_faults(circuit)


@pytest.mark.parametrize(("first", "second"), ["XY", "YZ", "ZX"])
def test_every_clifford_gate_and_basis_passes_faults_on_as_in_stim(first, second):
    for name, gate in stim.gate_data().items():
        if gate.is_unitary and not gate.takes_pauli_targets:
            text = f"""
                R{first} 0
                R{second} 1
                CX sweep[0] 1
                REPEAT 2 {{
                    {name} 1 0
                    X_ERROR(0.01) 0
                    Y_ERROR(0.02) 1
                    Z_ERROR(0.04) 1
                    PAULI_CHANNEL_2(0, 0, 0, 0, 0, 0.08, 0, 0, 0, 0, 0, 0, 0, 0, 0) 0 1
                    {gate.inverse.name} 1 0
                    MR{first}(0.003) 0
                    M{second}(0.005) !1
                    DETECTOR rec[-1]
                    DETECTOR rec[-2]
                }}
            """
            _assert_has_stims_faults(stim.Circuit(text))


def test_no_unseen_parity_is_fitted():
    products = draw_products(CODE, np.random.default_rng(SEED))
    fitted = np.vstack((np.eye(CODE.num_detectors), products.short, products.long))
    assert len(products.unseen) > 100
    assert not (products.unseen[:, None] == fitted).all(axis=2).any()


def test_independent_faults_are_undone_and_show_nothing_else():
    comparison = compare(CODE, _samples(0.02, SHOTS), blocks=BLOCKS)
    noise = comparison.noise
    _assert_undone(comparison)
    assert comparison.chi_squared < 4
    assert not shows_leakage(noise.totals, noise.average)
    assert shot_variation(noise.average).value < 0.25
    assert len(noise.steady_parts) == 1


def test_a_sudden_change_is_found_and_undone():
    detectors = np.vstack((_samples(0.01, SHOTS // 2), _samples(0.03, SHOTS // 2, SEED + 1)))
    comparison = compare(CODE, detectors, blocks=BLOCKS)
    _assert_undone(comparison)
    assert sorted(comparison.noise.levels) == [0, BLOCKS // 2]


def test_an_ancilla_whose_readings_turn_random_shows_leakage():
    rng = np.random.default_rng(SEED)
    readings = with_independent_faults(CODE, 0.01).compile_sampler(seed=SEED).sample(SHOTS)
    has_leaked = np.cumsum(rng.random((SHOTS, ROUNDS)) < 0.04, axis=1) > 0
    readings[:, : 2 * ROUNDS : 2] ^= has_leaked & (rng.random((SHOTS, ROUNDS)) < 0.5)
    converter = CODE.compile_m2d_converter()
    detectors = converter.convert(measurements=readings, append_observables=False)
    noise = compare(CODE, detectors, blocks=BLOCKS).noise
    assert shows_leakage(noise.totals, noise.average)


@pytest.mark.parametrize(
    ("text", "cause"), [("MPP X0*X1", "has MPP"), ("M 0\nCX rec[-1] 1", "has feedback")]
)
def test_an_unsupported_instruction_is_named(text, cause):
    with pytest.raises(InputError, match=cause):
        program_of(stim.Circuit(text))


@pytest.mark.parametrize(
    ("circuit", "arrays", "shots", "cause"),
    [
        ("NONSENSE 0", {}, ":", "cannot be used as a Stim circuit"),
        ("H 0\nM 0\nDETECTOR rec[-1]", {}, ":", "non-deterministic"),
        ("M 0", {}, ":", "has no DETECTOR"),
        (CODE, {"other": [0]}, ":", 'with an array "detectors"'),
        (CODE, {"detectors": np.zeros((9, 2))}, ":", r"needs \(shots, 14\)"),
        (CODE, {"detectors": np.full((9, 14), -1)}, ":", "other values than 0 and 1"),
        (CODE, {"detectors": np.zeros((9, 14))}, "3:10", "within 0:9"),
        (CODE, {"detectors": np.zeros((9, 14))}, "3:", "at least 2000 shots, but has 6"),
    ],
)
def test_bad_input_is_told_its_cause(tmp_path, circuit, arrays, shots, cause):
    (tmp_path / "circuit.stim").write_text(str(circuit))
    np.savez(tmp_path / "records.npz", **arrays)
    with pytest.raises(SystemExit, match=cause):
        main([str(tmp_path / "circuit.stim"), str(tmp_path / "records.npz"), "--shots", shots])
