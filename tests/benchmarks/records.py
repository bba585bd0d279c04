"""The end of real records: how warm it is now, and how fast things are changing."""

import numpy as np
import xarray as xr

import xsg

from support import real_file


def table(name, column=0):
    columns = xsg.read_table(real_file(name))
    return columns[list(columns)[column] if isinstance(column, int) else column]


def real_time_error(first, last, **options):
    """Thorne et al.'s test on HadCRUT5: each year's warming from the data up to that year, against
    the mean of the 20 years around it. The root mean square, in K."""
    tas = table("hadcrut51_annual.csv")
    years = xr.DataArray(np.arange(first, last + 1), dims="until")
    year = tas.time if tas.time.dtype.kind in "if" else tas.time.dt.year
    fit = xsg.trend(tas.where(year <= years), **options)
    later = np.convolve(tas, np.r_[0.5, np.ones(19), 0.5] / 20, "same")
    rows = years - int(year[0])
    return float(np.sqrt(((fit.value.isel(time=rows) - later[rows]) ** 2).mean()))
