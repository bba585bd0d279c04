"""Speed and memory, as ratios to a peer in the same run: python -m tests.benchmarks.performance"""

import argparse
import os
import platform
import sys
from importlib.metadata import version

from . import measuring
from .archive import archive, cluster, yearly_files
from .growth import growth
from .speed import options, slope, smooth, trend

PARTS = {
    part.__name__: part
    for part in (trend, slope, options, smooth, growth, yearly_files, archive, cluster)
}


def main():
    """The exit status is 1 if a goal was missed."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}; by default all")
    parser.add_argument(
        "--size", type=float, default=1.0, help="the share of the series to use; goals are for 1"
    )
    args = parser.parse_args()
    if unknown := set(args.parts) - set(PARTS):
        parser.error(f"unknown parts: {sorted(unknown)}")
    packages = (f"{name} {version(name)}" for name in ("numpy", "scipy", "numba", "xarray", "dask"))
    print(f"{os.cpu_count()} cores, Python {platform.python_version()}, {', '.join(packages)}")
    for name in args.parts or PARTS:
        PARTS[name](args.size)
    return 1 if measuring.missed else 0


if __name__ == "__main__":
    sys.exit(main())
