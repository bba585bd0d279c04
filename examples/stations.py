"""Trends at weather stations whose records have gaps.

    python examples/stations.py ahccd_1950-2013.nc --var tasmax

The file holds decades of daily or monthly values by station and `time`, as do the Adjusted and
Homogenized Canadian Climate Data of Environment and Climate Change Canada. Nothing is filled in
beforehand: the fit bridges the gaps, and its intervals widen where data is thin.
"""

import argparse
from collections.abc import Sequence
from pathlib import Path

import matplotlib.pyplot as plt
import xarray as xr

import xsg

MOST_STATIONS = 12


def read(path: Path, var: str) -> xr.DataArray:
    """With the stations' names, which label the panels."""
    try:
        source = xr.load_dataset(path)
    except (OSError, ValueError) as error:
        raise SystemExit(f"Cannot read {path} as netCDF ({type(error).__name__}).") from None
    choices = [
        name for name, each in source.data_vars.items() if each.ndim == 2 and "time" in each.dims
    ]
    if var not in choices:
        raise SystemExit(
            f"{path} has no {var!r} by station and time. Pass --var, one of {choices}."
        )
    names = [name for name, each in source.data_vars.items() if "cf_role" in each.attrs]
    return source.set_coords(names)[var]


def monthly_means(data: xr.DataArray) -> xr.DataArray:
    """A month with many days missing is a gap: its mean would lean to one end of the month."""
    # Short-lived weather dominates from day to day, and would hide slower noise from AR(1).
    share = data.notnull().resample(time="MS").mean()
    return data.resample(time="MS").mean().where(share >= 0.8).assign_attrs(data.attrs)


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("path", type=Path, help="netCDF file of stations")
    parser.add_argument("--var", default="tasmax", help="variable to smooth")
    parser.add_argument("--window", default="40 years", help="full width, as a duration")
    parser.add_argument("--harmonics", type=int, default=3, help="of the annual cycle")
    parser.add_argument("--output", type=Path, default=Path("output"), help="folder to write into")
    given = parser.parse_args(arguments)
    data = monthly_means(read(given.path, given.var))

    try:
        fit = xsg.smooth(
            data,
            "time",
            window=given.window,
            degree=2,
            harmonics=given.harmonics,
            noise="ar1",
            per="decade",
        )
    except ValueError as error:
        raise SystemExit(str(error)) from None
    fit = fit.sg.interval(simultaneous=True)
    given.output.mkdir(parents=True, exist_ok=True)
    fit.to_netcdf(given.output / "stations.nc")

    (station,) = fit.dof.dims
    if (count := fit.sizes[station]) > MOST_STATIONS:
        print(f"The figure and the table show the first {MOST_STATIONS} of {count} stations.")
    first = {station: slice(MOST_STATIONS)}
    fit, data = fit.isel(first), data.isel(first)
    figure = fit.sg.plot(data)
    figure.savefig(given.output / "stations.png", dpi=120)
    plt.close(figure)

    print(f"{'station':<16}{'months':>9}{'filled':>9}{'lag-1':>8}{'rising':>9}{'falling':>9}")
    names = next((each for each in fit.coords.values() if "cf_role" in each.attrs), fit[station])
    for index, label in enumerate(names.values):
        name = label.decode(errors="replace") if isinstance(label, bytes) else str(label)
        one, own = fit.isel({station: index}), data.isel({station: index})
        filled = int((one.value.notnull() & own.isnull()).sum())
        rising, falling = (
            int((one.derivative_sign == side).sum()) / max(int(one.value.count()), 1)
            for side in (1, -1)
        )
        print(
            f"{name:<16}{int(own.count()):>9}{filled:>9}{float(one.noise_lag1):>8.2f}"
            f"{rising:>9.0%}{falling:>9.0%}"
        )
    print("Rising and falling are the shares of the record with a significant change.")
    print(f"Wrote {given.output / 'stations.nc'} and {given.output / 'stations.png'}")


if __name__ == "__main__":
    main()
