"""What a command line asks for."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any


@dataclass(frozen=True)
class Reading:
    """The flags that say how to read the input."""

    var: Sequence[str] = ()
    dim: str | None = None
    group: str | None = None
    engine: str | None = None
    time_units: str | None = None
    calendar: str | None = None
    missing: Sequence[float] = ()
    sort: bool = False
    drop_missing_times: bool = False
    drop_duplicates: bool = False
    no_decode_times: bool = False
    table: dict[str, Any] = field(default_factory=dict)
    """The keywords of `read_table`."""


@dataclass(frozen=True)
class Job:
    verb: str
    line: str
    """As it was typed, for the history."""
    inputs: list[Path]
    output: Path | None
    prints_table: bool
    """Whether OUTPUT is "-"."""
    reading: Reading
    options: dict[str, Any]
    """The keywords of the verb, with variables and files still as their names."""
    interval: dict[str, Any]
    look: dict[str, Any]
    """The keywords of `plot`."""
    plot: Path | None
    keep: Sequence[str] = ()
    no_compress: bool = False
    overwrite: bool = False
    scheduler: str | None = None
