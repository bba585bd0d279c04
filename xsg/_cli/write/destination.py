"""Where a result goes: its format, that it destroys nothing, and that it is whole or absent."""

import os
import shutil
import time
import uuid
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from xsg._cli import signals
from xsg._cli.job import Job, Reading
from xsg._cli.read import files
from xsg._cli.terminal import cause, require

_IMAGES = "avif bmp eps gif jpeg jpg pdf png ps svg svgz tif tiff webp"
# Any other ending gets netCDF-4, as none does. That is a kind of HDF5, so .h5 is true of it.
_OTHERS = (
    "7z arrow asc ascii bufr bz2 cdl db dbf doc docx dta feather geojson gpkg grb grb1 grb2 grib "
    "grib1 grib2 gz h4 hdf4 htm html json jsonl kml mat md ncml npy npz ods parquet pickle pkl pp "
    "pq rda rdata rds sav shp sqlite tab tar tex tgz tsv txt xls xlsb xlsm xlsx xml xz yaml yml "
    "zip zst"
)


def format_of(output: Path) -> str:
    """One of "netcdf", "zarr" and "table"."""
    if files.is_pattern(output) and {"*", "?"} & set(output.name) and files.matching(output):
        raise ValueError(f"{output} is a pattern, and would be the output. Add OUTPUT after it.")
    ending = output.suffix[1:].lower()
    if ending in (*_IMAGES.split(), *_OTHERS.split()):
        figure = f" For a figure, pass --plot {output}." * (ending in _IMAGES.split())
        raise ValueError(
            f"The output {output} ends in .{ending}, a format that xsg does not write its results "
            f"in. End it in .nc, .zarr or .csv.{figure}"
        )
    if ending == "zarr":
        require("zarr", f"Writing {output}")
    return {"zarr": "zarr", "csv": "table"}.get(ending, "netcdf")


def check(output: Path, inputs: Sequence[Path], job: Job) -> None:
    """Refuse an output that would destroy something, before any work is done."""
    for path in inputs:
        if _is_within(output, path) or (files.is_store(output) and _is_within(path, output)):
            raise ValueError(
                f"The output {output} is or overlaps the input {path}, and inputs are never "
                f"overwritten. Name another output."
            )
    if not output.resolve().parent.is_dir():
        raise ValueError(f"The folder of {output} does not exist. Create it first.")
    is_store = output.suffix.lower() == ".zarr"
    if output.exists() and not (output.is_file() or (is_store and files.is_store(output))):
        kind = "a Zarr store" if is_store else "a plain file"
        raise ValueError(f"{output} exists and is not {kind}, so it stays. Name another output.")
    if output.exists() and _looks_like_input(output, inputs[0], job.reading):
        raise ValueError(
            f"{output} looks like one more input, not like an earlier result, so it stays even "
            f"with --overwrite. Add OUTPUT after the inputs, or remove it if it is the output."
        )
    _check_absent(output, job.overwrite)


def _check_absent(output: Path, overwrite: bool) -> None:
    if os.path.lexists(output) and not overwrite:
        raise ValueError(f"{output} already exists. Pass --overwrite, or name another output.")


def _is_within(inner: Path, outer: Path) -> bool:
    """By identity, as links and disks that ignore case give a file several names."""
    real = inner.resolve()
    places = (real, *(real.parents if files.is_store(outer) else ()))
    return outer.exists() and any(place.exists() and place.samefile(outer) for place in places)


def _looks_like_input(output: Path, first: Path, how: Reading) -> bool:
    """In `xsg smooth tas_*.nc --overwrite`, the shell makes the last input the output."""
    if files.is_table(output) != files.is_table(first):
        return False
    with files.open_file(first, how) as given:
        names, columns, history = set(given.variables), set(given), given.attrs.get("history")
    try:
        with files.open_file(output, replace(how, group=None)) as earlier:
            if files.is_table(output):
                return bool(columns & set(earlier)) and not any(map(_is_estimate, earlier))
            if _was_written(earlier.attrs.get("history")) or "sg_format" in earlier.attrs:
                return set(earlier.variables) == names and _was_written(history)
            is_alike = bool(names & set(earlier.variables))
        return is_alike or (how.group or "").strip("/") in files.groups_of(output)
    except ValueError:  # xsg leaves no half-written result, but a download does
        return files.is_netcdf(output)


def _was_written(history: object) -> bool:
    """Whether the last step in a file's history was this command."""
    return "Z: xsg " in str(history).rpartition("\n")[2]


def _is_estimate(column: object) -> bool:
    return str(column).endswith("_dof")


@contextmanager
def staged(output: Path | None, overwrite: bool) -> Iterator[Path | None]:
    """A path to write to, which becomes `output` unless the block fails."""
    if output is None:
        yield None
        return
    target = output.resolve()
    # Beside the target, since a rename cannot leave its disk; hidden, so that no *.nc matches it.
    folder = target.with_name(f".xsg-{uuid.uuid4().hex[:12]}.partial")
    draft, done = folder / f"new{output.suffix}", False
    try:
        folder.mkdir(0o700 if target.exists() else 0o777)  # the earlier output may be private
        yield draft
        _flush(draft)
        _check_absent(output, overwrite)  # another run may have finished meanwhile
        if target.exists():
            _keep_permissions(draft, target)
        with signals.postponed():
            _replace(draft, target)
            done = True
    except (OSError, RuntimeError) as error:
        if isinstance(error, RuntimeError) and "NetCDF" not in str(error):
            raise
        fix = (
            "Choose a folder that you may write to."
            if isinstance(error, PermissionError)
            else "If the disk or your quota is full, free some space or write elsewhere."
        )
        raise ValueError(f"{output} could not be written ({cause(error)}). {fix}") from error
    finally:
        with signals.postponed():
            _remove(folder, settled=done)


def _flush(draft: Path) -> None:
    """A network disk may report that it is full only now."""
    if draft.is_file():
        with draft.open("r+b") as file:
            os.fsync(file.fileno())


def _keep_permissions(draft: Path, target: Path) -> None:
    """Those who could not read the earlier output cannot read the new one."""
    shutil.copystat(target, draft)  # with any access control list
    os.utime(draft)
    earlier = target.stat()
    if draft.stat().st_gid != earlier.st_gid:
        try:
            os.chown(draft, -1, earlier.st_gid)
        except PermissionError:
            draft.chmod(earlier.st_mode & 0o707)


def _replace(draft: Path, target: Path) -> None:
    if not (draft.is_dir() and target.exists()):
        os.replace(draft, target)
        return
    # No rename replaces a folder. The old store waits outside the folder that is always removed.
    old = draft.parent.with_suffix(".old")
    os.replace(target, old)
    try:
        os.replace(draft, target)
    except OSError:
        os.replace(old, target)
        raise
    os.replace(old, draft)


def _remove(folder: Path, settled: bool) -> None:
    """After a failure, Zarr's own threads may finish a write and so bring the folder back."""
    for _ in range(20):
        if not folder.exists():
            return
        shutil.rmtree(folder, ignore_errors=True)
        if not settled:
            time.sleep(0.1)
