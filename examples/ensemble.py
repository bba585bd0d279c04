"""The forced warming of an ensemble, and the year in which each member passes 2 K.

    python examples/ensemble.py ensemble.nc

The file holds global mean temperatures from 1850 on, as `tas` by `time` and `member`.
"""

import argparse
from collections.abc import Sequence
from pathlib import Path

import matplotlib.pyplot as plt
import xarray as xr

import xsg

BASELINE = slice(1850, 1900)


def read(path: Path) -> xr.DataArray:
    try:
        tas = xr.load_dataset(path)["tas"].transpose("time", "member")
    except (OSError, ValueError, KeyError) as error:
        raise SystemExit(
            f"Cannot read tas by time and member from {path} ({type(error).__name__})."
        ) from None
    return tas.assign_attrs(long_name="Global mean temperature", units="K")


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("path", type=Path, help="netCDF file of an ensemble")
    parser.add_argument("--threshold", type=float, default=2.0, help="in K above 1850-1900")
    parser.add_argument("--output", type=Path, default=Path("output"), help="folder to write into")
    given = parser.parse_args(arguments)
    tas = read(given.path)
    given.output.mkdir(parents=True, exist_ok=True)

    forced = xsg.trend(tas, members="member", baseline=BASELINE).sg.interval()
    end = forced.isel(time=-1)
    print(f"Forced warming at the end: {end.value:.2f} +/- {end.value_upper - end.value:.2f} K")

    mean = xsg.crossing(tas, threshold=given.threshold, baseline=BASELINE, members="member")
    years = xsg.crossing(tas, threshold=given.threshold, baseline=BASELINE).crossing
    if mean.crossing.notnull():
        bounds = f"{mean.crossing_lower:.1f} to {mean.crossing_upper:.1f}"
        print(f"It passes the threshold in {mean.crossing:.1f} ({bounds})")
    spread = f", from {years.min():.0f} to {years.max():.0f}" if years.count() else ""
    print(f"Members that pass it: {int(years.count())} of {years.size}{spread}")

    figure = forced.sg.plot()
    figure.savefig(given.output / "ensemble.png", dpi=120)
    plt.close(figure)
    print(f"Wrote {given.output / 'ensemble.png'}")


if __name__ == "__main__":
    main()
