"""Open one netCDF file or Zarr store, or say what is wrong with it."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from typing import Any

import netCDF4
import xarray as xr

from xsg._cli import classic
from xsg._cli.messages import Failure, cause, require
from xsg._cli.variables import listed
from xsg._labels.inputs import trees

FETCH_AGAIN = "Download or copy it again."
_HDF5 = b"\x89HDF"
_OTHER_FORMATS = {
    b"GRIB": "It is GRIB: convert it, as with 'cdo -f nc4 copy'.",
    b"\x1f\x8b": "It is compressed with gzip: unpack it first.",
    b"PK": "It is a zip archive: unpack it first.",
    b"<": f"It looks like a web page, as a failed download leaves. {FETCH_AGAIN}",
}


def is_store(path: Path) -> bool:
    return any((path / name).is_file() for name in ("zarr.json", ".zgroup"))


def starts_as_netcdf(path: Path) -> bool:
    return _start(path).startswith((_HDF5, *classic.MAGIC))


def _start(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(4)


@contextmanager
def small_chunk_cache() -> Iterator[None]:
    """netCDF keeps up to 64 MB of each variable of each open file: all of a yearly archive."""
    before = netCDF4.get_chunk_cache()
    netCDF4.set_chunk_cache(2**20)
    try:
        yield
    finally:
        netCDF4.set_chunk_cache(*before)


def open_input(path: Path, group: str | None = None) -> xr.Dataset:
    """With times as the stored numbers, and no values read but those of the indexes."""
    if not path.exists():
        raise Failure(f"{path} does not exist. Check the name and the folder.")
    if path.is_dir():
        _check_store(path)
    else:
        _check_length(path)
    try:
        root = xr.open_dataset(path.resolve(), **_how(path))
    except Exception as error:  # damage shows as any kind of error, in any of three libraries
        raise _unreadable(path, error) from error
    if not (group or "").strip("/"):
        return root
    root.close()
    return _open_group(path, PurePosixPath("/", str(group)))


def _how(path: Path) -> dict[str, Any]:
    # A count of frost days is data to smooth, which a timedelta would not be.
    how = {"cache": False, "decode_times": False, "decode_timedelta": False}
    # Consolidated metadata may be absent or stale, and saves nothing on a local disk.
    return how | (
        {"engine": "zarr", "consolidated": False} if path.is_dir() else {"engine": "netcdf4"}
    )


def groups_of(path: Path) -> list[str]:
    """Those below the root that hold variables."""
    groups = _open_groups(path)
    for each in groups.values():
        each.close()
    return [name.strip("/") for name, each in groups.items() if name != "/" and each.data_vars]


def _open_groups(path: Path) -> dict[str, xr.Dataset]:
    try:
        return xr.open_groups(path.resolve(), **_how(path))
    except Exception as error:
        raise _unreadable(path, error) from error


def _open_group(path: Path, group: PurePosixPath) -> xr.Dataset:
    """With the coordinates and global attributes of the groups above it."""
    groups = _open_groups(path)
    if str(group) not in groups:
        for each in groups.values():
            each.close()
        raise Failure(
            f"--group {str(group)[1:]}: {path} has no such group. Its groups are "
            f"{listed(groups_of(path))}."
        )
    line = {str(each): groups[str(each)] for each in (*reversed(group.parents), group)}
    try:
        ds = trees.with_inherited(xr.DataTree.from_dict(line)[str(group)])  # type: ignore[arg-type]
    except ValueError:  # the group has its own dimension by the name of one above
        ds = groups[str(group)].copy()
    ds.attrs = {key: value for each in line.values() for key, value in each.attrs.items()}
    ds.set_close(groups["/"].close)  # they share one file
    return ds


def _check_store(path: Path) -> None:
    if not is_store(path):
        raise Failure(f"{path} is a folder, but no Zarr store. Name its files, as {path}/*.nc.")
    require("zarr", f"Reading {path}")


def _check_length(path: Path) -> None:
    if not path.is_file():
        raise Failure(f"{path} is a pipe or a device, but netCDF needs a file. Save it first.")
    try:
        with path.open("rb") as file:
            needed = classic.required_length(file) if file.read(4) in classic.MAGIC else 0
    except (EOFError, LookupError) as error:
        raise Failure(f"{path} is truncated or damaged in its header. {FETCH_AGAIN}") from error
    except OSError as error:
        raise Failure(f"{path} cannot be read ({cause(error)}). Check its permissions.") from error
    length = path.stat().st_size
    if length == 0:
        raise Failure(f"{path} is empty. {FETCH_AGAIN}")
    if length < needed:
        raise Failure(f"{path} is truncated: it has {length:,} of {needed:,} bytes. {FETCH_AGAIN}")


def _unreadable(path: Path, error: Exception) -> Failure:
    if path.is_file() and not starts_as_netcdf(path):
        fixes = (fix for magic, fix in _OTHER_FORMATS.items() if _start(path).startswith(magic))
        return Failure(f"{path} is not a netCDF file. {next(fixes, 'Convert it to one.')}")
    if path.is_file() and not isinstance(error, OSError | RuntimeError):
        return Failure(f"xarray cannot open {path} ({cause(error)}). Correct the file.")
    return Failure(
        f"{path} is truncated, damaged or still being written ({cause(error)}). {FETCH_AGAIN}"
    )
