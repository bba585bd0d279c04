"""Global warming since 1900 and its present rate, under white and red noise side by side.

    python examples/global_warming.py HadCRUT.5.0.1.0.analysis.summary_series.global.monthly.nc

The file is the monthly global mean of HadCRUT5, by the Met Office Hadley Centre and the Climatic
Research Unit: https://www.metoffice.gov.uk/hadobs/hadcrut5/. Its complete years are smoothed. The
intervals cover the noise around the smooth, not the uncertainty of the measurements.
"""

import argparse
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Literal

import matplotlib.pyplot as plt
import xarray as xr

import xsg

# Both noise models get the same window, so that only the intervals differ. Degree 2 keeps the
# rate at the end of the record steadier than the default of 4 does.
OPTIONS: dict[str, Any] = {"window": "40 years", "degree": 2, "per": "decade"}
NOISES: dict[Literal["white", "ar1"], str] = {"white": "white noise", "ar1": "red noise"}


def read(path: Path) -> xr.DataArray:
    try:
        with xr.open_dataset(path) as source:
            monthly = source["tas_mean"].reset_coords(drop=True).load()
    except (OSError, ValueError, KeyError) as error:
        raise SystemExit(
            f"Cannot read tas_mean from {path} ({type(error).__name__}). Pass the netCDF file of "
            f"HadCRUT5's global monthly summary series."
        ) from None
    # Months carry both weather and El Niño. AR(1) noise has one time scale, so it would see only
    # the weather, and give intervals about half as wide as they should be.
    years = monthly.groupby("time.year")
    tas = years.mean().where(years.count() == 12, drop=True)
    return tas.assign_attrs(long_name="Global mean temperature anomaly (HadCRUT5)", units="K")


def with_interval(bounded: xr.Dataset, name: str) -> str:
    centre, upper = float(bounded[name]), float(bounded[f"{name}_upper"])
    return f"{centre:.3f} +/- {upper - centre:.3f}"


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("path", type=Path, help="HadCRUT5's global monthly series, as netCDF")
    parser.add_argument("--output", type=Path, default=Path("output"), help="folder to write into")
    given = parser.parse_args(arguments)
    tas = read(given.path)
    given.output.mkdir(parents=True, exist_ok=True)

    last = int(tas.year[-1])
    fits = {noise: xsg.smooth(tas, noise=noise, **OPTIONS) for noise in NOISES}
    changes = [xsg.change(tas, start=1900, end=last, noise=noise, **OPTIONS) for noise in NOISES]
    rows = {
        "95 % intervals": list(NOISES.values()),
        f"Warming from 1900 to {last} [K]": [
            with_interval(xsg.interval(change), "change") for change in changes
        ],
        f"Rate in {last} [K/decade]": [
            with_interval(xsg.interval(fit.sel(year=last)), "derivative") for fit in fits.values()
        ],
    }
    for label, (white, red) in rows.items():
        print(f"{label:<36}{white:>18}{red:>18}")
    print(f"The noise's correlation from year to year is {float(fits['ar1'].noise_lag1):.2f}.")
    print("White noise assumes 0, so its intervals are too narrow.")

    # Simultaneous bands, since the periods of change are read off the whole curve at once.
    both, axes = plt.subplots(
        2, 2, figsize=(13, 7), sharex=True, sharey="row", layout="constrained"
    )
    for fit, column in zip(fits.values(), axes.T, strict=True):
        fit.sg.plot(tas, ax=column, simultaneous=True)
    red = fits["ar1"].sg.plot(tas, simultaneous=True)
    for figure, name in ((both, "white_and_red.png"), (red, "warming.png")):
        figure.savefig(given.output / name, dpi=110)
        plt.close(figure)
        print(f"Wrote {given.output / name}")


if __name__ == "__main__":
    main()
