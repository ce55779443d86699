"""Run every benchmark, or those that are named: `make bench ONLY=decoder`."""

import importlib
import platform
import sys

from fluxcharge.support.machine import thread_count

NAMES = ("decoder", "commands", "compiler", "sampler")


def main(names: list[str]) -> None:
    if set(names) - set(NAMES):
        sys.exit(f"Choose from {', '.join(NAMES)}.")
    print(f"{platform.machine()}, {thread_count()} threads, Python {platform.python_version()}")
    for name in names or NAMES:
        for table in importlib.import_module(f"benchmarks.{name}").tables():
            print(f"\n{table}", flush=True)


main(sys.argv[1:])
