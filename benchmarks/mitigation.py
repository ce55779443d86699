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
        noise.write_text("readout_error = 0.01")
        for release in (None, "0.2.0"):
            out = Path(folder, str(release))
            words = [*RUN.split(), "--seed=1", "--no-denoise", f"--noise={noise}"]
            # The first, small run compiles the kernels.
            whole_command(*words, "--circuits=10", "--shots=2", f"--out={out}-0", release=release)
            seconds[release], _ = whole_command(*words, f"--out={out}", release=release)
            points[release] = json.loads((out / "results.json").read_text())["points"]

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
