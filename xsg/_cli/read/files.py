"""Find the input files and open one, or say what is wrong with it."""

import glob
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path, PurePosixPath
from typing import Any

import netCDF4
import numpy as np
import xarray as xr
from scipy.io import netcdf_file

from xsg._cli.job import Reading
from xsg._cli.terminal import cause, listed, require
from xsg._labels import tables
from xsg._labels.inputs import trees

FETCH_AGAIN = "Download or copy it again."
TABLES = (".csv", ".tsv", ".txt", ".dat")
# By a file's first bytes: the package whose backend opens it, or else what to do.
_PACKAGES = {b"GRIB": "cfgrib", b"II*": "rioxarray", b"MM\0*": "rioxarray", b"II+": "rioxarray"}
_ADVICE = {
    b"\x1f\x8b": "It is compressed with gzip: unpack it first.",
    b"PK": "It is a zip archive or a spreadsheet: unpack it, or save it as .csv.",
    b"<": f"It looks like a web page, as a failed download leaves. {FETCH_AGAIN}",
    b"": "If it is a text table, end its name in .csv or .txt. If not, install an xarray backend.",
}


def expanded(inputs: Iterable[Path]) -> list[Path]:
    """With each pattern replaced by the files that it matches, as a shell would have done."""
    paths = []
    for path in inputs:
        if not (matches := matching(path) if is_pattern(path) else [path]):
            raise ValueError(f"No file matches {path}. Check the pattern and the folder.")
        paths += matches
    return paths


def is_pattern(path: Path) -> bool:
    return glob.escape(str(path)) != str(path) and not os.path.lexists(path)


def matching(pattern: Path) -> list[Path]:
    return sorted(map(Path, glob.glob(os.path.expanduser(pattern), recursive=True)))


def is_store(path: Path) -> bool:
    return any((path / name).is_file() for name in ("zarr.json", ".zgroup"))


def is_netcdf(path: Path) -> bool:
    return _start(path) in (b"\x89HDF", b"CDF\x01", b"CDF\x02", b"CDF\x05")


def is_table(path: Path) -> bool:
    return path.suffix.lower() in TABLES and path.is_file() and not is_netcdf(path)


def _start(path: Path) -> bytes:
    if not path.is_file():
        return b""
    try:
        with path.open("rb") as file:
            return file.read(4)
    except OSError as error:
        raise ValueError(
            f"{path} cannot be read ({cause(error)}). Check its permissions."
        ) from error


@contextmanager
def small_chunk_cache() -> Iterator[None]:
    """netCDF keeps up to 64 MB of each variable of each open file: all of a yearly archive."""
    before = netCDF4.get_chunk_cache()
    netCDF4.set_chunk_cache(2**20)
    try:
        yield
    finally:
        netCDF4.set_chunk_cache(*before)


def open_file(path: Path, how: Reading) -> xr.Dataset:
    """With times as the stored numbers, and no values read but those of the indexes, or a table."""
    if not path.exists():
        raise ValueError(f"{path} does not exist. Check the name and the folder.")
    if path.is_dir() and not (is_store(path) or how.engine):
        raise ValueError(f"{path} is a folder, but no Zarr store. Name its files, as {path}/*.nc.")
    if not (path.is_dir() or path.is_file()):
        raise ValueError(f"{path} is a pipe or a device, but a file is needed. Save it first.")
    if path.is_file() and not path.stat().st_size:
        raise ValueError(f"{path} is empty. {FETCH_AGAIN}")
    if is_table(path) and not how.engine:
        return _read_table(path, how)
    if how.table:
        flag = next(iter(how.table)).replace("_", "-")
        instead = "Name its time with --dim" if flag == "time" else "Leave it out"
        raise ValueError(f"--{flag} is for text tables, and {path} is none. {instead}.")
    settings = _settings(path, how.engine)
    with _blaming(path):
        if _start(path).startswith(b"CDF"):
            _check_length(path)
        if not (how.group or "").strip("/"):
            return xr.open_dataset(path.resolve(), **settings)
        groups = xr.open_groups(path.resolve(), **settings)
    return _group(path, groups, PurePosixPath("/", str(how.group)))


def _read_table(path: Path, how: Reading) -> xr.Dataset:
    try:
        return tables.read(
            path,
            drop_missing_times=how.drop_missing_times,
            drop_duplicates=how.drop_duplicates,
            **how.table,
        )
    except ValueError as error:
        if str(path) in str(error):
            raise
        raise ValueError(f"{path}: {error}") from error


