"""Coastlines of our own for every test and its subprocesses, so that no map asks the network."""

import os
import sys

import pytest

from plot.island import write_island

# pytest's workers inherit this. Else the oracle's matrix products would fight for their cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


@pytest.fixture(autouse=True, scope="session")
def coastlines(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cartopy")
    write_island(folder / "shapefiles/natural_earth/physical/ne_50m_coastline.shp")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("CARTOPY_DATA_DIR", str(folder))
        if "cartopy" in sys.modules:  # and has read that variable
            patch.setitem(sys.modules["cartopy"].config, "pre_existing_data_dir", folder)
        yield
