"""Speed and memory, as ratios to a peer in the same run: python -m tests.benchmarks.performance"""

import argparse
import os
import platform
import sys
from importlib.metadata import version

from . import measuring
from .archive import archive
from .climate import climate, first_call, memory, options
from .growth import graph, growth, startup
from .speed import itself, speed, variants

PARTS = {
    each.__name__: each
    for each in (
        climate,
        options,
        memory,
        first_call,
        speed,
        itself,
        variants,
        growth,
        graph,
        startup,
        archive,
    )
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}; by default all")
    names = parser.parse_args().parts or list(PARTS)
    if unknown := set(names) - set(PARTS):
        parser.error(f"unknown parts: {sorted(unknown)}")
    packages = ", ".join(
        f"{name} {version(name)}" for name in ("numpy", "scipy", "numba", "xarray", "dask")
    )
    print(f"{os.cpu_count()} cores, Python {platform.python_version()}, {packages}")
    for name in names:
        PARTS[name]()
    return 1 if measuring.missed else 0


if __name__ == "__main__":
    sys.exit(main())
