"""Run every benchmark, or those that are named: `make bench ONLY=decoder`."""

import importlib
import platform
import sys

from fluxcharge.support.machine import thread_count

NAMES = (
    "decoder",
    "projective",
    "commands",
    "compiler",
    "sampler",
    "mitigation",
    "denoising",
    "beam",
    "scaling",
)
ON_REQUEST = (
    "campaign",
    "changing_noise",
    "coverage",
    "extrapolation",
    "inbox",
    "ion_trap",
    "large_ring",
    "outside_simulator",
    "readouts",
)


def main(names: list[str]) -> None:
    if set(names) - {*NAMES, *ON_REQUEST}:
        sys.exit(f"Choose from {', '.join(NAMES + ON_REQUEST)}.")
    print(f"{platform.machine()}, {thread_count()} threads, Python {platform.python_version()}")
    for name in names or NAMES:
        for table in importlib.import_module(f"benchmarks.{name}").tables():
            print(f"\n{table}", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
