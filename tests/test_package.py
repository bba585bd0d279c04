"""What is public, which way imports run, and what importing costs."""

import ast
import re
import subprocess
import sys
import tomllib

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import xsg

from support import ROOT, series

PUBLIC = [
    "acceleration",
    "change",
    "crossing",
    "detrend",
    "diagnose",
    "interval",
    "plot",
    "read_table",
    "scan",
    "slope",
    "smooth",
    "trend",
    "unpack_stations",
]
# Top down. Each layer may import those below it, but not the libraries beside its name.
LAYERS = {
    "_verbs": ("numba",),
    "_labels": ("dask", "numba", "xsg._execution", "xsg._kernels"),
    "_execution": ("xarray", "numba"),
    "_method": ("xarray", "pandas", "dask", "numba"),
    "_kernels": ("xarray", "pandas", "dask"),
}


def python(code, **options):
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


def test_only_the_designed_names_are_public():
    assert [name for name in dir(xsg) if not name.startswith("_")] == PUBLIC
    methods = {name for name in dir(series([1.0]).sg) if not name.startswith("_")}
    assert methods == set(PUBLIC) - {"read_table", "unpack_stations"}
    modules = [path.name for path in (ROOT / "xsg").iterdir() if not path.name.startswith("_")]
    assert modules == ["py.typed"]


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_run_one_way(layer):
    above = ["_cli", "_plot", "_accessor", *list(LAYERS)[: list(LAYERS).index(layer)]]
    forbidden = (*LAYERS[layer], *(f"xsg.{each}" for each in above), "matplotlib")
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


def test_all_that_is_imported_is_declared():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    extras = [each for own in project["optional-dependencies"].values() for each in own]
    declared = {
        re.split(r"[\[>=; ]", each)[0].replace("-", "_")
        for each in project["dependencies"] + extras
    }
    imported = {
        (node.module if isinstance(node, ast.ImportFrom) else node.names[0].name).split(".")[0]
        for path in (ROOT / "xsg").rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text()))
        if isinstance(node, ast.Import | ast.ImportFrom)
    }
    assert "numba" in imported
    assert imported - sys.stdlib_module_names - declared == set()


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
    """numba tells functions of one name apart by a counter that starts afresh in each process.
    Its `np.nanmin` and `np.nanmax` share a name, so code cached by two processes can swap them."""
    trees = [ast.parse(path.read_text()) for path in (ROOT / "xsg").rglob("*.py")]
    compiled = [
        ast.unparse(node)
        for tree in trees
        for node in ast.walk(tree)
        if isinstance(node, ast.FunctionDef)
        and {"compiled", "helper"} & set(map(ast.unparse, node.decorator_list))
    ]
    assert compiled
    assert not [each for each in compiled if re.search(r"np\.nan\w+\(", each)]
