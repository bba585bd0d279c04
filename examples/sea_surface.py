"""Where the sea's trend is significant, what El Niño adds to its error, and how the sea varies.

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

CELLS = ["lat", "lon"]


def read(path: Path) -> xr.DataArray:
    try:
        return xr.open_dataset(path)["sst"].chunk(lat=30)
    except (OSError, ValueError, KeyError) as error:
        raise SystemExit(
            f"Cannot read sst from {path} ({type(error).__name__}). Pass ERSST's monthly means."
        ) from None


def nino34(sst: xr.DataArray) -> xr.DataArray:
    """The anomaly of 5°S-5°N, 170°W-120°W."""
    box = sst.where((abs(sst.lat) <= 5) & (abs(sst.lon % 360 - 215) <= 25)).mean(CELLS)
    months = box.groupby("time.month")
    return (months - months.mean()).drop_vars("month").rename("nino34").compute()


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("path", type=Path, help="ERSST's monthly means, as netCDF")
    parser.add_argument("--output", type=Path, default=Path("output"), help="folder to write into")
    given = parser.parse_args(arguments)
    sst = read(given.path)
    given.output.mkdir(parents=True, exist_ok=True)

    # Land has no result, and sea ice no variance. Neither counts as a test.
    # With `pool` the cells share what they show of the noise, which a short record needs.
    plain = xsg.slope(sst, per="decade", pool=CELLS).sg.interval(fdr=CELLS).compute()
    print(f"Cells that were tested: {int(plain.slope_tested.sum())}")
    print(f"With p below 0.05: {int((plain.slope_p < 0.05).sum())}")
    print(f"Significant over the whole map: {int(abs(plain.slope_sign).sum())}")

    without = xsg.slope(sst, per="decade", pool=CELLS, covariates=nino34(sst))
    without = without.sg.interval(fdr=CELLS).compute()
    pacific = (abs(sst.lat) <= 10) & (abs(sst.lon % 360 - 220) <= 60)
    ratio = float((without.slope_std / plain.slope_std).where(pacific).median())
    print(f"Without El Niño, errors in the tropical Pacific fall to {ratio:.0%}")

    # What detrend returns is data, so the rest is plain xarray, and lazy until it is computed.
    spread = xsg.detrend(sst, cycle=True).std("time", skipna=False).compute()
    print(f"Standard deviation there, less trend and cycle: {spread.where(pacific).mean():.2f} K")
    variability, ax = plt.subplots(figsize=(9, 4), layout="constrained")
    spread.plot(ax=ax, vmin=0, robust=True, cbar_kwargs={"label": "standard deviation [K]"})
    ax.set_title("Sea surface temperature less its trend and cycle")

    figures = {
        "sea_surface.png": plain.sg.plot(),
        "sea_surface_without_el_nino.png": without.sg.plot(),
        "sea_surface_variability.png": variability,
    }
    for name, figure in figures.items():
        figure.savefig(given.output / name, dpi=150)
        plt.close(figure)
        print(f"Wrote {given.output / name}")


if __name__ == "__main__":
    main()
