import dask
import pytest

from xsg._execution.dask import series


@pytest.fixture
def as_archive(monkeypatch, tmp_path):
    """Limits so low that `DATA` counts as too large to hold. Gives the temporary folder."""
    monkeypatch.setattr(series, "HELD_BYTES", 12_000)
    monkeypatch.setattr(series, "BLOCK_BYTES", 5_000)
    with dask.config.set(temporary_directory=str(tmp_path / "scratch")):
        yield tmp_path / "scratch"
