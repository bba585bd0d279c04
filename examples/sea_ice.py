"""How fast the Arctic's sea ice is going in each month, in per cent of its 1981-2010 mean.

    python examples/sea_ice.py N_seaice_extent_daily_v4.0.csv

The table is the daily Sea Ice Index of the National Snow and Ice Data Center:
https://nsidc.org/data/g02135. Until 1987 it has every other day, which needs no preparation.
"""

import argparse
import calendar
from collections.abc import Sequence
from pathlib import Path

import matplotlib.pyplot as plt

import xsg


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("path", type=Path, help="NSIDC's table of the daily extent")
    parser.add_argument("--output", type=Path, default=Path("output"), help="folder to write into")
    given = parser.parse_args(arguments)
    try:
        extent = xsg.read_table(given.path)["Extent"].assign_attrs(long_name="Arctic sea ice")
    except (OSError, ValueError, KeyError) as error:
        raise SystemExit(f"Cannot read Extent from {given.path}: {error}") from None

    lines = extent.sg.slope(by="month", percent=slice(1981, 2010), per="decade").sg.interval()
    table = lines[["slope", "slope_lower", "slope_upper", "count"]].to_pandas()
    print("Per cent a decade, with 95 % intervals and the number of years:")
    print(table.rename(index=calendar.month_name.__getitem__).round(1).to_string())

    given.output.mkdir(parents=True, exist_ok=True)
    figure = lines.sg.plot()
    figure.savefig(given.output / "sea_ice.png", dpi=120)
    plt.close(figure)
    print(f"Wrote {given.output / 'sea_ice.png'}")


if __name__ == "__main__":
    main()
