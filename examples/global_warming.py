"""How much the world has warmed, whether that has sped up, and when it passes 1.5 K.

    python examples/global_warming.py HadCRUT.5.0.1.0.analysis.summary_series.global.monthly.nc

The file is the monthly global mean of HadCRUT5, by the Met Office Hadley Centre and the Climatic
Research Unit: https://www.metoffice.gov.uk/hadobs/hadcrut5/. The intervals cover the climate's
own variability, not the uncertainty of the measurements.
"""

import argparse
from collections.abc import Sequence
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr

import xsg

BASELINE = slice(1850, 1900)


def read(path: Path) -> xr.DataArray:
    try:
        with xr.open_dataset(path) as source:
            tas = source["tas_mean"].reset_coords(drop=True).load()
    except (OSError, ValueError, KeyError) as error:
        raise SystemExit(
            f"Cannot read tas_mean from {path} ({type(error).__name__}). Pass the netCDF file of "
            f"HadCRUT5's global monthly summary series."
        ) from None
    return tas.assign_attrs(long_name="Global mean temperature (HadCRUT5)")


def show(label: str, bounded: xr.Dataset, name: str, digits: int = 2) -> None:
    found = (bounded[name + part].item() for part in ("", "_lower", "_upper"))
    centre, lower, upper = ("open" if np.isnan(each) else f"{each:.{digits}f}" for each in found)
    print(f"{label:<48}{centre:>6}  ({lower} to {upper})")


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("path", type=Path, help="HadCRUT5's global monthly series, as netCDF")
    parser.add_argument("--output", type=Path, default=Path("output"), help="folder to write into")
    given = parser.parse_args(arguments)
    tas = read(given.path)
    given.output.mkdir(parents=True, exist_ok=True)
    last = int(tas.time.dt.year[-1]) - int(tas.time.dt.month[-1] < 12)  # the last whole year

    print("With 95 % intervals:")
    fit = xsg.trend(tas, baseline=BASELINE, per="decade")
    now = fit.sel(time=f"{last}-07").sg.interval()
    show(f"Warming from 1850-1900 to {last} [K]", now, "value")
    show(f"Rate in {last} [K/decade]", now, "derivative")

    line = xsg.slope(tas, start=last - 29, end=last, per="decade")
    show(f"Slope of {last - 29}-{last} [K/decade]", line.sg.interval(), "slope")

    faster = xsg.change(tas, start=1990, end=last, of="derivative", preset="climate", per="decade")
    show(f"Rise of the rate from 1990 to {last} [K/decade]", faster.sg.interval(), "change")

    when = xsg.crossing(tas, threshold=[1.0, 1.5], baseline=BASELINE, extrapolate=True)
    for threshold in when.threshold.values:
        show(f"Year of {threshold} K", when.sel(threshold=threshold), "crossing", digits=0)
    print(f"A year after {last} continues the last value at the last rate.")

    # A simultaneous band, since the periods of change are read off the whole curve at once.
    figure = fit.sg.plot(tas, simultaneous=True)
    figure.savefig(given.output / "warming.png", dpi=110)
    plt.close(figure)
    print(f"Wrote {given.output / 'warming.png'}")


if __name__ == "__main__":
    main()
