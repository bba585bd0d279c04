"""The yearly rise of CO2 beside NOAA's own table, and the growth of methane on a monthly axis.

    python examples/growth.py co2_weekly_mlo.csv --table co2_growth_mlo.csv --flasks ch4_flask.nc

The weekly CO2 at Mauna Loa and its table of rises are by NOAA's Global Monitoring Laboratory and
the Scripps Institution of Oceanography: https://gml.noaa.gov/ccgg/trends/. The table needs a
header and the columns year, rise and uncertainty. The flasks are any file of NOAA's ObsPack.
"""

import argparse
from collections.abc import Sequence
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr

import xsg


def yearly_rise(path: Path, table: Path | None) -> None:
    co2 = xsg.read_table(path, na_values=-999.99)["average"].assign_attrs(units="ppm")
    years = np.unique(co2.time.dt.year)[1:]
    new_year = xr.DataArray([f"{year}-01-01" for year in years], {"year": years})
    # Here the swings from year to year are the signal, which trend() would take for noise.
    rise = xsg.change(
        co2,
        start=new_year[:-1],
        end=new_year[1:],
        window="1 year",
        degree=2,
        harmonics=4,
        preset="paper",
        noise="ar1",
    )
    rises = rise[["change", "change_std"]].reset_coords(drop=True).to_dataframe()
    if table is not None:
        rises = rises.join(xsg.read_table(table).to_pandas().add_prefix("NOAA "))
    print("The rise of CO2 in ppm from each 1 January to the next:")
    print(rises.round(2).to_string())


def growth_curve(path: Path, output: Path) -> None:
    flasks = xr.load_dataset(path).set_coords("time")["value"]
    ch4 = (1e9 * flasks).drop_attrs(deep=False).assign_attrs(long_name="CH₄", units="ppb")
    months = xr.date_range(*ch4.time.values[[0, -1]], freq="MS", normalize=True)[1:]
    fit = xsg.trend(ch4, at=months)
    print(
        f"Methane grew by {float(fit.derivative.mean()):.1f} ppb a year over {len(months)} months"
    )
    output.mkdir(parents=True, exist_ok=True)
    figure = fit.sg.plot()
    figure.savefig(output / "methane.png", dpi=120)
    plt.close(figure)
    print(f"Wrote {output / 'methane.png'}")


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("path", type=Path, help="NOAA's weekly CO2 at Mauna Loa, as CSV")
    parser.add_argument("--table", type=Path, help="NOAA's yearly rises, as CSV")
    parser.add_argument("--flasks", type=Path, help="ObsPack file of methane flasks")
    parser.add_argument("--output", type=Path, default=Path("output"), help="folder to write into")
    given = parser.parse_args(arguments)
    try:
        yearly_rise(given.path, given.table)
        if given.flasks is not None:
            growth_curve(given.flasks, given.output)
    except (OSError, ValueError, KeyError) as error:
        raise SystemExit(f"Cannot use these files: {error}") from None


if __name__ == "__main__":
    main()
