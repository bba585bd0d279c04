"""The manual's code blocks and the docstrings' examples run, and its links lead somewhere."""

import doctest
import inspect
import re
import shlex
from pathlib import Path

import iris_sample_data
import matplotlib.pyplot as plt
import pytest
import xarray as xr

import xsg
from xsg._cli import main

from support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """A working folder with the small files that the manual's commands name."""
    monkeypatch.chdir(tmp_path)
    source = Path(iris_sample_data.path) / "A1B_north_america.nc"
    whole = xr.load_dataset(source, decode_timedelta=False).rename(air_temperature="tas")
    whole = whole.drop_vars(["forecast_period", "forecast_reference_time"])
    small = whole.isel(latitude=slice(4), longitude=slice(5)).rename(
        latitude="lat", longitude="lon"
    )
    for name, part in {"tas": slice(None), "tas_1": slice(120), "tas_2": slice(120, None)}.items():
        small.isel(time=part).to_netcdf(f"{name}.nc")
    plt.switch_backend("agg")
    yield tmp_path
    plt.close("all")


@pytest.mark.parametrize(
    "page", [each for each in PAGES if blocks(each, "python")], ids=lambda p: p.name
)
def test_python_blocks(page, folder):
    namespace = {"__name__": "__manual__"}
    for block in blocks(page, "python"):
        exec(compile(block, str(page), "exec"), namespace)


def test_shell_blocks(folder):
    commands = "".join(blocks(ROOT / "docs" / "command-line.md", "bash")).splitlines()
    commands += re.findall(r"from the shell: `(.*?)`", PAGES[0].read_text())
    assert len(commands) > 5
    for program, *arguments in map(shlex.split, commands):
        assert program == "xsg"
        assert main([*arguments, "--overwrite"]) == 0


@pytest.mark.parametrize("name", xsg.__all__)
def test_docstrings(name, folder):
    (test,) = doctest.DocTestFinder().find(getattr(xsg, name), globs={})
    result = doctest.DocTestRunner().run(test)
    assert result.attempted > 0
    assert result.failed == 0


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text()):
        assert (page.parent / target).exists(), target


def test_the_readme_lists_every_page():
    assert [
        page.name for page in PAGES[1:] if f"docs/{page.name}" not in PAGES[0].read_text()
    ] == []


def test_the_reference_names_every_function_and_option():
    reference = (ROOT / "docs" / "api.md").read_text()
    for name in xsg.__all__:
        assert f"`{name}(" in reference
    for option in list(inspect.signature(xsg.smooth).parameters)[2:]:
        assert f"| `{option}` |" in reference
        assert f"\n{option} : " in inspect.getdoc(xsg.smooth)
