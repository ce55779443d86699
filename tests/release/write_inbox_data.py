"""Write tests/data/format-2-inbox. Run it in that empty folder, with release 0.2.0 as fluxcharge.

The run is half answered, and the release has stored its calibration files with their bits reversed.
`answers` has the right files of the run with one more circuit, and `finished` what they then give.
"""

import runpy
import shutil
from pathlib import Path

import fluxcharge

machine = runpy.run_path(str(Path(__file__).parents[1] / "runs/exchange/quick_machine.py"))
answers, deliver = machine["answers"], machine["deliver"]

if __name__ == "__main__":
    assert fluxcharge.__version__ == "0.2.0"
    ring = {"size": 4, "sweeps": 2, "p_x": 0.25, "order": "shuffled", "inputs": "measured"}
    amount = {"circuits": 4, "shots": 20, "calibration": "readout", "calibration_shots": 200}
    fluxcharge.run(backend="files", **ring, **amount, reset_free=True, seed=3, out="run")
    shutil.copytree("run", "clean")
    fluxcharge.resume("clean", circuits=5)
    right = answers("clean", 1, misread=[0.08, 0.0, 0.0, 0.0, 0.01])
    deliver("clean", right)
    fluxcharge.resume("clean", denoise=False)
    Path("finished").mkdir()
    Path("finished/records.jsonl").write_text("".join(fluxcharge.export("clean")))
    shutil.copy("clean/calibration.json", "finished")
    shutil.copy("clean/outbox/p000-c0000004.qasm", "finished")
    shutil.move("clean/inbox", "answers")
    shutil.rmtree("clean")

    half = {name: right[name] for name in ("p000-c0000000", "p000-c0000001")}
    mirrored = {name: bits[:, ::-1] for name, bits in right.items() if "calibration" in name}
    deliver("run", half | mirrored)
    fluxcharge.resume("run", denoise=False)
    shutil.rmtree("run/figures")
    for name in ("report.html", "results.json", "results.csv", ".lock"):
        Path("run", name).unlink()
