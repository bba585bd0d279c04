"""Trends at weather stations whose records have gaps, and a table of them by season.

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


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("path", type=Path, help="netCDF file of stations")
    parser.add_argument("--var", default="tasmax", help="variable to smooth")
    parser.add_argument("--window", default="auto", help="full width, as a duration")
    parser.add_argument("--output", type=Path, default=Path("output"), help="folder to write into")
    given = parser.parse_args(arguments)
    data = read(given.path, given.var)

    try:
        fit = xsg.trend(data, "time", window=given.window, per="decade")
        lines = xsg.slope(data, "time", by="season", per="decade").sg.interval()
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

    print(f"Slopes in {data.attrs.get('units', 'units')} a decade, with 95 % intervals:")
    print(f"{'':<20}{'slope':>8}{'lower':>8}{'upper':>8}{'p':>8}{'years':>8}")
    names = next((each for each in fit.coords.values() if "cf_role" in each.attrs), fit[station])
    for index, label in enumerate(names.values):
        name = label.decode(errors="replace") if isinstance(label, bytes) else str(label)
        for season in lines.season.values:
            one = lines.isel({station: index}).sel(season=season)
            numbers = "".join(
                f"{one['slope' + part]:>8.3f}" for part in ("", "_lower", "_upper", "_p")
            )
            print(f"{f'{name} {season}':<20}{numbers}{one['count']:>8}")
    print(f"Wrote {given.output / 'stations.nc'} and {given.output / 'stations.png'}")


if __name__ == "__main__":
    main()
