"""The verb `trend`."""

from collections.abc import Hashable
from typing import Unpack

import xarray as xr

from xsg._labels.options.options import CurveOptions, for_climate
from xsg._verbs.call.keywords import with_keywords
from xsg._verbs.call.mapping import Result, map_variables
from xsg._verbs.smooth import smooth_one


@with_keywords
def trend(
    data: xr.DataArray | Result, dim: Hashable | None = None, **options: Unpack[CurveOptions]
) -> Result:
    """The trend of a climate record and its rate, with standard deviations that hold on real noise.

    This is ``smooth(preset="climate")``, and takes the same arguments. Days, months and years may
    be given as they are, gaps included. Data in dask stays lazy. Unless the call says otherwise:

    - A yearly cycle is taken out wherever the data shows one. A series that always lacks the same
      three or more months gets the trend of the months that it has.
    - The noise may be correlated on many time scales at once.
    - A parabola is fitted (Oxby, "Confidence Intervals for the Savitzky-Golay Filter") over the
      window with the least expected error of the rate.
    - The standard deviations hold the noise, and the smoothing bias that is to be expected.
    - `sigma` is the error of measurement, on top of which the rest of the noise is estimated.

    Swings about as long as the record cannot be told from a trend.

    Returns
    -------
    Dataset or DataTree
        The variables of `smooth`; `seasonal` if the axis can show a cycle; and for each series
        `harmonics`, and `status`: zero, or why it is NaN or should not be trusted.

    Examples
    --------
    Sixty years of months, with a seasonal cycle, that warm by 0.2 K a decade:

    >>> import numpy as np, xarray as xr, xsg
    >>> year, weather = np.arange(720) / 12, np.random.default_rng(0).normal(0, 0.1, 720)
    >>> time = xr.date_range("1960", periods=720, freq="MS")
    >>> tas = xr.DataArray(0.02 * year + 8 * np.cos(2 * np.pi * year) + weather, {"time": time})
    >>> fit = xsg.trend(tas, per="decade")
    >>> round(float(fit.derivative[360]), 2), int(fit.harmonics), int(fit.status)
    (0.2, 1, 0)
    """
    return map_variables("trend", smooth_one, data, dim, for_climate(options))
