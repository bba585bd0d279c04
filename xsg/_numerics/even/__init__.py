"""The fit for complete, evenly spaced, equally weighted series, which share coefficients."""
