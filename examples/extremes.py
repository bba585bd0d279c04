"""Whether the hottest day, the warm days and the summer's rain rise, and by how much per kelvin.

    python examples/extremes.py ahccd_1950-2013.nc IGCC_GMST.csv

The first file holds daily `tasmax` and `pr` by station and `time`, as do the Adjusted and
Homogenized Canadian Climate Data of Environment and Climate Change Canada. The table holds annual
global temperatures, such as those of https://github.com/ClimateIndicator.
"""

import argparse
from collections.abc import Sequence
from pathlib import Path

import matplotlib.pyplot as plt
import xarray as xr

import xsg

INDICES = {
    "Hottest day [K]": ("tasmax", {"by": "year", "statistic": "max"}),
    "90th percentile [K]": ("tasmax", {"by": "year", "statistic": 0.9}),
    "Summer's rain [%]": ("pr", {"by": "JJA", "statistic": "sum", "percent": True}),
}


def show(label: str, lines: xr.Dataset) -> None:
    for station, row in lines.sg.interval().to_dataframe().iterrows():
        bounds = f"({row.slope_lower:.2f} to {row.slope_upper:.2f})"
        print(f"{f'{label}, {station}':<48}{row.slope:>7.2f}  {bounds}, {row['count']:.0f} years")


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("path", type=Path, help="netCDF file of daily stations")
    parser.add_argument("warming", type=Path, help="table of annual global temperatures")
    parser.add_argument("--output", type=Path, default=Path("output"), help="folder to write into")
    given = parser.parse_args(arguments)
    try:
        stations = xr.load_dataset(given.path)[["tasmax", "pr"]]
        tas, *_ = xsg.read_table(given.warming).values()
    except (OSError, ValueError, KeyError) as error:
        raise SystemExit(f"Cannot use these files: {error}") from None
    warming = tas.assign_attrs(units="K").sg.trend().value

    print("With 95 % intervals, from the years that are four fifths complete:")
    for label, (name, options) in INDICES.items():
        show(f"{label} a decade", stations[name].sg.slope(per="decade", **options))
        show(f"{label} per kelvin", stations[name].sg.slope(against=warming, **options))

    given.output.mkdir(parents=True, exist_ok=True)
    hottest = stations.tasmax.sg.trend(by="year", statistic="max", per="decade")
    figure = hottest.sg.plot(stations.tasmax)
    figure.savefig(given.output / "hottest_day.png", dpi=120)
    plt.close(figure)
    print(f"Wrote {given.output / 'hottest_day.png'}")


if __name__ == "__main__":
    main()
