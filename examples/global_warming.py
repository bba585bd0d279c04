"""How much the world has warmed, when it passes 1.5 K, and whether the warming has sped up.

    python examples/global_warming.py IGCC_GMST.csv --forcing ERF_best_aggregates.csv \\
        --months GLB.Ts+dSST.csv --enso oni.csv

The first table holds annual global temperatures, and --forcing the human-made forcing as `anthro`.
Both are by the Indicators of Global Climate Change: https://github.com/ClimateIndicator. --months
is NASA's GISTEMP, and --enso NOAA's Oceanic Niño Index as `anom_c`. The intervals cover the
climate's own variability, not the uncertainty of the measurements.
"""

import argparse
import calendar
from collections.abc import Sequence
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr

import xsg

BASELINE = slice(1850, 1900)


def show(label: str, result: xr.Dataset, name: str, digits: int = 2) -> None:
    numbers = (result[name + part].item() for part in ("", "_lower", "_upper"))
    centre, lower, upper = ("open" if np.isnan(x) else f"{x:.{digits}f}" for x in numbers)
    print(f"{label:<48}{centre:>6}  ({lower} to {upper})")


def warming(path: Path, forcing: Path | None, output: Path) -> None:
    tas, *_ = xsg.read_table(path).values()
    tas = tas.assign_attrs(long_name="Global mean temperature", units="K")
    last = int(tas.time[-1])
    # The forcing tells the trend where to bend, which helps most at the end of the record.
    driver = forcing and xsg.read_table(forcing)["anthro"].rename("the human-made forcing")

    print("With 95 % intervals:")
    fit = tas.sg.trend(driver=driver, baseline=BASELINE, per="decade")
    now = fit.isel(time=-1).sg.interval()
    show(f"Warming from 1850-1900 to {last} [K]", now, "value")
    show(f"Rate in {last} [K/decade]", now, "derivative")

    line = tas.sg.slope(start=last - 29, per="decade")
    show(f"Slope of {last - 29}-{last} [K/decade]", line.sg.interval(), "slope")

    when = tas.sg.crossing(threshold=[1, 1.5], driver=driver, baseline=BASELINE, extrapolate=True)
    for threshold in when.threshold.values:
        show(f"Year of {threshold:.1f} K", when.sel(threshold=threshold), "crossing", digits=0)
    print(f"A year after {last} continues the last value at the last rate.")

    output.mkdir(parents=True, exist_ok=True)
    # A simultaneous band, since the periods of change are read off the whole curve at once.
    figure = fit.sg.plot(tas, simultaneous=True)
    figure.savefig(output / "warming.png", dpi=110)
    plt.close(figure)
    print(f"Wrote {output / 'warming.png'}")


def speeding_up(months: Path, enso: Path) -> None:
    tas = xsg.read_table(months, usecols=["Year", *calendar.month_abbr[1:]])["monthly"]
    el_nino = xsg.read_table(enso)["anom_c"].shift(time=3)  # the globe follows three months later
    faster = tas.sel(time=slice("1951", None)).sg.change(
        start=slice(1970, 2014),
        end=slice(2015, 2025),
        of="derivative",
        covariates=el_nino,
        per="decade",
    )
    faster = faster.sg.interval()
    print("\nWith El Niño taken out:")
    show("Slope of 2015-2025 less 1970-2014 [K/decade]", faster, "change")
    print(f"p of that difference: {faster.change_p:.3f}")


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("path", type=Path, help="table of annual global temperatures from 1850")
    parser.add_argument("--forcing", type=Path, help="table of the forcing")
    parser.add_argument("--months", type=Path, help="GISTEMP's table of monthly means")
    parser.add_argument("--enso", type=Path, help="table of the Oceanic Niño Index")
    parser.add_argument("--output", type=Path, default=Path("output"), help="folder to write into")
    given = parser.parse_args(arguments)
    if (given.months is None) != (given.enso is None):
        parser.error("--months and --enso go together")
    try:
        warming(given.path, given.forcing, given.output)
        if given.months is not None:
            speeding_up(given.months, given.enso)
    except (OSError, ValueError, KeyError) as error:
        raise SystemExit(f"Cannot use these files: {error}") from None


if __name__ == "__main__":
    main()
