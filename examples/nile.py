"""When the Nile dropped, whether any trend is left, and what Mann-Kendall would have said.

    python examples/nile.py

The table comes with the package statsmodels: the yearly flow at Aswan from 1871 to 1970.
"""

import argparse
from collections.abc import Sequence
from pathlib import Path

import matplotlib.pyplot as plt
from statsmodels.datasets import nile

import xsg


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--output", type=Path, default=Path("output"), help="folder to write into")
    output = parser.parse_args(arguments).output
    flow = xsg.read_table(Path(nile.__file__).with_name("nile.csv"))["volume"]
    flow = flow.assign_attrs(long_name="Flow of the Nile at Aswan", units="1e8 m3")

    # The test takes the years as independent, and a single drop passes for a steady fall.
    test = flow.sg.slope(method="sen", noise="white")
    print(f"Mann-Kendall: tau {test.kendall_tau:.3f}, p {test.slope_p:.6f}")

    line = flow.sg.slope(jumps="auto").sg.interval().dropna("jump", subset=["jump_size"])
    for index in range(line.sizes["jump"]):
        jump = line.isel(jump=index)
        bounds = f"{jump.jump_size_lower:.0f} to {jump.jump_size_upper:.0f}"
        print(f"Jump in {jump.jump_time:.0f}: {jump.jump_size:.0f} ({bounds})")
    bounds = f"{line.slope_lower:.2f} to {line.slope_upper:.2f}"
    print(f"Slope that is left, a year: {line.slope:.2f} ({bounds})")

    output.mkdir(parents=True, exist_ok=True)
    figure = flow.sg.trend(jumps="auto").sg.plot(flow)
    figure.savefig(output / "nile.png", dpi=120)
    plt.close(figure)
    print(f"Wrote {output / 'nile.png'}")


if __name__ == "__main__":
    main()
