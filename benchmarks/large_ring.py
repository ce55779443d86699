"""Denoising at the edge of what ten QPU minutes allow. It takes about an hour.

Set KEEP to a folder, and the runs stay there, so that another turn only has to analyse them.
"""

import json
import os
import resource
import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.denoising import HERON, USUAL, WORSE, rows
from benchmarks.tools import LAST_RELEASE, python_output, whole_command
from fluxcharge.support.tables import Table

SHOTS = {20: 3380, 32: 3000, 40: 3000}  # for 299 circuits of each phase, within 600 QPU seconds
_RUN = "import fluxcharge; fluxcharge.run(**{!r}, out={!r}, denoise=False)"


def _settings(size: int) -> dict[str, object]:
    ring = {"size": size, "sweeps": 6, "circuits": 299, "shots": SHOTS[size]}
    return ring if size == 20 else ring | {"coupling": 0}


def _stored(run: Path, release: str | None = None, **settings: object) -> Path:
    """Make a run on the worse Boston in a process of its own, unless it is there."""
    if not run.exists():
        python_output("-c", _RUN.format(USUAL | WORSE | settings, str(run)), release=release)
    return run


def _cpu_seconds_of_children() -> float:
    used = resource.getrusage(resource.RUSAGE_CHILDREN)
    return used.ru_utime + used.ru_stime


def against_release(folder: Path) -> Table:
    """Denoise one run of the last release with both versions."""
    run = _stored(folder / "released-20", LAST_RELEASE, **_settings(20))
    found = []
    for release, option in (
        (LAST_RELEASE, "--denoise"),
        (None, "--denoise"),
        (None, "--denoise-seconds=20"),
    ):
        start = _cpu_seconds_of_children()
        words = "-m", "fluxcharge", "analyze", run, option, "--json"
        points = json.loads(python_output(*words, release=release))["points"]
        seconds = _cpu_seconds_of_children() - start
        widths = [(point["denoised"]["high"] - point["denoised"]["low"]) / 2 for point in points]
        found.append(
            {
                "version": release or "this",
                "option": option,
                "denoised": ", ".join(f"{point['denoised']['value']:+.3f}" for point in points),
                "half-widths": ", ".join(f"{width:.3f}" for width in widths),
                "CPU seconds": f"{seconds:.0f}",
                "width^2 x time": ", ".join(f"{width**2 * seconds:.2f}" for width in widths),
            }
        )
    return Table.of("The same stored run at L = 20", found)


def memory(folder: Path) -> Table:
    """Denoise one phase at L = 32, and again with ten times the shots."""
    found = []
    for shots in (SHOTS[32], 10 * SHOTS[32]):
        run = _stored(folder / f"memory-{shots}", **_settings(32) | {"shots": shots, "p_x": 0.25})
        _, peak = whole_command("analyze", run, "--denoise-seconds", 5)
        found.append({"shots": f"{299 * shots:,}", "peak MB": f"{peak:.0f}"})
    return Table.of("Memory at L = 32", found)


def ring(folder: Path, noise: str, size: int) -> Table:
    """Denoise both phases, on the "worse" Boston or with "real-scale" noise."""
    device = {"worse": WORSE, "real-scale": HERON}[noise]
    found = list(rows(folder / f"{noise}-{size}", **device, **_settings(size)))
    return Table.of(f"Boston with {noise} noise, within 600 QPU seconds", found, keys=3)


def tables() -> Iterator[Table]:
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(os.environ.get("KEEP", temporary)).resolve()
        yield from (ring(folder, "worse", size) for size in (20, 32, 40))
        yield from (ring(folder, "real-scale", size) for size in (20, 32))
        yield against_release(folder)
        yield memory(folder)
