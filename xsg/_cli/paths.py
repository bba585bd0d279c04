"""What the names of files mean: patterns among the inputs, and the format of the output."""

import glob
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Literal

from xsg._cli.messages import Failure, require

Format = Literal["netcdf", "zarr", "table"]

_IMAGES = "avif bmp eps gif jpeg jpg pdf png ps svg svgz tif tiff webp"
# Any other ending gets netCDF-4, as none does. That is a kind of HDF5, so .h5 is true of it.
_OTHERS = (
    "7z arrow asc ascii bufr bz2 cdl db dbf doc docx dta feather geojson gpkg grb grb1 grb2 grib "
    "grib1 grib2 gz h4 hdf4 htm html json jsonl kml mat md nc3 ncml npy npz ods parquet pickle pkl "
    "pp pq rda rdata rds sav shp sqlite tab tar tex tgz tsv txt xls xlsb xlsm xlsx xml xz yaml yml "
    "zip zst"
)


def expanded(inputs: Iterable[Path]) -> list[Path]:
    """With each pattern replaced by the files that it matches, as a shell would have done."""
    found = []
    for path in inputs:
        if not _is_pattern(path):
            found.append(path)
        elif matches := _matches(path):
            found += matches
        else:
            raise Failure(f"No file matches {path}. Check the pattern and the folder.")
    return found


def format_of(output: Path) -> Format:
    if _is_pattern(output) and {"*", "?"} & set(output.name) and _matches(output):
        raise Failure(f"{output} is a pattern, and would be the output. Add OUTPUT after it.")
    ending = output.suffix[1:].lower()
    if ending in (*_IMAGES.split(), *_OTHERS.split()):
        figure = f" For a figure, pass --plot {output}." * (ending in _IMAGES.split())
        raise Failure(
            f"The output {output} ends in .{ending}, a format that xsg does not write its results "
            f"in. End it in .nc, .zarr or .csv.{figure}"
        )
    if ending == "zarr":
        require("zarr", f"Writing {output}")
        return "zarr"
    return "table" if ending == "csv" else "netcdf"


def _is_pattern(path: Path) -> bool:
    return glob.escape(str(path)) != str(path) and not os.path.lexists(path)


def _matches(pattern: Path) -> list[Path]:
    return sorted(map(Path, glob.glob(os.path.expanduser(pattern), recursive=True)))
