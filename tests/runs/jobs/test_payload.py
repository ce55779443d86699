"""A job of an earlier release is known by the checksums of layouts that hold fewer faults."""

from dataclasses import replace

import numpy as np

from fluxcharge.backends.registry import find_backend
from fluxcharge.experiments.task import Task
from fluxcharge.noise.pauli.program import Instruction, Opcode, Program
from fluxcharge.runs.jobs.payload import without_faults, without_later_faults
from fluxcharge.runs.storage.shot_files import decode_samples, encode_samples
from fluxcharge.runs.storage.store import Store
from tests.support import DATA


def test_a_layout_without_its_faults_is_the_one_that_the_first_release_stored():
    released = (DATA / "format-1/provider/jobs/fluxcharge-c1fbeca3e9bc-0.npz").read_bytes()
    layout = decode_samples(released)
    faults = Program.of([[Instruction(Opcode.RESET, 0)]] * len(layout.steps))
    today = encode_samples(replace(layout, faults=faults))
    assert today != released
    assert without_faults(today) == released


def test_circuits_compiled_today_give_the_layout_that_the_second_release_stored():
    store = Store.open(DATA / "format-2/device")
    manifest, job = store.manifest, store.manifest.jobs[1]
    experiment = manifest.experiment.replace(backend="fake:boston", instance="")
    compiler = find_backend("fake:boston", experiment, manifest.placements).compiler
    task = Task(compiler.experiment, 0, job.spans[0].circuits)
    compiled = compiler.compile(task)
    blank = np.zeros((len(compiled), compiled[0].bits), np.uint8)
    today = encode_samples(compiler.samples(task, blank, compiled))
    assert today != store.get(job.layouts[0])
    assert without_later_faults(today) == store.get(job.layouts[0])
