"""A small run on the stand-in service, and the check that it lost and repeated nothing."""

import json
from collections import Counter
from pathlib import Path

import numpy as np

import fluxcharge
from fluxcharge.runs.storage.shot_files import decode_samples
from fluxcharge.runs.storage.store import Store

RUN = (
    "run --backend ibm:boston --size 4 --sweeps 2 --order shuffled --qubits 3,16,23,24 --seed 1 "
    "--circuits 6 --shots 5 --circuits-per-job 4 --calibration none --out run"
)


def assert_every_shot_counts_once(service, jobs, circuits=12):
    """The run holds exactly the outcomes that these jobs measured."""
    run = fluxcharge.load("run")
    measured = [bits for job in jobs for bits in service.jobs[f"job-{job}"]["bits"][:-1]]
    assert run.complete
    assert len(measured) == circuits
    stored = Counter(raw_outcomes())
    assert stored == Counter(bits[:, 4:-4].tobytes() for bits in measured)
    for record in run.records():  # no noise, so the charge is kept
        assert ((record.inputs ^ record.finals)[:, ::2].sum(axis=1) % 2 == 0).all()


def raw_outcomes():
    """Yield each circuit's mid-circuit readings, as the device gave them."""
    store = Store.open("run")
    for part in store.manifest.ordered_parts():
        bits = decode_samples(store.get(part)).bits[:, 4:-4]
        yield from (each.tobytes() for each in np.split(bits, part.count))


def strip_to_format_2():
    """Take out of the run's manifest what format 3 added."""
    path = Path("run/manifest.json")
    manifest = json.loads(path.read_text()) | {"format": 2}
    manifest["backend"].pop("instructions", None)
    added = ("resource_units", "quoted_seconds", "quoted_units", "schedule", "timing")
    for job in manifest["jobs"]:
        for key in (*added, "moved_seconds", "stretch"):
            job.pop(key, None)
    path.write_text(json.dumps(manifest))
