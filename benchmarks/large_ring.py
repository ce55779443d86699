"""Denoising at the edge of what ten QPU minutes allow. It takes about an hour."""

import json
import tempfile
import time
from collections.abc import Iterator

from benchmarks.denoising import HERON, WORSE, rows
from benchmarks.tools import python_output, whole_command
from fluxcharge.support.tables import Table

SHOTS = {20: 3380, 32: 2700, 40: 2400}  # for 299 circuits of each phase, within 600 QPU seconds
_RUN = "import fluxcharge; fluxcharge.run(**{!r}, out={!r}, denoise=False)"


def _settings(size: int) -> dict[str, object]:
    ring = {"size": size, "sweeps": 6, "circuits": 299, "shots": SHOTS[size]}
    return ring if size == 20 else ring | {"coupling": 0}


def _stored(folder: str, **settings: object) -> str:
    """Store a run with release 0.2.0, so that both versions can read it."""
    settings |= WORSE | {"order": "shuffled", "seed": 1, "calibration": "none"}
    python_output("-c", _RUN.format(settings, folder), release="0.2.0")
    return folder


def _against_release(run: str) -> Iterator[dict[str, str]]:
    for release in ("0.2.0", None):
        start = time.perf_counter()
        words = "-m", "fluxcharge", "analyze", run, "--denoise", "--json"
        points = json.loads(python_output(*words, release=release))["points"]
        seconds = time.perf_counter() - start
        widths = [(point["denoised"]["high"] - point["denoised"]["low"]) / 2 for point in points]
        yield {
            "version": release or "this",
            "half-widths": ", ".join(f"{width:.3f}" for width in widths),
            "seconds": f"{seconds:.0f}",
            "width^2 x time": ", ".join(f"{width**2 * seconds:.2f}" for width in widths),
        }


def _memory(folder: str, shots: int) -> dict[str, str]:
    run = _stored(f"{folder}/{shots}", **_settings(32) | {"shots": shots, "p_x": 0.25})
    _, peak = whole_command("analyze", run, "--denoise-seconds", 10)
    return {"shots": f"{299 * shots:,}", "peak MB": f"{peak:.0f}"}


def tables() -> Iterator[Table]:
    for name, device in (("Worse Boston", WORSE), ("Real-scale noise", HERON)):
        found = [row for size in SHOTS for row in rows(**device, **_settings(size))]
        yield Table.of(f"{name}, within 600 QPU seconds", found, keys=3)
    with tempfile.TemporaryDirectory() as folder:
        found = list(_against_release(_stored(f"{folder}/20", **_settings(20))))
        yield Table.of("The same stored run at L = 20", found)
        yield Table.of("Memory at L = 32", [_memory(folder, shots) for shots in (2700, 27_000)])
