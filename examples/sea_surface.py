"""Where the sea's trend is significant, and how much taking out El Niño narrows it.

    python examples/sea_surface.py sst.mnmean.nc

The file holds the monthly means of NOAA's ERSST, as `sst` by `time`, `lat` and `lon`:
https://psl.noaa.gov/data/gridded/data.noaa.ersst.v5.html.
"""

import argparse
from collections.abc import Sequence
from pathlib import Path

import matplotlib.pyplot as plt
import xarray as xr

import xsg


def read(path: Path) -> xr.DataArray:
    try:
        return xr.load_dataset(path)["sst"]
    except (OSError, ValueError, KeyError) as error:
        raise SystemExit(
            f"Cannot read sst from {path} ({type(error).__name__}). Pass ERSST's monthly means."
        ) from None


def nino34(sst: xr.DataArray) -> xr.DataArray:
    """The anomaly of 5°S-5°N, 170°W-120°W."""
    box = sst.where((abs(sst.lat) <= 5) & (abs(sst.lon % 360 - 215) <= 25)).mean(["lat", "lon"])
    months = box.groupby("time.month")
    return (months - months.mean()).drop_vars("month").rename("nino34")


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("path", type=Path, help="ERSST's monthly means, as netCDF")
    parser.add_argument("--output", type=Path, default=Path("output"), help="folder to write into")
    given = parser.parse_args(arguments)
    sst = read(given.path)
    given.output.mkdir(parents=True, exist_ok=True)

    # Land has no result, and sea ice no variance. Neither counts as a test.
    plain = xsg.slope(sst, per="decade").sg.interval(fdr=["lat", "lon"])
    print(f"Cells that were tested: {int(plain.slope_tested.sum())}")
    print(f"With p below 0.05: {int((plain.slope_p < 0.05).sum())}")
    print(f"Significant over the whole map: {int(abs(plain.slope_sign).sum())}")

    without = xsg.slope(sst, per="decade", covariates=nino34(sst)).sg.interval(fdr=["lat", "lon"])
    pacific = (abs(sst.lat) <= 10) & (abs(sst.lon % 360 - 220) <= 60)
    ratio = float((without.slope_std / plain.slope_std).where(pacific).median())
    print(f"Without El Niño, errors in the tropical Pacific fall to {ratio:.0%}")

    for line, name in ((plain, "sea_surface.png"), (without, "sea_surface_without_el_nino.png")):
        figure = line.sg.plot()
        figure.savefig(given.output / name, dpi=150)
        plt.close(figure)
        print(f"Wrote {given.output / name}")


if __name__ == "__main__":
    main()
