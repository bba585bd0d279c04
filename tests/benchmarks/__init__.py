"""Benchmarks, run from the top of the project. They share helpers with the tests."""

import sys
from pathlib import Path

sys.path.append(str(Path(__file__).parent.parent))
