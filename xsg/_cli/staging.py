"""Write under a temporary name, so that an output is either whole or absent."""

import os
import shutil
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from xsg._cli import guards, signals
from xsg._cli.messages import Failure, cause


@contextmanager
def staged(output: Path, overwrite: bool) -> Iterator[Path]:
    """A path to write to, which becomes `output` unless the block fails."""
    target = output.resolve()
    # Beside the target, since a rename cannot leave its disk; hidden, so that no *.nc matches it.
    folder = target.with_name(f".xsg-{uuid.uuid4().hex[:12]}.partial")
    draft, done = folder / f"new{output.suffix}", False
    try:
        folder.mkdir()
        yield draft
        _flush(draft)
        guards.check_absent(output, overwrite)  # another run may have finished meanwhile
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
        raise Failure(f"{output} could not be written ({cause(error)}). {fix}") from error
    finally:
        with signals.postponed():
            _remove(folder, settled=done)


def _flush(draft: Path) -> None:
    """A network disk may report that it is full only now."""
    if draft.is_file():
        with draft.open("r+b") as file:
            os.fsync(file.fileno())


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
