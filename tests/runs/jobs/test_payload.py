"""A job of release 0.1.0 is known by the checksums of layouts that hold no faults."""

from dataclasses import replace

from fluxcharge.noise.pauli.program import Instruction, Opcode, Program
from fluxcharge.runs.jobs.payload import without_faults
from fluxcharge.runs.storage.shot_files import decode_samples, encode_samples
from tests.support import DATA


def test_a_layout_without_its_faults_is_the_one_that_the_first_release_stored():
    released = (DATA / "format-1/provider/jobs/fluxcharge-c1fbeca3e9bc-0.npz").read_bytes()
    layout = decode_samples(released)
    faults = Program.of([[Instruction(Opcode.RESET, 0)]] * len(layout.steps))
    today = encode_samples(replace(layout, faults=faults))
    assert today != released
    assert without_faults(today) == released
