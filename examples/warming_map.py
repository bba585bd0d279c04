"""From a climate model's grid to netCDF results and a map of the rate of warming.

    python examples/warming_map.py

The data comes with the package iris-sample-data: 240 annual means of air temperature over North
America under the A1B scenario, from the Met Office, on a 360-day calendar.
"""

import argparse
from collections.abc import Sequence
from pathlib import Path

import iris_sample_data
import matplotlib.pyplot as plt
import numpy as np
import xarray as xr

import xsg

YEAR, START, END = "2030", 1991, 2020


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--output", type=Path, default=Path("output"), help="folder to write into")
    output = parser.parse_args(arguments).output
    output.mkdir(parents=True, exist_ok=True)

    path = Path(iris_sample_data.path) / "A1B_north_america.nc"
    tas = xr.load_dataset(path, decode_timedelta=False).air_temperature

    fit = xsg.trend(tas, per="decade")
    fit.to_netcdf(output / "warming.nc")

    # Among 1,813 cells some would pass any test by chance, hence the false discovery rate.
    # With `pool` they share what they show of the noise, which finds more of the true trends.
    cells = ["latitude", "longitude"]
    line = xsg.slope(tas, start=START, end=END, per="decade", pool=cells).sg.interval(fdr=cells)
    line.to_netcdf(output / "slope.nc")
    figure = line.sg.plot()
    figure.savefig(output / "warming_map.png", dpi=150)
    plt.close(figure)

    area = np.cos(np.deg2rad(tas.latitude))
    now, past, share = (
        float(field.weighted(area).mean())
        for field in (fit.derivative.sel(time=YEAR), line.slope, line.slope_sign > 0)
    )
    print(f"Mean warming in {YEAR}: {now:.2f} K/decade")
    print(f"From {START} to {END}: {past:.2f} K/decade, significant over {share:.0%} of the area")
    print(f"Wrote warming.nc, slope.nc and warming_map.png in {output}")


if __name__ == "__main__":
    main()
