import dask
import pytest

from xsg._execution.dask import scratch, sizes


@pytest.fixture
def as_archive(monkeypatch, tmp_path):
    """Limits so low that `DATA` counts as too large to hold. Gives the temporary folder."""
    monkeypatch.setattr(sizes, "HELD_BYTES", 12_000)
    monkeypatch.setattr(sizes, "BLOCK_BYTES", 5_000)
    monkeypatch.setattr(scratch, "_is_in_memory", lambda folder: False)  # pytest's own may be
    with dask.config.set(temporary_directory=str(tmp_path / "scratch")):
        yield tmp_path / "scratch"


@pytest.fixture
def without_disk(as_archive, monkeypatch):
    monkeypatch.setattr(scratch, "_is_in_memory", lambda folder: True)
