"""A run of 90,000 shots at L = 20 with 1% readout error, whose mitigation is most of the work."""

import json
import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.tools import whole_command
from fluxcharge.support.tables import Table

RUN = "run --backend=native --size=20 --sweeps=6 --order=shuffled --circuits=150 --shots=300"


def tables() -> Iterator[Table]:
    seconds, points = {}, {}
    with tempfile.TemporaryDirectory() as folder:
        noise = Path(folder, "noise.toml")
        noise.write_text("readout_error = 0.01", encoding="utf-8")
        words = [*RUN.split(), "--seed=1", "--no-denoise", f"--noise={noise}"]
        for release in (None, "0.2.0"):
            # The better of two turns counts, since the first may compile the kernels.
            outs = [Path(folder, f"{release}-{turn}") for turn in range(2)]
            turns = [whole_command(*words, f"--out={out}", release=release) for out in outs]
            seconds[release] = min(turns)[0]
            points[release] = json.loads((outs[0] / "results.json").read_bytes())["points"]

    times = {"seconds": f"{seconds[None]:.1f}", "0.2.0": f"{seconds['0.2.0']:.1f}"}
    times["times as fast"] = f"{seconds['0.2.0'] / seconds[None]:.1f}"
    yield Table.of("The whole run, without denoising", [times])
    rows = []
    for now, then in zip(points[None], points["0.2.0"], strict=True):
        width, old_width = (p["mitigated"]["high"] - p["mitigated"]["low"] for p in (now, then))
        rows.append(
            {
                "p_X": f"{now['p_x']:g}",
                "mitigated W": f"{now['mitigated']['value']:+.3f}",
                "in 0.2.0": f"{then['mitigated']['value']:+.3f}",
                "width, over that of 0.2.0": f"{width / old_width:.3f}",
            }
        )
    yield Table.of("Its mitigated intervals", rows)
