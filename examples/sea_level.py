"""Whether sea level is accelerating, and the slopes of tide gauges beside NOAA's table.

    python examples/sea_level.py altimetry_ens.csv --gauges tide_gauges.nc

The table holds the global sea level of each year in mm, as `mean`, by the Indicators of Global
Climate Change: https://github.com/ClimateIndicator. The gauges are monthly means of the Permanent
Service for Mean Sea Level, as `height` in mm by `station` and `time`, with NOAA's published slope
and the half-width of its interval as `noaa_trend` and `noaa_ci95`.
"""

import argparse
from collections.abc import Sequence
from pathlib import Path

import matplotlib.pyplot as plt
import xarray as xr

import xsg


def altimetry(path: Path) -> None:
    sea_level = xsg.read_table(path)["mean"].assign_attrs(units="mm")
    result = sea_level.sg.acceleration().sg.interval()
    bounds = f"{result.acceleration_lower:.3f} to {result.acceleration_upper:.3f}"
    print(f"Acceleration [mm/year²]: {result.acceleration:.3f} ({bounds})")


def tide_gauges(path: Path, output: Path) -> None:
    gauges = xr.load_dataset(path)
    line = gauges.height.sg.slope().sg.interval()
    as_noaa = gauges.height.sg.slope(noise="ar1").sg.interval()
    ours, ar1 = (result.slope_upper - result.slope for result in (line, as_noaa))
    difference = abs(line.slope - gauges.noaa_trend)
    print(f"\nMedians over {gauges.sizes['station']} tide gauges:")
    print(f"Difference from NOAA's slope [mm/year]: {difference.median():.3f}")
    print(f"Interval over NOAA's, with its AR(1) noise: {(ar1 / gauges.noaa_ci95).median():.2f}")
    print(f"Interval over NOAA's, by default: {(ours / gauges.noaa_ci95).median():.2f}")
    print(
        "AR(1) noise forgets within months. The sea also swings over decades, which can pass for\n"
        "a trend, and the default interval allows for that."
    )

    figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4.5), layout="constrained")
    left.plot(gauges.noaa_trend, line.slope, ".")
    left.set(title="Slope [mm/year]", xlabel="NOAA", ylabel="xsg")
    right.loglog(gauges.noaa_ci95, ours, ".", label="default")
    right.loglog(gauges.noaa_ci95, ar1, ".", label='noise="ar1"')
    right.set(title="Half-width of the 95 % interval [mm/year]", xlabel="NOAA", ylabel="xsg")
    right.legend()
    for ax in (left, right):
        ax.axline((0.5, 0.5), (1, 1), color="0.6", linewidth=0.8)
    output.mkdir(parents=True, exist_ok=True)
    figure.savefig(output / "tide_gauges.png", dpi=120)
    plt.close(figure)
    print(f"Wrote {output / 'tide_gauges.png'}")


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("path", type=Path, help="table of global sea level")
    parser.add_argument("--gauges", type=Path, help="netCDF file of tide gauges")
    parser.add_argument("--output", type=Path, default=Path("output"), help="folder to write into")
    given = parser.parse_args(arguments)
    try:
        altimetry(given.path)
        if given.gauges is not None:
            tide_gauges(given.gauges, given.output)
    except (OSError, ValueError, KeyError) as error:
        raise SystemExit(f"Cannot use these files: {error}") from None


if __name__ == "__main__":
    main()
