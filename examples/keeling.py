"""The analysis of Mauna Loa's CO2 in the paper behind xsg, with its nine figures redrawn.

    python examples/keeling.py co2_mm_mlo.txt --population population.csv

The paper is P. W. Oxby, "Confidence Intervals for the Savitzky-Golay Filter". Its numbers are
printed beside ours. NOAA revises the record slightly, so the last digits differ.

The CO2 file is the monthly one of NOAA's Global Monitoring Laboratory and the Scripps Institution
of Oceanography, and is downloaded if no path is given. Figure 9 needs the world's population as
a CSV file with a header and the columns year,population, such as the United Nations' estimates.
"""

import argparse
import http.client
import tempfile
import urllib.request
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.figure import Figure

import xsg

URL = "https://gml.noaa.gov/webdata/ccgg/trends/co2/co2_mm_mlo.txt"
COLUMNS = ["year", "month", "decimal", "co2", "deseasonalised", "days", "std", "uncertainty"]
YEARS = np.arange(1958, 2025)
PREINDUSTRIAL = 280
RED, BLUE = "#c0392b", "#1b4f8a"


def read_co2(path: Path | None) -> xr.DataArray:
    """The calendar-year means that the paper uses. 1958 has ten months."""
    try:
        with tempfile.TemporaryDirectory() as folder:
            downloaded = Path(folder, "co2_mm_mlo.txt")
            if path is None:
                with urllib.request.urlopen(URL, timeout=30) as response:
                    downloaded.write_bytes(response.read())
            months = xsg.read_table(path or downloaded, names=COLUMNS)["co2"]
        years = months.groupby("time.year")
        if years.count().sel(year=YEARS[1:]).min() < 12 or months.min() <= 0:
            raise ValueError(f"It lacks months between {YEARS[0]} and {YEARS[-1]}.")
        return years.mean().sel(year=YEARS).assign_attrs(long_name="CO₂", units="ppm")
    except (OSError, ValueError, KeyError, http.client.HTTPException) as error:
        raise SystemExit(
            f"Cannot read {path or URL}: {error}\nPass the path of NOAA's monthly file: "
            f"python examples/keeling.py co2_mm_mlo.txt"
        ) from None


def read_population(path: Path) -> xr.DataArray:
    try:
        return xsg.read_table(path)["population"].rename(time="year").sel(year=YEARS)
    except (OSError, ValueError, KeyError) as error:
        raise SystemExit(
            f"Cannot read {path}: {error}\nPass a table with the columns year and population, and "
            f"each year from {YEARS[0]} to {YEARS[-1]}."
        ) from None


def compare(what: str, paper: str, ours: str) -> None:
    print(f"{what:<58}{paper:>12}{ours:>12}")


def panels(count: int = 1) -> tuple[Figure, Any]:
    return plt.subplots(1, count, figsize=(3 + 4.5 * count, 4.5), layout="constrained")


def straight_line(series: xr.DataArray) -> np.polynomial.Polynomial:
    return np.polynomial.Polynomial.fit(series.year.values, series.values, 1)


def annual_steps(co2: xr.DataArray) -> xr.DataArray:
    """Each difference stands midway between its two years."""
    steps = co2.diff("year")
    return steps.assign_coords(year=steps.year - 0.5)


def raw_record(co2: xr.DataArray) -> Figure:
    steps = annual_steps(co2)
    trend = straight_line(steps)(steps.year.values)
    # A difference of two samples has twice the variance of one.
    noise = float((steps - trend).std()) / np.sqrt(2)
    compare("Noise from detrended annual changes [ppm]", "0.32", f"{noise:.3f}")
    figure, (left, right) = panels(2)
    left.plot(co2.year, co2, ".", color=BLUE)
    left.set(xlabel="year", ylabel="CO₂ [ppm]", title="Annual means")
    right.plot(steps.year, steps, ".", color=BLUE)
    right.plot(steps.year, trend, color=RED)
    right.set(xlabel="year", ylabel="change [ppm/year]", title="Annual changes and their trend")
    return figure


def choice_of_window(co2: xr.DataArray) -> Figure:
    # The paper's n is degree + 1, and its m is (window - 1) / 2.
    scan = xsg.scan(co2, degree=[2, 4, 6], windows=range(5, 52, 2))
    chosen = ", ".join(f"{window:.0f}" for window in scan.best_window.values)
    quartic = scan.sel(degree=4)
    residual = quartic.residual_std.sel(window=int(quartic.best_window))
    compare("Plateau of eq. 3.3 [ppm]", "0.300", f"{float(quartic.noise_level):.4f}")
    compare("Windows for degree 2, 4, 6", "13, 19, 27", chosen)
    compare("Eq. 3.2 at degree 4 and its window [ppm]", "0.301", f"{float(residual):.4f}")
    return scan.sg.plot()


def smooth_and_residuals(co2: xr.DataArray, fit: xr.Dataset, check: xr.Dataset) -> Figure:
    compare("Unbiased noise, eq. 3.4 [ppm]", "0.351", f"{float(fit.noise_std):.4f}")
    compare("Variance ratio of the halves", "0.64", f"{float(check.variance_ratio):.3f}")
    compare("p of its F test", "> 0.05", f"{float(check.variance_p):.2f}")
    figure, (left, right) = panels(2)
    fit.sg.plot(co2, ax=left)
    check.sg.plot(ax=right)
    return figure


