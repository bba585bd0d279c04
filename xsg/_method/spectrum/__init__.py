"""The spectra of the noise and of the trend, told apart without a window.

`power` reduces a series to its power in some twenty bands. `hypotheses` lists what noise and trend
could be like, `posterior` weighs those by the power, and `components` turns the average into a
`Covariance` and a `Signal`. `analysis` takes these steps in order. docs/default-method.md has the
formulas.
"""
