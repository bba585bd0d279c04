"""Coastlines from the disk, or else from one short try at cartopy's server.

`ax.coastlines()` would download while the figure is saved, with no time limit, and then raise.
"""

import io
import logging
import os
import tempfile
import threading
import urllib.request
import zipfile
from contextlib import suppress
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

import cartopy
import numpy as np
import shapely
from cartopy.io import Downloader, shapereader
from cartopy.mpl.feature_artist import FeatureArtist

from xsg._plot import globe

SYSTEM_FOLDER = Path("/usr/share/cartopy/data")  # of Debian's python-cartopy-data
PATIENCE = 4.0
"""Seconds to wait for the download. A slower one goes on, and serves the next map."""

# Each file, and the width in degrees of the map that it suits.
_FILES = {
    "natural_earth/physical/ne_110m_coastline.shp": 300,
    "natural_earth/physical/ne_50m_coastline.shp": 60,
    "natural_earth/physical/ne_10m_coastline.shp": 4,
    "gshhs/c/GSHHS_c_L1.shp": 500,
    "gshhs/l/GSHHS_l_L1.shp": 50,
    "gshhs/i/GSHHS_i_L1.shp": 3,
}
_FETCHED = {"category": "physical", "name": "coastline", "resolution": "50m"}


def draw(ax: Any, width: float) -> None:
    """On a map that is `width` degrees across, unless the user has drawn features on it."""
    if any(isinstance(each, FeatureArtist) for each in ax.get_children()):
        return
    if not _on_disk():
        source = Downloader.from_config(("shapefiles", "natural_earth"))
        fields = {**_FETCHED, "config": cartopy.config}
        _fetch(source.url(fields), source.target_path(fields))
    found = _on_disk()
    for path in sorted(found, key=lambda each: abs(np.log(found[each] / width))):
        if lines := _lines(path, 2.0 ** np.floor(np.log2(width / 1500))):
            look = {"facecolor": "none", "edgecolor": "0.1", "linewidth": 0.4, "zorder": 2}
            ax.add_geometries(lines, globe.degrees(), **look)
            return


def _on_disk() -> dict[Path, int]:
    keys = ("pre_existing_data_dir", "data_dir", "repo_data_dir")
    folders = [*(Path(cartopy.config[key]) for key in keys), SYSTEM_FOLDER]
    for folder in folders:
        paths = {folder / "shapefiles" / name: width for name, width in _FILES.items()}
        if found := {path: width for path, width in paths.items() if os.path.isfile(path)}:
            return found
    return {}


@cache  # one try for each process
def _fetch(url: str, target: Path) -> None:
    # In a thread, since no timeout bounds the search for the host's name.
    thread = threading.Thread(target=_download, args=(url, target), daemon=True)
    thread.start()
    thread.join(PATIENCE)
    if not os.path.isfile(target):
        _note(f"they are not on this machine, and {url} did not deliver. Unpack it in", target)


def _download(url: str, target: Path) -> None:
    with suppress(Exception):  # whatever goes wrong, the map does without
        with urllib.request.urlopen(url, timeout=10 * PATIENCE) as response:
            archive = zipfile.ZipFile(io.BytesIO(response.read()))
        target.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=target.parent) as draft:
            for suffix in (".dbf", ".shx", ".shp"):  # the last one says that all are there
                part = target.with_suffix(suffix)
                os.replace(archive.extract(part.name, draft), part)


@lru_cache(maxsize=4)
def _lines(path: Path, tolerance: float) -> list[Any]:
    """Without the detail that no printer shows, or the cuts through Asia and Antarctica."""
    chatter = logging.getLogger("shapefile")  # pyshp remarks on the direction of each ring
    was_disabled, chatter.disabled = chatter.disabled, True
    try:
        reader = shapereader.BasicReader(path)
        shapes = np.array(list(reader.geometries()))
        reader.close()
    except Exception as error:  # pyshp has many, for a file that was cut short
        _note(f"{path.name} is damaged ({error}). Delete it from", path)
        return []
    finally:
        chatter.disabled = was_disabled
    shapes = np.where(shapely.get_dimensions(shapes) == 2, shapely.boundary(shapes), shapes)
    inside = shapely.clip_by_rect(shapes, -179.999, -89.9, 179.999, 90)
    inside = shapely.difference(inside, shapely.box(-0.001, -90, 0.001, -68))  # GSHHS halves it
    parts = shapely.get_parts(shapely.simplify(inside, tolerance))
    return list(parts[shapely.length(parts) > 8 * tolerance])


def _note(problem: str, path: Path) -> None:
    # No warning: the call is right, and a program that makes warnings errors must still draw.
    logging.getLogger("xsg").warning("The map has no coastlines: %s %s.", problem, path.parent)
