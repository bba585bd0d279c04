"""Open one netCDF file or Zarr store, or say what is wrong with it."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import netCDF4
import xarray as xr

from xsg._cli import classic
from xsg._cli.messages import Failure, cause, require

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


def open_input(path: Path, decode_times: Any = True) -> xr.Dataset:
    """With no values read but those of the indexes."""
    if not path.exists():
        raise Failure(f"{path} does not exist. Check the name and the folder.")
    if path.is_dir():
        _check_store(path)
    else:
        _check_length(path)
    try:
        return _open(path, decode_times)
    except Exception as error:  # damage shows as any kind of error, in any of three libraries
        raise _undecodable(path, error) from error


def _open(path: Path, decode_times: Any) -> xr.Dataset:
    # Consolidated metadata may be absent or stale, and saves nothing on a local disk.
    how: dict[str, Any] = (
        {"engine": "zarr", "consolidated": False} if path.is_dir() else {"engine": "netcdf4"}
    )
    # A count of frost days is data to smooth, which a timedelta would not be.
    return xr.open_dataset(
        path.resolve(), cache=False, decode_times=decode_times, decode_timedelta=False, **how
    )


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


def _undecodable(path: Path, error: Exception) -> Failure:
    try:
        raw = _open(path, decode_times=False)
    except Exception:
        return _unreadable(path, error)
    with raw:
        for name, variable in raw.variables.items():
            if "since" in str(variable.attrs.get("units")) and not _decodes(variable):
                return Failure(
                    f"The dates of {name!r} in {path} cannot be decoded, with units "
                    f"{variable.attrs['units']!r} and calendar "
                    f"{variable.attrs.get('calendar', 'standard')!r}. Correct the file, as with "
                    f"ncatted, or pass --no-decode-times to use the stored numbers."
                )
    return Failure(f"{path} cannot be decoded ({cause(error)}). Try --no-decode-times.")


def _decodes(variable: xr.Variable) -> bool:
    try:
        xr.decode_cf(xr.Dataset({"_": variable.to_base_variable()})).load()
    except (ValueError, TypeError, OverflowError):
        return False
    return True


def _unreadable(path: Path, error: Exception) -> Failure:
    if path.is_file() and not starts_as_netcdf(path):
        fixes = (fix for magic, fix in _OTHER_FORMATS.items() if _start(path).startswith(magic))
        return Failure(f"{path} is not a netCDF file. {next(fixes, 'Convert it to one.')}")
    if path.is_file() and not isinstance(error, OSError | RuntimeError):
        return Failure(f"xarray cannot open {path} ({cause(error)}). Correct the file.")
    return Failure(
        f"{path} is truncated, damaged or still being written ({cause(error)}). {FETCH_AGAIN}"
    )
