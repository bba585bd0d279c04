"""The cache of compiled code survives upgrades, damage, and workers that fill it together."""

import os
import shutil
import subprocess
import sys

import pytest

from support import ROOT

# A small kernel that calls a function from another file. It prints the decay and its cache hits.
PROBE = """
import numpy as np
from xsg._kernels import sweeps
assert sweeps.__file__.startswith(__import__("os").getcwd())
one = np.ones((1, 1))
found = sweeps.correlate(np.array([[0.0], [1.0]]), np.array([[[1.0]], [[0.0]]]), one / 2, one)
print(round(found.item(1), 6), sum(sweeps._correlate.stats.cache_hits.values()))
"""


@pytest.fixture
def install(tmp_path):
    shutil.copytree(ROOT / "xsg", tmp_path / "xsg", ignore=shutil.ignore_patterns("__pycache__"))
    (tmp_path / "xsg" / "__init__.py").write_text("")  # xarray is slow to import, and not needed
    return tmp_path


def start(install, **more):
    plain = {key: value for key, value in os.environ.items() if key != "NUMBA_CACHE_DIR"}
    command = [sys.executable, "-W", "error", "-c", PROBE]
    return subprocess.Popen(
        command, cwd=install, env=plain | more, stdout=subprocess.PIPE, text=True
    )


def run(install, **more):
    return start(install, **more).communicate()[0].strip()


def test_an_upgrade_over_a_warm_cache(install):
    assert [run(install), run(install)] == ["0.5 0", "0.5 1"]
    lanes = install / "xsg" / "_kernels" / "lanes.py"
    lanes.write_text(
        lanes.read_text().replace("    return series * ", "    return 0.25 * series * ")
    )
    assert run(install) == "0.125 0"
    assert len(list(install.rglob("*.nbc"))) == 1


def test_damaged_files_are_replaced(install):
    run(install)
    (file,) = install.rglob("*.nbc")
    good = file.read_bytes()
    for content in (b"", good[:5000] + bytes(100) + good[5100:]):
        file.write_bytes(content)
        assert run(install) == "0.5 0"
    assert run(install) == "0.5 1"
    file.unlink()
    file.mkdir()  # can be neither read nor replaced
    assert run(install) == "0.5 0"
    assert not list(install.rglob("*.tmp"))


def test_workers_share_an_empty_cache(install):
    workers = [start(install) for _ in range(3)]
    assert {each.communicate()[0].split()[0] for each in workers} == {"0.5"}
    assert run(install) == "0.5 1"


def test_an_install_that_cannot_be_written(install):
    (install / "xsg" / "_kernels" / "__pycache__").touch()  # unlike permissions, it stops root
    homes = [str(install / "home")] * 2 + [os.devnull]
    found = [run(install, HOME=home, XDG_CACHE_HOME=home) for home in homes]
    assert found == ["0.5 0", "0.5 1", "0.5 0"]
