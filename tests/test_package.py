"""What is public, which way imports run, and what a first call costs."""

import ast
import os
import re
import shutil
import subprocess
import sys

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import xsg

from support import ROOT, series

PUBLIC = ["change", "diagnose", "interval", "plot", "scan", "smooth", "unpack_stations"]
FORBIDDEN = {
    "_numerics": ("xarray", "pandas", "dask", "xsg._labels", "xsg._execution", "xsg._verbs"),
    "_execution": ("xarray", "numba", "xsg._labels", "xsg._numerics", "xsg._verbs"),
    "_labels": ("dask", "numba", "xsg._execution", "xsg._verbs"),
    "_verbs": ("numba",),
}


def python(code, **options):
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


def test_only_the_designed_names_are_public():
    assert [name for name in dir(xsg) if not name.startswith("_")] == PUBLIC
    assert [name for name in dir(series([1.0]).sg) if not name.startswith("_")] == PUBLIC[:-1]
    modules = [path.name for path in (ROOT / "xsg").iterdir() if not path.name.startswith("_")]
    assert modules == ["py.typed"]


@pytest.mark.parametrize("layer", FORBIDDEN)
def test_imports_run_one_way(layer):
    forbidden = (*FORBIDDEN[layer], "xsg._cli", "xsg._plot", "xsg._accessor", "matplotlib")
    for path in (ROOT / "xsg" / layer).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import | ast.ImportFrom):
                prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
                assert not any((prefix + each.name).startswith(forbidden) for each in node.names), (
                    path
                )


def test_importing_loads_nothing_heavy():
    code = "import sys, xarray; old = set(sys.modules); import xsg; print(*set(sys.modules) - old)"
    assert sorted(python(code).split()) == ["xsg", "xsg._accessor"]


def test_compiled_code_is_cached_for_an_install_that_cannot_be_written(tmp_path):
    shutil.copytree(ROOT / "xsg", tmp_path / "xsg", ignore=shutil.ignore_patterns("__pycache__"))
    for folder in [path.parent for path in (tmp_path / "xsg").rglob("__init__.py")]:
        (folder / "__pycache__").touch()  # unlike permissions, this stops root as well
    code = (
        "from xsg._numerics.polynomials import kernel_weight as f, __file__ as path; "
        f"assert path.startswith({str(tmp_path)!r}); "
        "print(f(0.5, 1), sum(f.stats.cache_hits.values()))"
    )
    plain = {key: value for key, value in os.environ.items() if key != "NUMBA_CACHE_DIR"}

    def run(home):
        return python(code, cwd=tmp_path, env=plain | {"HOME": home, "XDG_CACHE_HOME": home})

    assert [run(str(tmp_path / "home")) for _ in range(2)] == ["0.75 0", "0.75 1"]
    assert run(os.devnull) == "0.75 0"


def test_a_result_of_format_1_opens():
    """Written out by hand, so that a change to what we write cannot hide a break."""
    options = {"format": 1, "dim": "time", "coordinate": "time", "step": 1.0, "span": 41.0}
    options |= {"degree": 1, "deriv": 1, "kernel": "uniform", "ends": "mask"}
    ones = ("time", np.ones(41))
    saved = xr.Dataset(
        {"value": ones, "value_std": ones, "derivative": ones, "derivative_std": ones},
        attrs={f"sg_{key}": value for key, value in options.items()},
    ).assign(window=41.0, noise_std=1.0, dof=np.inf)
    # One window as long as the axis has one centred target, so the band is the interval.
    for simultaneous in (False, True):
        assert_allclose(xsg.interval(saved, simultaneous=simultaneous).value_upper, 2.959964)


def test_compiled_code_avoids_the_functions_that_numbas_cache_confuses():
    """See the docstring of `xsg._numerics.jit`."""
    trees = [ast.parse(path.read_text()) for path in (ROOT / "xsg").rglob("*.py")]
    compiled = [
        ast.unparse(node)
        for tree in trees
        for node in ast.walk(tree)
        if isinstance(node, ast.FunctionDef)
        and {"compiled", "borrowing"} & set(map(ast.unparse, node.decorator_list))
    ]
    assert compiled
    assert not [each for each in compiled if re.search(r"np\.nan\w+\(", each)]
