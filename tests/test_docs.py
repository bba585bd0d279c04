"""The manual's code runs and prints what the manual shows, and its links lead somewhere."""

import doctest
import inspect
import re
import shlex
import shutil
from pathlib import Path

import iris_sample_data
import matplotlib.pyplot as plt
import pytest
import xarray as xr

import xsg
from xsg._cli import main
from xsg._method.inference.status import Status

from support import ROOT, real_file

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
REAL_FILES = [
    "N_seaice_extent_daily_v4.0.csv",
    "co2_weekly_mlo.csv",
    "ensemble_annual_mpi_ssp245.nc",
    "enso_oni_1950-2026.csv",
    "erf_igcc_aggregates_1750-2025.csv",
    "gmst_igcc_annual_1850-2025.csv",
    "igcc_altimetry_annual.csv",
    "series_hadcrut5_global_monthly.nc",
    "station_ahccd_daily_noleap.nc",
]


def blocks(page, language):
    """The code of each block, and the `text` block right after it, which is what it prints."""
    pattern = rf"^```{language}\n([^`]*)^```\n(?:\n```text\n([^`]*)^```)?"
    found = re.findall(pattern, page.read_text(), re.MULTILINE)
    assert len(found) == page.read_text().count(f"```{language}\n"), f"a backtick in {page}'s code"
    return found


def for_pages_with(language):
    pages = [page for page in PAGES if blocks(page, language)]
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.name)


def copy_real_files(code):
    for name in REAL_FILES:
        if name in code:
            shutil.copyfile(real_file(name), name)


def run(command, *flags):
    program, *arguments = shlex.split(command)
    assert program == "xsg"
    copy_real_files(command)
    assert main([*arguments, *flags]) == 0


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


@for_pages_with("python")
def test_python_blocks(page, folder, capsys):
    namespace, printed, shown = {"__name__": "__manual__"}, [], []
    for code, output in blocks(page, "python"):
        copy_real_files(code)
        exec(compile(code, str(page), "exec"), namespace)
        text = capsys.readouterr().out
        if output or page.name == "questions.md":  # where every answer must show its output
            printed += text.splitlines()
            shown += output.splitlines()
    assert printed == shown


@for_pages_with("console")
def test_console_blocks(page, folder, capsys):
    for session, _ in blocks(page, "console"):
        assert session.startswith("$ ")
        for entry in re.split(r"^\$ ", session, flags=re.MULTILINE)[1:]:
            command, *shown = entry.splitlines()
            run(command)
            assert capsys.readouterr().out.splitlines() == shown


def test_shell_blocks(folder):
    page = ROOT / "docs" / "command-line.md"
    commands = [line for code, _ in blocks(page, "bash") for line in code.splitlines()]
    assert len(commands) > 5
    for command in commands:
        run(command, "--overwrite")


@pytest.mark.parametrize("name", xsg.__all__)
def test_docstrings(name, folder):
    (test,) = doctest.DocTestFinder().find(getattr(xsg, name), globs={})
    result = doctest.DocTestRunner().run(test)
    assert result.attempted > 0
    assert result.failed == 0


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)", page.read_text()):
        target = page.parent / name if name else page
        assert target.exists(), name
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text().lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", text).replace(" ", "-") for text in headings]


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


def test_the_manual_explains_every_status():
    page = (ROOT / "docs" / "results.md").read_text()
    for status in Status:
        assert f" {status.value} `{status.name.lower()}`" in page