def groups_of(path: Path) -> list[str]:
    """Those below the root that hold variables."""
    if not (is_netcdf(path) or is_store(path)):
        return []
    with _blaming(path):
        groups = xr.open_groups(path.resolve(), **_settings(path, None))
    for ds in groups.values():
        ds.close()
    return [name.strip("/") for name, ds in groups.items() if name != "/" and ds.data_vars]


def _settings(path: Path, engine: str | None) -> dict[str, Any]:
    """What `open_dataset` takes for this file."""
    backends = xr.backends.list_engines()
    if engine is None and is_store(path):
        require("zarr", f"Reading {path}")
        # Consolidated metadata may be absent or stale, and saves nothing on a local disk.
        return _settings(path, "zarr") | {"consolidated": False}
    if engine is None:
        able = (name for name, backend in backends.items() if backend.guess_can_open(str(path)))
        engine = "netcdf4" if is_netcdf(path) else next(able, None)
        if engine is None or (engine in ("netcdf4", "scipy") and not is_netcdf(path)):
            raise _unknown_format(path)
    if engine not in backends:
        raise ValueError(f"--engine {engine} is not installed. xarray has {listed(backends)}.")
    # A count of frost days is data to smooth, which a timedelta would not be.
    taken = backends[engine].open_dataset_parameters or ()
    undecoded = {key: False for key in ("decode_times", "decode_timedelta") if key in taken}
    return {"engine": engine, "cache": False, **undecoded}


def _unknown_format(path: Path) -> ValueError:
    start = _start(path)
    for magic, package in _PACKAGES.items():
        if start.startswith(magic):
            require(package, f"Reading {path}")
            engine = {"rioxarray": "rasterio"}.get(package, package)
            return ValueError(
                f"{path} has an ending that hides its format. Pass --engine {engine}."
            )
    advice = next(advice for magic, advice in _ADVICE.items() if start.startswith(magic))
    return ValueError(f"{path} is not a netCDF file, nor another that xarray can open. {advice}")


@contextmanager
def _blaming(path: Path) -> Iterator[None]:
    try:
        yield
    except Exception as error:  # damage shows as any kind of error, in any of several libraries
        if path.is_file() and not isinstance(error, OSError | RuntimeError | EOFError):
            raise ValueError(f"xarray cannot open {path} ({cause(error)}). Correct it.") from error
        raise ValueError(
            f"{path} is truncated, damaged or still being written ({cause(error)}). {FETCH_AGAIN}"
        ) from error


def _check_length(path: Path) -> None:
    """From disk, the netCDF library reads what a netCDF-3 file lacks as zeros, without an error."""
    try:
        if _start(path) == b"CDF\x05":
            _read_last_values(path)
        else:
            # scipy also trips over a sound file whose attribute has the name of one of its own.
            with suppress(TypeError, AttributeError), path.open("rb") as file:
                netcdf_file(file, mmap=True).close()
    except (ValueError, LookupError, RuntimeError, PermissionError) as error:
        raise EOFError("it is shorter than its header says") from error


def _read_last_values(path: Path) -> None:
    """For the variant that scipy lacks. In memory, the netCDF library stops at the end."""
    try:
        file = netCDF4.Dataset(path, memory=np.memmap(path, mode="r").data)
    except PermissionError:  # the file ends within 4 kB of its header, as a sound one may
        with xr.open_dataset(path, engine="netcdf4", decode_cf=False) as ds:
            if 0 < ds.nbytes < path.stat().st_size:
                return
        raise
    with file:
        for variable in file.variables.values():
            variable[(slice(-1, None),) * variable.ndim]


def _group(path: Path, groups: dict[str, xr.Dataset], group: PurePosixPath) -> xr.Dataset:
    """With the coordinates and global attributes of the groups above it."""
    if str(group) not in groups:
        groups["/"].close()
        raise ValueError(
            f"--group {str(group)[1:]}: {path} has no such group. Its groups are "
            f"{listed(groups_of(path))}."
        )
    line = {str(name): groups[str(name)] for name in (*reversed(group.parents), group)}
    try:
        ds = trees.with_inherited(xr.DataTree.from_dict(line)[str(group)])  # type: ignore[arg-type]
    except ValueError:  # the group has its own dimension by the name of one above
        ds = groups[str(group)].copy()
    ds.attrs = {key: value for above in line.values() for key, value in above.attrs.items()}
    ds.set_close(groups["/"].close)  # they share one file
    return ds