def noise_checks(co2: xr.DataArray, check: xr.Dataset) -> Figure:
    degrees, stds = range(2, 21), []
    for degree in degrees:
        # Powers of the year would be too ill-conditioned at these degrees.
        residuals = co2.values - np.polynomial.Chebyshev.fit(YEARS, co2.values, degree)(YEARS)
        stds.append(np.sqrt(residuals @ residuals / (len(YEARS) - degree - 1)))
    compare("Least residual std of global polynomials [ppm]", "0.358", f"{min(stds):.4f}")
    figure, (left, right) = panels(2)
    check.sg.plot(ax=[None, left])
    right.plot(degrees, stds, "o-", color=BLUE, label="one polynomial for all years")
    right.axhline(float(check.noise_std), color="black", linewidth=1, label="eq. 3.4")
    right.set(xlabel="degree", ylabel="unbiased residual std [ppm]", xticks=degrees[::2], ylim=0)
    right.legend()
    return figure


def growth(co2: xr.DataArray, fit: xr.Dataset) -> Figure:
    steps = annual_steps(co2)
    figure, ax = panels()
    ax.plot(steps.year, steps, ".", color="0.4", label="annual changes")
    fit.sg.plot(ax=[None, ax])
    return figure


def monte_carlo(co2: xr.DataArray, fit: xr.Dataset) -> Figure:
    noise = np.random.default_rng(0).normal(0, float(fit.noise_std), (len(YEARS), 1000))
    trials = xsg.smooth(
        co2 + xr.DataArray(noise, dims=("year", "trial")), "year", window=fit.window
    )
    spread = trials.derivative.std("trial", ddof=1)
    ratio = spread / fit.derivative_std
    extremes = f"{float(ratio.min()):.2f}-{float(ratio.max()):.2f}"
    compare("Monte Carlo std of the derivative over eq. 3.6", "near 1", extremes)
    figure, ax = panels()
    ax.plot(YEARS, fit.derivative_std, color=BLUE, label="eq. 3.6")
    ax.plot(YEARS, spread, ".", color=RED, label="1,000 trials with added noise")
    ax.set(xlabel="year", ylabel="standard deviation of the derivative [ppm/year]", ylim=0)
    ax.legend(loc="upper center")
    return figure


def logarithm(values: xr.DataArray, name: str) -> xr.DataArray:
    """Its derivative is the fractional rate of change."""
    return xr.DataArray(np.log(values.values), values.coords, attrs={"long_name": name})


def doubling(excess: xr.DataArray, window: int) -> Figure:
    doublings = (excess / np.log(2)).assign_attrs(long_name=f"log₂(CO₂ − {PREINDUSTRIAL} ppm)")
    figure, ax = panels()
    xsg.smooth(doublings, window=window).sg.plot(doublings, ax=ax)
    return figure


def fractional_rate(fit: xr.Dataset) -> Figure:
    mean, half = float(fit.derivative.mean()), int(fit.window) // 2
    inner = fit.derivative[half:-half]
    compare("Mean rate of ln(CO2 - 280) [%/year]", "2.1", f"{100 * mean:.2f}")
    compare("Its doubling time [years]", "33", f"{np.log(2) / mean:.1f}")
    compare("Its peak, away from the ends [%/year]", "2.6", f"{100 * float(inner.max()):.2f}")
    compare("Year of that peak", "near 1980", f"{int(inner.idxmax())}")
    figure, ax = panels()
    ax.axhline(mean, color=RED, linewidth=1, label="mean")
    fit.sg.plot(ax=[None, ax])
    return figure


def against_population(fit: xr.Dataset, population: xr.DataArray) -> Figure:
    people = xsg.smooth(logarithm(population, "ln(population)"), window=fit.window)
    (zero,) = straight_line(people.derivative).roots()
    compare("Year in which the trend of population growth is zero", "2080", f"{zero:.0f}")
    figure, ax = panels()
    for result, colour, label in ((fit, RED, "CO₂ above 280 ppm"), (people, BLUE, "population")):
        ax.plot(YEARS, 100 * result.derivative, color=colour, linewidth=2, label=label)
        ax.plot(YEARS, 100 * straight_line(result.derivative)(YEARS), color=colour, linewidth=0.7)
    ax.set(xlabel="year", ylabel="rate of growth [%/year]", ylim=0)
    ax.legend(title="thin lines: linear trends")
    return figure


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("co2", type=Path, nargs="?", help="NOAA's co2_mm_mlo.txt")
    parser.add_argument("--population", type=Path, help="CSV file of year,population")
    parser.add_argument("--output", type=Path, default=Path("output"), help="folder to write into")
    given = parser.parse_args(arguments)
    population = None if given.population is None else read_population(given.population)
    co2 = read_co2(given.co2)
    given.output.mkdir(parents=True, exist_ok=True)

    # With no options, these are the paper's method.
    fit, check = co2.sg.smooth(), co2.sg.diagnose()
    excess = logarithm(co2 - PREINDUSTRIAL, f"ln(CO₂ − {PREINDUSTRIAL} ppm)")
    excess_fit = excess.sg.smooth(window=fit.window)

    compare("", "paper", "xsg")
    figures = [
        raw_record(co2),
        choice_of_window(co2),
        smooth_and_residuals(co2, fit, check),
        noise_checks(co2, check),
        growth(co2, fit),
        monte_carlo(co2, fit),
        doubling(excess, int(fit.window)),
        fractional_rate(excess_fit),
    ]
    if population is None:
        print("Figure 9 is left out. For it, pass --population with a CSV file of year,population.")
    else:
        figures.append(against_population(excess_fit, population))
    for number, figure in enumerate(figures, start=1):
        figure.savefig(given.output / f"keeling_{number}.png", dpi=110)
        plt.close(figure)

    estimates = fit[["value", "derivative", "value_std", "derivative_std"]]
    print(f"\n{estimates.sel(year=[1958, 1991, 2024]).to_pandas().round(4)}\n")
    print(f"Wrote keeling_1.png to keeling_{len(figures)}.png into {given.output}")


if __name__ == "__main__":
    main()
