"""Refuse an output that would destroy something, before any work is done."""

import os
from collections.abc import Sequence
from pathlib import Path

from xsg._cli.messages import Failure
from xsg._cli.opening import groups_of, is_store, open_input, starts_as_netcdf


def check_output(
    output: Path, inputs: Sequence[Path], overwrite: bool, store: bool, group: str | None
) -> None:
    """`store` tells whether a Zarr store is to be written."""
    _check_apart(output, inputs)
    if not output.resolve().parent.is_dir():
        raise Failure(f"The folder of {output} does not exist. Create it first.")
    if not os.path.lexists(output):
        return
    if output.exists() and not (output.is_file() or (store and is_store(output))):
        kind = "a Zarr store" if store else "a plain file"
        raise Failure(f"{output} exists and is not {kind}, so it stays. Name another output.")
    if _looks_like_input(output, inputs[0], group):
        raise Failure(
            f"{output} looks like one more input, not like an earlier result, so it stays even "
            f"with --overwrite. Add OUTPUT after the inputs, or remove it if it is the output."
        )
    check_absent(output, overwrite)


def check_absent(output: Path, overwrite: bool) -> None:
    if os.path.lexists(output) and not overwrite:
        raise Failure(f"{output} already exists. Pass --overwrite, or name another output.")


def _check_apart(output: Path, inputs: Sequence[Path]) -> None:
    for path in inputs:
        if _is_within(output, path) or (is_store(output) and _is_within(path, output)):
            relation = "is" if _same(output, path) else "overlaps"
            raise Failure(
                f"The output {output} {relation} the input {path}, and inputs are never "
                f"overwritten. Name another output."
            )


def _is_within(inner: Path, outer: Path) -> bool:
    real = inner.resolve()
    return any(_same(each, outer) for each in (real, *(real.parents if is_store(outer) else ())))


def _same(one: Path, other: Path) -> bool:
    """By identity, as links and disks that ignore case give a file several names."""
    return one.exists() and other.exists() and one.samefile(other)


def _looks_like_input(output: Path, first: Path, group: str | None) -> bool:
    """In `xsg smooth tas_*.nc --overwrite`, the shell makes the last input the output."""
    with open_input(first, group) as given:
        names = set(given.variables)
    try:
        with open_input(output) as found:
            if "sg_format" in found.attrs:
                return set(found.variables) == names
            is_alike = bool(names & set(found.variables))
        return is_alike or (group is not None and group.strip("/") in groups_of(output))
    except Failure:  # xsg leaves no half-written result, but a download does
        return output.is_file() and starts_as_netcdf(output)
