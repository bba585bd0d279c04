"""From a climate model's grid to a netCDF result and a map of the rate of warming.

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

YEAR = "2030"


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--output", type=Path, default=Path("output"), help="folder to write into")
    output = parser.parse_args(arguments).output
    output.mkdir(parents=True, exist_ok=True)

    path = Path(iris_sample_data.path) / "A1B_north_america.nc"
    tas = xr.load_dataset(path, decode_timedelta=False).air_temperature

    # One year's weather carries over into the next, hence red noise. One window for all cells
    # keeps the map comparable from place to place.
    fit = tas.sg.smooth("time", noise="ar1", per="decade", pool=["latitude", "longitude"])
    fit.to_netcdf(output / "warming.nc")

    now = xsg.interval(fit.sel(time=YEAR))
    figure = now.sg.plot()
    figure.savefig(output / "warming_map.png", dpi=150)
    plt.close(figure)

    area = np.cos(np.deg2rad(now.latitude))
    rate = float(now.derivative.weighted(area).mean())
    share = float((now.derivative_sign > 0).weighted(area).mean())
    print(f"Window: {int(fit.window.max())} years")
    print(f"Mean warming in {YEAR}: {rate:.2f} K/decade, significant over {share:.0%} of the area")
    print(f"Wrote {output / 'warming.nc'} and {output / 'warming_map.png'}")


if __name__ == "__main__":
    main()
