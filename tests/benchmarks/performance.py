"""Speed and memory, as ratios to a peer in the same run: python -m tests.benchmarks.performance"""

import sys

from . import measuring
from .archive import archive, other_archives
from .climate import climate, first_call, memory, options
from .growth import graph, growth, startup
from .speed import itself, speed, variants

PARTS = climate, options, memory, first_call, speed, itself, variants, growth, graph, startup

if __name__ == "__main__":
    sys.exit(measuring.main(__doc__, *PARTS, archive, other_archives))
