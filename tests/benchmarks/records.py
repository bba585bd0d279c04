"""The end of real records: how warm it is now, and how fast things are changing."""

import numpy as np
import xarray as xr

import xsg

from support import annual_co2, real_file


def column(file, name):
    return xsg.read_table(real_file(file))[name]


def human_forcing():
    return column("erf_igcc_aggregates_1750-2025.csv", "anthro")


def with_forcing(data, **options):
    """`trend` of annual data, with as many of the forcing's last years as its driver."""
    driver = xr.DataArray(human_forcing().values[-len(data) :], {"time": data.time})
    return xsg.trend(data, driver=driver, **options)


def real_time_error(first, last, **options):
    """Thorne et al.'s test on HadCRUT5, as a root mean square in K: each year's warming from the
    data up to that year, against the mean of the 20 years around it."""
    tas = column("hadcrut51_annual.csv", "Anomaly (deg C)")
    years = xr.DataArray(np.arange(first, last + 1), dims="until")
    fit = xsg.trend(tas.where(tas.time <= years), **options)
    in_hindsight = tas.copy(data=np.convolve(tas, np.r_[0.5, np.ones(19), 0.5] / 20, "same"))
    return float(np.sqrt(((fit.value - in_hindsight).sel(time=years) ** 2).mean(skipna=False)))


def half_width_and_rate(data, at):
    now = xsg.interval(xsg.trend(data, per="decade")).isel(time=at)
    return float(now.derivative_upper - now.derivative), abs(float(now.derivative))


def figures():
    """Each with the most that it may be."""
    forcing = human_forcing()
    warming = half_width_and_rate(column("gmst_igcc_annual_1850-2025.csv", "GMST"), -1)
    ice = half_width_and_rate(column("N_seaice_extent_daily_v4.0.csv", "Extent"), -1)
    methane = column("ch4_mm_gl.csv", "average")
    plateau = half_width_and_rate(methane, methane.indexes["time"].get_loc("2004-07-01"))
    co2 = annual_co2()
    return {
        "HadCRUT5 in real time, 1860-2015, K": (real_time_error(1860, 2015), 0.065),
        "  1950-2015, with a driver": (real_time_error(1950, 2015, driver=forcing), 0.045),
        "IGCC's rate in 2025: half-width, K a decade": (warming[0], 0.20),
        "  over the rate": (warming[0] / warming[1], 1),
        "Arctic sea ice, last rate: half-width over the rate": (ice[0] / ice[1], 1),
        "CO2's annual means, greatest residual, ppm": (
            float(abs(co2 - xsg.trend(co2).value).max()),
            1.2,
        ),
        "Methane in 2004: rate over its half-width": (plateau[1] / plateau[0], 1),
    }
