"""The cache of compiled code survives upgrades, damage, and workers that fill it together."""

import os
import shutil
import subprocess
import sys

import pytest

from xsg._kernels import compiling

from support import ROOT

# A small loop. It prints its result, and how often it was compiled.
PROBE = """
import numpy as np
from xsg._kernels import compiling, residual_sums
assert compiling.__file__.startswith(__import__("os").getcwd())
misses = []
compiling._say_compiling = lambda: misses.append(1)
one = np.ones((1, 1))
print(residual_sums.expected_squares(one, one / 2, one / 2).item(), len(misses))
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
    assert [run(install), run(install)] == ["0.5 1", "0.5 0"]
    source = install / "xsg" / "_kernels" / "residual_sums.py"
    source.write_text(source.read_text().replace("share = 1 + ", "share = 1.25 + "))
    assert run(install) == "0.75 1"


def test_damaged_files_are_replaced(install):
    run(install)
    (code,), (index,) = install.rglob("*.nbc"), install.rglob("*.nbi")
    good = code.read_bytes()
    for file, content in [
        (code, b""),
        (code, good[:2000] + bytes(100) + good[2100:]),
        (index, b"?"),
    ]:
        file.write_bytes(content)
        assert run(install) == "0.5 1"
    assert run(install) == "0.5 0"
    code.unlink()
    code.mkdir()  # can be neither read nor replaced
    assert run(install) == "0.5 1"


def test_workers_share_an_empty_cache(install):
    workers = [start(install) for _ in range(3)]
    assert {each.communicate()[0].split()[0] for each in workers} == {"0.5"}
    assert run(install) == "0.5 0"


def test_an_install_that_cannot_be_written(install):
    (install / "xsg" / "_kernels" / "__pycache__").touch()  # unlike permissions, it stops root
    homes = [str(install / "home")] * 2 + [os.devnull]
    found = [run(install, HOME=home, XDG_CACHE_HOME=home) for home in homes]
    assert found == ["0.5 1", "0.5 0", "0.5 1"]


@pytest.mark.parametrize("is_terminal", [True, False])
def test_only_a_terminal_is_told_of_compiling_and_only_once(is_terminal, capsys, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: is_terminal)
    compiling._say_compiling.cache_clear()
    for _ in range(2):
        compiling._say_compiling()
    assert capsys.readouterr().err.count("compiling") == is_terminal
